//! The Linux executables that klc writes itself.

use klc_tests::{Scratch, have_runtime, have_tool, klc, run, skip};
use object::elf::{self, FileHeader64};
use object::read::elf::{Dyn, ElfFile64, FileHeader, ProgramHeader};
use object::{LittleEndian as LE, Object, ObjectSection, ObjectSymbol};

const HELLO: &str = "cmd Main;\n\tMCLI.Output \"Hello\";\necmd;\ncmd Passes, Test;\necmd;\n";
const SHAPES: &str = include_str!("../clients/debugged.kl");

/// Each function is of another kind: in libm, in libpthread until glibc 2.34, only in
/// `libc_nonshared.a` until 2.33, and in libc with two versions, of which the older refuses null.
const EXTERNALS: &str = "AllowUnsafe;
func Hypot, float64, External \"hypot\"; prm x, float64; prm y, float64; efunc;
func NewSemaphore, sint, External \"sem_init\";
	prm semaphore, Ref TArrayCS[uint64, 4]; prm shared, sint; prm value, uint;
efunc;
func Status, sint, External \"fstat\"; prm file, sint; prm status, Ref TArrayCS[uint64, 32]; efunc;
func Resolve, uint64, External \"realpath\"; prm path, Ref TArrayCS[uint8, 2]; prm room, uint64; efunc;
cmd Main;
	var semaphore, TArrayCS[uint64, 4];
	var status, TArrayCS[uint64, 32];
	var path, TArrayCS[uint8, 2];
	set path[0], 47;
	MCLI.Output Hypot[3, 4], \" \", NewSemaphore[semaphore, 0, 1], \" \", Status[1, status];
	MCLI.Output status[1] != 0, \" \", Resolve[path, 0] != 0;
ecmd;
";
const EXTERNALS_OUTPUT: &str = "5.0 0 0\ntrue true\n";

#[test]
fn building_running_and_testing_need_no_tool() {
    let scratch = Scratch::with("a.kl", HELLO);
    let alone =
        |command| run(klc().current_dir(scratch.path()).env("PATH", "").args([command, "a.kl"]));
    alone("run").prints("Hello\n");
    alone("test").prints("test Passes ... ok\n\n1 passed, 0 failed\n");
    alone("build").prints("");
    run(&mut scratch.command("a")).prints("Hello\n");
}

#[test]
fn a_chosen_c_compiler_links_instead() {
    let scratch = Scratch::with("a.kl", EXTERNALS);
    let with = |cc| run(klc().current_dir(scratch.path()).env("KLC_CC", cc).args(["run", "a.kl"]));
    with("cc").prints(EXTERNALS_OUTPUT);
    with("no-such-cc").exits(2).complains("`no-such-cc`");
}

#[test]
fn an_executable_is_hardened() {
    let bytes = build(SHAPES, &[]).read("a");
    let header = FileHeader64::<LE>::parse(&*bytes).unwrap();
    assert_eq!(header.e_type(LE), elf::ET_DYN);
    let segments = header.program_headers(LE, &*bytes).unwrap();
    let segment = |kind| segments.iter().find(|segment| segment.p_type(LE) == kind).unwrap();
    assert_eq!(segment(elf::PT_GNU_STACK).p_flags(LE), elf::PF_R | elf::PF_W);
    assert!(segments.iter().all(|segment| !segment.p_flags(LE) & (elf::PF_W | elf::PF_X) != 0));
    let directory = segment(elf::PT_DYNAMIC).dynamic(LE, &*bytes).unwrap().unwrap();
    let flags = directory.iter().find(|entry| entry.d_tag(LE) == elf::DT_FLAGS).unwrap();
    assert_eq!(flags.d_val(LE), u64::from(elf::DF_BIND_NOW));

    let relro = segment(elf::PT_GNU_RELRO);
    let protected = relro.p_vaddr(LE)..relro.p_vaddr(LE) + relro.p_memsz(LE);
    assert_eq!(protected.end % 4096, 0);
    let file = object::File::parse(&*bytes).unwrap();
    for (name, inside) in
        [(".got", true), (".dynamic", true), (".data.rel.ro", true), (".bss", false)]
    {
        let address = file.section_by_name(name).expect(name).address();
        assert_eq!(protected.contains(&address), inside, "{name}");
    }
}

#[test]
fn elflint_has_no_complaint() {
    if have_tool("eu-elflint") {
        for (source, flags) in [(HELLO, &[][..]), (SHAPES, &["-g", "-O0"]), (EXTERNALS, &[])] {
            run(build(source, flags).command("eu-elflint").arg("a")).prints("No errors\n");
        }
    }
}

