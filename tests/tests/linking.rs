//! KL called from C, C++, Rust and Python, and C called from KL. The programs are in `clients/`.

use std::fs;

use klc_tests::{Finished, Scratch, have_tool, run};

const STRICT: &[&str] = &["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wl,--fatal-warnings"];
const CALLER_OUTPUT: &str =
    "32895 -2\nfalse true 223.5\n(tag=7, value=3.5, small=-2) 65535\n7 112\n";

#[test]
fn c_links_two_objects_and_the_runtime() {
    for flags in [&[][..], &["-O0"], &["-g"]] {
        let scratch = c_client([flags, flags]);
        run(&mut scratch.command("client")).exits(0).prints("passed\n");
    }
}

#[test]
fn c_is_clean_under_valgrind() {
    if have_tool("valgrind") {
        let scratch = c_client([&["--check-memory"], &["--check-memory"]]);
        let options = ["-q", "--error-exitcode=9", "--leak-check=full", "--main-stacksize=1048576"];
        // A thread's stack is as large as the limit, and the client fills it.
        let script = "ulimit -s 1024 && exec valgrind \"$@\" ./client";
        run(scratch.command("sh").args(["-c", script, "sh"]).args(options))
            .exits(0)
            .prints("passed\n");
    }
}

#[test]
fn checked_and_unchecked_objects_share_a_runtime() {
    for flags in [[&["--check-memory"][..], &[]], [&[], &["--check-memory"]]] {
        run(&mut c_client(flags).command("client")).exits(0).prints("passed\n");
    }
}

#[test]
fn c_links_two_libraries_of_either_kind() {
    for kind in ["staticlib", "sharedlib"] {
        let scratch = clients();
        for source in ["geo.kl", "tally.kl"] {
            emit(&scratch, source, kind, &[]);
        }
        compile(&scratch, "cc", &["client.c", "-L.", "-lgeo", "-ltally", "-Wl,-rpath,."]).exits(0);
        run(&mut scratch.command("client")).exits(0).prints("passed\n");
    }
}

#[test]
fn an_object_goes_into_the_users_own_shared_library() {
    let scratch = c_client([&[], &[]]);
    let library = ["-shared", "geo.o", "tally.o", "libklrt.a", "-lm", "-o", "libboth.so"];
    run(scratch.command("cc").args(STRICT).arg("-Wl,-z,text,-z,defs").args(library)).exits(0);
    compile(&scratch, "cc", &["client.c", "./libboth.so"]).exits(0);
    run(&mut scratch.command("client")).exits(0).prints("passed\n");
}

#[test]
fn cpp_links_a_static_library() {
    if have_tool("g++") {
        let scratch = clients();
        emit(&scratch, "geo.kl", "staticlib", &[]);
        compile(&scratch, "g++", &["-std=c++11", "client.cpp", "libgeo.a"]).exits(0);
        run(&mut scratch.command("client")).exits(0).prints("C++ 42\n");
    }
}

#[test]
fn rust_links_a_static_library() {
    let scratch = clients();
    emit(&scratch, "geo.kl", "staticlib", &[]);
    let arguments = ["--edition=2024", "--crate-name=client", "-L.", "client.rs.txt"];
    run(scratch.command("rustc").args(arguments)).exits(0);
    run(&mut scratch.command("client")).exits(0).prints("[0, 1] 42 Hello, Rust\n");
}

#[test]
fn python_loads_a_shared_library() {
    if have_tool("python3") {
        let scratch = clients();
        emit(&scratch, "geo.kl", "sharedlib", &[]);
        run(scratch.command("python3").arg("client.py"))
            .exits(0)
            .prints("0 42\n1 True\nPython None\n");
    }
}

