//! Completion and signature help, in commands that are half written.

use serde_json::Value;

use super::client::{Client, each};
use super::with_program;

/// Asks at the `|` of a line that is put at the end of `Main` for the while.
fn in_line(client: &mut Client, method: &str, marked: &str) -> Value {
    let line = format!("\t{}\necmd;", marked.replace('|', ""));
    client.replace("main.kl", "ecmd;", &line);
    let answer = client.at(method, "main.kl", &format!("\t{marked}\necmd;"));
    client.replace("main.kl", &line, "ecmd;");
    answer
}

#[test]
fn after_a_dot_come_the_members_and_nothing_else() {
    let mut client = with_program();
    for (marked, expected) in [
        ("point.|", "across x y"),
        ("set point.|", "across x y"),
        ("point.|x = 1;", "across x y"),
        ("if (Max[1, point.ac|", "across x y"),
        ("MCLI.Output 1 2, point.|, +;", "across x y"),
        ("let f, Lambda[p: Shapes.TPoint, p.|", "across x y"),
        ("let k, Shapes.TKind.|", "kRound kSquare"),
        ("let k, Shapes.|", "Area TKind TPoint"),
        ("goto |", "finish"),
        ("area.|", ""),
        ("// point.|", ""),
        ("MCLI.Output \"point.|\";", ""),
        ("let |", ""),
    ] {
        let found = in_line(&mut client, "completion", marked);
        assert_eq!(each(&found, "label").join(" "), expected, "{marked}");
    }
}

#[test]
fn the_names_in_reach_suit_their_place() {
    let mut client = with_program();
    for (marked, first, also, not) in [
        ("|", "area", "foreach MCLI return Main", "n uint kScale"),
        ("let z, 1 + |", "area", "point kScale GetCount Shapes MText", "n z foreach MCore"),
        ("var z, |", "Main", "uint TArray TMap Shapes", "area GetCount"),
        ("let z, Shapes.Area[point, |", "kRound", "kSquare point", "x"),
        ("set point, (|", "across", "x y area", "secret"),
        ("MCLI.|", "Flush", "Output ReadLine", "WriteBuffer"),
        ("let z, MText.|", "kIgnoreCase", "Find", "area"),
    ] {
        let found = in_line(&mut client, "completion", marked);
        let labels = each(&found, "label");
        assert!(labels[..labels.len().min(30)].contains(&first), "{marked} gives {labels:?}");
        also.split(' ').for_each(|name| assert!(labels.contains(&name), "{marked} lacks {name}"));
        not.split(' ').for_each(|name| assert!(!labels.contains(&name), "{marked} has {name}"));
    }
    let area = &in_line(&mut client, "completion", "let k, Shapes.|")[0];
    assert_eq!(area["detail"], "Area[corner: TPoint, kind: TKind = kSquare]: sint");
    assert!(area["documentation"]["value"].as_str().unwrap().starts_with("The area"));
}

#[test]
fn signature_help_marks_the_parameter_being_written() {
    let mut client = with_program();
    for (marked, expected) in [
        ("let z, Shapes.Area[|", "corner: TPoint"),
        ("let z, Shapes.Area[(1, 2|", "corner: TPoint"),
        ("let z, Shapes.Area[(1, 2), |];", "kind: TKind = kSquare"),
        ("let z, Shapes.Area[kind: |", "kind: TKind = kSquare"),
        ("MCLI.ReadLine txt, |", "→found: bool"),
        ("MCLI.Output 1, 2, \"a|\";", "values…"),
        ("MCLI.Output Clamp[1, |", "lowest"),
        ("set area, |", "value"),
    ] {
        let help = in_line(&mut client, "signatureHelp", marked);
        let signature = &help["signatures"][0];
        let label: Vec<_> = signature["label"].as_str().expect(marked).encode_utf16().collect();
        let active = &signature["parameters"][help["activeParameter"].as_u64().unwrap() as usize];
        let [start, end] = [0, 1].map(|at| active["label"][at].as_u64().unwrap() as usize);
        assert_eq!(String::from_utf16_lossy(&label[start..end]), expected, "{marked}");
    }
}
