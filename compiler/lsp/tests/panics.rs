//! A panic costs one request, not the server.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use klc_diagnostics::Origin;
use klc_lsp::{Host, Overlay, Server};
use klc_syntax::Parsed;
use serde_json::{Value, json};

/// Has only the open documents, and panics while it is told to.
struct Faulty(Cell<bool>);

impl Host for Faulty {
    fn load(&self, roots: &[PathBuf], overlay: &Overlay) -> Option<Parsed> {
        assert!(!self.0.get(), "the panic that this test causes");
        let mut parsed = Parsed::default();
        let file = parsed.sources.add(&roots[0], overlay[&*roots[0]].to_owned(), Origin::Program);
        parsed.trees.push(klc_syntax::parse(&file, &mut parsed.diagnostics));
        Some(parsed)
    }

    fn identity(&self, path: &Path) -> PathBuf {
        path.to_owned()
    }

    fn read(&self, _: &Path) -> Option<Vec<u8>> {
        None
    }

    fn imported(&self, _: &Path, written: &str) -> PathBuf {
        written.into()
    }

    fn list(&self, _: &Path, _: usize) -> Vec<(PathBuf, SystemTime)> {
        Vec::new()
    }

    fn library_file(&self, _: &str, _: &str) -> Option<PathBuf> {
        None
    }

    fn is_library_file(&self, _: &Path) -> bool {
        false
    }
}

#[test]
fn the_server_answers_after_a_panic() {
    let host = Faulty(Cell::new(true));
    let mut server = Server::new(&host);
    let mut first_reply = |message: Value| {
        let mut replies = Vec::new();
        server.handle(serde_json::from_value(message).unwrap(), &mut |reply| replies.push(reply));
        server.catch_up(&mut |reply| replies.push(reply));
        serde_json::to_value(&replies[0]).unwrap()
    };
    first_reply(json!({"id": 1, "method": "initialize", "params": {}}));
    let document =
        json!({"uri": "untitled:1", "languageId": "kl", "version": 1, "text": "const k, 1;"});
    let shown = first_reply(
        json!({"method": "textDocument/didOpen", "params": {"textDocument": document}}),
    );
    assert!(
        shown["params"]["diagnostics"][0]["message"].as_str().unwrap().contains("a bug in klc")
    );

    let place = json!({"textDocument": document, "position": {"line": 0, "character": 6}});
    let hover = json!({"id": 2, "method": "textDocument/hover", "params": place});
    assert_eq!(first_reply(hover.clone())["error"]["code"], -32603);
    host.0.set(false);
    assert_eq!(first_reply(hover)["result"]["contents"]["value"], "```kl\nconst k = 1\n```");
}
