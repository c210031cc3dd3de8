//! Threads, as the system and race detectors see them. `tests/kl/threads` has their meaning.

use klc_tests::have_tool;

use crate::Program;

const SOURCE: &str = "tests/tests/library/programs/threads.kl";

#[test]
fn running_out_of_memory_at_each_allocation_of_a_crossing_leaks_nothing() {
    let program = Program::checked("threads");
    let mut successes = 0;
    // A `Map` survives the loss of one worker, so one success does not mean that the end is reached.
    for nth in 1.. {
        let mut command = program.0.command("program");
        let output =
            command.arg("crossing").env("KL_FAIL_ALLOCATION", nth.to_string()).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        if output.status.success() {
            assert_eq!(output.stdout, b"not (1, 2, 3)\n");
            successes += 1;
        } else {
            let is_clean = output.status.code() == Some(1) && stderr.contains("OutOfMemory");
            assert!(is_clean, "allocation {nth}: {}\n{stderr}", output.status);
            successes = 0;
        }
        if successes == 20 {
            return assert!(nth > 200, "only {nth} allocations were tried");
        }
    }
}

#[test]
fn a_thousand_threads_are_alive_at_once() {
    Program::build(SOURCE, &[]).run(&["thousand"], "").prints("500500\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_thread_that_cannot_start_is_out_of_memory() {
    let finished = Program::build(SOURCE, &[]).shell("ulimit -v 200000; ./program thousand");
    finished.exits(1).complains("OutOfMemory");
}

#[test]
fn what_one_command_prints_is_never_mixed() {
    let output = Program::checked("threads").run(&["chatter"], "").exits(0).stdout;
    assert_eq!(output.lines().count(), 8000);
    for line in output.lines().map(str::as_bytes) {
        assert!([3, 70_003].contains(&line.len()) && line.iter().all(|&letter| letter == line[0]));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_large_array_is_lent_and_handed_over_without_a_copy() {
    let status = Program::build(SOURCE, &[]).run(&["large"], "").exits(0).stdout;
    assert!(status.starts_with("(1, 1)\n4000000\n"), "{status}");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let kilobytes: u32 = peak.trim().trim_end_matches(" kB").parse().unwrap();
    assert!(kilobytes < 48_000, "the peak was {kilobytes} kB");
}

#[test]
#[cfg(target_os = "linux")]
fn helgrind_finds_no_race() {
    if !have_tool("valgrind") {
        return;
    }
    for name in ["tasks", "crossing", "channels", "deadlock", "parallel-map", "files"] {
        let program = Program::build(&format!("tests/kl/threads/{name}.kl"), &[]);
        let report = program.shell("valgrind --tool=helgrind --fair-sched=yes ./program").stderr;
        assert!(report.contains("ERROR SUMMARY: 0 errors"), "{name}: {report}");
    }
}
