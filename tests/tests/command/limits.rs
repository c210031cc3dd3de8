//! Input past a limit is refused by name, and long input below the limits builds.
//! Each run has 1 GB of address space; the harness's time limit catches what is not linear.

use klc_tests::{Finished, Scratch, klc_path, run};

fn limited(scratch: &Scratch, command: &str) -> Finished {
    let script = format!("ulimit -v 1000000 && exec \"$0\" {command} --format=short a.kl");
    run(scratch.command("sh").args(["-c", &script]).arg(klc_path()))
}

#[track_caller]
fn refused(source: &str, limit: &str) {
    let done = limited(&Scratch::with("a.kl", source), "check").exits(1).complains(limit);
    assert_eq!(done.stderr.matches("error[").count(), 1, "{}", done.describe());
}

#[track_caller]
fn prints(source: &str, output: &str) {
    // The verifiers would take longer than the build.
    let scratch = Scratch::with("a.kl", source);
    run(scratch.command(klc_path()).args(["run", "--format=short", "a.kl"])).prints(output);
}

fn in_main(body: &str) -> String {
    format!("cmd Main;\nvar n, uint64, 1;\n{body}\necmd;\n")
}

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + inside + &close.repeat(depth)
}

fn numbered(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

#[test]
fn brackets_and_prefixes() {
    for (open, close) in [("(", ")"), ("Max[0, ", "]"), ("ForcePos ", "")] {
        let program = |depth| in_main(&format!("MCLI.Output {};", nested(open, "n", close, depth)));
        prints(&program(256), "1\n");
        refused(&program(257), "256 levels");
        refused(&program(100_000), "256 levels");
    }
    for open in ["(", "!", "@", "x["] {
        refused(&in_main(&format!("MCLI.Output {};", open.repeat(100_000))), "256 levels");
    }
    refused(&format!("{} //", "{".repeat(100_000)), "never ends");
}

#[test]
fn sections() {
    let program = |depth| in_main(&nested("if n == 1;\n", "MCLI.Output n;\n", "eif;\n", depth));
    prints(&program(256), "1\n");
    refused(&program(257), "256 levels");
    refused(&program(100_000), "256 levels");
}

#[test]
fn names() {
    let program = |length| in_main(&format!("let {0}, n; MCLI.Output {0};", "x".repeat(length)));
    prints(&program(255), "1\n");
    refused(&program(256), "limit of 255");
}

#[test]
fn file_size() {
    let scratch = Scratch::new();
    std::fs::File::create(scratch.path().join("a.kl")).unwrap().set_len((256 << 20) + 1).unwrap();
    limited(&scratch, "check").exits(1).complains("256 MiB");
}

#[test]
fn constants() {
    refused("const kHuge, 9 ** (9 ** 9);", "128 bits");
    refused("const kHuge, 1 << 4000000000;", "128 bits");
    refused(&format!("const kHuge, {};", "9".repeat(1_000_000)), "128 bits");
}

#[test]
fn tuples_that_double() {
    let tuples = numbered(80, |n| format!("tuple T{}; atr a, T{n}; atr b, T{n}; etuple;\n", n + 1));
    refused(&format!("tuple T0; atr a, uint; etuple;\n{tuples}"), "1 GiB");
}

#[test]
fn a_generic_that_uses_itself_ever_deeper() {
    let command = "cmd Deeper; tprm T; prm x, T; var more, TArray[T]; Deeper more; ecmd;\n";
    refused(&(in_main("Deeper n;") + command), "64 levels");
    let record = "record TDeep; tprm T; atr more, RefN TDeep[TArray[T]]; erecord;\n";
    refused(&(in_main("var deep, RefN TDeep[uint]; MCLI.Output deep;") + record), "64 levels");
}

#[test]
fn a_file_of_noise_is_given_up_on() {
    for noise in ["$ ; ".repeat(2_000_000), "a[b\n".repeat(200_000)] {
        limited(&Scratch::with("a.kl", noise), "check").exits(1).complains("more errors");
    }
}

/// Makes `n` 1 in a way that the optimiser cannot know.
const OPAQUE: &str = "var given, TArray[TText]; MCLI.GetArguments given; n += GetCount[given];";

#[test]
fn a_chain_of_50_000_operators() {
    prints(&in_main(&format!("{OPAQUE} MCLI.Output n{};", " + n".repeat(50_000))), "50001\n");
}

#[test]
fn ten_thousand_else_ifs() {
    let branches = numbered(10_000, |n| format!("elif n == {}; n = {n};\n", 10_000 - n));
    prints(&in_main(&format!("{OPAQUE} if n == 0;\n{branches}eif; MCLI.Output n;")), "9999\n");
}

/// Code generation passes values in memory where so many paths meet.
#[test]
fn two_thousand_paths_meet_in_a_loop() {
    let branch = |n| format!("elif n == {n}; n = {}; text = \"{n}\"; half += {n}.5;\n", n + 999);
    let body = format!(
        "{OPAQUE} var text, TText; var half, float64;
        repeat 3; if n == 5000;\n{}eif; MCLI.Output n, \" \", text, \" \", half; erepeat;",
        numbered(2_000, branch)
    );
    prints(&in_main(&body), "1000 1 1.5\n1999 1000 1002.0\n2998 1999 3001.5\n");
}

#[test]
fn twenty_thousand_tuples_each_holding_the_next() {
    let tuples = numbered(20_000, |n| format!("tuple T{n}; atr next, T{}; etuple;\n", n + 1));
    let body = format!("var deep, T0; MCLI.Output deep{}.last;", ".next".repeat(20_000));
    prints(&format!("{}{tuples}tuple T20000; atr last, uint, 7; etuple;", in_main(&body)), "7\n");
}

/// A large file is parsed in pieces, cut at lines that look like the start of a module.
#[test]
fn a_large_file_means_the_same_wherever_it_could_be_cut() {
    let filler = numbered(9_000, |n| format!("module M{n}; const k, {n}; emodule;\n"));
    let last = |output: &str| {
        format!("module Last; SetInitCmd Go; cmd Go; MCLI.Output {output}; ecmd; emodule;")
    };
    prints(&format!("{filler}{}", last("M0.k + M8999.k")), "8999\n");
    prints(&format!("const M8999, 1; {{\n{filler}}}{}", last("M8999")), "1\n");
    prints(&format!("~~\"br,lsbra,rsbra\"\n{filler}{}", last("~\"[amp]\"~")), "&\n");
    let faulty = Scratch::with("a.kl", format!("{filler}{}", last("1e3")));
    faulty.klc(&["check", "--format=short", "a.kl"]).exits(1).complains("a.kl:9001:49: ");
}
