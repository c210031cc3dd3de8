//! Starting, stopping, encodings, and messages that are wrong.

use serde_json::{Value, json};

use super::client::Client;
use super::with_program;

#[test]
fn columns_are_counted_as_agreed() {
    for (offered, agreed, column) in [
        (json!(null), "utf-16", 19),
        (json!(["utf-8", "utf-16"]), "utf-8", 22),
        (json!(["ebcdic", "utf-32"]), "utf-32", 18),
    ] {
        let mut client = Client::uninitialised();
        let capabilities = json!({"general": {"positionEncodings": offered}});
        let answer = client.request("initialize", json!({"capabilities": capabilities}));
        assert_eq!(answer["capabilities"]["positionEncoding"], agreed);
        let text = "const a, 1;\rconst b, /* 😀é */ a;\r\n";
        client.open("untitled:1", text);
        let position = json!({"line": 1, "character": column});
        let place = json!({"textDocument": {"uri": "untitled:1"}, "position": position});
        assert_eq!(client.request("textDocument/hover", place)["range"]["start"], position);
    }
}

#[test]
fn a_wrong_message_costs_only_itself() {
    let mut client = with_program();
    let code = |answer: Result<Value, Value>| answer.unwrap_err()["code"].clone();
    client.send("{\"not JSON");
    client.notify("textDocument/didChange", json!(7));
    assert_eq!(code(client.try_request("textDocument/hover", json!({}))), -32602);
    assert_eq!(code(client.try_request("textDocument/unheardOf", json!({}))), -32601);
    for name in ["main.kl", "not-open.kl"] {
        let position = json!({"line": u32::MAX, "character": u32::MAX});
        let place = json!({"textDocument": {"uri": client.uri(name)}, "position": position});
        assert_eq!(client.request("textDocument/hover", place), Value::Null);
    }
    assert!(client.at("hover", "main.kl", "let |area").is_object());
}

#[test]
fn the_exit_status_says_whether_it_was_shut_down() {
    let mut client = Client::uninitialised();
    assert_eq!(client.try_request("shutdown", Value::Null).unwrap_err()["code"], -32002);
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(1));

    let mut client = with_program();
    client.request("shutdown", Value::Null);
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(0));
}

#[test]
fn a_byte_order_mark_is_no_error() {
    let mut client = Client::new(&[]);
    assert_eq!(client.open("a.kl", "\u{FEFF}const a, 1e3;"), ["E0004 1e3"]);
}
