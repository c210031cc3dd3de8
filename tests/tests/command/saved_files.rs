//! Files and paths as people save them.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use klc_tests::{Scratch, klc, run};

use crate::{FAULTY, HELLO};

const PROGRAM: &str = "// é\ncmd Main;\n\t~~\"br\"\n\tMCLI.Output ~---\"\né\n😀\n\"---~;\necmd;\n";

pub fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(order).collect()
}

fn forms(text: &str) -> [Vec<u8>; 6] {
    [
        format!("\u{FEFF}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ]
}

#[test]
fn every_form_gives_the_same_program() {
    let others = [
        format!("\u{FEFF}#!/usr/bin/env klc\r{PROGRAM}").into(),
        [b"{ caf\xE9 } /* \xFF */ // \xC3\n", PROGRAM.as_bytes()].concat(),
    ];
    for form in forms(PROGRAM).into_iter().chain(others) {
        Scratch::with("a.kl", form).klc(&["run", "-O0", "a.kl"]).prints("é\n😀\n");
    }
}

#[test]
fn every_form_gives_the_same_position() {
    for form in forms(FAULTY) {
        Scratch::with("a.kl", form).klc(&["check", "a.kl"]).exits(1).complains("a.kl:2:14 ");
    }
}

#[test]
fn another_encoding_is_named_once() {
    let utf32: Vec<u8> =
        format!("\u{FEFF}{HELLO}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    let files = [
        b"cmd Main;\n\tMCLI.Output \"caf\xE9\";\n\tMCLI.Output \x93hi\x94;\necmd;\n".to_vec(),
        utf16(HELLO, u16::to_le_bytes)[2..].to_vec(),
        utf16(HELLO, u16::to_be_bytes)[2..].to_vec(),
        [utf16(HELLO, u16::to_le_bytes), vec![b'x']].concat(),
        utf32,
    ];
    for file in files {
        let done = Scratch::with("a.kl", file).klc(&["build", "--format=short", "a.kl"]).exits(1);
        assert_eq!(done.complains("another encoding").stderr.lines().count(), 1);
    }
}

#[test]
fn awkward_paths_work() {
    let scratch = Scratch::new();
    for (path, output) in
        [("my folder/año 1.kl", "año 1"), ("./-dash.kl", "-dash"), ("@at.kl", "@at")]
    {
        scratch.write(path, HELLO);
        scratch.klc(&["build", "-O0", path]).prints("");
        run(&mut scratch.command(output)).prints("hello\n");
    }
    scratch.klc(&["check", "--", "-dash.kl"]).exits(0);
    scratch.klc(&["run", "./-dash.kl"]).prints("hello\n");
    let not_unicode = scratch.write(OsStr::from_bytes(b"caf\xE9.kl"), HELLO);
    run(klc().arg("run").arg(not_unicode)).prints("hello\n");
}

#[test]
fn an_empty_file_is_a_program_without_definitions() {
    let scratch = Scratch::with("a.kl", "");
    scratch.klc(&["check", "a.kl"]).prints("");
    scratch.klc(&["fmt", "--check", "a.kl"]).prints("");
    scratch.klc(&["run", "a.kl"]).exits(1).complains("Main");
}

#[test]
fn a_folder_given_for_a_file_is_named_as_one() {
    let scratch = Scratch::with("src.kl/a.kl", HELLO);
    for command in ["run", "build"] {
        scratch.klc(&[command, "src.kl"]).exits(2).complains("`src.kl`: it is a folder");
    }
}
