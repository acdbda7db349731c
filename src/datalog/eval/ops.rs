//! One order of a rule's body as operations. Each calls the next once for every way in which it holds.
//!
//! A variable holds one value or a whole set, which stands for each of its members. A set is taken apart only
//! where its members are looked at, and then once for all the rows that have the same set.

use super::store::TableId;
use crate::datalog::ir::Var;
use crate::datalog::values::Value;
use crate::datalog::vocabulary::{Aggregator, Function, Test};

#[derive(Default)]
pub struct Program {
    pub ops: Vec<Op>,
    pub variables: usize,
    /// What must be up to date before a run.
    pub transposed: Vec<usize>,
    pub indexes: Vec<(TableId, usize)>,
    /// For each [`Gather`], whether its answers stay true from run to run.
    pub gathers: Vec<bool>,
    pub scatters: usize,
    pub folds: usize,
}

pub enum Op {
    Scan(Scan),
    /// With [`Members::Narrow`] it takes the members that match out of the variable's set.
    Absent(Scan),
    Constant(Value, Target),
    Copy(Var, Target),
    Test {
        test: Test,
        operands: [Var; 2],
        is_negated: bool,
    },
    /// Takes the value of the second variable out of the set of the first.
    Exclude(Var, Var),
    Call(Function, Vec<Var>, Target),
    Pack(Vec<Var>, Target),
    Unpack(Var, Vec<Target>),
    Fold(Box<Fold>),
    /// Goes on with each member of a variable's set.
    Expand(Var),
    Gather(Box<Gather>),
    Scatter(Box<Scatter>),
    /// Ends a rule: the key and the set of a derived row.
    Emit(Vec<Var>, Source),
    /// Ends the body of a [`Gather`].
    Collect(Source),
    /// Ends the body of a [`Fold`]: its value, which stands for as many rows as these sets have combinations.
    Count(Option<Var>, Vec<Var>),
    /// Ends the search for one way in which a body holds.
    Stop,
}

/// What is done with a value.
#[derive(Clone, Copy)]
pub enum Target {
    Bind(Var),
    Equal(Var),
    /// It must be in the variable's set, and becomes its value.
    Pick(Var),
}

#[derive(Clone, Copy)]
pub enum Source {
    Unit,
    Value(Var),
    Set(Var),
}

pub struct Scan {
    pub table: TableId,
    pub access: Access,
    /// The positions of the key that are known, with their variables.
    pub known: Vec<(usize, Var)>,
    pub binds: Vec<(usize, Var)>,
    pub members: Members,
    /// It sees only what is new.
    pub is_delta: bool,
    /// It binds nothing, so that one row is as good as all.
    pub is_test: bool,
}

#[derive(Clone, Copy)]
pub enum Access {
    All,
    Key,
    Index(usize),
    /// The rows that have changed.
    Changes,
}

/// What is done with the set of a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Members {
    Ignore,
    Bind(Var),
    Contain(Var),
    Narrow(Var),
}

/// The variables that the operations after some point read.
#[derive(Default)]
pub struct Live {
    pub values: Vec<Var>,
    pub sets: Vec<Var>,
}

/// Runs a part of the body for each member of a set, where that part gives what follows at most one variable. The
/// result is a set that depends on few variables, so it is remembered: for each set, and for each block of one.
pub struct Gather {
    pub index: usize,
    pub variable: Var,
    pub live: Live,
    pub body: Vec<Op>,
    pub result: Option<Var>,
}

/// Puts off the members of a set until all rows have come, and merges those that differ only in one other set.
pub struct Scatter {
    pub index: usize,
    pub variable: Var,
    pub live: Live,
    pub merged: Option<Var>,
}

/// An aggregate, which is remembered for each value of the variables that it shares.
pub struct Fold {
    pub index: usize,
    pub aggregator: Aggregator,
    pub shared: Vec<Var>,
    pub body: Vec<Op>,
    pub result: Target,
}
