//! The data-flow clients. An interpreter checks each claim, on seeded random programs as statements and as C.

mod commands;
mod execution;
mod laws;
mod programs;

use std::collections::{BTreeMap, BTreeSet};

use pointsto::dataflow::{Dataflow, Kind, Request};
use pointsto::{Input, Options, Program};

use crate::support::Folder;

/// The items before each label. An unreachable one is missing.
type Table = BTreeMap<String, BTreeSet<String>>;

/// `POINTSTO_SEEDS` asks for a longer run.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("POINTSTO_SEEDS").map_or(default, |count| count.parse().unwrap())
}

fn read(name: &str, text: &str) -> Program {
    let mut options = Options::default();
    options.code = true;
    let folder = Folder::with(&[(name, text)]);
    let input = Input::Path(folder.path(name));
    Program::read(&[input], &options, &()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn table(flow: &Dataflow<'_>, kind: Kind) -> Table {
    let rows = flow.report(kind, &Request::default()).unwrap().pop().unwrap();
    rows.into_iter().filter_map(|row| Some((label(row.point), row.items?.into_iter().collect()))).collect()
}

/// A line of C has the name that its label has in statements.
fn label(point: String) -> String {
    point.split_once(".c:").map(|it| format!("L{}", it.1)).unwrap_or(point)
}

fn line(point: &str) -> &str {
    point.rsplit([':', 'L']).next().unwrap()
}

/// The variable or the allocation site that a name is a part of.
fn root(name: &str) -> &str {
    name.split(['.', '[', '+']).next().unwrap()
}

/// `heap@LINE` for a site in either language.
fn site(name: &str) -> &str {
    root(name.split_once(".c:").map_or(&name["heap@".len()..], |it| it.1)).split(':').next().unwrap()
}

/// Whether `part` may be some of what `name` stands for.
fn covers(name: &str, part: &str) -> bool {
    let field = |text: &str| text.replace(".c:", "").split_once('.').map(|it| it.1.to_owned());
    let is_same_site = || [name, part].iter().all(|it| it.starts_with("heap@")) && site(name) == site(part);
    (root(name) == root(part) || is_same_site()) && field(name).zip(field(part)).is_none_or(|(a, b)| a == b)
}
