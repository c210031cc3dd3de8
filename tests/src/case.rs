//! Holds one KL program to the expectations inside it.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::expectations::{Expectations, Mark};
use crate::process::run_on;
use crate::{Scratch, klc, run};

/// The status with which Valgrind says that it found a fault.
const VALGRIND_FAULT: &str = "--error-exitcode=99";

/// Checks, builds and runs the program at `path`, and says how it falls short.
pub fn run_case(path: &Path) -> Result<(), String> {
    let source = std::fs::read(path).map_err(|error| error.to_string())?;
    let expected = Expectations::of(&String::from_utf8_lossy(&source))?;
    let checks = expected.check_only
        || expected.exact_warnings
        || expected.exact_advice
        || expected.is_rejected();
    if !checks && !expected.runs {
        return Err("the test expects nothing".to_owned());
    }
    if expected.runs && (expected.is_rejected() || expected.check_only) {
        return Err("the test expects output from a program that is never run".to_owned());
    }
    if checks {
        check(path, &expected)?;
    }
    let valgrind = variable("KLC_TEST_VALGRIND").is_some();
    let target = variable("KLC_TEST_TARGET");
    let is_windows = target.as_ref().is_some_and(|target| target.contains("windows"));
    if !expected.runs
        || (expected.native_only.is_some() && (valgrind || target.is_some()))
        || (expected.unix_only.is_some() && is_windows)
    {
        return Ok(());
    }
    if variable("KL_COLLECT_ALWAYS").is_some() && !expected.leaks.is_empty() {
        return Ok(());
    }
    let modes = variable("KLC_TEST_MODES");
    let modes = modes.as_deref().unwrap_or(if valgrind { "memory" } else { "optimised,O0,memory" });
    modes.split(',').try_for_each(|mode| {
        build_and_run(path, &expected, mode, valgrind).map_err(|fault| format!("[{mode}] {fault}"))
    })
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn check(path: &Path, expected: &Expectations) -> Result<(), String> {
    let done = run(klc().args(["check", "--format", "json"]).args(&expected.flags).arg(path));
    if !matches!(done.status, Some(0 | 1)) {
        return Err(done.describe());
    }
    let diagnostics: Result<Vec<Value>, _> =
        done.stdout.lines().map(serde_json::from_str).collect();
    let diagnostics = diagnostics.map_err(|error| error.to_string())?;
    let mut faults = String::new();
    for mark in &expected.marks {
        if !diagnostics.iter().any(|diagnostic| matches(mark, diagnostic, path)) {
            let Mark { line, severity, code, words } = mark;
            let _ = writeln!(faults, "line {line}: missing {severity} {code} {words}");
        }
    }
    for diagnostic in &diagnostics {
        let matters = match diagnostic["severity"].as_str() {
            Some("warning") => expected.exact_warnings,
            Some("advice") => expected.exact_advice,
            _ => true,
        };
        if matters && !expected.marks.iter().any(|mark| matches(mark, diagnostic, path)) {
            let [severity, code, message] = ["severity", "code", "message"]
                .map(|key| diagnostic[key].as_str().unwrap_or_default());
            let line = &diagnostic["span"]["line"];
            let _ = writeln!(faults, "line {line}: unexpected {severity} {code} {message}");
        }
    }
    if faults.is_empty() && done.status != Some(expected.is_rejected().into()) {
        return Err(done.describe());
    }
    if faults.is_empty() { Ok(()) } else { Err(faults) }
}

fn matches(mark: &Mark, diagnostic: &Value, path: &Path) -> bool {
    let list = |key: &str| diagnostic[key].as_array().into_iter().flatten();
    let labels = list("labels").map(|label| &label["message"]);
    let mut texts = [&diagnostic["message"], &diagnostic["help"]]
        .into_iter()
        .chain(list("notes"))
        .chain(labels);
    diagnostic["span"]["path"] == *path.to_string_lossy()
        && diagnostic["span"]["line"] == mark.line
        && diagnostic["severity"] == mark.severity
        && diagnostic["code"] == mark.code
        && texts.any(|text| text.as_str().is_some_and(|text| text.contains(&mark.words)))
}

fn build_and_run(
    path: &Path,
    expected: &Expectations,
    mode: &str,
    valgrind: bool,
) -> Result<(), String> {
    let flag = match mode {
        "optimised" => None,
        "O0" => Some("-O0"),
        "memory" => Some("--check-memory"),
        _ => return Err("the modes are optimised, O0 and memory".to_owned()),
    };
    // The program gets an empty folder to work in, apart from its own.
    let (built, scratch) = (Scratch::new(), Scratch::new());
    let program = built.path().join("program.exe");
    let mut build = klc();
    build.args(["build", "--format", "short"]).args(flag).args(&expected.flags);
    build.arg(path).arg("-o").arg(&program);
    build.args(variable("KLC_TEST_CPU").map(|cpu| format!("--cpu={cpu}")));
    build.args(variable("KLC_TEST_DISABLE_PASS").map(|pass| format!("--disable-pass={pass}")));
    let target = variable("KLC_TEST_TARGET");
    build.args(target.as_ref().map(|target| format!("--target={target}")));
    let done = run(&mut build);
    if done.status != Some(0) {
        return Err(format!("the build failed: {}", done.describe()));
    }

    let mut command = Command::new(&program);
    if let Some(target) = &target {
        command = crate::foreign_command(target, &program);
    } else if valgrind {
        command = Command::new("valgrind");
        command.args(["--quiet", VALGRIND_FAULT]).arg(&program);
    }
    command.args(&expected.arguments).envs(expected.environment.iter().cloned());
    let done = run_on(command.current_dir(scratch.path()), &expected.stdin);

    let leaks = mode == "memory" && !expected.leaks.is_empty();
    let (status, phrases) =
        if leaks { (3, &expected.leaks) } else { (expected.exit, &expected.stderr) };
    if done.status != Some(status) {
        Err(format!("expected exit {status}, but {}", done.describe()))
    } else if done.stdout != expected.stdout {
        Err(first_difference(&expected.stdout, &done.stdout))
    } else if let Some(phrase) = phrases.iter().find(|phrase| !done.stderr.contains(*phrase)) {
        Err(format!("expected `{phrase}` on stderr, but {}", done.describe()))
    } else {
        Ok(())
    }
}

fn first_difference(expected: &str, found: &str) -> String {
    let [expected, found] =
        [expected, found].map(|text| Vec::from_iter(text.split_inclusive('\n')));
    let same = expected.iter().zip(&found).take_while(|(one, other)| one == other).count();
    let [expected, found] =
        [expected, found].map(|lines| lines.get(same).copied().unwrap_or_default());
    format!("line {} of the output differs\nexpected {expected:?}\n   found {found:?}", same + 1)
}
