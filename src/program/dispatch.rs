//! Virtual calls: which functions fit one, and which objects a step lets through by their vtables.

use serde::{Deserialize, Serialize};

use super::{CallId, FuncId, ObjId};

/// A hash of a class's name.
pub type ClassKey = u64;

/// Where in vtables a call finds its callee, or a function is listed.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Method {
    /// Bytes from a vtable's address point. A virtual call has one, and a call through a member pointer none.
    pub slots: Vec<u32>,
    /// The receiver's class and then all its bases. For a member pointer they are all its relatives.
    /// Empty if they are not known.
    pub classes: Vec<ClassKey>,
    /// The call is certain to be virtual, or the function's address is nowhere but in vtables.
    pub is_strict: bool,
}

impl Method {
    /// Among the classes of a call: the standard library may have a class of its own that derives from it.
    pub const STANDARD: ClassKey = 0;

    /// The class of a function that is no member.
    pub const NO_CLASS: ClassKey = 1;

    /// The class of a function of C.
    const C: ClassKey = 2;

    /// That of a function of C, which is no member, but may be in any slot of a vtable that is made by hand.
    pub fn of_c() -> Self {
        Self { classes: vec![Self::C], ..Self::default() }
    }

    /// That of a model which stands for the virtual functions of the standard library.
    pub fn of_library() -> Self {
        Self { classes: vec![Self::STANDARD], ..Self::default() }
    }

    /// Whether a call can reach this function.
    pub fn serves(&self, call: &Self) -> bool {
        if call.slots.is_empty() {
            return self.classes.first().is_none_or(|own| call.classes.contains(own));
        } else if self.classes == [Self::C] {
            return true;
        }
        // Classes that share a vtable pointer are bases of one another.
        let is_related = match (self.classes.first(), call.classes.first()) {
            (Some(own), Some(called)) => self.classes.contains(called) || call.classes.contains(own),
            _ => true,
        };
        let is_in_slot =
            self.classes == [Self::STANDARD] || call.slots.iter().any(|slot| self.slots.contains(slot));
        (is_related && is_in_slot) || !(self.is_strict || call.is_strict)
    }
}

/// What an object's vtable pointer points to: a vtable, and an offset in it.
pub type AddressPoint = (ObjId, i32);

/// An index into [`Guards`].
pub type GuardId = u16;

/// The sets of address points that steps test for, each sorted.
pub type Guards = Vec<Vec<AddressPoint>>;

/// What the reader leaves to be settled once the models have added their calls.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Unsettled {
    /// A function that only vtables list, the slot of its receiver, and those vtables.
    pub receivers: Vec<(FuncId, usize, GuardId)>,
    pub interim: Vec<Interim>,
    /// The functions that ask for an object's dynamic type.
    pub inspectors: Vec<FuncId>,
}

/// Vtables that an object has only for a while, as it is built or destroyed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Interim {
    pub function: FuncId,
    /// The calls that run in that time.
    pub calls: Vec<CallId>,
    /// The indices of the statements that store them.
    pub stores: Vec<usize>,
    /// If the function is a constructor, its calls after which they are overwritten.
    pub as_base: Vec<CallId>,
}
