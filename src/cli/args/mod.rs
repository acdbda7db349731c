//! The command line and its help.

mod common;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

pub use common::{Common, Format, Reading, variant};

use super::compare::Compare;
use super::dataflow::Dataflow;
use super::graph::Graph;
use super::heap::{HeapLiveness, Nullify};
use super::report::Report;
use super::why::Why;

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
    /// Say whether two pointers may point to overlapping memory
    #[command(
        after_help = "The answer is may-alias, no-alias, or unknown if only outside code could make them alias.

Examples:
  pointsto may-alias p q prog.pt
  pointsto may-alias p '&i' prog.c                  whether *p may be i
  pointsto may-alias 'f::a->next' f::b prog.c -- -I include"
    )]
    MayAlias {
        /// A pointer expression, such as p, *p, &x, p->next or a[i]
        a: String,
        /// Another
        b: String,
        #[command(flatten)]
        common: Common,
    },
    /// Say whether two pointers hold the same address in every run
    #[command(after_help = "The answer is must-alias or not-proven.

Examples:
  pointsto must-alias p q --at L1 prog.pt
  pointsto must-alias p '&x' --at prog.c:12 prog.c")]
    MustAlias {
        /// A pointer expression, such as p, *p, &x or s.f
        a: String,
        /// Another
        b: String,
        #[command(flatten)]
        common: Common,
    },
    /// List what a pointer may point to
    #[command(after_help = "Examples:
  pointsto points-to p prog.pt
  pointsto points-to p --at 12 --must prog.c
  pointsto points-to 'precallC::f' lua.ll
  pointsto points-to 'heap@list.c:12.next' list.c")]
    PointsTo {
        /// A pointer expression, such as p, *p, &x, p->next or a[i]
        #[arg(value_name = "EXPR")]
        expression: String,
        /// List only what it points to in every run
        #[arg(long)]
        must: bool,
        #[command(flatten)]
        common: Common,
    },
    /// List the pointers that may point to any part of an object
    #[command(after_help = "Examples:
  pointsto pointed-by x prog.pt
  pointsto pointed-by heap@list.c:12 list.c
  pointsto pointed-by config.name prog.c")]
    PointedBy {
        /// A variable, a function, an allocation site, or a field of one
        object: String,
        #[command(flatten)]
        common: Common,
    },
    /// List the variables, functions and allocation sites that can be asked about
    #[command(
        override_usage = "pointsto names [OPTIONS] [PATTERN] <INPUT>... [-- <CLANG_FLAG>...]",
        after_help = "PATTERN is a part of a name, or a whole name with the wildcards * and ?.

Examples:
  pointsto names prog.c
  pointsto names main:: prog.c
  pointsto names 'lua?_*' lua.ll"
    )]
    Names {
        /// The pattern, for one that looks like an input
        #[arg(long)]
        pattern: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Print every pointer with its targets
    #[command(after_help = "Examples:
  pointsto solve prog.pt
  pointsto solve -a andersen:fields=collapsed --format tsv prog.c
  pointsto solve --as alias-pairs --derefs 2 prog.pt
  pointsto solve --summary --stats sqlite.ll")]
    Solve {
        /// Print only counts
        #[arg(long)]
        summary: bool,
        /// Print only what holds in every run
        #[arg(long, conflicts_with_all = ["summary", "derefs"])]
        must: bool,
        /// The form of the solution
        #[arg(long = "as", value_name = "FORM")]
        form: Option<Form>,
        /// Give the aliases among memory references with up to N dereferences, such as **a and c
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..=64), conflicts_with = "summary")]
        derefs: Option<u8>,
        #[command(flatten)]
        common: Common,
    },
    /// Print the calls that may happen
    #[command(after_help = "Examples:
  pointsto callgraph prog.c
  pointsto callgraph --indirect --format tsv lua.ll
  pointsto callgraph --to free --transitive prog.c     all that may lead to free")]
    Callgraph {
        #[command(flatten)]
        filter: Filter,
        #[command(flatten)]
        common: Common,
    },
    /// Show how a pointer gets a target, why two may alias, or why a call may happen
    #[command(after_help = "Examples:
  pointsto why p x prog.pt
  pointsto why 'precallC::f' luaB_print lua.ll
  pointsto why p '<unknown>' prog.c                 which outside call it comes from
  pointsto why --alias p q -a steensgaard prog.c
  pointsto why --call main compare prog.c")]
    Why(Why),
    /// Run a data-flow analysis that sees through pointers
    #[command(after_help = "The default analysis is flow. Each row shows what holds just before its line.

