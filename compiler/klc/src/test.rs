//! `klc test`.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use klc_check::EntryMode;
use klc_typed::Entry;

use crate::arguments::Test;
use crate::build::Job;
use crate::failure::{Failure, Outcome};
use crate::files;
use crate::pipeline::Checked;
use crate::report::Reporter;

#[derive(Default)]
struct Tally {
    passed: usize,
    filtered_out: usize,
    /// What to say about each test that failed.
    failures: Vec<String>,
}

pub fn test(arguments: &Test, reporter: &mut Reporter) -> Outcome {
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
    reporter.finish(arguments.compile.policy.deny_warnings)?;
    let filter = arguments.filter.as_deref().unwrap_or_default();
    let mut tally = Tally::default();
    for checked in &programs {
        run_tests(&mut job, checked, filter, &mut tally)?;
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
    files::print(summary + "\n")?;
    if failures.is_empty() { Ok(()) } else { Err(Failure::Rejected) }
}

fn run_tests(job: &mut Job, checked: &Checked, filter: &str, tally: &mut Tally) -> Outcome {
    let Entry::Tests(tests) = &checked.program.entry else { return Ok(()) };
    let functions = tests.iter().map(|&test| &checked.program.functions[test]);
    let chosen: Vec<_> =
        functions.enumerate().filter(|(_, test)| test.name.contains(filter)).collect();
    tally.filtered_out += tests.len() - chosen.len();
    if chosen.is_empty() {
        return Ok(());
    }
    let (_folder, program) = job.make_temporary(checked)?;
    for (ordinal, test) in chosen {
        files::print(format!("test {} ... ", test.name))?;
        let Some(output) = run_test(&program, ordinal)? else {
            tally.passed += 1;
            files::print("ok\n")?;
            continue;
        };
        files::print("FAILED\n")?;
        let file = checked.sources.get(test.span.file);
        let (path, line) = (file.path.display(), file.line(test.span.start));
        tally.failures.push(format!("\n---- {} ({path}:{line}) ----\n{output}", test.name));
    }
    Ok(())
}

/// What the test wrote, if it failed.
fn run_test(program: &Path, ordinal: usize) -> Outcome<Option<String>> {
    let done = (Command::new(program).env("KL_TEST", ordinal.to_string()).stdin(Stdio::null()))
        .output()
        .map_err(|error| Failure::file("run", program, &error))?;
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
