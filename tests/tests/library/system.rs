//! Streams, files and memory, as the operating system sees them.

use crate::Program;

#[test]
fn streams_keep_their_order_and_lines_of_any_length() {
    let program = Program::checked("system");
    program.shell("./program order 2>&1").prints("12\n3\n");
    assert_eq!(program.run(&["exit"], "").exits(255).stdout, "a line\n");

    let long = "é".repeat(150_000);
    let input = format!("a\r\n\n{long}\r\n{}b\rc\nlast", "x\n".repeat(50_000));
    let expected = format!("[a]\n[]\n[{long}]\n{}[b\rc]\n[last]\n", "[x]\n".repeat(50_000));
    program.run(&["lines"], input).prints(&expected);
    program.shell("./program lines <.").exits(1).complains("cannot read standard input");

    // The answer is given only once the question has arrived.
    let script = "mkfifo answer; ./program ask <answer | { read question; echo Ann; } >answer";
    program.shell(script).exits(0).complains("hello Ann");
}

#[test]
fn only_a_terminal_gets_each_line_at_once() {
    let program = Program::checked("system");
    program.run(&["stop"], "").prints("");
    if klc_tests::have_tool("python3") {
        let script = r#"python3 -c 'import pty; pty.spawn(["./program", "stop"])'"#;
        program.shell(script).prints("line\r\n");
    }
}

#[test]
fn a_long_chain_is_reported_by_its_ends() {
    let report = Program::checked("system").run(&["deep"], "").exits(1).stderr;
    let lines: Vec<&str> = report.lines().collect();
    assert_eq!((lines.len(), lines[21]), (32, "  ... 12 more ..."), "{report}");
    assert!(lines[1].starts_with("  in Descend at ") && lines[31].starts_with("  in Main at "));
}

#[test]
#[cfg(target_os = "linux")]
fn freed_memory_serves_other_sizes() {
    let program = Program::build("tests/tests/library/programs/system.kl", &[]);
    let status = program.run(&["phases"], "").exits(0).stdout;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let kilobytes: u32 = peak.trim().trim_end_matches(" kB").parse().unwrap();
    assert!((46_000..56_000).contains(&kilobytes), "the peak was {kilobytes} kB");
}

#[test]
#[cfg(target_os = "linux")]
fn the_library_costs_nothing_until_it_is_used() {
    if klc_tests::have_tool("strip") {
        let program = Program::build("examples/hello.kl", &[]);
        program.shell("strip program").exits(0);
        assert!(program.0.read("program").len() < 50_000);
    }
}
