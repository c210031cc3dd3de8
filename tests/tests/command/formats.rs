//! The five formats of diagnostics, and colour.

use klc_tests::{Scratch, have_tool, klc, klc_path, run, skip};
use serde_json::{Value, json};

use crate::{DOUBTFUL, FAULTY, HELLO};

/// The fault is the 20th character of its line, after a tab and characters of two and four bytes.
const WIDE: &str = "cmd Main;\n\tMCLI.Output \"é😀\", 1e3;\necmd;\n";

#[test]
fn human_shows_the_line_the_place_and_the_help() {
    let done = Scratch::with("a.kl", FAULTY).klc(&["check", "a.kl"]).exits(1);
    let expected = "\
error[E0004]: a float needs digits on both sides of its point
   ╭─[ a.kl:2:14 ]
   │
 2 │     MCLI.Output 1e3;
   │                 ─┬─
   │                  ╰─── here
───╯
  help: write `1.0e3`

1 error; `klc explain E0004` says more
";
    assert_eq!((&*done.stdout, &*done.stderr), ("", expected));
}

#[test]
fn columns_count_characters() {
    let scratch = Scratch::with("a.kl", WIDE);
    let short = scratch.klc(&["check", "--format", "short", "a.kl"]).exits(1).stderr;
    assert_eq!(short, "a.kl:2:20: error[E0004]: a float needs digits on both sides of its point\n");
    scratch.klc(&["check", "a.kl"]).complains("a.kl:2:20 ");
}

#[test]
fn json_has_spans_and_edits() {
    let done = Scratch::with("a \"b\".kl", WIDE).klc(&["check", "--format=json", "."]).exits(1);
    let span =
        json!({"path": "a \"b\".kl", "line": 2, "column": 20, "end_line": 2, "end_column": 23});
    let expected = json!({
        "severity": "error", "code": "E0004", "span": span, "labels": [], "notes": [],
        "message": "a float needs digits on both sides of its point", "help": "write `1.0e3`",
        "edits": [{"span": span, "replacement": "1.0e3"}],
    });
    assert_eq!(serde_json::from_str::<Value>(&done.stdout).unwrap(), expected);
    assert_eq!((done.stdout.lines().count(), &*done.stderr), (1, ""));
}

#[test]
fn applying_the_suggested_edits_mends_the_program() {
    let source = "cmd Main\n\tlet x, .5;\n\tif x = 0.5;\n\t\tMCLI . Output \"é<\";\n\tendif;\n\
                  \tMCLI.Output “a”;\n\tMCLI.Output -x;\necmd;\n";
    let scratch = Scratch::with("a.kl", source);
    let mut lines: Vec<Vec<char>> = source.lines().map(|line| line.chars().collect()).collect();
    for diagnostic in scratch.klc(&["check", "--format=json", "a.kl"]).stdout.lines().rev() {
        let diagnostic: Value = serde_json::from_str(diagnostic).unwrap();
        for edit in diagnostic["edits"].as_array().unwrap().iter().rev() {
            let at = |key: &str| edit["span"][key].as_u64().unwrap() as usize - 1;
            let replacement = edit["replacement"].as_str().unwrap().chars();
            lines[at("line")].splice(at("column")..at("end_column"), replacement);
        }
    }
    scratch.write("a.kl", lines.join(&'\n').into_iter().collect::<String>());
    scratch.klc(&["run", "a.kl"]).prints("é<\na\n-0.5\n");
}

#[test]
fn github_escapes_paths_and_messages() {
    let scratch = Scratch::with("a,b:100%\n::c.kl", "cmd Main;\n\tMCLI.Output %;\necmd;\n");
    let done = scratch.klc(&["check", "--format=github", "."]).exits(1);
    assert_eq!(
        done.stdout,
        "::error file=a%2Cb%3A100%25%0A%3A%3Ac.kl,line=2,endLine=2,col=14,endColumn=15,title=E0009::\
         expected a value, found `%25`%0Ahelp: write a name, a number, a text or a bracket here\n"
    );
    let warned = Scratch::with("a.kl", DOUBTFUL).klc(&["check", "--format=github", "a.kl"]);
    assert!(warned.exits(0).stdout.starts_with("::warning file=a.kl,line=2,"));
}

