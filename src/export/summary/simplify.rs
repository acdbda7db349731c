//! Sorts a library's statements into lines, merges equal values, and chooses how to write each variable.

use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use crate::graph::UnionFind;
use crate::program::definitions::{Definition, Definitions};
use crate::program::{Call, FuncId, ObjId, Program, Statement, VarId};

/// Values are nested this deep at most.
const DEEPEST: u8 = 8;

/// The line that something is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Function(FuncId),
    Global(ObjId),
    /// The line for statements that belong to no function.
    Loose,
}

impl Owner {
    pub fn of(call: &Call) -> Self {
        call.caller.map_or(Self::Loose, Self::Function)
    }
}

/// How a variable is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// Nothing is assigned to it.
    Nothing,
    Argument(u32),
    /// As the value of its only definition.
    Inline(Statement),
    Local,
    /// As state, since several lines use it or it is the content of an object.
    Shared,
}

pub struct Plan {
    /// The statements that are not inlined.
    pub statements: Vec<(Owner, Statement)>,
    pub spellings: TiVec<VarId, Spelling>,
}

pub fn simplify(program: &mut Program) -> Plan {
    let definitions = Definitions::new(program);
    let constants = constants(program, &definitions);
    let owners = owners(program, &definitions, &constants);
    let mut equal = equal_values(program, &definitions, &owners);
    rename(program, |variable| equal.find(variable));

    let mut seen = FxHashSet::default();
    let mut statements: Vec<_> = owners.into_iter().zip(program.statements.iter().copied()).collect();
    statements.retain(|&(owner, statement)| {
        let owner = statement.defines().is_none().then_some(owner);
        !matches!(statement, Statement::Copy { dst, src } if dst == src) && seen.insert((owner, statement))
    });
    program.statements = statements.iter().map(|&(_, statement)| statement).collect();
    let spellings = spellings(program, &statements);
    statements.retain(|&(_, statement)| {
        statement.defines().is_none_or(|dst| spellings[dst] != Spelling::Inline(statement))
    });
    Plan { statements, spellings }
}

/// The variable that a statement defines, if nothing else does.
fn sole_destination(definitions: &Definitions, statement: Statement) -> Option<VarId> {
    statement.defines().filter(|&dst| definitions.only(dst).is_some())
}

/// The variables that hold a fixed address, which a reader may share between functions.
fn constants(program: &Program, definitions: &Definitions) -> TiVec<VarId, bool> {
    let mut constants: TiVec<VarId, bool> = vec![false; program.variables as usize].into();
    for &statement in &program.statements {
        if let Some(dst) = sole_destination(definitions, statement) {
            constants[dst] =
                !matches!(statement, Statement::Load { .. }) && statement.uses().all(|src| constants[src]);
        }
    }
    constants
}

/// Each mention of a variable outside statements, and whether it reads the variable.
fn mentions(program: &Program) -> impl Iterator<Item = (Owner, VarId, bool)> {
    let in_headers = program.functions.iter_enumerated().flat_map(|(id, function)| {
        let written =
            function.params.iter().flatten().chain(&function.rest).map(|&variable| (variable, false));
        let read = function.results.iter().flatten().map(|&variable| (variable, true));
        written.chain(read).map(move |(variable, reads)| (Owner::Function(id), variable, reads))
    });
    let in_calls = program.calls.iter().flat_map(|call| {
        let written = call.results.iter().flatten().map(|&variable| (variable, false));
        let read = call.arguments().chain(call.pointer()).map(|variable| (variable, true));
        written.chain(read).map(|(variable, reads)| (Owner::of(call), variable, reads))
    });
    in_headers.chain(in_calls)
}

/// Statements do not name their function, but they share variables with its parameters and calls.
fn owners(program: &Program, definitions: &Definitions, constants: &TiVec<VarId, bool>) -> Vec<Owner> {
    let contents: FxHashSet<VarId> = program.objects.iter().filter_map(|object| object.variable).collect();
    let is_own = |&variable: &VarId| {
        !constants[variable] && !contents.contains(&variable) && definitions.of(variable).next().is_some()
    };
    let own = |statement: Statement| statement.variables().filter(is_own);
    let mut connected = UnionFind::new(program.variables as usize);
    for &statement in &program.statements {
        own(statement).zip(own(statement).skip(1)).for_each(|(one, other)| connected.merge(one, other));
    }
    let mut owners = FxHashMap::default();
    for (owner, variable, _) in mentions(program) {
        owners.entry(connected.find(variable)).or_insert(owner);
    }
    let owner = |&statement: &Statement| match statement {
        Statement::Initial { object, .. } => Owner::Global(object),
        _ => own(statement)
            .next()
            .and_then(|variable| owners.get(&connected.find(variable)).copied())
            .unwrap_or(Owner::Loose),
    };
    program.statements.iter().map(owner).collect()
}

