//! `klc fmt`.

use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::time::Duration;

use klc_tests::{Scratch, kl_programs, klc, run_with};

use crate::saved_files::utf16;
use crate::{FAULTY, HELLO};

const UNTIDY: &str = "cmd Main;  MCLI.Output   \"hello\" ;\n    ecmd;";

#[track_caller]
fn lays_out(source: &str, expected: &str) {
    for input in [source, expected] {
        run_with(klc().arg("fmt"), input.as_bytes(), Duration::from_secs(60)).prints(expected);
    }
}

#[test]
fn sections_are_indented_with_one_command_a_line() {
    lays_out(
        "\n\nmodule M; cmd A; switch 1; case 1; x=1; default; if a; x++; else; loc=2; eif; eswitch;\n\n\n\n\
         ErrorResponse; translate x; aso 1,2; default 3; etranslate; CancelError; ecmd; emodule;",
        "module M;
	cmd A;
		switch 1;
			case 1;
				x = 1;
			default;
				if a;
					x++;
				else;
					loc = 2;
				eif;
		eswitch;

		ErrorResponse;
			translate x;
				aso 1, 2;
				default 3;
			etranslate;
		CancelError;
	ecmd;
emodule;
",
    );
}

#[test]
fn spacing_keeps_signs_gaps_and_names() {
    lays_out(
        "cmd A;\nB a-3,-3,( x = -1 ),F[ n : ! @ b ],,1..<5 by 2;\nM.B ,c;\nB 1+\n2,(\n3,(4,\n5)\n);\necmd;",
        "cmd A;\n\tB a - 3, -3, (x=-1), F[n: !@b], , 1 ..< 5 by 2;\n\tM.B , c;\n\
         \tB 1 +\n\t\t2, (\n\t\t\t3, (4,\n\t\t\t\t5)\n\t\t);\necmd;\n",
    );
}

#[test]
fn comments_and_many_line_texts_are_kept() {
    lays_out(
        "#!/usr/bin/env klc\n  // about A  \ncmd A;   // trailing\n{ lead } B {in}1;\n~~\"br\"\n\
         B ~---\"\n  as  is \n\"---~;\n/* last\n   words */\necmd;\n   // end",
        "#!/usr/bin/env klc\n// about A\ncmd A;   // trailing\n\t{ lead } B {in} 1;\n\t~~\"br\"\n\
         \tB ~---\"\n  as  is \n\"---~;\n\t/* last\n   words */\necmd;\n// end\n",
    );
}

#[test]
fn line_ends_and_encodings_are_kept() {
    let scratch = Scratch::new();
    let forms: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{FEFF}{text}").into(),
        |text| utf16(text, u16::to_le_bytes),
        |text| utf16(text, u16::to_be_bytes),
        |text| [b"// caf\xE9 \xEF\xBF\xBD \xFF\n", text.as_bytes()].concat(),
    ];
    for form in forms {
        scratch.write("a.kl", form(UNTIDY));
        scratch.klc(&["fmt", "a.kl"]).prints("");
        assert_eq!(scratch.read("a.kl"), form(HELLO));
    }
}

#[test]
fn check_changes_nothing() {
    let scratch = Scratch::with("src/a.kl", UNTIDY);
    scratch.write("tidy.kl", HELLO);
    scratch.klc(&["fmt", "--check", "src", "tidy.kl"]).exits(1).complains("src/a.kl:1:");
    scratch.klc(&["fmt", "--check", "tidy.kl"]).prints("");
    assert_eq!(scratch.read("src/a.kl"), UNTIDY.as_bytes());
}

#[test]
fn a_file_that_does_not_parse_is_left_and_the_others_are_done() {
    let broken = FAULTY.replace('\t', "  ");
    let scratch = Scratch::with("a.kl", &broken);
    scratch.write("b.kl", UNTIDY);
    scratch.klc(&["fmt", "."]).exits(1).complains("E0004");
    assert_eq!((scratch.read("a.kl"), scratch.read("b.kl")), (broken.into(), HELLO.into()));
    scratch.klc(&["fmt", "a.kl", "gone.kl"]).exits(2);
}

#[test]
fn a_file_is_replaced_whole_with_its_permissions_and_links() {
    let scratch = Scratch::new();
    let (real, link) = (scratch.write("real.kl", UNTIDY), scratch.path().join("link.kl"));
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o750)).unwrap();
    symlink("real.kl", &link).unwrap();
    let reader = std::fs::File::open(&real).unwrap();
    scratch.klc(&["fmt", "link.kl"]).prints("");
    assert_eq!(std::io::read_to_string(reader).unwrap(), UNTIDY, "it was written in place");
    assert_eq!(scratch.read("real.kl"), HELLO.as_bytes());
    assert!(link.is_symlink());
    assert_eq!(real.metadata().unwrap().mode() & 0o777, 0o750);
    assert_eq!(scratch.path().read_dir().unwrap().count(), 2);
}

/// The formatter itself refuses to give out other tokens than it read.
#[test]
fn every_test_program_settles_at_once() {
    let scratch = Scratch::new();
    for (ordinal, program) in kl_programs().iter().enumerate() {
        scratch.write(format!("{ordinal}.kl"), std::fs::read(program).unwrap());
    }
    scratch.klc(&["fmt", "--format=short", "."]).exits(1);
    let again = scratch.klc(&["fmt", "--check", "--format=short", "."]).exits(1);
    assert!(!again.stderr.contains("not laid out"), "{}", again.stderr);
}
