//! Pipes, deep folders, child processes and Unicode's classes, as the system sees them.

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::Program;

#[test]
fn lines_come_from_a_pipe_as_they_are_written() {
    let program = Program::checked("tools");
    // The second line is written only once the first has been printed.
    let script = "mkfifo in; ./program lines in | { exec 3>in; echo a >&3; read first; \
                  printf '%s\\r' \"$first\" >&3; sleep 0.05; printf '\\nb' >&3; exec 3>&-; cat; }";
    program.shell(script).prints("[[a]]\n[b]\n");
}

#[test]
fn a_copy_is_all_or_nothing() {
    let program = Program::checked("tools");
    program.0.write("folder/old", "old");
    program.0.write("large", "new ".repeat(200_000));
    program.shell("ulimit -f 8; ./program copy large folder/old").exits(1).complains("InputOutput");
    program.shell("ls -A folder; cat folder/old").prints("old\nold");
    program
        .shell("cat large | ./program copy /dev/stdin folder/old && cmp large folder/old")
        .prints("");
    program.shell("./program copy large /dev/stdout | cmp - large").prints("");
}

#[test]
fn a_deep_tree_with_odd_names_is_walked_and_deleted() {
    let program = Program::checked("tools");
    program.0.write(format!("top/{}file", "d/".repeat(300)), "");
    (0..2000).for_each(|ordinal| drop(program.0.write(format!("top/wide/{ordinal}"), "")));
    let script = "touch \"top/$(printf 'caf\\351')\" && mkfifo top/pipe && ln -s . top/self && \
                  ./program delete top && test ! -e top";
    program.shell(script).prints("2305\n");
}

#[test]
fn the_surroundings_can_fail() {
    let program = Program::checked("tools");
    let nowhere = "NotFound: cannot create a folder in \"none\"";
    program.shell("TMPDIR=none ./program temporary").exits(1).complains(nowhere);
    let script = "top=$PWD; mkdir gone; cd gone; rmdir ../gone; \"$top/program\" absolute";
    program.shell(script).exits(1).complains("NotFound: cannot find \"the current folder\"");
    program.shell("./program sleep >&-").exits(1).complains("cannot write to standard output");
    program.shell("PATH=none ./program run true").exits(1).complains("NotFound: cannot run \"sh\"");
    program.shell("ulimit -n 7; ./program run true").exits(1).complains("cannot run \"sh\"");
}

#[test]
#[cfg(target_os = "linux")]
fn a_child_inherits_only_its_streams() {
    let program = Program::checked("tools");
    let inherited = program.shell("ls /proc/self/fd").stdout;
    program.shell("./program run 'ls /proc/self/fd'").prints(&inherited);
    program.shell("./program run cat <&- 2>&-").prints("input");
}

#[test]
fn every_allocation_can_fail_and_leak_nothing() {
    let program = Program::checked("tools");
    program.0.write("lines", "a line\nand the rest");
    let run = |nth: u32| {
        program.shell(&format!("rm -rf a; TMPDIR=. KL_FAIL_ALLOCATION={nth} ./program everything"))
    };
    let total: u32 = run(0).exits(0).stdout.trim().parse().unwrap();
    for nth in 1..=total {
        run(nth).exits(1).complains("OutOfMemory");
    }
}

/// `KLC_BLESS=1` writes the runtime's table again, for a newer Unicode.
#[test]
fn every_character_is_in_its_class() {
    let class = |character: char| match character.general_category_group() {
        GeneralCategoryGroup::Letter => 1,
        GeneralCategoryGroup::Mark => 3,
        _ if character.general_category() == GeneralCategory::DecimalNumber => 2,
        _ => 0,
    };
    let runs = |class: &dyn Fn(char) -> u32| {
        let classes = (0..=0x11_0000).map(|code| (code, char::from_u32(code).map_or(0, class)));
        let mut runs: Vec<(u32, u32)> = classes.collect();
        runs.dedup_by_key(|run| run.1);
        runs
    };
    if std::env::var_os("KLC_BLESS").is_some() {
        let numbers: Vec<_> =
            runs(&class).iter().map(|(code, class)| format!("{:#X},", code << 2 | class)).collect();
        let lines: String =
            numbers.chunks(10).map(|line| format!("    {}\n", line.join(" "))).collect();
        let (major, minor, _) = unicode_properties::UNICODE_VERSION;
        let heading = format!(
            "// Unicode {major}.{minor}. Made by `KLC_BLESS=1 cargo test --test library its_class`."
        );
        let path = klc_tests::root().join("runtime/core/text/class_runs.rs");
        return std::fs::write(path, format!("{heading}\n[\n{lines}]\n")).unwrap();
    }
    let expected = runs(&|character| if character.is_whitespace() { 4 } else { class(character) });
    let expected: String =
        expected.iter().map(|(code, class)| format!("{code} {class}\n")).collect();
    Program::checked("tools").run(&["classes"], "").prints(&expected);
}
