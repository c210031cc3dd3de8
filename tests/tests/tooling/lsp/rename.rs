//! Renaming.

use serde_json::{Value, json};

use super::client::{Client, apply};
use super::{MAIN, SHAPES, with_program};

fn rename(client: &mut Client, name: &str, marked: &str, new: &str) -> Result<Value, String> {
    let answer = client.try_at("rename", name, marked, json!({"newName": new}));
    answer.map(|edit| edit["changes"].clone()).map_err(|error| error["message"].to_string())
}

#[test]
fn a_name_changes_in_every_file_and_in_templates() {
    let mut client = with_program();
    let changes = rename(&mut client, "main.kl", "(|x=1", "east").unwrap();
    let main = MAIN.replace("(x=", "(east=").replace("point.x", "point.east");
    let shapes =
        SHAPES.replace("atr x", "atr east").replace(", x;", ", east;").replace(".x", ".east");
    assert_eq!(apply(MAIN, &changes[client.uri("main.kl")]), main);
    assert_eq!(apply(SHAPES, &changes[client.uri("parts/shapes.kl")]), shapes);

    for (marked, old) in
        [("|Shapes.Area", "Shapes"), ("Shapes.|Area", "Area"), ("|corner:", "corner")]
    {
        let new = format!("{old}2");
        let changes = rename(&mut client, "main.kl", marked, &new).unwrap();
        assert_eq!(apply(MAIN, &changes[client.uri("main.kl")]), MAIN.replace(old, &new));
        assert_eq!(
            apply(SHAPES, &changes[client.uri("parts/shapes.kl")]),
            SHAPES.replace(old, &new)
        );
    }
}

#[test]
fn every_program_that_imports_the_name_follows() {
    let mut client = with_program();
    let other =
        "import \"parts/shapes.kl\";\ncmd Main;\n\tMCLI.Output Shapes.Area[(1, 2)];\necmd;\n";
    client.write("other.kl", other);
    let changes = rename(&mut client, "main.kl", "Shapes.|Area", "Size").unwrap();
    assert_eq!(apply(other, &changes[client.uri("other.kl")]), other.replace("Area", "Size"));
}

#[test]
fn a_generic_follows_even_where_no_use_reaches() {
    let text = "const kOne, 1;
cmd Used; tprm T; prm v, T; if IsType[T, TText]; MCLI.Output v, kOne; eif; ecmd;
cmd Unused; tprm T; prm v, T; MCLI.Output v, kOne; ecmd;
cmd Main; Used 1; ecmd;
";
    let mut client = Client::new(&[]);
    client.open("a.kl", text);
    let changes = rename(&mut client, "a.kl", "|kOne", "kUnit").unwrap();
    assert_eq!(apply(text, &changes[client.uri("a.kl")]), text.replace("kOne", "kUnit"));
}

#[test]
fn what_would_change_the_program_is_refused() {
    let mut client = with_program();
    for (marked, new, reason) in [
        ("let |area", "two words", "is not a name"),
        ("let |area", "point", "already defined"),
        ("let |area", "Area", "cannot start with a capital"),
        ("MText.|Find", "Seek", "belongs to KL or its library"),
        ("cmd |Main", "Start", "starts at `Main`"),
    ] {
        let refusal = rename(&mut client, "main.kl", marked, new).unwrap_err();
        assert!(refusal.contains(reason), "{new}: {refusal}");
    }
    client.open("b.kl", "var total, uint;\ncmd Add;\n\tlet step, 1;\n\ttotal += step;\necmd;\n");
    let refusal = rename(&mut client, "b.kl", "let |step", "total").unwrap_err();
    assert!(refusal.contains("would change what is meant at b.kl:4"), "{refusal}");

    client.replace("main.kl", "loc finish;", "loc finish; set area, (;");
    let refusal = rename(&mut client, "main.kl", "let |area", "size").unwrap_err();
    assert!(refusal.contains("cannot tell what `area` means at main.kl:12"), "{refusal}");
}
