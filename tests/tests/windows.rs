//! Programs and libraries for Windows, linked by MinGW and run by Wine.

use std::sync::OnceLock;

use klc_tests::{Finished, Scratch, foreign_command, have_runtime, have_tool, run};

const GNU: &str = "x86_64-pc-windows-gnu";
const COMPILER: &str = "x86_64-w64-mingw32-gcc";
const AWKWARD: [&str; 12] = [
    "",
    "two words",
    "\"",
    "a\"b",
    "\\",
    "end\\",
    "c d\\",
    "\\\\\"",
    "é😀",
    "%PATH%",
    "*",
    "a\tb\n",
];

#[test]
fn arguments_arrive_whole_from_the_system_and_from_kl() {
    let Some(scratch) = program() else { return };
    let expected: String = AWKWARD.iter().map(|argument| format!("[{argument}]")).collect();
    for way in ["echo", "quote"] {
        wine(&scratch, "windows.exe", &[&[way], &AWKWARD[..]].concat()).prints(&expected);
    }
}

#[test]
fn bytes_pass_through_pipes_unchanged_in_any_amount() {
    let Some(scratch) = program() else { return };
    wine(&scratch, "windows.exe", &["converse"]).prints("5 true 800001\n[unread]\n[attached]0\n");
}

#[test]
fn a_batch_file_is_not_handed_to_the_shell() {
    let Some(scratch) = program() else { return };
    wine(&scratch, "windows.exe", &["batch"]).prints("InputOutput\n");
}

#[test]
fn paths_are_unicode_and_may_be_long() {
    let Some(scratch) = program() else { return };
    wine(&scratch, "windows.exe", &["names"])
        .prints("3 (\"ü.txt\")\nfalse C:/b \\\\host\\share\\\n");
}

#[test]
fn folders_are_made_copied_into_walked_and_deleted() {
    let Some(scratch) = program() else { return };
    let expected = "(\"a\", \"a/two\", \"c\", \"c/one\") kFolder true\nfalse\nNotFound\n";
    wine(&scratch, "windows.exe", &["tree"]).prints(expected);
}

#[test]
fn replacing_a_file_changes_no_byte_of_the_old_one() {
    let Some(scratch) = program() else { return };
    std::fs::hard_link(scratch.write("guarded", "old"), scratch.path().join("twin")).unwrap();
    wine(&scratch, "windows.exe", &["replace"]).prints("new\n");
    assert_eq!(scratch.read("twin"), b"old");
    assert_eq!(scratch.path().read_dir().unwrap().count(), 3);
}

#[test]
fn the_console_gets_unicode() {
    let Some(scratch) = program().filter(|_| have_tool("script")) else { return };
    let wine = foreign_command(GNU, "windows.exe".as_ref());
    let mut script = scratch.command("script");
    script.envs(wine.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let shown = run(script.args(["-qc", "wine windows.exe console", "/dev/null"])).exits(0).stdout;
    assert!(shown.contains('é') && shown.contains('名'), "{shown:?}");
}

#[test]
fn the_c_client_passes_with_objects_and_static_libraries() {
    let Some(scratch) = clients() else { return };
    for (kind, flag, inputs) in [
        ("obj", "-O2", &["geo.obj", "tally.obj", "libklrt.a"][..]),
        ("staticlib", "-O0", &["libgeo.a", "libtally.a"]),
    ] {
        for source in ["geo.kl", "tally.kl"] {
            scratch.klc(&["build", source, "--emit", kind, flag, "--target", GNU]).exits(0);
            scratch.klc(&["build", source, "--emit", "header"]).exits(0);
        }
        scratch.klc(&["runtime", "--target", GNU]).exits(0);
        link(&scratch, &[&["client.c"], inputs].concat());
        wine(&scratch, "client.exe", &[]).prints("passed\r\n");
    }
}

#[test]
fn a_dll_is_linked_or_loaded_and_unloaded() {
    let Some(scratch) = clients() else { return };
    // In one DLL the two share a runtime, as the client expects.
    for source in ["geo.kl", "tally.kl"] {
        scratch.klc(&["build", source, "--emit", "header"]).exits(0);
    }
    scratch.klc(&["build", "tally.kl", "--emit", "obj", "--target", GNU]).exits(0);
    scratch.klc(&["build", "geo.kl", "tally.obj", "--emit", "sharedlib", "--target", GNU]).exits(0);
    link(&scratch, &["client.c", "geo.dll"]);
    wine(&scratch, "client.exe", &[]).prints("passed\r\n");
    link(&scratch, &["windows-loader.c"]);
    wine(&scratch, "client.exe", &[]).prints("passed\r\n");
}

#[test]
fn kl_calls_c_by_the_windows_convention() {
    let Some(scratch) = clients() else { return };
    run(scratch.command(COMPILER).args(["-O2", "-c", "callee.c"])).exits(0);
    scratch.klc(&["build", "caller.kl", "callee.o", "--target", GNU]).exits(0);
    let expected = "32895 -2\nfalse true 223.5\n(tag=7, value=3.5, small=-2) 65535\n7 112\n";
    wine(&scratch, "caller.exe", &[]).prints(expected);
}

/// MinGW's linker and C library stand in for Microsoft's.
#[test]
fn the_msvc_runtime_links_with_its_objects() {
    const MSVC: &str = "x86_64-pc-windows-msvc";
    let Some(scratch) = clients().filter(|_| have_runtime(MSVC)) else { return };
    for source in ["geo.kl", "tally.kl"] {
        for kind in ["staticlib", "header"] {
            scratch.klc(&["build", source, "--emit", kind, "--target", MSVC]).exits(0);
        }
    }
    // These two come with Microsoft's library. GNU's linker also takes weak symbols for strong.
    scratch.write("extra.s", ".globl _fltused, __chkstk\n_fltused:\n__chkstk: jmp ___chkstk_ms\n");
    link(
        &scratch,
        &["client.c", "extra.s", "geo.lib", "tally.lib", "-Wl,--allow-multiple-definition"],
    );
    wine(&scratch, "client.exe", &[]).prints("passed\r\n");
}

fn have_tools() -> bool {
    have_tool("wine") && have_tool(COMPILER) && have_runtime(GNU)
}

/// A folder with `clients/windows.kl`, built.
fn program() -> Option<Scratch> {
    static BUILT: OnceLock<Option<Vec<u8>>> = OnceLock::new();
    let build = || {
        let scratch = clients()?;
        scratch.klc(&["build", "windows.kl", "--target", GNU]).exits(0);
        Some(scratch.read("windows.exe"))
    };
    Some(Scratch::with("windows.exe", BUILT.get_or_init(build).as_ref()?))
}

fn clients() -> Option<Scratch> {
    have_tools().then(|| Scratch::copy_of("tests/clients"))
}

/// Makes `client.exe`.
fn link(scratch: &Scratch, inputs: &[&str]) {
    let threads = ["-Wl,-Bstatic", "-lpthread", "-o", "client.exe"];
    run(scratch.command(COMPILER).args(inputs).args(threads)).exits(0);
}

fn wine(scratch: &Scratch, program: &str, arguments: &[&str]) -> Finished {
    run(foreign_command(GNU, &scratch.path().join(program))
        .current_dir(scratch.path())
        .args(arguments))
}
