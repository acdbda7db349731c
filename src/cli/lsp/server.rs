//! The server's state: the open documents, the last good snapshot, and the requests that wait for the next.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::client::{self, Abilities, Level};
use super::snapshot::Snapshot;
use super::solver::{Outcome, STACK, Solver};
use super::text::{Span, Text, path_of};
use super::view::{Document, View};
use super::{answers, finding, hierarchy, why};
use crate::cli::prelude::*;

/// Requests wait for a solve until it has run this long. An editor may hold other servers' answers back meanwhile.
const PATIENCE: Duration = Duration::from_secs(2);
/// The protocol's `TextDocumentSyncKind`.
const INCREMENTAL: u8 = 2;

pub enum Event {
    Message(Message),
    Malformed(String),
    Solved(Box<Outcome>),
    Closed,
}

type Handler = fn(&View, &Value) -> Result<Value>;

fn handler(method: &str) -> Option<Handler> {
    Some(match method {
        "textDocument/hover" => answers::hover,
        "textDocument/definition" | "textDocument/implementation" => answers::definition,
        "textDocument/references" => answers::writers,
        "textDocument/prepareCallHierarchy" => hierarchy::prepare,
        "callHierarchy/incomingCalls" => hierarchy::incoming,
        "callHierarchy/outgoingCalls" => hierarchy::outgoing,
        "textDocument/codeAction" => why::actions,
        "workspace/executeCommand" => why::execute,
        _ => return None,
    })
}

fn capabilities() -> Value {
    json!({
        "textDocumentSync": {"openClose": true, "change": INCREMENTAL, "save": true},
        "hoverProvider": true,
        "definitionProvider": true,
        "implementationProvider": true,
        "referencesProvider": true,
        "callHierarchyProvider": true,
        "codeActionProvider": true,
        "executeCommandProvider": {"commands": why::COMMANDS},
    })
}

#[derive(Deserialize)]
struct Change {
    range: Option<Span>,
    text: String,
}

#[derive(PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

pub struct Server {
    common: Common,
    solver: Solver,
    phase: Phase,
    abilities: Abilities,
    root: Option<PathBuf>,
    /// The input that was found, where the command line has none.
    found: Option<PathBuf>,
    open: FxHashMap<PathBuf, Document>,
    snapshot: Option<Arc<Snapshot>>,
    solving_since: Option<Instant>,
    /// Why the last solve failed.
    failure: Option<String>,
    waiting: Vec<(Request, Handler)>,
    /// It is dropped whenever a text or the snapshot changes.
    view: Option<Arc<View>>,
}

impl Server {
    pub fn new(common: Common, solver: Solver) -> Self {
        let (abilities, root, found, open, snapshot, solving_since, failure, waiting, view) =
            Default::default();
        let phase = Phase::Starting;
        Self {
            common,
            solver,
            phase,
            abilities,
            root,
            found,
            open,
            snapshot,
            solving_since,
            failure,
            waiting,
            view,
        }
    }

    /// Returns the exit status.
    pub fn serve(&mut self, events: &Receiver<Event>) -> i32 {
        loop {
            let patience = if self.waiting.is_empty() { Duration::MAX } else { self.patience() };
            match events.recv_timeout(patience) {
                Ok(Event::Message(Message::Notification(it))) if it.method == "exit" => {
                    return i32::from(self.phase != Phase::ShutDown);
                }
                Ok(Event::Message(Message::Notification(it))) if self.phase == Phase::Serving => {
                    if let Err(error) = self.notice(&it) {
                        client::log(Level::Warning, &format!("{} is malformed: {error}", it.method));
                    }
                }
                Ok(Event::Message(Message::Request(request))) => self.request(request),
                Ok(Event::Malformed(cause)) => client::refuse_malformed(&cause),
                Ok(Event::Solved(outcome)) if self.solver.is_latest(&outcome) => self.take(outcome.snapshot),
                Ok(Event::Closed) | Err(RecvTimeoutError::Disconnected) => return 0,
                Ok(Event::Message(_) | Event::Solved(_)) | Err(RecvTimeoutError::Timeout) => {}
            }
            if self.patience().is_zero() {
                std::mem::take(&mut self.waiting).into_iter().for_each(|it| self.answer(it));
            }
        }
    }

