//! What all the clients know of a program under one pointer analysis.

use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::blocks::{self, Body};
use super::summaries::{Afterwards, Summaries};
use crate::error::Result;
use crate::program::{Code, Control, FuncId, OpId, OpKind, PointId, Program, Scalar};
use crate::query::{Analysis, Files};
use crate::solve::callgraph::{CallGraph, Coverage, Targets, View};
use crate::solve::modref::Effects;
use crate::variant::Scope;

/// The program as the data-flow clients see it under one pointer analysis.
pub struct Dataflow<'a> {
    pub(crate) analysis: &'a Analysis<'a>,
    pub(crate) program: &'a Program,
    pub(crate) control: &'a Control,
    pub(crate) code: &'a Code,
    pub(crate) language: Language,
    /// The objects that outside code can reach.
    pub(crate) escaped: FixedBitSet,
    pub(crate) calls: CallGraph,
    /// What each call operation may run.
    pub(crate) targets: FxHashMap<OpId, Targets>,
    /// By node of the call graph. That of a function without code has no blocks.
    pub(crate) bodies: TiVec<FuncId, Body>,
    /// Some call may end without returning, and its caller go on.
    pub(crate) has_jumps: bool,
    pub(crate) effects: Effects,
    pub(super) cell_types: Vec<Scalar>,
    // Each of the rest is worked out when it is first needed.
    pub(super) cell_names: Vec<OnceLock<String>>,
    pub(super) naming: OnceLock<Naming>,
    /// For names alone, and for names that `@` follows.
    pub(super) rankings: [OnceLock<Ranking>; 2],
    pub(super) afterwards: OnceLock<Afterwards>,
    /// By whether conditions count, and then by whether unset variables are undefined.
    pub(super) constants: [[OnceLock<Summaries>; 2]; 2],
}

/// Where the clients have to tell statements and facts, which have all of these, from IR, which has none.
#[derive(Clone, Copy)]
pub(crate) struct Language {
    /// Operations know whether an integer has a sign.
    pub has_signs: bool,
    /// A value needs no declared type, so only its uses tell a pointer from a number or a struct.
    pub is_untyped: bool,
    /// A field is told by its name, not by its offset.
    pub names_fields: bool,
    /// The text is at hand with its scopes, so statements can be added to it.
    pub is_editable: bool,
    /// The statements outside functions run first, and no constructor before `main`.
    pub starts_at_top: bool,
}

#[derive(Debug)]
pub struct Naming {
    /// The objects that a user knows: all but the compiler's own stack slots.
    pub known: FixedBitSet,
    pub labels: FxHashMap<PointId, usize>,
    pub label_names: FxHashSet<String>,
    /// The start of the statement that each point is in.
    pub statements: TiVec<PointId, Option<PointId>>,
    pub files: Files,
}

/// The names of cells in order, so that a set of cells can be listed without comparing texts.
#[derive(Debug)]
pub struct Ranking {
    pub texts: Vec<String>,
    /// By cell, the index of its text, if the source has a name for it.
    pub ranks: Vec<Option<u32>>,
}

impl Analysis<'_> {
    /// Works out what every step and function may read and write. The program must have been read
    /// with [`Options::code`](crate::Options::code).
    pub fn dataflow(&self) -> Result<Dataflow<'_>> {
        let (program, (control, code), escaped) = (self.program, self.code()?, self.escaped_objects());
        let isolates_functions = self.variant.scope == Scope::Function;
        let view = View { program, control, solution: &self.solution, escaped: &escaped, isolates_functions };
        let calls = CallGraph::new(view, Coverage::AllBodies);
        let bodies = blocks::bodies(program, control, code, &calls);
        let steps =
            Vec::from_iter(bodies.iter().flat_map(|body| body.steps.iter().map(|&op| (body.node, op))));
        let effects = Effects::new(view, code, &calls, &steps);
        let call_ops =
            steps.into_iter().map(|it| it.1).filter(|&op| matches!(code.ops[op].kind, OpKind::Call { .. }));
        let all = program.is_hand_written();
        Ok(Dataflow {
            analysis: self,
            program,
            control,
            code,
            language: Language {
                has_signs: all,
                is_untyped: all,
                names_fields: all,
                is_editable: all,
                starts_at_top: all,
            },
            escaped,
            targets: call_ops.map(|op| (op, calls.targets_at(code.ops[op].point))).collect(),
            calls,
            has_jumps: bodies.iter().flat_map(|body| &body.blocks).any(|block| !block.abrupt.is_empty()),
            bodies,
            cell_types: effects.cell_types(code),
            cell_names: vec![OnceLock::new(); effects.cells.len()],
            effects,
            naming: OnceLock::new(),
            rankings: Default::default(),
            afterwards: OnceLock::new(),
            constants: Default::default(),
        })
    }
}

impl Dataflow<'_> {
    pub(crate) fn main(&self) -> Option<FuncId> {
        self.control.main.filter(|&it| self.calls.has_body(it))
    }

    /// The functions that run after the statements outside functions.
    pub(crate) fn followers(&self) -> impl Iterator<Item = FuncId> {
        self.control.entries.iter().copied().filter(|&it| self.calls.has_body(it)).chain(self.main())
    }
}
