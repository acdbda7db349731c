//! A parsed model: what follows the colon of one line.
//!
//! The forms below are mostly written by `summarise`. A line that starts with `define` joins the program as source code
//! would, whether or not anything uses it, and all calls share it.
//!
//! - `define f: ...`, `define global g: ...`: a function or a global.
//! - `label "text"`: the name that answers print.
//! - `takes(word, int, ...)`, `cast`: a function's parameters, for indirect calls; it fits every call.
//! - `size 24`, `period 8`, `constant`: a global's bytes; its element size (1: no fields); it is never written.
//! - `in heap`, `in library`, `in &f`: the object is a heap block, library storage, or a local of `f`.
//! - `content @name`: this state is the global's value.
//! - `8 span 48 by 16 every 64`: the offsets 8, 24, 40 and 56, repeated every 64 bytes; after `+` or `at`.
//! - `v + 8 of 24`: a field of a struct of 24 bytes.
//! - `embed 24: 8, 32`: some struct holds a struct of 24 bytes at these offsets.
//! - `call ... at "lib.c" 12 5`: the file, line and column of a call.

use std::ops::RangeInclusive;

use crate::program::{Class, Offsets, Signature, Slots, Step, Trait};

/// How signatures spell each class.
pub const CLASSES: [(&str, Class); 4] =
    [("word", Class::Word), ("int", Class::Int), ("float", Class::Float), ("other", Class::Other)];

#[derive(Debug, Default)]
pub struct Model {
    pub effects: Vec<Effect>,
    pub attributes: Attributes,
    pub traits: Vec<(Trait, Option<Slots>)>,
    pub locals: usize,
    /// The argument and result slots that the effects name.
    pub params: usize,
    pub results: usize,
    pub variadic: bool,
    /// One of its calls passes on any number of arguments.
    pub spreads: bool,
    /// It has a `call` of its own.
    pub calls: bool,
    /// What the first argument is, if the line has keyed state.
    pub key: Option<Key>,
    /// The fragment of each use.
    pub fragments: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// `[$0]`: a key.
    Passed,
    /// `[*$0]`: the address at which the function puts a key that is unlike any other.
    Made,
}

/// What a line says about a function or global that the program does not itself declare.
#[derive(Debug, Default)]
pub struct Attributes {
    pub label: Option<String>,
    pub signature: Option<Signature>,
    pub cast: bool,
    pub size: Option<u32>,
    pub period: u32,
    pub constant: bool,
    pub storage: StorageClass,
}

#[derive(Debug, Default)]
pub enum StorageClass {
    #[default]
    Global,
    Heap,
    Library,
    /// A local of this function.
    Stack(String),
}

#[derive(Debug)]
pub enum Effect {
    Assign(Target, Value),
    Call(Box<Callback>),
    Copy {
        to: Value,
        from: Value,
        size: Option<Amount>,
    },
    Escape(Value),
    /// Code that is not in the program may run.
    Outside,
    If(Condition, Box<Effect>),
    /// The first contents of a global.
    Holds(Value, Offsets),
    /// This state is the global's content.
    Content(String),
}

#[derive(Debug)]
pub enum Condition {
    Symbol(Symbols),
    /// The target triple fits this pattern.
    Target(String),
    /// The argument in this slot may have one of these bits.
    Bits(usize, u32),
    /// It may lie in none of these ranges.
    NotIn(usize, Vec<RangeInclusive<u32>>),
}

/// The program has a global or a function of this sort, whose symbol fits one of the patterns.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symbols {
    pub presence: Presence,
    pub patterns: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Presence {
    Any,
    Defined,
    /// With neither definition nor model.
    Missing,
}

#[derive(Debug)]
pub struct Callback {
    pub results: Vec<Target>,
    pub callee: Value,
    pub args: Vec<Value>,
    /// The arguments from this slot on follow, each in a slot of its own.
    pub further: Option<usize>,
    /// Without one, every function fits.
    pub signature: Option<Signature>,
    /// File, line and column.
    pub place: Option<(String, u32, u32)>,
}

#[derive(Debug)]
pub enum Target {
    Nothing,
    Result(usize),
    EveryResult,
    Local(usize),
    State(String),
    KeyedState(String),
    Memory(Value),
}

#[derive(Debug)]
pub enum Value {
    Nothing,
    Number(u32),
    Argument(usize),
    /// Every argument from this slot on.
    Arguments(usize),
    LastArgument,
    /// The effects of a private line for these arguments, and its result.
    Fragment(String, Vec<Value>),
    Local(usize),
    State(String),
    /// The part of this state that belongs to the call's key.
    KeyedState(String),
    Function(String),
    Global(String),
    Unknown,
    /// Only as a callee: code that is not in the program, and knows only what has escaped.
    Outside,
    Library,
    /// A heap block whose size is the product of these; of unknown size without any.
    New(Vec<Amount>),
    /// A heap block without fields.
    NewBytes,
    Load(Box<Value>),
    Moved(Box<Value>, Vec<Move>),
    Either(Vec<Value>),
}

impl Value {
    /// Whether it has effects, even if nothing receives it.
    pub fn has_effects(&self) -> bool {
        match self {
            Self::Fragment(..) => true,
            Self::Load(inner) | Self::Moved(inner, _) => inner.has_effects(),
            Self::Either(options) => options.iter().any(Self::has_effects),
            _ => false,
        }
    }
}

/// A number of bytes.
#[derive(Clone, Copy, Debug)]
pub enum Amount {
    Bytes(u32),
    Words(u32),
    /// Known only where the call passes a constant.
    Argument(usize),
}

#[derive(Clone, Copy, Debug)]
pub enum Move {
    By(Amount),
    /// By any multiple.
    Every(Amount),
    Step(Step),
}