#[test]
fn kl_calls_c_from_an_object_an_archive_or_a_library() {
    let scratch = clients();
    run(scratch.command("cc").args(["-O2", "-c", "callee.c"])).exits(0);
    fs::create_dir(scratch.path().join("my libs")).unwrap();
    run(scratch.command("ar").args(["rc", "my libs/libcallee.a", "callee.o"])).exits(0);
    let ways =
        [&["callee.o"][..], &["my libs/libcallee.a", "-O0"], &["-L", "my libs", "-l", "callee"]];
    for way in ways {
        scratch.klc(&[&["run", "caller.kl"], way].concat()).exits(0).prints(CALLER_OUTPUT);
    }

    // A library takes in the members of an archive, and leaves `Main` out.
    scratch.klc(&["build", "caller.kl", "my libs/libcallee.a", "--emit", "staticlib"]).exits(0);
    scratch.write("main.c", "unsigned twice(unsigned);\nint main(void) { return twice(5); }\n");
    compile(&scratch, "cc", &["main.c", "libcaller.a"]).exits(0);
    run(&mut scratch.command("client")).exits(7);
}

#[test]
fn an_object_without_exports_is_a_whole_program() {
    let scratch = Scratch::with("hello.kl", "cmd Main;\n\tMCLI.Output 6 * 7;\necmd;\n");
    scratch.klc(&["build", "hello.kl", "--emit", "obj"]).exits(0);
    scratch.klc(&["runtime", "-o", "libklrt.a"]).exits(0);
    compile(&scratch, "cc", &["hello.o", "libklrt.a"]).exits(0);
    run(&mut scratch.command("client")).exits(0).prints("42\n");
    scratch.klc(&["build", "hello.kl", "--emit", "sharedlib"]).exits(2).complains("`Export`");
}

#[test]
fn a_header_of_awkward_types_compiles_with_its_assertions() {
    let scratch = clients();
    emit(&scratch, "awkward.kl", "staticlib", &[]);
    compile(&scratch, "cc", &["-std=c99", "awkward.c", "libawkward.a"]).exits(0);
    run(&mut scratch.command("client")).exits(0).prints("5 6 true\n5 1 2.0\n");
}

#[test]
fn a_shared_library_is_found_by_its_name_from_any_folder() {
    let scratch = Scratch::with("a.kl", "cmd Nothing, Export \"nothing\";\necmd;\n");
    scratch.write("out/m.c", "unsigned nothing(void);\nint main(void) { return nothing(); }\n");
    scratch.klc(&["build", "a.kl", "--emit", "sharedlib", "-o", "out/lib,a.so"]).exits(0);
    compile(&scratch, "cc", &["out/m.c", "out/lib,a.so", "-Wl,-rpath,$ORIGIN/out"]).exits(0);
    run(scratch.command("client").current_dir("/")).exits(0);
}

#[test]
fn headers_share_a_type_only_if_it_is_the_same() {
    let scratch = Scratch::new();
    for (name, values, field) in [
        ("first", "val kFast; val kSafe;", "sint"),
        ("same", "val kFast; val kSafe;", "sint"),
        ("values", "val kSafe; val kFast;", "sint"),
        ("fields", "val kFast; val kSafe;", "float32"),
    ] {
        let source = format!(
            "enum TMode; {values} eenum; tuple TPoint; atr x, {field}; etuple;
             cmd Show, Export \"{name}\"; prm mode, TMode; prm point, TPoint; ecmd;"
        );
        scratch.write(format!("{name}.kl"), source);
        scratch.klc(&["build", &format!("{name}.kl"), "--emit", "header"]).exits(0);
    }
    let beside = |other: &str| {
        scratch.write("m.c", format!("#include \"first.h\"\n#include \"{other}.h\"\n"));
        compile(&scratch, "cc", &["-c", "m.c"])
    };
    beside("same").exits(0);
    beside("values").exits(1).complains("a different TMode");
    beside("fields").exits(1).complains("a different TPoint");
}

#[test]
fn a_header_compiles_before_and_after_the_systems() {
    let scratch = clients();
    emit(&scratch, "crowded.kl", "staticlib", &[]);
    for order in ["-DHEADER_FIRST", "-DHEADER_LAST"] {
        compile(&scratch, "cc", &[order, "crowded.c", "libcrowded.a"]).exits(0);
        run(&mut scratch.command("client")).prints("1 2 3 4 5 6\n");
        if have_tool("g++") {
            compile(&scratch, "g++", &[order, "-fsyntax-only", "-xc++", "crowded.c"]).exits(0);
        }
    }
}

