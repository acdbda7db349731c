//! A function body, as far as addresses can flow through it.

use smallvec::SmallVec;

use super::constants::Atom;
use super::metadata::NodeId;
use super::types::Ty;
use crate::program::Offsets;

/// The index of a parameter or an instruction's result in [`Body::locals`].
pub type LocalId = usize;

pub struct Body<'a> {
    /// The parameters come first.
    pub locals: Vec<Local<'a>>,
    pub instructions: Vec<Instruction>,
    pub records: Vec<Record>,
    /// Empty unless control flow was asked for.
    pub blocks: Vec<Block<'a>>,
    /// For each branch, the number of instructions before it.
    pub branches: Vec<usize>,
    /// The index of each load that rustc marks as one from a vtable.
    pub vtable_loads: Vec<usize>,
    /// One for each instruction, if there are blocks.
    pub texts: Vec<Text>,
    pub names: Names<'a>,
    /// It is nothing but assembly, which takes the parameters and returns by itself.
    pub is_naked: bool,
}

/// The locals by their numbers and by their names.
#[derive(Default)]
pub struct Names<'a> {
    pub numbered: Vec<u32>,
    pub named: rustc_hash::FxHashMap<&'a [u8], LocalId>,
}

pub struct Text {
    /// From the opcode on.
    pub bytes: std::ops::Range<usize>,
    /// Also one that holds no address.
    pub result: Option<LocalId>,
    /// It is a call that only tells the optimiser something.
    pub is_hint: bool,
}

pub struct Block<'a> {
    /// Empty if it has no label.
    pub name: &'a [u8],
    /// The index of its first instruction.
    pub first: usize,
    /// The labels that its last instruction may go to. That of an `invoke` for exceptions is last.
    pub targets: Vec<&'a [u8]>,
    pub ending: Ending,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Open,
    Jump,
    Invoke,
    Return,
}

pub struct Local<'a> {
    pub name: LocalName<'a>,
    pub ty: Ty,
    /// The index of its instruction, unless it is a parameter or holds no address.
    pub definition: Option<u32>,
    /// It is used as more than the address of a load or store of one word.
    pub is_passed_on: bool,
}

#[derive(Clone, Copy)]
pub enum LocalName<'a> {
    Number(u32),
    Text(&'a [u8]),
}

#[derive(Clone, Debug)]
pub enum Value {
    /// `undef` or `poison`.
    Undefined,
    /// Null, a float, or any other constant without addresses.
    Plain,
    Int(i64),
    Local(LocalId),
    /// By its index in the module.
    Global(u32),
    Constant(Box<[Atom]>),
}

#[derive(Clone, Debug)]
pub struct Typed {
    pub ty: Ty,
    pub value: Value,
}

pub struct Instruction {
    pub result: Option<LocalId>,
    pub operation: Operation,
    /// The number of its `!dbg` location.
    pub location: Option<u32>,
}

pub enum Operation {
    /// `many` if it allocates an array of `ty` whose length is an operand.
    Alloca {
        ty: Ty,
        many: bool,
    },
    Load {
        from: Value,
    },
    Store {
        to: Value,
        stored: Typed,
    },
    /// An atomic operation that stores a value and gives the old one. `mixes` if it stores the result
    /// of arithmetic on both.
    Exchange {
        at: Value,
        stored: Typed,
        mixes: bool,
    },
    Element(Box<Element>),
    Cast {
        kind: Cast,
        from: Typed,
    },
    /// A phi or a select.
    Merge(SmallVec<[Value; 2]>),
    Arithmetic {
        operator: Operator,
        operands: [Value; 2],
    },
    /// Bytes move between values in registers: fields of aggregates and elements of vectors.
    Rearrange(Vec<Piece>),
    NextArgument {
        list: Value,
    },
    Call(Box<CallSite>),
    LandingPad,
    Return(Typed),
    /// Any other instruction. It is kept only for control flow.
    Other,
}

/// A `getelementptr`.
pub struct Element {
    pub base: Typed,
    /// The type that the base is taken to point to.
    pub source: Ty,
    /// Some index picks a field of a struct.
    pub has_field: bool,
    /// What the first index adds.
    pub first: Offsets,
    /// What the others add: if the base is known to be followed by other data, and if it is not. In
    /// the second case a trailing array may be longer than its type says.
    pub rest: [Offsets; 2],
    /// The same two parts in bytes, each if its indices are constants.
    pub exact: [Option<i64>; 2],
    /// The last index is into an array of bytes.
    pub is_in_bytes: bool,
    /// The result lies before other fields of the source type.
    pub is_followed: bool,
    /// The size of the named struct that is indexed, else 0.
    pub within: u32,
    /// The result is a struct's field that is too narrow for a pointer.
    pub is_narrow_field: bool,
    /// Why it moves a C++ object's address by a variable number of bytes, if it does.
    pub adjustment: Option<Adjustment>,
    /// The first index, which holds the address if the base is null.
    pub index: Value,
}

#[derive(Clone, Copy)]
pub enum Adjustment {
    /// By the number at this offset of the object's vtable, as to a virtual base.
    FromVtable(i64),
    /// To the part of the object that the function of a member pointer belongs to.
    MemberPointer,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cast {
    ToInteger,
    ToPointer,
    /// The bits are kept, cut or extended.
    Bits,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Xor,
    Multiply,
    Or,
    ShiftLeft,
    Other,
}

/// `size` bytes at `from` in `source` go to `to` in the result. An unknown offset may be any.
pub struct Piece {
    pub source: Typed,
    pub from: Option<u64>,
    pub to: Option<u64>,
    pub size: u64,
}

pub struct CallSite {
    /// `None` for inline assembly, and for the pad of a funclet.
    pub callee: Option<Value>,
    pub assembly: Option<Box<Assembly>>,
    pub arguments: Vec<Argument>,
    /// How many arguments come before the `...`; `None` if the call states no function type.
    pub fixed: Option<usize>,
}

pub struct Assembly {
    pub text: String,
    pub constraints: String,
    pub is_intel: bool,
    pub is_volatile: bool,
}

pub struct Argument {
    pub passed: Typed,
    pub by_value: bool,
}

/// What the debug information says about a source variable at one point.
pub struct Record {
    pub variable: NodeId,
    /// More than one if the variable is computed from several.
    pub values: SmallVec<[Typed; 1]>,
    /// `None` if it is empty.
    pub expression: Option<NodeId>,
    /// The value is the variable's address.
    pub is_address: bool,
    /// The index of the instruction that follows it.
    pub before: usize,
}

impl Body<'_> {
    /// The operation that makes a value, if one does.
    pub fn definition(&self, value: &Value) -> Option<&Operation> {
        let Value::Local(local) = *value else { return None };
        Some(&self.instructions[self.locals[local].definition? as usize].operation)
    }

    /// A pointer without the casts that typed pointers need.
    pub fn uncast<'v>(&'v self, mut value: &'v Value) -> &'v Value {
        // Unreachable code may define a value by itself.
        for _ in 0..8 {
            match self.definition(value) {
                Some(Operation::Cast { kind: Cast::Bits, from: Typed { ty: Ty::Ptr, value: inner } }) => {
                    value = inner
                }
                _ => break,
            }
        }
        value
    }
}
