//! The statements that move pointers, and what each kind reads and writes.
//!
//! Code that treats several kinds alike asks the methods here, so a new kind is described once.

use serde::{Deserialize, Serialize};

use super::{FilterId, GuardId, ObjId, Offsets, VarId};

/// Pointer arithmetic: a field access, an index, or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Step {
    /// The bytes that may be added.
    pub by: Offsets,
    /// The size of the struct that the base is taken to point to; 0 for a step in plain bytes.
    pub within: u32,
    /// The objects that it keeps. Only `types=checked` drops any.
    pub keep: FilterId,
    pub narrowing: Narrowing,
}

/// What makes a step lead to fewer places. To ignore it is always sound.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Narrowing {
    #[default]
    None,
    /// The step adds its period exactly so many times, as `p[2]` does.
    Index(i16),
    /// It starts only where memory holds one of these address points, as a vtable pointer does.
    Holds(GuardId),
    /// It starts only where memory holds an address in none of these vtables.
    HoldsOther(GuardId),
}

impl Narrowing {
    /// Whether it depends on what the base points to holds.
    pub fn is_guard(self) -> bool {
        matches!(self, Self::Holds(_) | Self::HoldsOther(_))
    }
}

impl Step {
    /// To anywhere in the same object.
    pub const ANY: Self = Self::plain(Offsets::ANY);

    /// By these bytes, in no struct.
    pub const fn plain(by: Offsets) -> Self {
        Self { by, within: 0, keep: FilterId::ALL, narrowing: Narrowing::None }
    }

    /// Nowhere: it only drops targets.
    pub const fn keeping(keep: FilterId) -> Self {
        Self { keep, ..Self::bytes(0) }
    }

    /// Whether it leaves each target that it keeps where it is, as a copy does.
    pub fn is_filter(self) -> bool {
        self.keep != FilterId::ALL && self.by == Offsets::at(0)
    }

    /// By a constant number of bytes.
    pub const fn bytes(offset: i32) -> Self {
        Self::plain(Offsets::at(offset))
    }
}

/// An effect on pointers. The destination comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Statement {
    /// `dst = &object`, also for an allocation site and for `<unknown>`.
    Addr { dst: VarId, object: ObjId },
    /// `dst = src`
    Copy { dst: VarId, src: VarId },
    /// `dst = *from`
    Load { dst: VarId, from: VarId },
    /// `*to = src`
    Store { to: VarId, src: VarId },
    /// `dst = &base->field` or `dst = &base[i]`
    Field { dst: VarId, base: VarId, step: Step },
    /// `memcpy(to, from, size)`, where the size may be unknown.
    MemCopy { to: VarId, from: VarId, size: Option<u32> },
    /// `object` holds `src` at the offsets `at` from the start, even if it is constant.
    Initial { object: ObjId, at: Offsets, src: VarId },
    /// Outside code receives `src`.
    Escape { src: VarId },

    // The rest move no pointer. They matter only with control flow, and IR has them only with it.
    /// `dst = null`, or a number, or a value that is not exactly that of any operand.
    Plain { dst: VarId },
    /// A load of `size` bytes that gives no pointer.
    PlainLoad { from: VarId, size: u32 },
    /// A store of `size` bytes that hold no pointer. Without a size it is anywhere in the object.
    PlainStore { to: VarId, size: Option<u32> },
}

impl Statement {
    /// Whether a flow-insensitive analysis can ignore it.
    pub fn is_plain(self) -> bool {
        matches!(self, Self::Plain { .. } | Self::PlainLoad { .. } | Self::PlainStore { .. })
    }

    /// The variable that it may give a pointer.
    pub fn defines(self) -> Option<VarId> {
        use Statement::*;
        match self {
            Addr { dst, .. } | Copy { dst, .. } | Load { dst, .. } | Field { dst, .. } => Some(dst),
            Store { .. } | MemCopy { .. } | Initial { .. } | Escape { .. } => None,
            Plain { .. } | PlainLoad { .. } | PlainStore { .. } => None,
        }
    }

    /// The variable that it overwrites, with a pointer or not.
    pub fn assigns(self) -> Option<VarId> {
        if let Self::Plain { dst } = self { Some(dst) } else { self.defines() }
    }

    /// The variables that it reads.
    pub fn uses(self) -> impl Iterator<Item = VarId> {
        self.variables().skip(self.assigns().is_some().into())
    }

    /// The variable whose value it hands on, as it is or moved within its object.
    pub fn passes(self) -> Option<VarId> {
        use Statement::*;
        match self {
            Copy { src, .. } | Field { base: src, .. } => Some(src),
            Store { src, .. } | Initial { src, .. } | Escape { src } => Some(src),
            Addr { .. } | Load { .. } | MemCopy { .. } => None,
            Plain { .. } | PlainLoad { .. } | PlainStore { .. } => None,
        }
    }

    /// The destination and the source, if it makes one variable's value from another's alone.
    pub fn derives(self) -> Option<(VarId, VarId)> {
        self.defines().zip(self.passes())
    }

    pub fn narrowing(self) -> Narrowing {
        if let Self::Field { step, .. } = self { step.narrowing } else { Narrowing::None }
    }

    /// The pointer that it loads or stores one pointer through.
    pub fn address(self) -> Option<VarId> {
        if let Self::Load { from: address, .. } | Self::Store { to: address, .. } = self {
            Some(address)
        } else {
            None
        }
    }

    /// The object that it names.
    pub fn object(mut self) -> Option<ObjId> {
        self.object_mut().copied()
    }

    pub fn object_mut(&mut self) -> Option<&mut ObjId> {
        use Statement::*;
        match self {
            Addr { object, .. } | Initial { object, .. } => Some(object),
            Copy { .. } | Load { .. } | Store { .. } | Field { .. } | MemCopy { .. } | Escape { .. } => None,
            Plain { .. } | PlainLoad { .. } | PlainStore { .. } => None,
        }
    }

    /// The variables that it reads or writes, the destination first.
    pub fn variables(self) -> impl Iterator<Item = VarId> {
        let (mut found, mut count) = ([VarId(0); 2], 0);
        self.map_variables(|variable| {
            (found[count], count) = (variable, count + 1);
            variable
        });
        found.into_iter().take(count)
    }

    /// The same statement over other variables.
    pub fn map_variables(self, mut f: impl FnMut(VarId) -> VarId) -> Self {
        match self {
            Self::Addr { dst, object } => Self::Addr { dst: f(dst), object },
            Self::Copy { dst, src } => Self::Copy { dst: f(dst), src: f(src) },
            Self::Load { dst, from } => Self::Load { dst: f(dst), from: f(from) },
            Self::Store { to, src } => Self::Store { to: f(to), src: f(src) },
            Self::Field { dst, base, step } => Self::Field { dst: f(dst), base: f(base), step },
            Self::MemCopy { to, from, size } => Self::MemCopy { to: f(to), from: f(from), size },
            Self::Initial { object, at, src } => Self::Initial { object, at, src: f(src) },
            Self::Escape { src } => Self::Escape { src: f(src) },
            Self::Plain { dst } => Self::Plain { dst: f(dst) },
            Self::PlainLoad { from, size } => Self::PlainLoad { from: f(from), size },
            Self::PlainStore { to, size } => Self::PlainStore { to: f(to), size },
        }
    }
}