Examples:
  pointsto dataflow liveness prog.pt
  pointsto dataflow constants --at 12 -a andersen prog.c
  pointsto dataflow redundant --function luaH_get lua.ll
  pointsto dataflow reaching-defs --trace prog.pt")]
    Dataflow(Dataflow),
    /// List what each function, with all that it calls, may write and read
    #[command(after_help = "Examples:
  pointsto mod-ref prog.c
  pointsto mod-ref --function luaH_get lua.ll")]
    ModRef {
        /// Only this function
        #[arg(long, value_name = "F")]
        function: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Show which links of the heap may still be read, as access paths
    #[command(after_help = "The default analysis is flow. Each row shows what holds just before its line.
Paths are regular expressions, in which ->* stands for any further links.

Examples:
  pointsto heap-liveness prog.pt
  pointsto heap-liveness --at 12 --path 'x->next' --implicit prog.c
  pointsto heap-liveness --function luaH_get --show available lua.ll
  pointsto heap-liveness --at L1 --format dot prog.pt")]
    HeapLiveness(HeapLiveness),
    /// Set the links that will not be read again to null
    #[command(
        after_help = "It prints a statements file with the assignments in it, and for C or IR a list of them.

Examples:
  pointsto nullify prog.pt > lean.pt
  pointsto nullify --measure --assume-unshared prog.pt
  pointsto nullify --function main prog.c"
    )]
    Nullify(Nullify),
    /// Draw the points-to graph, the call graph or control flow, as DOT or SVG
    #[command(after_help = "Examples:
  pointsto graph prog.pt | dot -Tpdf > prog.pdf
  pointsto graph --focus list --depth 3 -o list.svg prog.c
  pointsto graph --kind calls --focus luaD_call --depth 1 --format svg lua.ll
  pointsto graph --kind control --function main prog.c")]
    Graph(Graph),
    /// Write one HTML file with the source, its pointers and their derivations
    #[command(after_help = "Example:
  pointsto report -o report.html prog.c")]
    Report(Report),
    /// Solve once, and then answer commands from a prompt or from standard input
    #[command(after_help = "Examples:
  pointsto shell lua.ll
  echo 'points-to p' | pointsto shell --format json prog.c")]
    Shell {
        #[command(flatten)]
        common: Common,
    },
    /// Compare the cost and the precision of analyses
    #[command(after_help = "Each input is a program of its own, unless --link is given.

Examples:
  pointsto compare prog.c
  pointsto compare -a steensgaard -a shapiro-horwitz:k=3 -a andersen --format markdown lua.ll zstd.ll
  pointsto compare -a steensgaard -a andersen --by-pointer prog.pt")]
    Compare(Compare),
    /// Test the program's MAYALIAS(p, q) and NOALIAS(p, q) markers
    #[command(
        after_help = "The other markers are MUSTALIAS, PARTIALALIAS, EXPECTEDFAIL_MAYALIAS and EXPECTEDFAIL_NOALIAS.
The exit status is 1 if a marker fails.

Examples:
  pointsto check test.c
  pointsto check test.cpp -- -O2"
    )]
    Check {
        #[command(flatten)]
        common: Common,
    },
    /// Print the program as facts, which can be read back
    #[command(after_help = "Examples:
  pointsto facts prog.c > prog.facts
  pointsto facts --out relations prog.ll")]
    Facts {
        /// Write a RELATION.facts file for each relation into this folder instead
        #[arg(long, value_name = "FOLDER")]
        out: Option<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
    /// Print a library's functions as a file for --models
    #[command(after_help = "Examples:
  pointsto summarise list.c > list.models
  pointsto points-to p --models list.models main.c")]
    Summarise {
        #[command(flatten)]
        common: Common,
    },
    /// Print a script that completes commands and options
    #[command(after_help = "Example:
  pointsto completions bash > ~/.local/share/bash-completion/completions/pointsto")]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:
  pointsto man --out ~/.local/share/man/man1")]
    Man {
        /// Write it into this folder instead, with a page for each command
        #[arg(short, long, value_name = "FOLDER")]
        out: Option<PathBuf>,
    },
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("ends").multiple(true))]
pub struct Filter {
    /// Only calls through pointers, with their sites
    #[arg(long)]
    pub indirect: bool,
    /// Only calls that F makes
    #[arg(long, value_name = "F", group = "ends")]
    pub from: Option<String>,
    /// Only calls of F
    #[arg(long, value_name = "F", group = "ends")]
    pub to: Option<String>,
    /// Extend --from to all that F reaches, and --to to all that reaches F
    #[arg(long, requires = "ends")]
    pub transitive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Form {
    PointsTo,
    AliasPairs,
    Classes,
}
