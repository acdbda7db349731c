//! Derived facts, each with the rule and the earlier facts that it follows from.

use crate::facts::Loc;
use crate::ids::id_type;
use crate::program::{CallId, ObjId, Offsets, PointId, Program, Step, VarId};

id_type!(
    /// A derived fact. Its premises have smaller numbers.
    FactId
);

/// Whatever has targets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holder {
    Variable(VarId),
    /// What was written to just this location.
    Cell(Loc),
    /// What a load from this location gives.
    Read(Loc),
    /// What the copy of memory with this index carries at a position.
    Carried(u32, Offsets),
    /// Its targets are the objects that escaped.
    Outside,
    /// Its targets are the locations that unification merged with this one.
    Class(Loc),
    /// Under `field-based`, the one cell of a field.
    Shared(Step),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Address,
    Copy,
    Field,
    Load,
    Store,
    Initial,
    MemCopy,
    Argument,
    Result,
    /// Outside code is handed the target.
    Escape,
    /// Outside code reads an escaped object, or calls an escaped function for its result.
    Reach,
    /// Outside code supplies the value.
    Unknown,
    /// Outside code writes an escaped object.
    Overwrite,
    /// Outside code calls an escaped function.
    Callback,
    Merge,
    Class,
    /// Under `field-based`, a field of an object and the one cell of that field agree.
    Share,
    /// The same memory under another name: a variable and its cell, or cells that overlap.
    Same,
    /// Taken from the solution, where the search for a whole derivation was too large.
    Solved,
}

impl Rule {
    pub fn name(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::Copy => "copy",
            Self::Field => "field",
            Self::Load => "load",
            Self::Store => "store",
            Self::Initial => "initial",
            Self::MemCopy => "memcpy",
            Self::Argument => "argument",
            Self::Result => "result",
            Self::Escape => "escape",
            Self::Reach => "reach",
            Self::Unknown => "unknown",
            Self::Overwrite => "overwrite",
            Self::Callback => "callback",
            Self::Merge => "merge",
            Self::Class => "class",
            Self::Share => "share",
            Self::Same => "overlap",
            Self::Solved => "solved",
        }
    }
}

/// The part of the program that a rule was applied to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    None,
    Statement(u32),
    Call(CallId),
    Object(ObjId),
}

impl Site {
    pub fn point(self, program: &Program) -> Option<PointId> {
        match self {
            Self::Statement(index) => program.control.as_ref()?.point_of(index as usize),
            Self::Call(call) => program.calls[call].point,
            Self::None | Self::Object(_) => None,
        }
    }
}

/// Numbers that count from one, as many facts are kept.
pub type Calls = [u16; 2];

#[derive(Clone, Copy, Debug)]
pub struct Fact {
    pub holder: Holder,
    pub target: Loc,
    pub rule: Rule,
    pub site: Site,
    /// The premise that the target comes from.
    pub main: Option<FactId>,
    /// The premise about the pointer that the statement goes through.
    pub side: Option<FactId>,
    /// Where memory was given the target, if the order of statements is followed.
    pub written: Option<PointId>,
    /// The calls that the value came in by, the innermost first, if calls are matched.
    pub entered: Calls,
}

impl Fact {
    pub fn new(
        holder: Holder,
        target: Loc,
        rule: Rule,
        site: Site,
        [main, side]: [Option<FactId>; 2],
    ) -> Self {
        Self { holder, target, rule, site, main, side, written: None, entered: Calls::default() }
    }

    /// Facts with one key serve the same derivations.
    pub fn key(&self) -> Key {
        (self.holder, self.target, self.written, self.entered)
    }
}

pub type Key = (Holder, Loc, Option<PointId>, Calls);
