//! Running out of memory, of disk and of readers.

use crate::Program;

#[test]
fn every_allocation_can_fail_and_leave_nothing_changed_or_leaked() {
    for flags in [&["--check-memory"][..], &["--check-memory", "-O0"]] {
        let program = Program::build("tests/tests/library/programs/out-of-memory.kl", flags);
        program.0.write("program.txt", "text ".repeat(2000));
        let total: u32 = program.run(&[], "").exits(0).stdout.trim().parse().unwrap();
        assert!(total > 500, "only {total} allocations were counted");
        for nth in 1..=total {
            let mut command = program.0.command("program");
            let output = command.env("KL_FAIL_ALLOCATION", nth.to_string()).output().unwrap();
            let [stdout, stderr] =
                [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
            assert!(
                output.status.code() == Some(1)
                    && stdout.is_empty()
                    && stderr.contains("OutOfMemory"),
                "{flags:?}, allocation {nth}: {}\n{stdout}{stderr}",
                output.status
            );
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn memory_that_really_ran_out_can_be_used_again() {
    let program = Program::build("tests/tests/library/programs/system.kl", &[]);
    program.shell("ulimit -v 100000; ./program hoard").prints("OutOfMemory\nOutOfMemory\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_larger_address_space_never_leaves_the_heap_less() {
    let program = Program::build("tests/tests/library/programs/system.kl", &[]);
    for kilobytes in (50_000..300_000).step_by(15_000) {
        program.shell(&format!("ulimit -v {kilobytes}; ./program large")).prints("20000000\n");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_on_every_way_out() {
    let program = Program::checked("system");
    let full = "InputOutput: cannot write to standard output: No space left on device";
    for way in ["once", "exit", "forever"] {
        program.shell(&format!("./program {way} >/dev/full")).exits(1).complains(full);
    }
    program.shell("./program handled >/dev/full").exits(0).complains(&format!("handled {full}"));
    program.shell("./program fail >/dev/full").exits(1).complains("NotFound: the real fault");
    program.shell("./program once >&-").exits(1).complains("InputOutput");
}

#[test]
fn a_file_that_cannot_grow_keeps_what_it_had() {
    let program = Program::checked("system");
    program.0.write("input", "new ".repeat(10_000));
    for way in ["write", "set", "append"] {
        program.0.write("folder/data", "old");
        let script = format!("ulimit -f 8; ./program {way} folder/data 1 <input");
        program.shell(&script).exits(1).complains("InputOutput: cannot write \"folder/data\": ");
        assert_eq!(program.0.read("folder/data"), b"old");
        program.shell("ls -A folder").prints("data\n");
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let program = Program::checked("system");
    let script = "{ ./program forever; echo status $? >&2; } | head -n 1";
    let finished = program.shell(script).prints("a line\n");
    assert_eq!(finished.stderr, "status 0\n");
}