#[test]
fn only_what_is_used_is_there() {
    let bytes = build(HELLO, &[]).read("a");
    let file = object::File::parse(&*bytes).unwrap();
    let has = |part| file.symbols().any(|symbol| symbol.name().unwrap().contains(part));
    assert!(has("kl_main") && !has("kl_file_"));
    assert!(file.imports().unwrap().iter().all(|import| import.name() != b"rename"));
    assert!(file.section_by_name(".debug_info").is_none());
}

#[test]
fn the_unwind_index_has_every_function_in_order() {
    let bytes = build(SHAPES, &[]).read("a");
    let file = object::File::parse(&*bytes).unwrap();
    let functions = file.symbols().filter(|symbol| symbol.kind() == object::SymbolKind::Text);
    let mut expected: Vec<u64> = functions.map(|symbol| symbol.address()).collect();
    expected.sort_unstable();
    expected.dedup();
    let index = file.section_by_name(".eh_frame_hdr").unwrap();
    let rows = index.data().unwrap()[12..].chunks(8);
    let start = |row: &[u8]| i32::from_le_bytes(*row.first_chunk().unwrap()).into();
    let starts = rows.map(|row| index.address().wrapping_add_signed(start(row)));
    assert_eq!(starts.collect::<Vec<_>>(), expected);
}

#[test]
fn the_same_source_gives_the_same_file_and_another_a_new_build_id() {
    let [first, again, other] = [SHAPES, SHAPES, HELLO].map(|it| build(it, &["-g"]).read("a"));
    assert!(first == again);
    let id = |bytes| object::File::parse(bytes).unwrap().build_id().unwrap().unwrap();
    assert_ne!(id(&first[..]), id(&other[..]));
}

#[test]
fn externals_bind_to_their_versions_in_glibc_2_28() {
    let scratch = build(EXTERNALS, &[]);
    run(&mut scratch.command("a")).prints(EXTERNALS_OUTPUT);
    assert!(newest_glibc(&scratch.read("a")) <= 28);
}

#[test]
fn an_older_glibc_runs_the_executables() {
    let Some(folder) = std::env::var_os("KLC_OLD_GLIBC") else {
        return skip("KLC_OLD_GLIBC does not name a folder with a glibc from before 2.34");
    };
    let scratch = build(EXTERNALS, &[]);
    let mut loader = scratch.command(std::path::Path::new(&folder).join("ld-linux-x86-64.so.2"));
    run(loader.arg("--library-path").arg(folder).arg("./a")).prints(EXTERNALS_OUTPUT);
}

#[test]
fn a_newer_function_comes_from_the_installed_library() {
    let source = |name| {
        format!(
            "AllowUnsafe; func Id, sint, External \"{name}\"; efunc;
             cmd Main; MCLI.Output Id > 0; ecmd;"
        )
    };
    let scratch = build(&source("gettid"), &[]);
    run(&mut scratch.command("a")).prints("true\n");
    assert_eq!(newest_glibc(&scratch.read("a")), 30);
    let scratch = Scratch::with("a.kl", source("no_such_function"));
    scratch.klc(&["build", "a.kl"]).exits(1).complains("`no_such_function`").complains("-l");
}

#[test]
fn a_program_with_exports_is_an_executable_too() {
    let source = format!("{HELLO}func Twice, uint, Export; prm n, uint; return 2 * n; efunc;");
    run(&mut build(&source, &[]).command("a")).prints("Hello\n");
}

#[test]
fn musl_runs_its_executables() {
    const TARGET: &str = "x86_64-unknown-linux-musl";
    if have_tool("musl-gcc") && have_runtime(TARGET) {
        run(&mut build(EXTERNALS, &["--target", TARGET]).command("a")).prints(EXTERNALS_OUTPUT);
    }
}

fn build(source: &str, flags: &[&str]) -> Scratch {
    let scratch = Scratch::with("a.kl", source);
    scratch.klc(&[&["build", "a.kl"], flags].concat()).exits(0);
    scratch
}

/// The greatest `N` among the versions `GLIBC_2.N` that an executable asks for.
fn newest_glibc(bytes: &[u8]) -> u32 {
    let file = ElfFile64::<LE>::parse(bytes).unwrap();
    let versions = file.elf_section_table().versions(LE, bytes).unwrap().unwrap();
    let minor = |symbol: object::read::elf::ElfSymbol64<LE>| {
        let version = versions.version(versions.version_index(LE, symbol.index())).unwrap();
        let name = str::from_utf8(version.expect("each import has a version").name()).unwrap();
        name.split('.').nth(1).unwrap().parse().unwrap()
    };
    file.dynamic_symbols().map(minor).max().unwrap()
}
