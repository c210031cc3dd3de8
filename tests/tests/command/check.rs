//! `klc check`, and the command line in general.

use klc_tests::{Scratch, run};

use crate::{DOUBTFUL, FAULTY, HELLO};

#[test]
fn a_good_program_is_silent_and_needs_no_main() {
    let done = Scratch::with("a.kl", "const kOne, 1;").klc(&["check", "a.kl"]).prints("");
    assert_eq!(done.stderr, "");
}

#[test]
fn a_folder_is_one_program_unless_each_is_given() {
    let scratch = Scratch::with("src/a.kl", "cmd Main; Helper; ecmd;");
    scratch.write("src/deep/b.kl", "cmd Helper; ecmd;");
    scratch.write("src/notes.txt", "not KL");
    scratch.write("src/.hidden/c.kl", FAULTY);
    scratch.klc(&["check", "src"]).exits(0);
    scratch.klc(&["check", "src", "src/a.kl"]).exits(0);
    scratch.klc(&["check", "--each", "--format=short", "src"]).exits(1).complains("src/a.kl:1:11");
}

#[test]
fn each_reports_a_shared_file_once_and_goes_on_after_a_missing_one() {
    let scratch = Scratch::with("shared.kl", FAULTY);
    scratch.write("a.kl", "import \"shared.kl\";");
    let done = scratch.klc(&["check", "--each", "--format=short", "gone.kl", "a.kl", "shared.kl"]);
    assert_eq!(done.exits(2).complains("gone.kl").stderr.matches("error[E0004]").count(), 1);
}

#[test]
fn a_folder_without_kl_files_is_bad_usage() {
    Scratch::with("src/a.txt", "").klc(&["check", "src"]).exits(2).complains("no .kl file");
}

#[test]
fn bad_usage_exits_with_2() {
    let scratch = Scratch::new();
    for arguments in [&[][..], &["check"], &["frobnicate"], &["check", "--format=xml", "a.kl"]] {
        scratch.klc(arguments).exits(2);
    }
    scratch.klc(&["check", "gone.kl"]).exits(2).complains("`gone.kl`: there is no such file");
}

#[test]
fn warnings_fail_only_when_denied() {
    let scratch = Scratch::with("a.kl", DOUBTFUL);
    scratch.klc(&["check", "a.kl"]).exits(0).complains("warning[W0001]");
    scratch.klc(&["check", "--deny-warnings", "a.kl"]).exits(1).complains("--deny-warnings");
    scratch.klc(&["build", "--deny-warnings", "a.kl"]).exits(1);
    assert!(!scratch.path().join("a").exists());
}

#[test]
fn separate_programs_checked_as_one_suggest_each() {
    let scratch = Scratch::with("a.kl", "cmd Main; ecmd;");
    for other in ["cmd Main; ecmd;", "module B; cmd Main; ecmd; emodule;"] {
        scratch.write("b.kl", other);
        scratch.klc(&["check", "."]).exits(1).complains("add --each");
        scratch.klc(&["check", "--each", "."]).exits(0);
    }
    scratch.write("b.kl", "cmd Twice; ecmd; cmd Twice; ecmd;");
    assert!(!scratch.klc(&["check", "."]).exits(1).stderr.contains("--each"));
}

#[test]
fn advice_is_in_every_format_and_fails_only_when_denied() {
    let scratch = Scratch::with("a.kl", "cmd Main; repeat 2; var n, uint; n++; erepeat; ecmd;");
    scratch.klc(&["check", "--deny-warnings", "a.kl"]).exits(0).complains("advice[A0101]");
    for command in ["check", "build", "run", "test"] {
        scratch
            .klc(&[command, "--deny-advice", "a.kl"])
            .exits(1)
            .complains("refused by --deny-advice");
    }
    let formats = [
        ("short", "a.kl:1:25: advice[A0101]"),
        ("json", r#""severity":"advice""#),
        ("github", "::notice file=a.kl,"),
        ("sarif", r#""level": "note""#),
    ];
    for (format, expected) in formats {
        let done = scratch.klc(&["check", "--format", format, "a.kl"]).exits(0);
        assert!((done.stdout + &done.stderr).contains(expected), "{format}");
    }
    scratch.write("b.kl", DOUBTFUL);
    scratch.klc(&["check", "--deny-advice", "b.kl"]).exits(0);
}

#[test]
fn unsafe_code_can_be_forbidden_even_in_an_import() {
    let scratch = Scratch::with("raw.kl", "AllowUnsafe;");
    scratch.write("a.kl", "import \"raw.kl\";");
    scratch.klc(&["check", "a.kl"]).exits(0);
    scratch.klc(&["check", "--forbid-unsafe", "a.kl"]).exits(1).complains("raw.kl:1:1");
}

#[test]
fn each_warning_says_how_to_silence_it() {
    let programs = [
        "cmd Main; var unused, uint; ecmd;",
        "module M; cmd Unused, Private; ecmd; emodule;",
        "cmd Main; return; MCLI.Output 1; ecmd;",
        "cmd Show; prm a, uint; MCLI.Output a + a * 2; ecmd;",
        "cmd Main; repeat 2; var n, uint, 1; n++; MCLI.Output n; erepeat; ecmd;",
        "record TLoop; atr next, Ref TLoop; erecord;",
    ];
    for program in programs {
        let done = Scratch::with("a.kl", program).klc(&["check", "a.kl"]).exits(0);
        assert_eq!(done.stderr.matches("warning[W").count(), 1, "{program}\n{}", done.stderr);
        done.complains("help: ");
    }
}

#[test]
fn newcomers_are_shown_the_kl_way() {
    let habits = [
        ("MCLI.output 1;", "`Output`"),
        ("mcli.Output 1;", "`MCLI`"),
        ("var count, uint; Count = 1;", "`count`"),
        ("var n, int;", "`sint`"),
        ("MCLI.Output Max(1, 2);", "square brackets"),
        ("Pair(1, 2);", "brackets"),
        ("var n, uint; if (n = 1); eif;", "=="),
        ("end;", "`ecmd"),
    ];
    for (habit, advice) in habits {
        let source = format!("cmd Main; {habit} ecmd; cmd Pair; prm _a, uint; prm _b, uint; ecmd;");
        Scratch::with("a.kl", source).klc(&["check", "a.kl"]).exits(1).complains(advice);
    }
}

#[test]
fn errors_past_the_hundredth_are_only_counted() {
    let source = format!("cmd Main;\n{}ecmd;\n", "MCLI.Output 1e3;\n".repeat(150));
    let done = Scratch::with("a.kl", source).klc(&["check", "--format=short", "a.kl"]).exits(1);
    assert_eq!(done.complains("50 more errors").stderr.matches("error[").count(), 100);
}

#[test]
fn timings_name_the_stages() {
    let done = Scratch::with("a.kl", HELLO).klc(&["build", "--timings", "a.kl"]).prints("");
    let stages = done.stderr.lines().filter_map(|line| line.split_whitespace().next());
    assert_eq!(
        Vec::from_iter(stages),
        ["parse", "check", "lower", "optimise", "generate", "link", "total"]
    );
}

#[test]
fn help_has_examples_and_completions_are_valid_shell() {
    let scratch = Scratch::new();
    assert!(scratch.klc(&["--help"]).exits(0).stdout.contains("klc run hello.kl"));
    for shell in ["bash", "zsh", "fish"] {
        let script = scratch.klc(&["completions", shell]).exits(0).stdout;
        assert!(script.contains("deny-warnings"));
        scratch.write(shell.to_owned() + ".sh", script);
    }
    run(scratch.command("bash").args(["-n", "bash.sh"])).exits(0);
}
