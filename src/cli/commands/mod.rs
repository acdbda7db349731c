//! The commands. Each has a file with its help, its arguments, its question to the library and its answer.

mod accesses;
mod alias;
mod blame;
mod cache;
mod callgraph;
mod check;
pub mod compare;
mod dataflow;
mod facts;
mod graph;
mod heap_liveness;
pub mod manual;
mod mod_ref;
mod names;
mod nullify;
mod path;
mod pointed_by;
mod points_to;
mod query;
mod report;
mod rules;
mod solve;
mod summarise;
mod taint;
mod why;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use pointsto::questions::Action;

use super::prelude::*;

/// Points-to and alias analysis for C, C++, Rust, statements and hand-written facts
#[derive(Parser)]
#[command(
    version,
    after_help = "Examples:
  pointsto may-alias p q prog.c
  pointsto points-to 'main::list->next' prog.ll
  pointsto callgraph --indirect compile_commands.json

Exit status: 0 for an answer, 1 for a failed check, 2 for an error."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    MayAlias(alias::MayAlias),
    MustAlias(alias::MustAlias),
    PointsTo(points_to::PointsTo),
    PointedBy(pointed_by::PointedBy),
    Names(names::Names),
    Solve(solve::Solve),
    Callgraph(callgraph::Callgraph),
    Path(path::Path),
    Writers(accesses::Writers),
    Readers(accesses::Readers),
    Frees(accesses::Frees),
    Taint(taint::Taint),
    Why(why::Why),
    Blame(blame::Blame),
    Dataflow(dataflow::Dataflow),
    ModRef(mod_ref::ModRef),
    HeapLiveness(heap_liveness::HeapLiveness),
    Nullify(nullify::Nullify),
    Graph(graph::Graph),
    Report(report::Report),
    /// Solve once, and then answer commands from a prompt or from standard input
    #[command(after_help = "Examples:
  pointsto shell lua.ll
  echo 'points-to p' | pointsto shell --format json prog.c")]
    Shell {
        #[command(flatten)]
        common: Common,
    },
    Lsp(super::lsp::Lsp),
    Query(query::Query),
    Rules(rules::Rules),
    Compare(compare::Compare),
    Check(check::Check),
    Facts(facts::Facts),
    Summarise(summarise::Summarise),
    Cache(cache::Manage),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    /// The shell is started elsewhere, as it runs the other commands.
    pub fn run(self, cache: &Cache) -> Result<ExitCode> {
        let answered = match self {
            Self::MayAlias(it) => alias::may(it, cache),
            Self::MustAlias(it) => alias::must(it, cache),
            Self::PointsTo(it) => points_to::run(it, cache),
            Self::PointedBy(it) => pointed_by::run(it, cache),
            Self::Names(it) => names::run(it, cache),
            Self::Solve(it) => solve::run(it, cache),
            Self::Callgraph(it) => callgraph::run(it, cache),
            Self::Path(it) => return path::run(it, cache),
            Self::Writers(it) => return accesses::run(Action::Write, it.asked, cache),
            Self::Readers(it) => return accesses::run(Action::Read, it.asked, cache),
            Self::Frees(it) => return accesses::run(Action::Free, it.asked, cache),
            Self::Taint(it) => return taint::run(it, cache),
            Self::Why(it) => why::run(it, cache),
            Self::Blame(it) => blame::run(it, cache),
            Self::Dataflow(it) => dataflow::run(it, cache),
            Self::ModRef(it) => mod_ref::run(it, cache),
            Self::HeapLiveness(it) => heap_liveness::run(it, cache),
            Self::Nullify(it) => nullify::run(it, cache),
            Self::Graph(it) => graph::run(it, cache),
            Self::Report(it) => report::run(it, cache),
            Self::Shell { .. } => bail!("this is the shell already"),
            Self::Lsp(_) if cache.is_shell => bail!("the server needs standard input for itself"),
            Self::Lsp(it) => return super::lsp::run(it),
            Self::Compare(it) => compare::run(it),
            Self::Query(it) => query::run(it, cache),
            Self::Rules(it) => rules::run(it, cache),
            Self::Check(it) => return check::run(it, cache),
            Self::Facts(it) => facts::run(it, cache),
            Self::Summarise(it) => summarise::run(it, cache),
            Self::Cache(it) => cache::run(it, cache),
            Self::Completions(it) => manual::completions(it, Arguments::command(), &mut io::stdout()),
            Self::Man(it) => manual::pages(it, Arguments::command(), &mut io::stdout().lock()),
        };
        answered.map(|()| ExitCode::SUCCESS)
    }
}
