//! `lsp`: a language server.
//!
//! One thread reads messages, one solves, and each request is answered on a thread of its own, from a [`view::View`]
//! that never changes. The main thread alone has state, and never waits for any of them.

mod answers;
mod client;
mod finding;
mod hierarchy;
mod server;
mod snapshot;
mod solver;
mod text;
mod view;
mod why;

use std::process::ExitCode;
use std::sync::mpsc;
use std::thread;

use lsp_server::Message;

use self::server::{Event, Server};
use super::ending;
use super::prelude::*;

/// Serve an editor: targets on hover, callees, writers and derivations
#[derive(Args)]
#[command(
    after_help = "It speaks the Language Server Protocol on standard input and output. Without inputs, it looks for
pointsto.toml or compile_commands.json, and otherwise analyses the open file alone.

Examples:
  pointsto lsp
  pointsto lsp -a andersen build/compile_commands.json"
)]
pub struct Lsp {
    /// Some editors always pass it
    #[arg(long, hide = true)]
    stdio: bool,
    #[command(flatten)]
    common: Common,
}

pub fn run(Lsp { common, .. }: Lsp) -> Result<ExitCode> {
    ensure!(common.at.is_none(), "the server answers for the whole program, so it takes no --at");
    ensure!(
        common.reading.inputs.iter().all(|it| it != "-"),
        "standard input is the editor's, so it is no input"
    );
    common.variant(true)?;
    common.limits.apply_beside()?;
    let (sender, events) = mpsc::channel();
    let solved = sender.clone();
    let solver = solver::Solver::start(move |it| _ = solved.send(Event::Solved(it)))?;
    thread::Builder::new().spawn(move || read_messages(&sender)).context("cannot start a thread")?;
    let status = Server::new(common, solver).serve(&events);
    // The compiler may still be running.
    ending::clean_up_and(|| std::process::exit(status))
}

/// `lsp_server::Connection` would stop at the first message that is no JSON.
fn read_messages(events: &mpsc::Sender<Event>) {
    let mut input = io::stdin().lock();
    loop {
        let _ = events.send(match Message::read(&mut input) {
            Ok(Some(message)) => Event::Message(message),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => Event::Malformed(error.to_string()),
            Ok(None) | Err(_) => break,
        });
    }
    let _ = events.send(Event::Closed);
}
