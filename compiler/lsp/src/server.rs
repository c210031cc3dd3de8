//! The protocol: starting and stopping, and which function answers each message.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lsp_server::{ErrorCode, Message, Notification, Request, Response, ResponseError};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self, Request as _};
use serde_json::{Value, json};

use crate::features::{self, Published, Refusal};
use crate::text::Encoding;
use crate::workspace::Workspace;
use crate::{Host, uri};

pub struct Server<'h> {
    host: &'h dyn Host,
    /// `None` until the client has sent `initialize`.
    workspace: Option<Workspace<'h>>,
    published: Published,
    /// A text has changed since the diagnostics were sent.
    is_behind: bool,
    can_watch_files: bool,
    is_shut_down: bool,
    exit_status: Option<i32>,
}

type Answer = Result<Value, ResponseError>;

impl<'h> Server<'h> {
    pub fn new(host: &'h dyn Host) -> Server<'h> {
        Server {
            host,
            workspace: None,
            published: Published::default(),
            is_behind: false,
            can_watch_files: false,
            is_shut_down: false,
            exit_status: None,
        }
    }

    /// Acts on one message. A panic costs that message and nothing else.
    pub fn handle(&mut self, message: Message, send: &mut dyn FnMut(Message)) {
        match message {
            Message::Request(Request { id, method, params }) => {
                let response_result =
                    catch_unwind(AssertUnwindSafe(|| self.answer(&method, params)))
                        .unwrap_or_else(|_| Err(error(ErrorCode::InternalError, features::BUG)));
                send(Response { id, response_result }.into());
            }
            Message::Notification(notification) => {
                // No answer can be given to a notification, whether it is malformed or panics.
                let _ = catch_unwind(AssertUnwindSafe(|| self.take_note(notification, send)));
            }
            Message::Response(_) => {}
        }
    }

    /// Sends the diagnostics that are due. Called only when no message waits, so that a run of
    /// edits is checked once.
    pub fn catch_up(&mut self, send: &mut dyn FnMut(Message)) {
        let Some(workspace) = &mut self.workspace else { return };
        if std::mem::take(&mut self.is_behind) && !self.is_shut_down {
            for params in self.published.update(workspace) {
                send(Notification::new(notice::PublishDiagnostics::METHOD.into(), params).into());
            }
        }
        workspace.free_outdated();
    }

    /// The status to exit with, once the client has said `exit`.
    pub fn exit_status(&self) -> Option<i32> {
        self.exit_status
    }

    fn answer(&mut self, method: &str, params: Value) -> Answer {
        let workspace = match (&mut self.workspace, method) {
            (None, request::Initialize::METHOD) => return Ok(self.initialise(&params)),
            (None, _) => {
                return Err(error(ErrorCode::ServerNotInitialized, "initialize comes first"));
            }
            (Some(_), _) if self.is_shut_down || method == request::Initialize::METHOD => {
                return Err(error(ErrorCode::InvalidRequest, "this request comes too late"));
            }
            (Some(workspace), _) => workspace,
        };
        macro_rules! route {
            ($($request:ident => $answer:ident,)*) => {
                match method {
                    $(request::$request::METHOD => {
                        run::<request::$request>(params, |it| Ok(features::$answer(workspace, it)))
                    })*
                    request::PrepareRenameRequest::METHOD => {
                        run::<request::PrepareRenameRequest>(params, |it| features::prepare_rename(workspace, it))
                    }
                    request::Rename::METHOD => {
                        run::<request::Rename>(params, |it| features::rename(workspace, it))
                    }
                    request::Shutdown::METHOD => {
                        self.is_shut_down = true;
                        Ok(Value::Null)
                    }
                    _ => Err(error(ErrorCode::MethodNotFound, &format!("klc has no `{method}`"))),
                }
            };
        }
        route! {
            CodeActionRequest => quick_fixes,
            Completion => completion,
            DocumentHighlightRequest => highlights,
            DocumentSymbolRequest => document_symbols,
            Formatting => formatting,
            GotoDefinition => definition,
            HoverRequest => hover,
            InlayHintRequest => type_hints,
            References => references,
            SemanticTokensFullRequest => semantic_tokens,
            SignatureHelpRequest => signature_help,
            WorkspaceSymbolRequest => workspace_symbols,
        }
    }

    /// Reads only what matters of the client's parameters, so that nothing else in them can fail.
    fn initialise(&mut self, params: &Value) -> Value {
        let list =
            |pointer| params.pointer(pointer).and_then(Value::as_array).into_iter().flatten();
        let mut offered = list("/capabilities/general/positionEncodings");
        let encoding =
            offered.find_map(|name| Encoding::named(name.as_str()?)).unwrap_or(Encoding::Utf16);
        let folders =
            list("/workspaceFolders").map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        let folders = folders.filter_map(|it| Some(uri::to_path(&it.as_str()?.parse().ok()?)));
        let mut folders: Vec<_> = folders.collect();
        folders.sort();
        folders.dedup();
        let watching = "/capabilities/workspace/didChangeWatchedFiles/dynamicRegistration";
        self.can_watch_files = params.pointer(watching) == Some(&Value::Bool(true));
        self.workspace = Some(Workspace::new(self.host, encoding, folders));
        json!({
            "serverInfo": {"name": "klc", "version": env!("CARGO_PKG_VERSION")},
            "capabilities": {
                "positionEncoding": encoding.name(),
                "textDocumentSync": {
                    "openClose": true,
                    "change": lsp_types::TextDocumentSyncKind::INCREMENTAL,
                    "save": {"includeText": false},
                },
                "codeActionProvider": true,
                "completionProvider": {"triggerCharacters": ["."]},
                "definitionProvider": true,
                "documentFormattingProvider": true,
                "documentHighlightProvider": true,
                "documentSymbolProvider": true,
                "hoverProvider": true,
                "inlayHintProvider": true,
                "referencesProvider": true,
                "renameProvider": {"prepareProvider": true},
                "semanticTokensProvider": {"legend": features::legend(), "full": true},
                "signatureHelpProvider": {"triggerCharacters": [" ", "[", ","]},
                "workspaceSymbolProvider": true,
                "workspace": {"workspaceFolders": {"supported": true, "changeNotifications": true}},
            },
        })
    }

    fn take_note(&mut self, note: Notification, send: &mut dyn FnMut(Message)) -> Option<()> {
        let Notification { method, params } = note;
        if method == notice::Exit::METHOD {
            self.exit_status = Some(if self.is_shut_down { 0 } else { 1 });
        }
        let workspace = self.workspace.as_mut()?;
        match method.as_str() {
            notice::Initialized::METHOD if self.can_watch_files => send(watch_files()),
            notice::DidOpenTextDocument::METHOD => {
                let document = read::<notice::DidOpenTextDocument>(params)?.text_document;
                self.published.owe(&document.uri);
                workspace.open(document);
            }
            notice::DidChangeTextDocument::METHOD => {
                let params = read::<notice::DidChangeTextDocument>(params)?;
                let document = params.text_document;
                self.published.owe(&document.uri);
                workspace.change(&document.uri, document.version, params.content_changes);
            }
            notice::DidCloseTextDocument::METHOD => {
                workspace.close(&read::<notice::DidCloseTextDocument>(params)?.text_document.uri);
            }
            notice::DidSaveTextDocument::METHOD | notice::DidChangeWatchedFiles::METHOD => {
                workspace.forget_files();
            }
            notice::DidChangeWorkspaceFolders::METHOD => {
                let event = read::<notice::DidChangeWorkspaceFolders>(params)?.event;
                let path = |folder: &lsp_types::WorkspaceFolder| uri::to_path(&folder.uri);
                workspace.folders.retain(|it| !event.removed.iter().any(|gone| path(gone) == *it));
                workspace.folders.extend(event.added.iter().map(path));
                workspace.forget_files();
            }
            _ => return None,
        }
        self.is_behind = true;
        Some(())
    }
}

fn run<R: request::Request>(
    params: Value,
    answer: impl FnOnce(R::Params) -> Result<R::Result, Refusal>,
) -> Answer {
    let params = serde_json::from_value(params)
        .map_err(|cause| error(ErrorCode::InvalidParams, &cause.to_string()))?;
    let result = answer(params).map_err(|Refusal(why)| error(ErrorCode::RequestFailed, &why))?;
    serde_json::to_value(result)
        .map_err(|cause| error(ErrorCode::InternalError, &cause.to_string()))
}

fn read<N: notice::Notification>(params: Value) -> Option<N::Params> {
    serde_json::from_value(params).ok()
}

fn error(code: ErrorCode, message: &str) -> ResponseError {
    ResponseError { code: code as i32, message: message.to_owned(), data: None }
}

fn watch_files() -> Message {
    let registration = json!({
        "id": "kl-files",
        "method": notice::DidChangeWatchedFiles::METHOD,
        "registerOptions": {"watchers": [{"globPattern": "**/*.kl"}]},
    });
    let params = json!({"registrations": [registration]});
    Request::new(1.into(), request::RegisterCapability::METHOD.into(), params).into()
}
