//! `klc test`.

use klc_tests::Scratch;
use serde_json::Value;

use crate::{FAULTY, HELLO};

const TESTS: &str = "module Sums;
	var runs, uint;
	cmd First, Test;
		runs++;
		MCLI.Output \"quiet when passing\";
		MError.AssertEqual runs, 1;
	ecmd;
	cmd Wrong, Test;
		MCLI.Output \"shown when failing\";
		MError.AssertEqual 2 + 2, 5;
	ecmd;
	cmd Last, Test;
		runs++;
		MError.AssertEqual runs, 1;
	ecmd;
emodule;
";

#[test]
fn each_test_has_its_own_process_and_failures_their_position() {
    let scratch = Scratch::with("sums.kl", TESTS);
    scratch.write("main.kl", HELLO);
    let output = scratch.klc(&["test"]).exits(1).stdout;
    let start = "test Sums.First ... ok\ntest Sums.Wrong ... FAILED\ntest Sums.Last ... ok\n";
    assert!(output.starts_with(start) && output.ends_with("\n2 passed, 1 failed\n"), "{output}");
    assert!(output.contains("shown when failing\nsums.kl:10:3: error: AssertFailed"), "{output}");
    assert!(!output.contains("quiet") && !output.contains("hello"), "{output}");
}

#[test]
fn a_filter_chooses_tests() {
    let scratch = Scratch::with("sums.kl", TESTS);
    let expected = "test Sums.Last ... ok\n\n1 passed, 0 failed, 2 filtered out\n";
    scratch.klc(&["test", "sums.kl", "--filter", "Last"]).prints(expected);
    scratch.klc(&["test", "sums.kl", "--filter", "Absent"]).exits(2).complains("Absent");
}

#[test]
fn no_tests_or_a_faulty_program_is_no_pass() {
    Scratch::with("a.kl", HELLO).klc(&["test"]).exits(2).complains("no tests");
    Scratch::with("a.kl", FAULTY).klc(&["test"]).exits(1).complains("E0004");
}

#[test]
fn a_leak_fails_under_check_memory() {
    let source = "record TRing; atr next, RefN TRing; erecord;
cmd Leaks, Test; let ring, Create[TRing]; ring.next = ring; ecmd;";
    let scratch = Scratch::with("a.kl", source);
    scratch.klc(&["test"]).exits(0);
    assert!(scratch.klc(&["test", "--check-memory"]).exits(1).stdout.contains("TRing"));
}

#[test]
fn a_failure_reaches_other_tools_in_their_formats() {
    let scratch = Scratch::with("sums.kl", TESTS);
    let report = |format| scratch.klc(&["test", "--format", format]).exits(1);
    let github = report("github").stdout;
    assert!(github.contains("\n::error file=sums.kl,line=10,"), "{github}");
    let json = report("json").complains("2 passed, 1 failed").stdout;
    let json: Value = serde_json::from_str(&json).unwrap();
    assert_eq!((&json["code"], &json["span"]["line"]), (&"test-failed".into(), &10.into()));
    let sarif: Value = serde_json::from_str(&report("sarif").stdout).unwrap();
    let message = sarif["runs"][0]["results"][0]["message"]["text"].as_str().unwrap();
    assert!(message.starts_with("test Sums.Wrong failed\nshown when failing\n"), "{message}");
}

#[test]
fn a_tests_output_is_no_workflow_command() {
    let source = "cmd Bad, Test; MCLI.Output \"::output-0::\"; MSystem.Exit 1; ecmd;";
    let log = Scratch::with("a.kl", source).klc(&["test", "--format=github"]).exits(1).stdout;
    let (_, quoted) = log.split_once("\n::stop-commands::output-1\n").unwrap();
    assert!(quoted.contains("\n::output-0::\n") && quoted.ends_with("\n::output-1::\n"), "{log}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_test_ends_with_klc_and_leaves_nothing() {
    use klc_tests::{klc, run};
    let source = "cmd Waits, Test; MCLI.Write MFile.ReadAll[\"gate\"]; ecmd;";
    let (scratch, temporary) = (Scratch::with("a.kl", source), Scratch::new());
    run(scratch.command("mkfifo").arg("gate")).exits(0);
    let mut command = klc();
    command.current_dir(scratch.path()).env("TMPDIR", temporary.path());
    let mut klc = command.arg("test").stdout(std::process::Stdio::null()).spawn().unwrap();
    // This opens once the test has opened the other end, and can be written until that is closed.
    let mut gate = std::fs::File::options().write(true).open(scratch.path().join("gate")).unwrap();
    klc.kill().and_then(|()| klc.wait()).unwrap();
    let is_closed = |_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        std::io::Write::write_all(&mut gate, b"x").is_err()
    };
    assert!((0..3000).any(is_closed));
    assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
}
