//! Objects for every target, read back; and what klc says when a target needs something.

use klc_tests::{Scratch, have_runtime, have_tool, klc, run};
use object::{
    Architecture, BinaryFormat, Object, ObjectSection, ObjectSymbol, RelocationFlags,
    RelocationTarget, macho,
};

const LIBRARY: &str = include_str!("../clients/geo.kl");
const PROGRAM: &str = include_str!("../clients/debugged.kl");

const TARGETS: [(&str, BinaryFormat, Architecture); 7] = [
    ("x86_64-unknown-linux-gnu", BinaryFormat::Elf, Architecture::X86_64),
    ("aarch64-unknown-linux-gnu", BinaryFormat::Elf, Architecture::Aarch64),
    ("x86_64-apple-darwin", BinaryFormat::MachO, Architecture::X86_64),
    ("aarch64-apple-darwin", BinaryFormat::MachO, Architecture::Aarch64),
    ("x86_64-pc-windows-msvc", BinaryFormat::Coff, Architecture::X86_64),
    ("x86_64-unknown-linux-musl", BinaryFormat::Elf, Architecture::X86_64),
    ("x86_64-pc-windows-gnu", BinaryFormat::Coff, Architecture::X86_64),
];

#[test]
fn every_target_gives_an_object_of_its_own_kind() {
    let listed = run(klc().arg("targets")).exits(0).stdout;
    assert_eq!(listed.lines().count(), TARGETS.len() + 1);
    for (target, format, architecture) in TARGETS {
        assert!(listed.contains(target));
        let bytes = build(LIBRARY, target, &["-g"]);
        let file = object::File::parse(&*bytes).unwrap();
        assert_eq!((file.format(), file.architecture()), (format, architecture));

        let prefix = if format == BinaryFormat::MachO { "_" } else { "" };
        let symbol = |name| file.symbol_by_name(&format!("{prefix}{name}")).expect(name);
        assert!(symbol("Geo_Sum").is_global() && symbol("Geo_Sum").is_definition());
        assert!(
            symbol("Geo.Depth").is_local()
                && symbol(klc_runtime::abi::RuntimeFunction::CallExport.symbol()).is_undefined()
        );
        let defined = file.symbols().filter(|symbol| symbol.is_global() && symbol.is_definition());
        assert_eq!(defined.count(), LIBRARY.matches(", Export").count(), "{target}");

        let tables: &[&str] = match format {
            BinaryFormat::Elf => &[".eh_frame"],
            BinaryFormat::Coff => &[".pdata", ".xdata"],
            _ => &[],
        };
        for name in tables.iter().chain(&[".debug_info", ".debug_line"]) {
            assert!(file.section_by_name(name).expect(name).size() > 0, "{target} {name}");
        }
    }
}

#[test]
fn code_needs_no_absolute_address() {
    for (target, ..) in TARGETS {
        for source in [LIBRARY, PROGRAM] {
            let bytes = build(source, target, &[]);
            let file = object::File::parse(&*bytes).unwrap();
            let text = file.section_by_name(".text").unwrap();
            assert!(text.relocations().count() > 0);
            for (offset, relocation) in text.relocations() {
                assert_ne!(relocation.kind(), object::RelocationKind::Absolute, "{target}");
                assert!(matches!(relocation.target(), RelocationTarget::Symbol(_)));
                // Apple's linker accepts a branch relocation only on a call or a jump.
                if let RelocationFlags::MachO { r_type: macho::X86_64_RELOC_BRANCH, .. } =
                    relocation.flags()
                    && file.architecture() == Architecture::X86_64
                {
                    assert!(matches!(text.data().unwrap()[offset as usize - 1], 0xE8 | 0xE9));
                }
            }
        }
    }
}

#[test]
fn exports_follow_each_platforms_calling_convention() {
    let conventions = [
        "system_v",
        "system_v",
        "system_v",
        "apple_aarch64",
        "windows_fastcall",
        "system_v",
        "windows_fastcall",
    ];
    let scratch = Scratch::with("geo.kl", LIBRARY);
    for ((target, ..), convention) in TARGETS.into_iter().zip(conventions) {
        let listing =
            scratch.klc(&["build", "geo.kl", "--emit", "clif", "--target", target]).stdout;
        let signature = listing.lines().skip_while(|&line| line != "; Geo_Sum").nth(1).unwrap();
        assert!(
            signature.ends_with(&format!("(i32, i32, i64) -> i32 {convention} {{")),
            "{signature}"
        );
    }
}

