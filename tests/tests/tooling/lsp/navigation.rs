//! Hover, definitions, references, symbols, colours, hints and formatting.

use serde_json::{Value, json};

use super::client::{Client, apply, each, position, span};
use super::{MAIN, SHAPES, with_program};

fn hover(client: &mut Client, name: &str, marked: &str) -> String {
    client.at("hover", name, marked)["contents"]["value"].as_str().unwrap_or_default().to_owned()
}

fn about(client: &mut Client, method: &str) -> Value {
    let range = json!({"start": position(MAIN, 0), "end": position(MAIN, MAIN.len())});
    let options = json!({"tabSize": 4, "insertSpaces": true});
    let params =
        json!({"textDocument": {"uri": client.uri("main.kl")}, "range": range, "options": options});
    client.request(&format!("textDocument/{method}"), params)
}

#[test]
fn hover_shows_types_and_doc_comments() {
    let mut client = with_program();
    for (marked, shown) in [
        (
            "Shapes.Ar|ea",
            "Area[corner: TPoint, kind: TKind = kSquare]: sint\n```\n\nThe area, with no &lt;br>",
        ),
        ("Sha|pes.Area", "module Shapes\n```\n\nPlane figures."),
        ("é\", ar|ea", "let area: sint"),
        ("(|x=1", "atr x: sint\n```\n\nHow far across."),
        ("$point.|x", "atr x: sint"),
        ("cor|ner:", "prm corner: TPoint"),
        ("kScale|;", "const kScale = 2"),
        ("MCLI.Out|put", "Output values…\n```\n\nPrints any number"),
        ("MC|LI", "The standard streams"),
        ("MText.|Find", "Find txt: "),
        ("Goto|If", "GotoIf condition, location"),
    ] {
        let text = hover(&mut client, "main.kl", marked);
        assert!(text.contains(shown), "{marked} gives {text}");
    }
    assert_eq!(hover(&mut client, "main.kl", "\"|x $area"), "");
}

#[test]
fn a_variable_keeps_its_type_inside_a_lambda() {
    let mut client = with_program();
    client.replace(
        "main.kl",
        "loc finish;",
        "loc finish; Invoke Lambda[b: bool, area + area], true;",
    );
    assert!(hover(&mut client, "main.kl", "area + |area]").contains("let area: sint32"));
}

#[test]
fn hover_works_in_a_command_that_does_not_parse() {
    let mut client = with_program();
    client.replace("main.kl", "\tloc finish;", "\tloc finish;\n\tset area, (point.y +");
    assert!(hover(&mut client, "main.kl", "point.|y +").contains("atr y: sint"));
    assert!(hover(&mut client, "main.kl", "Shapes.|Area").contains("The area"));
}

#[test]
fn a_definition_may_be_in_another_file_or_in_the_library() {
    let mut client = with_program();
    let area = &client.at("definition", "main.kl", "Shapes.|Area")[0];
    assert_eq!(area["uri"], client.uri("parts/shapes.kl"));
    assert_eq!(span(SHAPES, &area["range"]).start, SHAPES.find("Area, sint").unwrap());
    assert_eq!(client.at("definition", "main.kl", "parts/|shapes")[0]["uri"], area["uri"]);
    let finish = &client.at("definition", "main.kl", ", fin|ish")[0];
    assert_eq!(span(MAIN, &finish["range"]).start, MAIN.rfind("finish").unwrap());

    let find = &client.at("definition", "main.kl", "MText.|Find")[0];
    let uri = find["uri"].as_str().unwrap();
    let text = std::fs::read_to_string(uri.strip_prefix("file://").unwrap()).unwrap();
    assert!(text[span(&text, &find["range"]).start..].starts_with("Find;"));
    // The library's own files can be read with the same help.
    assert_eq!(client.open(uri, &text), [""; 0]);
    let core = &client.at("definition", uri, "MCo|re.")[0];
    assert!(core["uri"].as_str().unwrap().ends_with("/core.kl"));
    assert!(hover(&mut client, uri, "prm t|xt").contains("prm txt: "));
}

#[test]
fn references_are_found_across_files() {
    let mut client = with_program();
    let mut lines = |with_declaration: bool| {
        let context = json!({"context": {"includeDeclaration": with_declaration}});
        let found = client.try_at("references", "main.kl", "(|x=1", context).unwrap();
        let line = |it: &Value| it["range"]["start"]["line"].as_u64().unwrap() + 1;
        let place =
            |it: &Value| format!("{}:{}", client.name(it["uri"].as_str().unwrap()), line(it));
        found.as_array().unwrap().iter().map(place).collect::<Vec<_>>().join(" ")
    };
    let in_main = "main.kl:6 main.kl:8 main.kl:8";
    assert_eq!(lines(false), format!("{in_main} parts/shapes.kl:13 parts/shapes.kl:20"));
    assert_eq!(
        lines(true),
        format!("{in_main} parts/shapes.kl:10 parts/shapes.kl:13 parts/shapes.kl:20")
    );
    assert_eq!(client.at("documentHighlight", "main.kl", "let |area").as_array().unwrap().len(), 4);
}

#[test]
fn symbols_outline_a_document_and_the_workspace() {
    let mut client = with_program();
    client.replace("main.kl", "ecmd;", "func Unfinished, ");
    let symbols = about(&mut client, "documentSymbol");
    assert_eq!(each(&symbols, "name"), ["kScale", "Main", "Unfinished"]);
    let found = client.request("workspace/symbol", json!({"query": "ksq"}));
    assert_eq!(each(&found, "name"), ["kSquare"]);
    assert_eq!(each(&found, "containerName"), ["TKind"]);
}

#[test]
fn semantic_tokens_say_what_each_name_is() {
    let tokens = about(&mut with_program(), "semanticTokens/full");
    let numbers: Vec<u64> = serde_json::from_value(tokens["data"].clone()).unwrap();
    let (mut line, mut column, mut found) = (0, 0, Vec::new());
    for &[down, across, length, kind, modifiers] in numbers.as_chunks().0 {
        (line, column) = (line + down, if down == 0 { column + across } else { across });
        let at = |character| json!({"line": line, "character": character});
        let range = span(MAIN, &json!({"start": at(column), "end": at(column + length)}));
        found.push(format!("{} {kind} {modifiers}", &MAIN[range]));
    }
    assert_eq!(
        found[..6],
        ["kScale 7 3", "Main 6 1", "point 7 1", "Shapes 0 0", "TPoint 3 0", "x 9 0"]
    );
    assert_eq!(found[13..17], ["MCLI 0 4", "Output 6 4", "area 7 0", "area 7 0"]);
}

#[test]
fn hints_give_the_types_that_are_not_written() {
    let hints = about(&mut with_program(), "inlayHint");
    assert_eq!(each(&hints, "label"), [": sint32", ": ReadOnly uint32"]);
    assert_eq!(hints[0]["position"], position(MAIN, MAIN.find(", Shapes.Area").unwrap()));
}

#[test]
fn formatting_lays_out_only_what_parses() {
    let mut client = with_program();
    assert_eq!(about(&mut client, "formatting"), json!([]));
    client.replace("main.kl", "\tMCLI.Output \"😀é\", area", "MCLI.Output   \"😀é\",area");
    let edits = about(&mut client, "formatting");
    assert_eq!(apply(&client.texts["main.kl"], &edits), MAIN);
    assert_eq!(edits[0]["newText"].as_str().unwrap().lines().count(), 1);
    client.replace("main.kl", "eforeach;", "");
    assert_eq!(about(&mut client, "formatting"), Value::Null);
}
