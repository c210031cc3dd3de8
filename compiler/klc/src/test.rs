//! `klc test`.

use std::fmt::Write;
use std::process::Stdio;

use klc_check::EntryMode;
use klc_diagnostics::{Origin, Position, Sources};
use klc_typed::Entry;

use crate::arguments::Test;
use crate::build::Job;
use crate::failure::{Failure, Outcome};
use crate::files;
use crate::pipeline::Checked;
use crate::report::{Place, Reporter};
use crate::temporary::TemporaryProgram;

#[derive(Default)]
struct Tally {
    passed: usize,
    filtered_out: usize,
    /// What to say about each test that failed.
    failures: Vec<String>,
}

pub fn test(arguments: &Test, reporter: &mut Reporter) -> Outcome {
    let outcome = check_and_run(arguments, reporter);
    reporter.close().and(outcome)
}

fn check_and_run(arguments: &Test, reporter: &mut Reporter) -> Outcome {
    let mut job = Job::new(&files::expand(&arguments.paths)?, &arguments.compile)?;
    let paths = std::mem::take(&mut job.sources);
    let mut programs = Vec::new();
    for sources in paths.chunks(if arguments.each { 1 } else { paths.len() }) {
        job.sources = sources.to_vec();
        match job.check(EntryMode::Tests, reporter) {
            Ok(checked) => programs.push(checked),
            Err(Failure::Rejected) => {}
            Err(failure) => return Err(failure),
        }
    }
    reporter.sum_up(arguments.compile.policy)?;
    let filter = arguments.filter.as_deref().unwrap_or_default();
    let mut tally = Tally::default();
    for checked in &programs {
        run_tests(&mut job, checked, filter, &mut tally, reporter)?;
    }
    job.timings.show();
    let Tally { passed, filtered_out, failures } = tally;
    if passed + failures.len() == 0 {
        return Err(Failure::Usage(match filtered_out {
            0 => "there are no tests: mark a command as one with `cmd Name, Test;`".to_owned(),
            _ => format!("no test has `{filter}` in its name"),
        }));
    }
    let mut summary = format!("{}\n{passed} passed, {} failed", failures.concat(), failures.len());
    if filtered_out > 0 {
        let _ = write!(summary, ", {filtered_out} filtered out");
    }
    reporter.say(&(summary + "\n"))?;
    if failures.is_empty() { Ok(()) } else { Err(Failure::Rejected) }
}

fn run_tests(
    job: &mut Job,
    checked: &Checked,
    filter: &str,
    tally: &mut Tally,
    reporter: &mut Reporter,
) -> Outcome {
    let Entry::Tests(tests) = &checked.program.entry else { return Ok(()) };
    let functions = tests.iter().map(|&test| &checked.program.functions[test]);
    let chosen: Vec<_> =
        functions.enumerate().filter(|(_, test)| test.name.contains(filter)).collect();
    tally.filtered_out += tests.len() - chosen.len();
    if chosen.is_empty() {
        return Ok(());
    }
    let program = job.make_temporary(checked)?;
    for (ordinal, test) in chosen {
        reporter.say(&format!("test {} ... ", test.name))?;
        let Some(output) = run_test(&program, ordinal)? else {
            tally.passed += 1;
            reporter.say("ok\n")?;
            continue;
        };
        reporter.say("FAILED\n")?;
        let declared = Place::of(&checked.sources, test.span);
        let (path, line) = (declared.path.display(), declared.start.line);
        tally.failures.push(format!("\n---- {} ({path}:{line}) ----\n{output}", test.name));
        let place = place_of_error(&output, &checked.sources).unwrap_or(declared);
        reporter
            .failed_test(place, &format!("test {} failed\n{}", test.name, output.trim_end()))?;
    }
    Ok(())
}

/// What the test wrote, if it failed.
fn run_test(program: &TemporaryProgram, ordinal: usize) -> Outcome<Option<String>> {
    let done = (program.command().env("KL_TEST", ordinal.to_string()).stdin(Stdio::null()))
        .output()
        .map_err(|error| program.cannot_start(&error))?;
    if done.status.success() {
        return Ok(None);
    }
    let mut output = String::new();
    for stream in [&done.stdout, &done.stderr] {
        for line in String::from_utf8_lossy(stream).lines() {
            let _ = writeln!(output, "{line}");
        }
    }
    if done.status.code() != Some(1) || done.stderr.is_empty() {
        let _ = writeln!(output, "the test ended with {}", done.status);
    }
    Ok(Some(output))
}

/// The innermost place in the program's own files that the report of an unhandled error names.
fn place_of_error(output: &str, sources: &Sources) -> Option<Place> {
    let files = sources.files();
    let place = |line: &str| {
        let (_, place) = line.strip_prefix("  in ")?.split_once(" at ")?;
        let mut parts = place.rsplitn(3, ':');
        let (column, line) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
        let (path, start) = (parts.next()?, Position { line, column });
        let mut own = files.iter().filter(|file| file.origin == Origin::Program);
        let file = own.find(|file| file.path.to_string_lossy() == path)?;
        Some(Place { path: file.path.clone(), start, end: start })
    };
    output.lines().find_map(place)
}