#[test]
fn annotations_name_an_imported_file_without_dots() {
    let scratch = Scratch::with("app/main.kl", "import \"../lib/./part.kl\";");
    scratch.write("lib/part.kl", FAULTY);
    let report = |format| scratch.klc(&["check", "--format", format, "./app/main.kl"]).stdout;
    assert!(report("github").starts_with("::error file=lib/part.kl,"));
    assert!(report("sarif").contains("\"uri\": \"lib/part.kl\""));
}

#[test]
fn sarif_is_one_log_even_without_results() {
    let scratch = Scratch::with("é b.kl", WIDE);
    scratch.write("good.kl", HELLO);
    let log = |path, status| -> Value {
        let done = scratch.klc(&["check", "--each", "--format=sarif", path]).exits(status);
        serde_json::from_str(&done.stdout).unwrap()
    };
    assert_eq!(log("good.kl", 0)["runs"][0]["results"], json!([]));
    let run = &log(".", 1)["runs"][0];
    assert_eq!(run["tool"]["driver"]["rules"][0]["id"], "E0004");
    let description =
        run["tool"]["driver"]["rules"][0]["fullDescription"]["text"].as_str().unwrap();
    assert!(description.len() > 20 && !description.contains("```"), "{description}");
    assert_eq!(run["columnKind"], "unicodeCodePoints");
    let expected = json!({
        "artifactLocation": {"uri": "%C3%A9%20b.kl"},
        "region": {"startLine": 2, "startColumn": 20, "endLine": 2, "endColumn": 23},
    });
    assert_eq!(run["results"][0]["locations"][0]["physicalLocation"], expected);
}

#[test]
fn sarif_is_valid_against_its_schema() {
    let Some(schema) = std::env::var_os("KLC_SARIF_SCHEMA") else {
        return skip("KLC_SARIF_SCHEMA does not name the SARIF 2.1.0 schema");
    };
    if !have_tool("jsonschema") {
        return;
    }
    let scratch = Scratch::with("warned.kl", DOUBTFUL);
    let faulty = ["habits", "sections", "texts"]
        .map(|name| klc_tests::root().join(format!("tests/kl/syntax/reject-{name}.kl")));
    let mut command = klc();
    command.current_dir(scratch.path()).args(["check", "--each", "--format=sarif", "warned.kl"]);
    scratch.write("log.json", run(command.args(faulty)).exits(1).stdout);
    run(scratch.command("jsonschema").args(["--instance", "log.json"]).arg(schema)).exits(0);
}

#[test]
fn colour_is_for_terminals_unless_told_otherwise() {
    let scratch = Scratch::with("a.kl", FAULTY);
    assert!(!scratch.klc(&["check", "a.kl"]).stderr.contains('\x1b'));
    assert!(scratch.klc(&["check", "--color=always", "a.kl"]).stderr.contains('\x1b'));
    if !have_tool("script") {
        return;
    }
    let on_terminal = |option: &str, no_colour: &str| {
        let mut script = scratch.command("script");
        script.args(["-qc", &format!("\"$KLC\" check a.kl {option}"), "/dev/null"]);
        script.env("KLC", klc_path()).env("TERM", "xterm").env("NO_COLOR", no_colour);
        let shown = run(&mut script).stdout;
        assert!(shown.contains("E0004"), "{shown}");
        shown.contains('\x1b')
    };
    assert!(on_terminal("", ""));
    assert!(!on_terminal("", "1"));
    assert!(!on_terminal("--color=never", ""));
}

#[test]
fn source_cannot_steer_the_terminal_or_flood_it() {
    let source = format!("cmd Main; {{\x1b[2J}} x 1e3;\nx 1e3, \"{}\"; ecmd;", "y".repeat(100_000));
    let done = Scratch::with("a.kl", source).klc(&["check", "a.kl"]).exits(1).complains("a.kl:2:3");
    assert!(!done.stderr.contains('\x1b') && done.stderr.len() < 2000, "{}", done.describe());
}
