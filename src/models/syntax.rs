//! A parsed model: what follows the colon of one line.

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
    /// Applies only if the program has a global or a function whose symbol matches the pattern.
    If(String, Box<Effect>),
    /// The first contents of a global.
    Holds(Value, Offsets),
    /// This state is the global's content.
    Content(String),
}

#[derive(Debug)]
pub struct Callback {
    pub results: Vec<Target>,
    pub callee: Value,
    pub args: Vec<Value>,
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
    Memory(Value),
}

#[derive(Debug)]
pub enum Value {
    Nothing,
    Number(u32),
    Argument(usize),
    /// Every argument from this slot on.
    Arguments(usize),
    Local(usize),
    State(String),
    Function(String),
    Global(String),
    Unknown,
    Library,
    /// A heap block whose size is the product of these; of unknown size without any.
    New(Vec<Amount>),
    Load(Box<Value>),
    Moved(Box<Value>, Vec<Move>),
    Either(Vec<Value>),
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