/// Merges a variable whose only definition is a copy with its source, and those of one line whose
/// only definitions are alike.
fn equal_values(program: &Program, definitions: &Definitions, owners: &[Owner]) -> UnionFind<VarId> {
    let mut equal = UnionFind::new(program.variables as usize);
    let mut first = FxHashMap::default();
    for (&statement, &owner) in program.statements.iter().zip(owners) {
        let Some(dst) = sole_destination(definitions, statement) else { continue };
        let value = statement
            .map_variables(|variable| if variable == dst { VarId(u32::MAX) } else { equal.find(variable) });
        match statement {
            Statement::Copy { src, .. } => equal.merge(dst, src),
            _ => equal.merge(dst, *first.entry((owner, value)).or_insert(dst)),
        }
    }
    equal
}

/// Only what statements define is ever renamed, so parameters and the results of calls stay.
fn rename(program: &mut Program, mut new: impl FnMut(VarId) -> VarId) {
    for statement in &mut program.statements {
        *statement = statement.map_variables(&mut new);
    }
    for result in program.functions.iter_mut().flat_map(|function| function.results.iter_mut().flatten()) {
        *result = new(*result);
    }
    program.calls.iter_mut().for_each(|call| call.map_variables(&mut new));
}

#[derive(Clone, Copy, Default)]
struct Usage {
    owner: Option<Owner>,
    shared: bool,
    reads: u32,
}

fn usages(program: &Program, statements: &[(Owner, Statement)]) -> TiVec<VarId, Usage> {
    let in_statements = statements.iter().flat_map(|&(owner, statement)| {
        let written = statement.defines().map(|dst| (owner, dst, false));
        statement.uses().map(move |src| (owner, src, true)).chain(written)
    });
    let mut usages: TiVec<VarId, Usage> = vec![Usage::default(); program.variables as usize].into();
    for (owner, variable, reads) in in_statements.chain(mentions(program)) {
        let usage = &mut usages[variable];
        usage.shared |= *usage.owner.get_or_insert(owner) != owner;
        usage.reads += u32::from(reads);
    }
    for content in program.objects.iter().filter_map(|object| object.variable) {
        usages[content].shared = true;
    }
    usages
}

fn spellings(program: &Program, statements: &[(Owner, Statement)]) -> TiVec<VarId, Spelling> {
    let definitions = Definitions::new(program);
    let (constants, usages) = (constants(program, &definitions), usages(program, statements));
    let plain = |(variable, usage): (VarId, &Usage)| match definitions.only(variable) {
        _ if definitions.of(variable).next().is_none() => Spelling::Nothing,
        _ if usage.shared => Spelling::Shared,
        Some(Definition::Param(_, slot)) => Spelling::Argument(slot),
        _ => Spelling::Local,
    };
    let mut spellings: TiVec<VarId, Spelling> = usages.iter_enumerated().map(plain).collect();
    // A variable that was read before its definition keeps its name, so no value contains itself.
    let mut depths: TiVec<VarId, Option<u8>> = vec![None; program.variables as usize].into();
    for &(_, statement) in statements {
        let depth = 1 + statement.uses().map(|src| *depths[src].get_or_insert(0)).max().unwrap_or(0);
        let Some(dst) = sole_destination(&definitions, statement).filter(|&dst| depths[dst].is_none()) else {
            continue;
        };
        let is_portable = constants[dst] && statement.uses().all(|src| spellings[src] != Spelling::Local);
        if depth <= DEEPEST && (is_portable || (usages[dst].reads == 1 && !usages[dst].shared)) {
            (spellings[dst], depths[dst]) = (Spelling::Inline(statement), Some(depth));
        }
    }
    spellings
}