#[test]
fn both_directions_work_on_aarch64() {
    const COMPILER: &str = "aarch64-linux-gnu-gcc";
    const TARGET: [&str; 2] = ["--target", "aarch64-unknown-linux-gnu"];
    if !have_tool(COMPILER) || !have_tool("qemu-aarch64") {
        return;
    }
    let scratch = clients();
    let runtime = scratch.klc(&[&["runtime", "-o", "libklrt.a"][..], &TARGET].concat());
    if runtime.stderr.contains("rustup target add") {
        return klc_tests::skip("rustc lacks the aarch64 target");
    }
    runtime.exits(0);
    let emulate = |program: &str| {
        run(scratch.command("qemu-aarch64").args(["-L", "/usr/aarch64-linux-gnu", program]))
            .exits(0)
    };
    emit(&scratch, "geo.kl", "obj", &TARGET);
    emit(&scratch, "tally.kl", "obj", &TARGET);
    compile(&scratch, COMPILER, &["client.c", "geo.o", "tally.o", "libklrt.a"]).exits(0);
    emulate("client").prints("passed\n");

    emit(&scratch, "geo.kl", "sharedlib", &TARGET);
    compile(&scratch, COMPILER, &["client.c", "tally.o", "./libgeo.so", "-Wl,-rpath,."]).exits(0);
    emulate("client").prints("passed\n");

    run(scratch.command(COMPILER).args(["-O2", "-c", "callee.c"])).exits(0);
    scratch.klc(&[&["build", "caller.kl", "callee.o"][..], &TARGET].concat()).exits(0);
    emulate("caller").prints(CALLER_OUTPUT);
}

#[test]
fn a_failed_link_names_the_symbol_and_keeps_the_old_output() {
    let scratch = clients();
    scratch.write("caller", "old");
    let before = fs::read_dir(scratch.path()).unwrap().count();
    scratch.klc(&["build", "caller.kl"]).exits(1).complains("widen").complains("-l");
    assert_eq!(scratch.read("caller"), b"old");
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), before);
}

#[test]
fn an_export_may_not_take_a_name_that_generated_code_needs() {
    let source = "cmd Swap, Export \"memmove\";\n\
                  \tprm a, Ref TArrayCS[uint, 999];\n\tprm b, Ref TArrayCS[uint, 999];\n\
                  \tset a, b;\necmd;\n";
    let scratch = Scratch::with("clash.kl", source);
    scratch
        .klc(&["build", "clash.kl", "--emit", "obj"])
        .exits(1)
        .complains("E0504")
        .complains("`memmove`");
}

#[test]
fn the_example_builds_with_make() {
    if have_tool("make") {
        let scratch = Scratch::copy_of("examples/c-client");
        let compiler = format!("KLC={}", klc_tests::klc_path().display());
        run(scratch.command("make").args(["-s", "run", &compiler])).exits(0).prints(
            "triangle: 3 corners, perimeter 12.0\n\
             error 8: route.kl:24:3: error: InvalidValue: a route needs two corners\n",
        );
    }
}

fn clients() -> Scratch {
    Scratch::copy_of("tests/clients")
}

/// Builds `client` from `geo.o` and `tally.o`, which get these flags.
fn c_client(flags: [&[&str]; 2]) -> Scratch {
    let scratch = clients();
    emit(&scratch, "geo.kl", "obj", flags[0]);
    emit(&scratch, "tally.kl", "obj", flags[1]);
    scratch.klc(&["runtime", "-o", "libklrt.a"]).exits(0);
    let arguments = ["-std=c99", "-fPIE", "-pie", "client.c", "geo.o", "tally.o", "libklrt.a"];
    compile(&scratch, "cc", &arguments).exits(0);
    scratch
}

/// Writes the header too.
fn emit(scratch: &Scratch, source: &str, kind: &str, flags: &[&str]) {
    for kind in [kind, "header"] {
        scratch.klc(&[&["build", source, "--emit", kind], flags].concat()).exits(0);
    }
}

fn compile(scratch: &Scratch, compiler: &str, arguments: &[&str]) -> Finished {
    run(scratch
        .command(compiler)
        .args(STRICT)
        .args(arguments)
        .args(["-lm", "-pthread", "-oclient"]))
}