    fn patience(&self) -> Duration {
        self.solving_since.map_or(Duration::ZERO, |it| PATIENCE.saturating_sub(it.elapsed()))
    }

    fn request(&mut self, request: Request) {
        let Request { id, method, params } = &request;
        match (&self.phase, method.as_str(), handler(method)) {
            (Phase::Starting, "initialize", _) => {
                let uri = params["rootUri"].as_str().or(params["workspaceFolders"][0]["uri"].as_str());
                self.root = uri.and_then(path_of).or_else(|| std::env::current_dir().ok());
                (self.abilities, self.phase) = (Abilities::new(&params["capabilities"]), Phase::Serving);
                let about = json!({"name": "pointsto", "version": env!("CARGO_PKG_VERSION")});
                client::respond(request.id, Ok(json!({"capabilities": capabilities(), "serverInfo": about})));
            }
            (Phase::Starting, ..) => {
                client::refuse(request.id, ErrorCode::ServerNotInitialized, "`initialize` comes first");
            }
            (Phase::ShutDown, ..) => {
                client::refuse(request.id, ErrorCode::InvalidRequest, "the server is shut down")
            }
            (_, "initialize", _) => {
                client::refuse(request.id, ErrorCode::InvalidRequest, "it is initialised already")
            }
            (_, "shutdown", _) => {
                self.phase = Phase::ShutDown;
                self.cancel(|_| true);
                client::respond(request.id, Ok(Value::Null));
            }
            (.., Some(handler)) => {
                // Editors ask for code actions unprompted, so those do not say which program the user has turned to.
                let uri =
                    params["textDocument"]["uri"].as_str().filter(|_| method != "textDocument/codeAction");
                if uri.and_then(path_of).is_some_and(|it| self.turn_to(Some(&it))) {
                    self.solve();
                }
                self.waiting.push((request, handler));
            }
            (.., None) => {
                client::refuse(id.clone(), ErrorCode::MethodNotFound, &format!("there is no `{method}`"))
            }
        }
    }

    fn cancel(&mut self, is_meant: impl Fn(&RequestId) -> bool) {
        for (request, _) in self.waiting.extract_if(.., |it| is_meant(&it.0.id)) {
            client::refuse(request.id, ErrorCode::RequestCanceled, "it was cancelled");
        }
    }

    fn notice(&mut self, Notification { method, params }: &Notification) -> Result<()> {
        let uri = params["textDocument"]["uri"].as_str();
        let is_outdated = match (method.as_str(), uri.and_then(|uri| Some((uri, path_of(uri)?)))) {
            ("initialized", _) => {
                if self.abilities.watches_files {
                    let options =
                        json!({"watchers": finding::watched().map(|it| json!({"globPattern": it}))});
                    let method = "workspace/didChangeWatchedFiles";
                    let registration = json!({"id": method, "method": method, "registerOptions": options});
                    client::request("client/registerCapability", json!({"registrations": [registration]}));
                }
                self.turn_to(None) || !self.common.reading.inputs.is_empty()
            }
            ("textDocument/didOpen", Some((uri, path))) => {
                let text = Text::new(String::deserialize(&params["textDocument"]["text"])?).into();
                self.open.insert(path.clone(), Document { uri: uri.to_owned(), text });
                self.turn_to(Some(&path)) || self.snapshot.as_ref().is_some_and(|it| it.is_behind(&path))
            }
            ("textDocument/didChange", Some((_, path))) => {
                let changes = Vec::<Change>::deserialize(&params["contentChanges"])?;
                let document = self.open.get_mut(&path).context("the document is not open")?;
                for Change { range, text } in changes {
                    match range {
                        Some(range) => Arc::make_mut(&mut document.text).edit(range, &text),
                        None => document.text = Text::new(text).into(),
                    }
                }
                false
            }
            ("textDocument/didClose", Some((_, path))) => {
                self.open.remove(&path);
                false
            }
            ("textDocument/didSave", Some((_, path))) => {
                self.turn_to(Some(&path));
                true
            }
            ("workspace/didChangeWatchedFiles", _) => {
                // The editor reports its own saves here too.
                let changes = params["changes"].as_array().into_iter().flatten();
                let mut paths = changes.filter_map(|it| path_of(it["uri"].as_str()?));
                let is_saved = |path: &PathBuf| {
                    let texts = self.open.get(path).zip(Text::read(path));
                    self.solving_since.is_some()
                        && texts.is_some_and(|it| it.0.text.as_str() == it.1.as_str())
                };
                !paths.all(|it| is_saved(&it))
            }
            ("$/cancelRequest", _) => {
                let id = RequestId::deserialize(&params["id"])?;
                self.cancel(|it| *it == id);
                return Ok(());
            }
            _ => return Ok(()),
        };
        self.view = None;
        if is_outdated {
            self.solve();
        }
        Ok(())
    }

