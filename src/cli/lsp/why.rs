//! Derivations. A code action asks for one, and its steps come as diagnostics, which every editor can list.

use std::sync::{Mutex, PoisonError};

use indexmap::IndexMap;
use pointsto::Claim;
use serde::Deserialize;

use super::answers::{pointers, sites};
use super::client::{self, Level};
use super::view::{Location, View, distinct};
use crate::cli::output::readable;
use crate::cli::prelude::*;

const POINTS_TO: &str = "pointsto.why";
const CALLS: &str = "pointsto.whyCall";
const CLEAR: &str = "pointsto.clear";
pub const COMMANDS: [&str; 3] = [POINTS_TO, CALLS, CLEAR];

const MOST_ACTIONS: usize = 20;
/// The protocol's `DiagnosticSeverity`.
const INFORMATION: u8 = 3;

/// The files that have diagnostics.
static MARKED: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Replaces the derivation that the editor shows.
fn publish(steps: &[(Location, String)]) {
    let mut by_file = IndexMap::<&String, Vec<Value>>::new();
    let mut marked = MARKED.lock().unwrap_or_else(PoisonError::into_inner);
    let before = std::mem::replace(&mut *marked, distinct(steps.iter().map(|it| it.0.uri.clone())));
    by_file.extend(before.iter().map(|it| (it, Vec::new())));
    for (Location { uri, range }, message) in steps {
        let diagnostic =
            json!({"range": range, "severity": INFORMATION, "source": "pointsto", "message": message});
        by_file.entry(uri).or_default().push(diagnostic);
    }
    for (uri, diagnostics) in by_file {
        client::notify("textDocument/publishDiagnostics", json!({"uri": uri, "diagnostics": diagnostics}));
    }
}

pub fn clear() {
    publish(&[]);
}

pub fn actions(view: &View, params: &Value) -> Result<Value> {
    let action = |title: &str, command: &str, arguments: &[&String]| {
        let title = printable(title);
        json!({"title": title, "command": {"title": title, "command": command, "arguments": arguments}})
    };
    let (index, mention, mut actions) = (view.index(), view.mention(params)?, Vec::new());
    // These actions are of no kind, so a request for some kinds, as on saving, gets none.
    if params["context"]["only"].is_array() {
        return Ok(json!([]));
    } else if let Some((_, mention)) = mention {
        for pointer in pointers(&view.snapshot.solved.analysis(), index, &mention) {
            actions.extend(pointer.targets.iter().take(MOST_ACTIONS).map(|target| {
                let title = readable(&format!("Why may {} point to {target}?", pointer.expression));
                action(&title, POINTS_TO, &[&pointer.expression, target])
            }));
        }
        let lacks_pointer = actions.is_empty();
        for site in sites(index, &mention).filter(|it| it.is_indirect && lacks_pointer) {
            let caller = &index.items[site.caller];
            actions.extend(site.callees.iter().map(|&it| &index.items[it]).map(|callee| {
                action(
                    &format!("Why may {} call {}?", caller.title, callee.title),
                    CALLS,
                    &[&caller.name, &callee.name],
                )
            }));
        }
    }
    actions.truncate(MOST_ACTIONS);
    if !MARKED.lock().unwrap_or_else(PoisonError::into_inner).is_empty() {
        actions.push(action("Hide the derivation", CLEAR, &[]));
    }
    Ok(actions.into())
}

/// The result has the places of the target's own way too, from the claim back to where the target comes from.
pub fn execute(view: &View, params: &Value) -> Result<Value> {
    let command = String::deserialize(&params["command"])?;
    if command == CLEAR {
        clear();
        return Ok(Value::Null);
    }
    ensure!(COMMANDS.contains(&&*command), "there is no command `{}`", printable(&command));
    let (subject, object) = <(String, String)>::deserialize(&params["arguments"])?;
    let claim =
        if command == CALLS { Claim::Call(&subject, &object) } else { Claim::PointsTo(&subject, &object) };
    let why = view.snapshot.solved.analysis().explain(claim, false)?;
    // A target that the compiler has put in its place has no line on its way, but the pointers to that place do.
    let has_path = why.steps.iter().any(|it| it.is_on_path && it.position.is_some());
    let on_path = why.steps.iter().filter(|it| it.is_on_path || !has_path);
    let placed = Vec::from_iter(on_path.filter_map(|it| Some((view.location(it.position.as_ref()?)?, it))));
    let count = placed.len();
    let steps = Vec::from_iter(placed.into_iter().zip(1..).map(|((location, step), number)| {
        (
            location,
            printable(&format!("{number}/{count} {}: {}", step.rule, readable(&step.claim))).into_owned(),
        )
    }));
    publish(&steps);
    let places = if count > 0 { format!("; the diagnostics show {count} steps") } else { String::new() };
    client::show(
        Level::Info,
        &printable(&[vec![readable(&why.verdict) + &places], why.notes].concat().join("; ")),
    );
    Ok(steps
        .into_iter()
        .map(|(it, message)| json!({"uri": it.uri, "range": it.range, "message": message}))
        .collect())
}
