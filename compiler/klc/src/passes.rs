//! The options that list, switch off and show the optimiser's passes.

use std::collections::BTreeSet;

use klc_diagnostics::{Origin, Sources};
use klc_optimise::{Obstacle, Options, Pass, Report, Verdict};

use crate::report;

/// One pass a line, name first.
pub fn list() -> String {
    let line = |pass: &Pass| {
        let need = if pass.is_required() { "required" } else { "optional" };
        format!("{pass:<22}{need}  {}\n", pass.summary())
    };
    Pass::ALL.iter().map(line).collect()
}

pub fn named(name: &str) -> Result<Pass, String> {
    Pass::named(name)
        .ok_or_else(|| "there is no such pass; `klc build --list-passes` lists them".to_owned())
}

pub fn optional(name: &str) -> Result<Pass, String> {
    match named(name)? {
        pass if pass.is_required() => {
            Err("that pass is required, and cannot be disabled".to_owned())
        }
        pass => Ok(pass),
    }
}

/// Writes the dumps of MIR to standard error.
pub fn show_dumps(wanted: &[Pass], found: &Report) {
    for dump in &found.dumps {
        report::note(&format!("// after {}\n{}", dump.pass, dump.text));
    }
    for &pass in wanted.iter().filter(|&&pass| pass != Pass::X86Peephole) {
        if found.dumps.iter().all(|dump| dump.pass != pass) {
            report::note(&format!("// {pass} did not run on any function"));
        }
    }
}

/// Writes a line for each of the program's own loops to standard error. A loop that is inlined in
/// several places has one for each different verdict.
pub fn explain_loops(sources: &Sources, options: Options, found: &Report) {
    if !options.enables(Pass::VersionLoops) {
        return report::note("no loop is vectorised with -O0, or without the pass `version-loops`");
    }
    let own = found.loops.iter().filter_map(|&(span, verdict)| {
        let (file, at) = (sources.get(span.file), sources.position(span));
        (file.origin == Origin::Program).then(|| (file.path.clone(), at.line, at.column, verdict))
    });
    let all = BTreeSet::from_iter(own);
    let mut last = None;
    for (path, line, column, verdict) in &all {
        // A copy that hardly runs, such as that for the other direction of `a .. b`, is no news.
        let place = Some((path, line, column));
        if std::mem::replace(&mut last, place) == place
            && *verdict == Verdict::Scalar(Obstacle::Cold)
        {
            continue;
        }
        report::note(&format!("{}:{line}:{column}: {verdict}", path.display()));
    }
}
