//! What the server sends. Any thread may.

use std::sync::atomic::{AtomicI32, Ordering};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};

use crate::cli::output::cut;
use crate::cli::prelude::*;

/// What the editor can do.
#[derive(Clone, Copy, Default)]
pub struct Abilities {
    pub has_markdown: bool,
    pub shows_progress: bool,
    pub watches_files: bool,
}

impl Abilities {
    pub fn new(capabilities: &Value) -> Self {
        let formats = capabilities["textDocument"]["hover"]["contentFormat"].as_array();
        Self {
            has_markdown: formats.is_some_and(|it| it.contains(&json!("markdown"))),
            shows_progress: capabilities["window"]["workDoneProgress"] == true,
            watches_files: capabilities["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true,
        }
    }
}

/// The protocol's `MessageType`.
#[derive(Clone, Copy)]
pub enum Level {
    Warning = 2,
    Info = 3,
}

/// An editor that has gone also closes the input, which ends the server.
fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

pub fn notify(method: &str, params: Value) {
    send(Notification::new(method.to_owned(), params));
}

/// Nothing depends on the editor's response.
pub fn request(method: &str, params: Value) {
    static NEXT: AtomicI32 = AtomicI32::new(0);
    send(Request::new(NEXT.fetch_add(1, Ordering::Relaxed).into(), method.to_owned(), params));
}

pub fn respond(id: RequestId, result: Result<Value>) {
    match result {
        Ok(result) => send(Response::new_ok(id, result)),
        Err(error) if error.is::<serde_json::Error>() => {
            refuse(id, ErrorCode::InvalidParams, &error.to_string())
        }
        Err(error) => refuse(id, ErrorCode::RequestFailed, &format!("{error:#}")),
    }
}

pub fn refuse(id: RequestId, code: ErrorCode, cause: &str) {
    send(Response::new_err(id, code as i32, cause.to_owned()));
}

/// Answers a message whose id cannot be read, which `lsp_server` has no type for.
pub fn refuse_malformed(cause: &str) {
    let error = json!({"code": ErrorCode::ParseError as i32, "message": cut(cause, 200)});
    let text = json!({"jsonrpc": "2.0", "id": null, "error": error}).to_string();
    let mut out = io::stdout().lock();
    let _ = write!(out, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| out.flush());
}

pub fn show(level: Level, text: &str) {
    notify("window/showMessage", json!({"type": level as u8, "message": format!("pointsto: {text}")}));
}

pub fn log(level: Level, text: &str) {
    notify("window/logMessage", json!({"type": level as u8, "message": text}));
}
