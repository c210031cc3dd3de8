//! `klc test`.

use klc_tests::Scratch;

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
