//! The names that users ask in, and where they stand in the source.

use std::sync::Arc;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{FileId, ObjId, TypeId, VarId};

/// A place in the source. Lines and columns count from 1; 0 is "not known".
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    /// `None` where places print as a bare line: in a program of one statements file.
    pub file: Option<FileId>,
    pub line: u32,
    pub column: u32,
}

/// A named variable, or an IR value. Functions need none: they are named by their objects.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Symbol {
    /// `p`, or `%7` for an IR value. Most are so short, and too many to allocate one by one.
    pub name: CompactString,
    /// The function or namespace around it, in source spelling: `main`, `Pipe::sink`.
    // It is encoded once for each run of symbols that share it.
    #[serde(skip)]
    pub scope: Option<Arc<str>>,
    pub place: Option<Place>,
    pub ty: Option<TypeId>,
    /// Everywhere its value is kept. None at all means that the optimiser removed it.
    pub storage: SmallVec<[Storage; 1]>,
    /// It can be asked for by name, but listings leave it out.
    pub temporary: bool,
}

impl Symbol {
    /// A global of unknown type and place.
    pub fn new(name: impl Into<CompactString>, kept: Storage) -> Self {
        Self {
            name: name.into(),
            scope: None,
            place: None,
            ty: None,
            storage: SmallVec::from_buf([kept]),
            temporary: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Storage {
    /// The symbol is this object, which therefore prints by the symbol's name. If the object has a
    /// [`variable`](super::Object::variable), that is the symbol's value.
    Object(ObjId),
    /// `variable` holds the word at `offset` of the symbol, as an SSA value does.
    Value { variable: VarId, offset: u32 },
    /// The symbol is in the memory that `address` points to, as a returned struct is.
    Behind { address: VarId },
    /// The symbol's value is the address of this object, as an `alloca`'s is.
    Address(ObjId),
    /// Its value holds no pointer: null, or a number.
    Plain,
}
