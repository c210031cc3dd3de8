//! Diagnostics, quick fixes, and which program a file is checked in.

use serde_json::json;

use super::client::{Client, apply};
use super::{MAIN, SHAPES, with_program};

#[test]
fn an_error_comes_and_its_quick_fix_takes_it_away() {
    let mut client = with_program();
    assert_eq!(client.replace("main.kl", "é\", area", "é\", arrea"), ["E0101 arrea"]);
    let params = json!({
        "textDocument": {"uri": client.uri("main.kl")},
        "range": client.shown["main.kl"][0]["range"],
        "context": {"diagnostics": []},
    });
    let fixes = client.request("textDocument/codeAction", params);
    assert_eq!(fixes[0]["title"], "did you mean `area`?");
    let edits = &fixes[0]["edit"]["changes"][client.uri("main.kl")];
    assert_eq!(apply(&client.texts["main.kl"], edits), MAIN);
    assert_eq!(client.replace("main.kl", "arrea", "area"), [""; 0]);
}

#[test]
fn an_imported_file_is_checked_in_its_program() {
    let part = "const kTwice, kScale * 2;\n";
    let mut client = Client::new(&[("main.kl", MAIN), ("parts/shapes.kl", SHAPES)]);
    assert_eq!(client.open("parts/shapes.kl", &[SHAPES, part].concat()).len(), 1, "only `Hidden`");

    // A change that is not saved breaks a file that is not open.
    client.replace("parts/shapes.kl", "prm kind, TKind, kSquare", "prm kind, TKind");
    client.settle();
    assert!(client.shown["main.kl"][0]["message"].as_str().unwrap().contains("`kind`"));
    client.notify(
        "textDocument/didClose",
        json!({"textDocument": {"uri": client.uri("parts/shapes.kl")}}),
    );
    client.wait_for(|message| message["params"]["diagnostics"] == json!([]));
    client.settle();
    assert!(client.shown.values().all(Vec::is_empty));
}

#[test]
fn typing_an_import_joins_two_files() {
    let (main, part) = ("const kOne, 1;\ncmd Main;\necmd;\n", "const kTwo, kOne + 1;\n");
    let mut client = Client::new(&[("main.kl", main), ("lib/part.kl", part)]);
    assert_eq!(client.open("lib/part.kl", part), ["E0101 kOne"]);
    client.open("main.kl", main);
    client.replace("main.kl", "", "import \"lib/part.kl\";\n");
    client.settle();
    assert_eq!(client.shown["lib/part.kl"].len(), 0);
    client.replace("main.kl", "import", "// import");
    client.settle();
    assert_eq!(client.shown["lib/part.kl"].len(), 1);
}

#[test]
fn files_that_import_each_other_are_one_program() {
    let files = [
        ("a.kl", "import \"b.kl\";\nconst kA, 1;\n"),
        ("b.kl", "import \"a.kl\";\nconst kB, kA;\n"),
    ];
    assert_eq!(Client::new(&files).open("b.kl", files[1].1), [""; 0]);
}

#[test]
fn a_part_with_no_imports_is_checked_with_its_folder() {
    let test = "cmd Works, Test;\n\tMError.Assert kScale == 2;\necmd;\n";
    let mut client =
        Client::new(&[("main.kl", MAIN), ("parts/shapes.kl", SHAPES), ("test.kl", test)]);
    assert_eq!(client.open("test.kl", test), [""; 0]);
}

#[test]
fn a_document_needs_no_file() {
    let mut client = Client::new(&[]);
    assert_eq!(
        client.open("untitled:1", "cmd Main;\r\n\tMCLI.Output 1e3;\r\necmd;"),
        ["E0004 1e3"]
    );
    assert_eq!(client.open("new/never-saved.kl", "cmd Main;\n\tNo;\necmd;"), ["E0101 No"]);
}

#[test]
fn an_unused_generic_gets_advice() {
    let mut client = Client::new(&[]);
    let generic = "cmd Show;\n\ttprm T;\n\tprm item, T;\n\tMCLI.Output item.any, itme;\necmd;\n";
    assert_eq!(client.open("a.kl", generic), ["A0301 itme"]);
    assert_eq!(client.shown["a.kl"][0]["severity"], 3);
}
