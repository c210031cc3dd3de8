//! A small client of the protocol. It counts columns in UTF-16.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use klc_tests::{Scratch, klc};
use serde_json::{Value, json};

/// Long enough for a loaded machine, so that only a hang reaches it.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Client {
    pub scratch: Scratch,
    pub server: Child,
    received: Receiver<Value>,
    /// The last number given to a request or a version.
    counter: u64,
    /// The open documents, by name.
    pub texts: HashMap<String, String>,
    /// The diagnostics last published, by name.
    pub shown: HashMap<String, Vec<Value>>,
}

impl Client {
    /// A server that has been initialised in a folder with these files.
    pub fn new(files: &[(&str, &str)]) -> Client {
        let mut client = Client::uninitialised();
        for (name, text) in files {
            client.write(name, text);
        }
        client.request("initialize", json!({"rootUri": client.uri(""), "capabilities": {}}));
        client.notify("initialized", json!({}));
        client
    }

    pub fn uninitialised() -> Client {
        let scratch = Scratch::new();
        let mut command = klc();
        command.arg("lsp").env("XDG_CACHE_HOME", scratch.path().join("cache"));
        let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, received) = mpsc::channel();
        std::thread::spawn(move || {
            let mut header = String::new();
            while output.read_line(&mut header).is_ok()
                && output.read_line(&mut header).unwrap_or(0) > 0
            {
                let length = header.trim().strip_prefix("Content-Length: ").unwrap();
                let mut body = vec![0; length.parse().unwrap()];
                output.read_exact(&mut body).unwrap();
                let _ = sender.send(serde_json::from_slice(&body).unwrap());
                header.clear();
            }
        });
        Client {
            scratch,
            server,
            received,
            counter: 0,
            texts: HashMap::new(),
            shown: HashMap::new(),
        }
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        self.scratch.write(format!("my é/{name}"), content);
    }

    pub fn uri(&self, name: &str) -> String {
        match name.contains(':') {
            true => name.to_owned(),
            false => format!("file://{}/my%20%C3%A9/{name}", self.scratch.path().display()),
        }
    }

    pub fn name(&self, uri: &str) -> String {
        uri.strip_prefix(&self.uri("")).unwrap_or(uri).to_owned()
    }

    pub fn send(&mut self, body: &str) {
        let message = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.server.stdin.as_mut().unwrap().write_all(message.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// The result, or the error.
    pub fn try_request(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.counter += 1;
        let id = self.counter;
        self.send(
            &json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string(),
        );
        let mut response = self.wait_for(|message| message["id"] == id);
        if response["error"].is_null() {
            Ok(response["result"].take())
        } else {
            Err(response["error"].take())
        }
    }

    #[track_caller]
    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.try_request(method, params).unwrap()
    }

    /// A request about a document, at the place that `position` finds.
    pub fn try_at(
        &mut self,
        method: &str,
        name: &str,
        marked: &str,
        mut more: Value,
    ) -> Result<Value, Value> {
        let (before, after) = marked.split_once('|').expect("the cursor is marked");
        let text = &self.texts[name];
        let start = text.find(&[before, after].concat()).unwrap_or_else(|| panic!("no {marked}"));
        more["textDocument"] = json!({"uri": self.uri(name)});
        more["position"] = position(text, start + before.len());
        self.try_request(&format!("textDocument/{method}"), more)
    }

    /// `marked` is a piece of the document, with `|` at the cursor.
    #[track_caller]
    pub fn at(&mut self, method: &str, name: &str, marked: &str) -> Value {
        self.try_at(method, name, marked, json!({"context": null})).unwrap()
    }

    /// Opens a document, and gives its diagnostics.
    pub fn open(&mut self, name: &str, text: &str) -> Vec<String> {
        self.counter += 1;
        let document = json!({"uri": self.uri(name), "languageId": "kl", "version": self.counter, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": document}));
        self.texts.insert(name.to_owned(), text.to_owned());
        self.diagnostics(name)
    }

    /// Replaces the first `old` in a document, and gives its diagnostics.
    pub fn replace(&mut self, name: &str, old: &str, new: &str) -> Vec<String> {
        let start = self.texts[name].find(old).unwrap_or_else(|| panic!("no {old}"));
        self.edit(name, start..start + old.len(), new);
        self.diagnostics(name)
    }

    pub fn edit(&mut self, name: &str, range: std::ops::Range<usize>, new: &str) {
        self.counter += 1;
        let text = self.texts.get_mut(name).unwrap();
        let ends = json!({"start": position(text, range.start), "end": position(text, range.end)});
        text.replace_range(range, new);
        let document = json!({"uri": self.uri(name), "version": self.counter});
        let changes = json!([{"range": ends, "text": new}]);
        self.notify(
            "textDocument/didChange",
            json!({"textDocument": document, "contentChanges": changes}),
        );
    }

    /// Waits for the diagnostics of the last edit, and gives each one's code and the text it marks.
    pub fn diagnostics(&mut self, name: &str) -> Vec<String> {
        let version = self.counter;
        self.wait_for(|message| message["params"]["version"] == version);
        let shown = self.shown[name].iter();
        let text = &self.texts[name];
        shown
            .map(|it| {
                format!(
                    "{} {}",
                    it["code"].as_str().expect("klc did not fail"),
                    &text[span(text, &it["range"])]
                )
            })
            .collect()
    }

    /// Waits until all that was published with the last edit's diagnostics has come.
    pub fn settle(&mut self) {
        self.try_request("nothing", Value::Null).unwrap_err();
    }

    pub fn wait_for(&mut self, is_it: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message: Value = self.received.recv_timeout(PATIENCE).expect("the server answers");
            if let Some(diagnostics) = message["params"]["diagnostics"].as_array() {
                let name = self.name(message["params"]["uri"].as_str().unwrap());
                self.shown.insert(name, diagnostics.clone());
            }
            if is_it(&message) {
                return message;
            }
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

pub fn position(text: &str, offset: usize) -> Value {
    let line_start = text[..offset].rfind('\n').map_or(0, |end| end + 1);
    let line = text[..offset].matches('\n').count();
    json!({"line": line, "character": text[line_start..offset].encode_utf16().count()})
}

/// The bytes of `text` that a range of the protocol covers.
pub fn span(text: &str, range: &Value) -> std::ops::Range<usize> {
    let [start, end] = [&range["start"], &range["end"]].map(|position| {
        let [line, column] =
            ["line", "character"].map(|key| position[key].as_u64().unwrap() as usize);
        let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
        let units: Vec<_> = text[start..].encode_utf16().take(column).collect();
        start + String::from_utf16(&units).unwrap().len()
    });
    start..end
}

/// The text after a list of edits.
pub fn apply(text: &str, edits: &Value) -> String {
    let edits = edits.as_array().unwrap().iter();
    let mut edits: Vec<_> =
        edits.map(|it| (span(text, &it["range"]), it["newText"].as_str().unwrap())).collect();
    edits.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
    let mut text = text.to_owned();
    edits.into_iter().for_each(|(range, new)| text.replace_range(range, new));
    text
}

/// One text field of each item in a list.
pub fn each<'v>(list: &'v Value, key: &str) -> Vec<&'v str> {
    list.as_array().into_iter().flatten().map(|item| item[key].as_str().unwrap()).collect()
}
