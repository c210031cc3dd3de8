//! `klc build` and `klc run`: what they write, and what they leave alone.

use std::os::unix::fs::{PermissionsExt, symlink};

use klc_tests::{Scratch, have_tool, klc, klc_path, root, run};

use crate::{FAULTY, HELLO};

const ECHO: &str = "cmd Main;
	var arguments, TArray[TText];
	MCLI.GetArguments arguments;
	MCLI.Output arguments;
	MSystem.Exit 7;
ecmd;
";

#[test]
fn the_output_is_named_after_the_first_file() {
    let scratch = Scratch::with("src/hello.kl", HELLO);
    scratch.klc(&["build", "src/hello.kl"]).prints("");
    run(&mut scratch.command("hello")).prints("hello\n");
}

#[test]
fn run_passes_arguments_and_status_on_and_leaves_nothing() {
    let (scratch, temporary) = (Scratch::with("a.kl", ECHO), Scratch::new());
    let mut command = klc();
    command.current_dir(scratch.path()).env("TMPDIR", temporary.path());
    let done = run(command.args(["run", "a.kl", "--", "-O0", "two words"])).exits(7);
    assert_eq!(done.stdout, "(\"-O0\", \"two words\")\n");
    assert_eq!(temporary.path().read_dir().unwrap().count(), 0);
    assert_eq!(scratch.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_script_runs_by_its_first_line() {
    let scratch = Scratch::new();
    let script = scratch.write("echo", format!("#!{}\n{ECHO}", klc_path().display()));
    std::fs::set_permissions(script, PermissionsExt::from_mode(0o755)).unwrap();
    // A shell starts it, so that no other thread of this test still has it open for writing.
    let done = run(scratch.command("sh").args(["-c", "cp echo copy && ./copy --help"])).exits(7);
    assert_eq!(done.stdout, "(\"--help\")\n");
}

#[test]
fn a_failed_build_leaves_the_output_untouched() {
    let scratch = Scratch::with("out", "precious");
    scratch.write("faulty.kl", FAULTY);
    scratch.write("hello.kl", HELLO);
    scratch.klc(&["build", "faulty.kl", "-o", "out"]).exits(1);
    assert_ne!(
        scratch.klc(&["build", "hello.kl", "-lno-such-library", "-o", "out"]).status,
        Some(0)
    );
    assert_eq!(scratch.read("out"), b"precious");
}

#[test]
fn an_output_never_overwrites_an_input() {
    let scratch = Scratch::with("main.kl", "import \"part\";");
    scratch.write("part", HELLO);
    scratch.write("other.kl", HELLO);
    symlink("main.kl", scratch.path().join("link")).unwrap();
    std::fs::hard_link(scratch.path().join("main.kl"), scratch.path().join("twin")).unwrap();
    for output in ["main.kl", "./main.kl", "part", "link", "twin", "other.kl"] {
        scratch.klc(&["build", "main.kl", "-o", output]).exits(2).complains("would overwrite");
    }
    scratch.klc(&["build", "part"]).exits(2).complains("would overwrite");
    assert_eq!(scratch.read("part"), HELLO.as_bytes());
}

#[test]
fn an_output_that_cannot_be_written_exits_with_2() {
    let scratch = Scratch::with("src/a.kl", HELLO);
    scratch.klc(&["build", "src/a.kl", "-o", "src"]).exits(2).complains("is a folder");
    scratch.klc(&["build", "src/a.kl", "-o", "gone/a"]).exits(2).complains("gone");
}

#[test]
fn building_needs_a_main() {
    Scratch::with("a.kl", "").klc(&["build", "a.kl"]).exits(1).complains("Main");
}

#[test]
fn listings_go_to_standard_output() {
    let scratch = Scratch::with("a.kl", HELLO);
    for kind in ["mir", "clif", "asm"] {
        let listing = scratch.klc(&["build", "-O0", "a.kl", "--emit", kind]).exits(0).stdout;
        assert!(listing.contains("Main"), "{listing}");
    }
}

#[test]
fn optimised_loops_and_switches_can_be_listed() {
    let source = "cmd Main; repeat 2; MCLI.Output 1, \" \", 2; erepeat; ecmd;";
    let scratch = Scratch::with("a.kl", source);
    let calculator = root().join("examples/calculator.kl");
    for path in ["a.kl", calculator.to_str().unwrap()] {
        let listing = scratch.klc(&["build", path, "--emit", "asm"]).exits(0).stdout;
        assert!(listing.contains("Main"), "{listing}");
    }
}

#[test]
fn a_dash_sends_any_product_to_standard_output() {
    let scratch = Scratch::with("a.kl", HELLO);
    for command in ["build a.kl", "build a.kl --emit obj", "build a.kl --emit staticlib", "runtime"]
    {
        let script = format!("\"$0\" {command} -o named && \"$0\" {command} -o - | cat > piped");
        run(scratch.command("sh").args(["-c", &script]).arg(klc_path())).exits(0);
        assert!(scratch.read("piped") == scratch.read("named"), "{command}");
    }
    assert!(!scratch.path().join("-").exists());
}

#[test]
fn a_linked_script_imports_what_is_beside_it() {
    let scratch = Scratch::with("tool/main.kl", "import \"part.kl\";");
    scratch.write("tool/part.kl", HELLO);
    scratch.write("bin/part.kl", FAULTY);
    symlink("../tool/main.kl", scratch.path().join("bin/tool.kl")).unwrap();
    symlink("bin/tool.kl", scratch.path().join("again.kl")).unwrap();
    scratch.klc(&["run", "again.kl"]).prints("hello\n");
    scratch.klc(&["check", "bin/tool.kl", "tool/main.kl"]).exits(0);
    // What is not beside the file may be beside the link.
    std::fs::rename(scratch.path().join("tool/part.kl"), scratch.path().join("bin/part.kl"))
        .unwrap();
    scratch.klc(&["run", "bin/tool.kl"]).prints("hello\n");
}

#[test]
fn a_temporary_folder_that_will_not_do_is_named() {
    let scratch = Scratch::with("a.kl", format!("{HELLO}cmd Passes, Test;\necmd;\n"));
    for command in ["run", "test"] {
        let mut missing = klc();
        missing.current_dir(scratch.path()).env("TMPDIR", "gone").args([command, "a.kl"]);
        run(&mut missing).exits(2).complains("TMPDIR").complains("gone");
        // A mask that forbids running has the effect of `noexec`, and needs no right to mount.
        let script = format!("umask 111 && exec \"$0\" {command} a.kl");
        run(scratch.command("sh").args(["-c", &script]).arg(klc_path()))
            .exits(2)
            .complains("TMPDIR");
    }
}

#[test]
fn a_long_build_shows_its_stage_on_a_terminal_and_wipes_it() {
    if !have_tool("script") {
        return;
    }
    let scratch = Scratch::with("a.kl", HELLO);
    // The source arrives late, so the build takes as long as the delay.
    let shown = |redirection: &str| {
        let build = format!("(sleep 4; cat a.kl) | \"$KLC\" check /dev/stdin {redirection}");
        let mut script = scratch.command("script");
        script.args(["-qc", &build, "/dev/null"]).env("KLC", klc_path()).env("TERM", "xterm");
        run(&mut script).exits(0).stdout
    };
    std::thread::scope(|scope| {
        let piped = scope.spawn(|| shown("2>&1 | cat"));
        let slow = shown("");
        assert!(slow.contains("\rklc: parse (") && slow.ends_with("    \r"), "{slow:?}");
        assert_eq!(piped.join().unwrap(), "");
    });
}

#[test]
fn the_program_folder_of_a_temporary_executable_is_its_sources() {
    let reads =
        "var url, TURL; MURL.SetPathStart url, kProgramFolder; MURL.AppendPathName url, \"note\", kFile;
                 MError.AssertEqual MFile.ReadAll[url], \"beside\";";
    let scratch = Scratch::with(
        "one/a.kl",
        format!("cmd Main; {reads} ecmd; cmd Reads, Test; {reads} ecmd;"),
    );
    scratch.write("one/note", "beside");
    scratch.write("two/b.kl", "cmd Passes, Test; ecmd;");
    scratch.klc(&["run", "one/a.kl", "two/b.kl"]).exits(0);
    scratch.klc(&["test", "--each"]).exits(0);
    scratch.klc(&["build", "one/a.kl"]).exits(0);
    run(&mut scratch.command("a")).exits(1).complains("NotFound");
}

#[test]
fn the_small_examples_print_what_they_say() {
    for name in ["hello.kl", "shapes.kl", "queens.kl"] {
        klc_tests::run_case(&root().join("examples").join(name)).unwrap();
    }
    let tests = root().join("examples/stack.kl");
    assert!(run(klc().arg("test").arg(tests)).exits(0).stdout.contains("2 passed"));
}
