//! The options that list, switch off and show the optimiser's passes.

use klc_optimise::{Pass, Report};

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
