//! What a library function does besides moving pointers, as the traits of its model say.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One thing that a model can say of its function. docs/models.md gives each one's meaning in full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Trait {
    /// It does nothing but return a fresh block.
    Allocates,
    /// It does nothing but free these arguments.
    Deallocates,
    Frees,
    /// It frees this argument, and returns a block with the same contents.
    Resizes,
    Reads,
    Writes,
    /// This argument is a `printf` format, whose `%n` writes through the others.
    Format,
    /// It touches neither `errno` nor any other memory of the library.
    Stateless,
    /// The library keeps these arguments, and reads and writes them in later calls.
    Lends,
    /// Its copy overwrites every byte, and it does nothing else.
    Exact,
    ReturnsTwice,
    /// It ends the program normally.
    Exits,
    Aborts,
    /// It leaves its caller without returning to it.
    Jumps,
    CallsAtOnce,
    CallsAtExit,
    CallsLater,
    /// Its body pairs this argument with a function, to which alone it is ever passed.
    Binds,
    /// Its model applies beside its body, which gets neither these arguments nor a say in the model's results.
    Replaces,
    /// Its model's call is a jump, and so a call of its caller's own.
    Forwards,
    /// A program that has a body for it is a kernel.
    Boots,
    /// The product of these arguments is the most bytes that it touches behind the arguments before them.
    Counts,
    /// Its result is a handle, which holds none of the data that it is given.
    Opens,
}

impl Trait {
    /// How model files and facts spell each.
    pub const NAMES: [(&str, Self); 23] = [
        ("allocates", Self::Allocates),
        ("deallocates", Self::Deallocates),
        ("frees", Self::Frees),
        ("resizes", Self::Resizes),
        ("reads", Self::Reads),
        ("writes", Self::Writes),
        ("format", Self::Format),
        ("stateless", Self::Stateless),
        ("lends", Self::Lends),
        ("exact", Self::Exact),
        ("returns_twice", Self::ReturnsTwice),
        ("exits", Self::Exits),
        ("aborts", Self::Aborts),
        ("jumps", Self::Jumps),
        ("calls_at_once", Self::CallsAtOnce),
        ("calls_at_exit", Self::CallsAtExit),
        ("calls_later", Self::CallsLater),
        ("binds", Self::Binds),
        ("replaces", Self::Replaces),
        ("forwards", Self::Forwards),
        ("boots", Self::Boots),
        ("counts", Self::Counts),
        ("opens", Self::Opens),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Whether it says when the function's callbacks run.
    pub fn is_timing(self) -> bool {
        matches!(self, Self::CallsAtOnce | Self::CallsAtExit | Self::CallsLater)
    }

    pub fn takes_arguments(self) -> bool {
        use Trait::{Binds, Counts, Deallocates, Format, Frees, Lends, Reads, Replaces, Resizes, Writes};
        matches!(
            self,
            Deallocates | Frees | Resizes | Reads | Writes | Format | Lends | Binds | Replaces | Counts
        )
    }
}

/// The argument in one slot, or all those from it on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slots {
    pub first: u32,
    pub and_rest: bool,
}

impl Slots {
    pub const ALL: Self = Self { first: 0, and_rest: true };

    pub fn has(self, slot: u32) -> bool {
        self.meets(Self { first: slot, and_rest: false })
    }

    pub fn meets(self, other: Self) -> bool {
        let reaches = |a: Self, b: Self| a.and_rest || a.first >= b.first;
        reaches(self, other) && reaches(other, self)
    }
}

impl fmt::Display for Slots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.first, if self.and_rest { "..." } else { "" })
    }
}

/// The traits of one function. Without any, it may read and write all that it can reach, keep its
/// callbacks for any later time, and returns once.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Behaviour {
    /// A trait stands once for each of its arguments.
    pub traits: Vec<(Trait, Option<Slots>)>,
    /// The built-in models said it, so it can be looked up again and need not be exported.
    pub is_built_in: bool,
}

impl Behaviour {
    pub fn has(&self, wanted: Trait) -> bool {
        self.traits.iter().any(|it| it.0 == wanted)
    }

    pub fn arguments(&self, wanted: Trait) -> impl Iterator<Item = Slots> {
        self.traits.iter().filter(move |it| it.0 == wanted).filter_map(|it| it.1)
    }

    /// Whether the trait is said of any of these arguments.
    pub fn applies_to(&self, wanted: Trait, slots: Slots) -> bool {
        self.arguments(wanted).any(|it| it.meets(slots))
    }

    pub fn frees(&self) -> bool {
        [Trait::Deallocates, Trait::Frees, Trait::Resizes].into_iter().any(|it| self.has(it))
    }

    /// Whether it may end the run, or jump out of its caller.
    pub fn stops(&self) -> bool {
        [Trait::Exits, Trait::Aborts, Trait::Jumps].into_iter().any(|it| self.has(it))
    }

    /// The traits that exported facts and summaries have to state.
    pub fn stated(&self) -> &[(Trait, Option<Slots>)] {
        if self.is_built_in { &[] } else { &self.traits }
    }
}