#[test]
fn narrow_stack_arguments_stay_in_their_bytes_on_apples_aarch64() {
    // Without its export, the object has `Main`, which makes the calls.
    let source = include_str!("../clients/caller.kl").replace(", Export \"step\"", "");
    let scratch = Scratch::with("caller.kl", source);
    let arguments = ["build", "caller.kl", "-O0", "--emit", "asm", "--target", TARGETS[3].0];
    let listing = scratch.klc(&arguments).exits(0).stdout;
    let stores = |store: &str, place: &str| {
        listing.lines().any(|line| line.trim().starts_with(store) && line.ends_with(place))
    };
    assert!(stores("strb", "[sp]") && stores("strh", "[sp, #2]"), "{listing}");
}

#[test]
fn an_object_depends_on_neither_folder_nor_threads() {
    for flags in [&[][..], &["-g", "-O0"]] {
        let objects = ["1", "2", "7"].map(|threads| {
            let scratch = Scratch::with("geo.kl", LIBRARY);
            let mut command = klc();
            command.current_dir(scratch.path()).env("RAYON_NUM_THREADS", threads);
            run(command.args(["build", "geo.kl", "--emit", "obj"]).args(flags)).exits(0);
            scratch.read("geo.o")
        });
        assert!(objects.iter().all(|object| *object == objects[0]));
    }
}

#[test]
fn what_is_missing_is_named() {
    let scratch = Scratch::with("shapes.kl", PROGRAM);
    let foreign = match cfg!(target_arch = "x86_64") {
        true => "aarch64-unknown-linux-gnu",
        false => "x86_64-unknown-linux-gnu",
    };
    let attempt = |arguments: &[&str], variable: &str, value: &str| {
        let mut command = klc();
        command.current_dir(scratch.path()).env("XDG_CACHE_HOME", scratch.path());
        run(command.env(variable, value).args(["build", "shapes.kl"]).args(arguments)).exits(2)
    };
    attempt(&["--target", "sparc-sun-solaris"], "PATH", "").complains("aarch64-apple-darwin");
    attempt(&["-lz"], "PATH", "").complains("`cc`").complains("apt install gcc");
    attempt(&["--target", foreign, "-lz"], "PATH", "")
        .complains("apt install gcc-")
        .complains("-linux-gnu-gcc`");
    let listed = run(klc().arg("targets")).stdout;
    for line in listed.lines().filter(|line| line.contains("needs rustc")) {
        let target = line.split(' ').next().unwrap();
        attempt(&["--target", target, "--emit", "staticlib"], "KLC_RUSTC", "no-such-rustc")
            .complains(&format!("rustup target add {target}"));
    }
    attempt(&["--target", foreign, "--cpu", "native"], "PATH", "").complains("--cpu baseline");
    attempt(&["--target", "x86_64-pc-windows-msvc"], "PATH", "").complains("--emit obj");
}

#[test]
fn x86_code_branches_on_the_overflow_flag_and_reaches_the_state_directly() {
    let source = "func Power, sint64;\n\tprm n, sint64;\n\tif n < 2;\n\t\treturn 3;\n\teif;\n\
                  \treturn Power[n - 1] * Power[n - 2];\nefunc;\n\
                  cmd Main;\n\tMCLI.Output Power[30];\necmd;\n";
    let scratch = Scratch::with("power.kl", source);
    let listing = scratch.klc(&["build", "power.kl", "--emit", "asm", "--target", TARGETS[0].0]);
    let listing = listing.exits(0).stdout;
    assert!(listing.contains("\tjo .L") && !listing.contains("seto"), "{listing}");
    assert!(listing.contains("call Power") && listing.contains(", [kl_state_abi2]"), "{listing}");
}

#[test]
fn unwind_entries_cover_exactly_their_functions() {
    let bytes = build(LIBRARY, TARGETS[0].0, &[]);
    let file = object::File::parse(&*bytes).unwrap();
    let functions = file.symbols().filter(|symbol| symbol.kind() == object::SymbolKind::Text);
    let mut expected: Vec<_> = functions.map(|symbol| (symbol.address(), symbol.size())).collect();
    expected.sort_unstable();
    // An entry has the function's address, which is relocated, and then its size.
    let table = file.section_by_name(".eh_frame").unwrap();
    let entries = table.relocations().map(|(offset, relocation)| {
        let size = table.data().unwrap()[offset as usize + 4..].first_chunk().unwrap();
        (relocation.addend() as u64, u64::from(u32::from_le_bytes(*size)))
    });
    assert_eq!(entries.collect::<Vec<_>>(), expected);
}

