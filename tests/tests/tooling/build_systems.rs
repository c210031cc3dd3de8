//! `--depfile`, and the CMake module.

use std::fs::File;
use std::time::{Duration, SystemTime};

use klc_tests::{Scratch, have_tool, klc_path, root, run};

fn program(import: &str) -> String {
    format!("import \"{import}\";\ncmd Main;\n\tMCLI.Output kAnswer;\necmd;\n")
}

#[test]
fn a_depfile_lists_each_import_once_and_no_library_file() {
    let scratch = Scratch::with("src/a.kl", program("parts/b.kl"));
    scratch.write("src/parts/b.kl", "import \"../a.kl\";\nimport \"c.kl\";\n");
    scratch.write("src/parts/c.kl", "const kAnswer, MError.kError.Overflow;\n");
    scratch.klc(&["build", "src/a.kl", "--emit", "obj", "--depfile", "a.d"]).prints("");
    assert_eq!(
        String::from_utf8_lossy(&scratch.read("a.d")),
        "a.o: \\\n  src/a.kl \\\n  src/parts/b.kl \\\n  src/parts/c.kl\n\
         \nsrc/a.kl:\n\nsrc/parts/b.kl:\n\nsrc/parts/c.kl:\n"
    );
}

#[test]
fn a_depfile_overwrites_nothing_and_needs_an_output() {
    let scratch = Scratch::with("a.kl", program("b"));
    scratch.write("b", "const kAnswer, 1;\n");
    let build = |more: &[&str]| scratch.klc(&[&["build", "a.kl", "--depfile"], more].concat());
    build(&["b"]).exits(2).complains("would overwrite an input");
    build(&["./a"]).exits(2).complains("is also the output");
    build(&["a.d", "--emit", "asm"]).exits(2).complains("-o");
    build(&["a.d", "-o", "x; echo"]).exits(2).complains("a depfile cannot name");
    scratch.write("b", "");
    build(&["a.d"]).exits(1);
    assert_eq!(scratch.path().read_dir().unwrap().count(), 2);
}

#[test]
fn make_follows_a_depfile_with_awkward_names() {
    if !have_tool("make") {
        return;
    }
    let name = "my $HOME #1: é.kl";
    let scratch = Scratch::with("a.kl", program(name));
    let import = scratch.write(name, "const kAnswer, 1;\n");
    let rule = "a.o: a.kl\n\t\"$(KLC)\" build a.kl --emit obj --depfile a.d\n-include a.d\n";
    scratch.write("Makefile", rule);
    let make = |flags| run(scratch.command("make").arg(flags).env("KLC", klc_path()));
    make("-s").exits(0);
    make("-q").exits(0);
    let later = SystemTime::now() + Duration::from_secs(5);
    File::options().write(true).open(&import).unwrap().set_modified(later).unwrap();
    make("-q").exits(1);
    std::fs::remove_file(import).unwrap();
    scratch.write("a.kl", "cmd Main;\necmd;\n");
    make("-s").exits(0);
}

const LISTS: &str = "cmake_minimum_required(VERSION 3.20)
project(demo C)
include(KL)
kl_add_executable(tool tool.kl)
add_subdirectory(geo)
add_executable(client client.c)
target_link_libraries(client PRIVATE geo)
";

const GEO: &str = "import \"side.kl\";
func Area, uint, Export \"area\";
	return kSide * kSide;
efunc;
";

const CLIENT: &str = r#"#include <stdio.h>
#include "geo.h"
int main(void) { uint32_t n; return area(&n) || printf("%u\n", n) < 0; }
"#;

#[test]
fn ninja_rebuilds_exactly_what_changed() {
    if !have_tool("cmake") || !have_tool("ninja") || !have_tool("cc") {
        return;
    }
    let scratch = Scratch::new();
    let write = |name: &str, text: &str| scratch.write(format!("my project/{name}"), text);
    write("CMakeLists.txt", LISTS);
    write("tool.kl", &program("answer.kl"));
    write("answer.kl", "const kAnswer, 1;\n");
    write("client.c", CLIENT);
    write("geo/CMakeLists.txt", "kl_add_library(geo geo.kl)\n");
    write("geo/geo.kl", GEO);
    write("geo/side.kl", "const kSide, 3;\n");
    run(scratch
        .command("cmake")
        .args(["-G", "Ninja", "-S", "my project", "-B", "out", "-DCMAKE_BUILD_TYPE=Debug"])
        .arg(format!("-DCMAKE_MODULE_PATH={}", root().join("cmake").display()))
        .arg(format!("-DKLC={}", klc_path().display())))
    .exits(0);
    let compiled = || {
        let log = run(scratch.command("ninja").args(["-C", "out"])).exits(0).stdout;
        // A file's time is only so fine, and the next edit must be later than these outputs.
        std::thread::sleep(Duration::from_millis(20));
        let steps = log.lines().filter(|line| line.contains("] Building"));
        let mut names: Vec<_> = steps.filter_map(|line| line.rsplit([' ', '/']).next()).collect();
        names.sort_unstable();
        names.join(" ")
    };
    assert_eq!(compiled(), "client.c.o geo tool");
    run(&mut scratch.command("out/client")).prints("9\n");
    assert_eq!(compiled(), "");

    write("geo/side.kl", "const kSide, 4;\n");
    assert_eq!(compiled(), "geo");
    run(&mut scratch.command("out/client")).prints("16\n");

    write("geo/side.kl", "const kSide, 4;\ncmd Reset, Export \"reset\";\necmd;\n");
    assert_eq!(compiled(), "client.c.o geo");

    write("more.kl", "const kAnswer, 2;\n");
    write("answer.kl", "import \"more.kl\";\n");
    assert_eq!(compiled(), "tool");
    write("more.kl", "const kAnswer, 3;\n");
    assert_eq!(compiled(), "tool");
    run(&mut scratch.command("out/tool")).prints("3\n");
    assert_eq!(compiled(), "");
}
