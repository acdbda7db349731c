//! The limits that can change an answer. Past each, an answer gets coarser and stays sound.
//!
//! Limits on the size of inputs are in `read/limits.rs`. A constant that only tunes speed, or cuts
//! output short, stands where it is used.

/// Steps in plain bytes are followed exactly from offsets less than this after the start, or after an offset
/// that the program names. Without a bound, a cycle of such steps would make a location for every offset.
pub const NEAR: i32 = 256;
/// They are followed from every aligned offset in an object of known size up to this. A larger table
/// has its elements merged.
pub const FAR: u32 = 4096;
/// In an object of at most this size, every field step is followed exactly, as it has few offsets.
pub const SMALL: u32 = 32;
/// A longer copy is treated as one of unknown size, as each word of it costs a node.
pub const LONGEST_EXACT_COPY: u32 = 1024;
/// An array inside a copy keeps its place if it has at most this many elements, for the same reason.
pub const MOST_WORDS_IN_COPY: i64 = 32;
/// A step to a base class that may be any of more distances goes to any offset, as each costs a statement.
pub const MOST_DISTANCES: usize = 32;
/// A larger class of unification loses its fields, as a step costs time for each member.
pub const LARGEST_WITH_FIELDS: usize = 64;
/// The most statements and calls that the copies for contexts may have, which is about a gigabyte.
pub const MOST_COPIED: usize = 3_000_000;
/// With more objects in memory, `types=checked` takes the objects of one type for one, and likewise such variables.
/// What it allows is then coarser, but the objects stay apart in answers.
pub const MOST_CHECKED_APART: usize = 1 << 16;
/// If more objects escape, Andersen's analysis leaves them to `<unknown>` in each set that has that.
pub const MOST_LISTED_ESCAPED: usize = 1 << 14;
/// The most pairs of Rust's types that casts may lay over each other. With more, nearly every type passes for any other.
pub const MOST_OVERLAID: usize = 50_000;
/// Under `context=auto`, a function gets a copy for each call within the standard library if it has at most this many
/// statements and calls, with those of its callees. That covers accessors, and bounds the growth by a constant.
pub const LONGEST_INLINED: usize = 40;
/// A wider value in registers is one lump, as each word costs a variable.
pub const MOST_LANES: u64 = 16;
/// So many `getelementptr`s fold into one step. It ends the cycles that unreachable code may have.
pub const LONGEST_ADDRESS_CHAIN: usize = 12;
/// A points-to graph with more arrows is not drawn. They take 100 bytes each, and no program can lay them out.
pub const MOST_ARROWS: usize = 2_000_000;
/// Past this many visits of nodes, about a second, heap liveness no longer follows stores and callers one by one.
pub const MOST_HEAP_WORK: usize = 60_000_000;
/// It does not try to if functions with more operations call each other, as it would only waste that time.
pub const LARGEST_FINE_CYCLE: usize = 25_000;
/// If they have more than this, they are taken to need all that they reach: each is solved dozens of times.
pub const LARGEST_SOLVED_CYCLE: usize = 100_000;
/// In coarse heap liveness, a pointer of which more reads are needed is needed with all that it reaches.
pub const WIDEST_DEMAND: usize = 128;
/// A function follows shorter access paths once this many from one variable are known to be null or
/// to lead to a cell. Cycles in the heap make them exponentially many.
pub const MOST_KNOWN_PATHS: usize = 200;
/// After looking at this many links, about two seconds, a listing or `nullify` stops at the variables.
pub const MOST_LINKS: usize = 9_000_000;
/// `nullify` looks at each link of a variable at each statement. It leaves alone the functions that would take it past this.
pub const MOST_PLACES_TIMES_LINKS: usize = 3_000_000;

/// A source type with more scalars counts as unknown, as each access to it looks at them all.
pub const MOST_PARTS: usize = 4096;
/// So does one that is nested deeper. It ends the cycles that damaged debug information may have.
pub const DEEPEST_TYPE: usize = 64;