    /// Finds the program of a file, and says whether it is another than before.
    fn turn_to(&mut self, file: Option<&Path>) -> bool {
        let found = self.common.reading.inputs.is_empty().then(|| finding::input(self.root.as_deref(), file));
        let Some(found) = found.flatten().filter(|it| Some(it) != self.found.as_ref()) else { return false };
        (self.found, self.snapshot, self.failure) = (Some(found), None, None);
        true
    }

    fn solve(&mut self) {
        let mut common = self.common.clone();
        common.reading.inputs.extend(self.found.clone().map(Into::into));
        if !common.reading.inputs.is_empty() {
            self.solver.solve(common, self.abilities.shows_progress);
            (self.solving_since, self.view) = (Some(Instant::now()), None);
        }
    }

    fn take(&mut self, snapshot: Result<Snapshot>) {
        (self.solving_since, self.view) = (None, None);
        match snapshot {
            Ok(snapshot) => {
                self.failure = None;
                why::clear();
                // Freeing a large program would hold up the next request.
                let old = self.snapshot.replace(snapshot.into());
                let _ = thread::Builder::new().spawn(move || drop(old));
            }
            Err(error) => {
                let text = format!("{error:#}");
                client::log(Level::Warning, &text);
                // The compiler's own server shows the errors of a file that is being worked on.
                let is_new = self.failure.replace(text.clone()).is_none();
                if is_new || self.snapshot.is_none() {
                    let kept = if self.snapshot.is_some() { "; the last answers are kept" } else { "" };
                    client::show(
                        Level::Warning,
                        &format!("{}{kept}", printable(text.lines().next().unwrap_or_default())),
                    );
                }
            }
        }
    }

    fn answer(&mut self, (Request { id, method, params }, handler): (Request, Handler)) {
        let Some(snapshot) = &self.snapshot else {
            let text = match &self.failure {
                _ if self.solving_since.is_some() => "pointsto is still solving".to_owned(),
                Some(failure) => format!("pointsto has no answer: {failure}"),
                None => "pointsto has found no pointsto.toml and no compile_commands.json".to_owned(),
            };
            let hover = json!({"contents": {"kind": "plaintext", "value": text}});
            return client::respond(id, Ok(if method == "textDocument/hover" { hover } else { Value::Null }));
        };
        let caveat = match (self.solving_since, &self.failure) {
            (Some(_), _) => Some("This is from before the last save; pointsto is solving again."),
            (_, Some(_)) => Some("This is the last good answer; the program has failed to build since."),
            _ => None,
        };
        let new =
            || View::new(snapshot.clone(), self.open.clone(), caveat, self.abilities.has_markdown).into();
        let (view, own) = (self.view.get_or_insert_with(new).clone(), id.clone());
        let work = move || client::respond(own, handler(&view, &params));
        if let Err(error) = thread::Builder::new().stack_size(STACK).spawn(work) {
            client::refuse(id, ErrorCode::InternalError, &format!("cannot start a thread: {error}"));
        }
    }
}