#[test]
fn windows_unwind_codes_say_where_the_prologue_saves_each_register() {
    if !have_tool("llvm-readobj") {
        return;
    }
    // Its slow path goes through a function that saves every register.
    let removes = "cmd Main;\n\tvar items, TArray[uint];\n\tMArray.RemoveItem items, 3;\necmd;\n";
    let mut saves = 0;
    for source in [LIBRARY, removes] {
        let scratch = Scratch::with("a.kl", source);
        let emit = |kind| {
            let arguments = ["build", "a.kl", "--target", TARGETS[4].0, "--emit", kind, "-o", kind];
            scratch.klc(&arguments).exits(0)
        };
        emit("obj");
        emit("asm");
        let listing = String::from_utf8(scratch.read("asm")).unwrap().to_lowercase();
        let tables = run(scratch.command("llvm-readobj").args(["--unwind", "obj"])).exits(0).stdout;
        let tables: Vec<&str> = tables.split("RuntimeFunction").skip(1).collect();
        let functions: Vec<&str> =
            listing.split("\n; ").filter(|it| it.contains("push rbp")).collect();
        assert_eq!(tables.len(), functions.len());
        for (table, code) in tables.into_iter().zip(functions) {
            let table = table.to_lowercase();
            let allocated = number_after(&table, "size=");
            let has_frame_register = table.contains("set_fpreg");
            // With a frame register the base is this far below it, and otherwise it is rsp.
            if has_frame_register {
                assert_eq!(number_after(&table, "reg=rbp, offset="), allocated, "{table}");
            }
            let frame = number_after(code.rsplit_once("mov rbp, rsp").unwrap().1, "sub rsp, ");
            assert!(has_frame_register || allocated == frame, "{table}{code}");
            for line in table.lines().filter(|line| line.contains(": save_")) {
                let register = line.split(['=', ',']).nth(1).unwrap();
                let store =
                    code.lines().find(|it| it.ends_with(&format!("], {register}"))).unwrap();
                let expected = frame - allocated + number_after(line, "offset=");
                assert_eq!(number_after(store, "[rsp+"), expected, "{table}{code}");
                saves += 1;
            }
        }
    }
    assert!(saves > 100);
}

/// In decimal or after `0x`; 0 if the label is not there.
fn number_after(text: &str, label: &str) -> u32 {
    let Some((_, rest)) = text.split_once(label) else { return 0 };
    let word = rest.split(|next: char| !next.is_alphanumeric()).next().unwrap();
    word.strip_prefix("0x")
        .map_or_else(|| word.parse(), |hex| u32::from_str_radix(hex, 16))
        .unwrap()
}

#[test]
fn a_macos_executable_links_with_the_runtime() {
    let target = TARGETS[3].0;
    if !have_tool("python-zig") || !have_runtime(target) {
        return;
    }
    let scratch = Scratch::with("a.kl", include_str!("library/programs/system.kl"));
    let driver = "#!/bin/sh\n# klc starts with `-arch arm64`.\nshift 2\n\
                  exec python-zig cc -target aarch64-macos.11.0 \"$@\"\n";
    scratch.write("driver", driver);
    // Another process copies it, so that no other thread of this test still has it open for writing.
    run(scratch.command("install").args(["driver", "cc"])).exits(0);
    let mut command = klc();
    command.current_dir(scratch.path()).env("KLC_CC", scratch.path().join("cc"));
    run(command.args(["build", "a.kl", "--target", target])).exits(0);
    let bytes = scratch.read("a");
    let file = object::File::parse(&*bytes).unwrap();
    assert_eq!((file.format(), file.kind()), (BinaryFormat::MachO, object::ObjectKind::Executable));
    let imports = file.imports().unwrap();
    assert!(imports.iter().any(|import| import.name() == b"_rename"));
    assert!(imports.iter().all(|import| import.library() == b"/usr/lib/libSystem.B.dylib"));
}

#[test]
fn hello_world_is_small() {
    let scratch = Scratch::with("hello.kl", "cmd Main;\n\tMCLI.Output \"Hello\";\necmd;\n");
    scratch.klc(&["build", "hello.kl"]).exits(0);
    run(scratch.command("strip").arg("hello")).exits(0);
    run(&mut scratch.command("hello")).prints("Hello\n");
    assert!(scratch.read("hello").len() < 50_000);
}

/// With no tool on the path: an object needs none.
fn build(source: &str, target: &str, flags: &[&str]) -> Vec<u8> {
    let scratch = Scratch::with("in.kl", source);
    let mut command = klc();
    command.current_dir(scratch.path()).env("PATH", "");
    command.args(["build", "in.kl", "--emit", "obj", "-o", "out", "--target", target]);
    run(command.args(flags)).exits(0);
    scratch.read("out")
}
