//! The relations and their columns. Stored fact files rely on them: add, but never change or remove.
//!
//! docs/facts.md gives the meaning of all but those below.
//!
//! Only `types=checked` reads these, and they are written only if `-a` asks for it, as `precise` does. A *choice* is
//! some source types, one of which is meant. A function type is any odd number.
//!
//! - `layout(t, kind[, size, element])`, `layout_member(t, name, offset[, type])`: As `type` and `member`, without
//!   names and pointees.
//! - `layout_type(t, type)`: The layout `t` is that `type`, whose facts then count in its place.
//! - `layout_choice(c, t)`: The choice `c` has the type `t`.
//! - `declared_as(o, c)`: The type of an object.
//! - `role(v, kind[, c, bytes])`: What `v` is: `declared` with a type; the address of a `field`, of any `element` of an
//!   array there, or also of an `overlay` in a struct around; `indexed`, or one that `follows` a struct; `freed`;
//!   `from_number`; the address of a `pointer_at`, `number_at` or `bytes_at` it, and `only_accessed`; an `integer` or a
//!   `pointer` that is loaded or stored; the address of a vtable's `slot`. In Rust it may also be a `word` of a
//!   variable, be cast `to_number`, or belong to a call that `allocates`. The other kinds of the first release are
//!   read, and leave an address without its field.
//! - `function_type(f, n)`, `called_as(v, n)`, `function_type_cast(from, to)`: The types of functions, each one's own
//!   first, and of called pointers. 0 is `void *`, and 2 marks a pointer that is cast to be called.
//! - `access_at(v, file, line[, column])`, `untyped_function(f)`: For the notes.
//! - `optimised([comment])`: Only read: no `role` counts.

use crate::program::{Body, Class, Signature};
use crate::read::quoted;

/// The version that is written, and the newest that is read.
pub const VERSION: u32 = 1;
/// Stands for no name, or for a number that is not known.
pub const NONE: &str = "_";
/// Stands for such a number where Soufflé has to read it.
pub const NO_NUMBER: &str = "-1";
pub const UNKNOWN: &str = "<unknown>";

macro_rules! relations {
    ($($variant:ident $name:literal [$($required:ident)*] [$($optional:ident)*],)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Relation {
            $($variant,)*
        }

        impl Relation {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            fn exactly(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            /// The columns that a fact must have, and those that it may go on with.
            pub fn columns(self) -> (&'static [&'static str], &'static [&'static str]) {
                match self {
                    $(Self::$variant => (&[$(stringify!($required)),*], &[$(stringify!($optional)),*]),)*
                }
            }
        }
    };
}

// Those from `Addr` to `Marker` may carry a label.
relations! {
    Addr "addr" [pointer object] [],
    Copy "copy" [to from] [],
    Load "load" [to pointer] [],
    Store "store" [pointer from] [],
    Alloc "alloc" [pointer site] [],
    Field "field" [to base field] [],
    LoadField "load_field" [to base field] [],
    StoreField "store_field" [base field from] [],
    Step "step" [to base offset] [within extent stride period index holds holds_other],
    MemCopy "memcopy" [to from] [size],
    Initial "initial" [object from] [offset extent stride period],
    Escape "escape" [pointer] [],
    Plain "plain" [to] [],
    PlainLoad "plain_load" [pointer size] [],
    PlainStore "plain_store" [pointer] [size],
    Skip "skip" [] [],
    Call "call" [site callee] [caller file line column],
    Argument "argument" [site slot variable] [],
    NumberArgument "number_argument" [site slot number] [],
    Result "result" [site slot variable] [],
    Parameter "parameter" [function slot variable] [],
    RestParameter "rest_parameter" [function variable] [],
    Return "return" [function slot variable] [],
    Marker "marker" [kind first second] [function file line column],
    Edge "edge" [from to] [],
    Point "point" [label] [function name file line column],
    Weak "weak" [label] [],
    Routine "routine" [entry exit] [function],
    Unwind "unwind" [label call] [],
    Main "main" [function] [],
    EntryFunction "entry_function" [function] [],
    Destructor "destructor" [function] [],
    Foreign "foreign" [object] [],
    Lasting "lasting" [variable] [],
    Unordered "unordered" [] [comment],
    Function "function" [function] [body symbol],
    Signature "signature" [function classes] [],
    Cast "cast_function" [function] [],
    Optional "optional_function" [function] [],
    Trait "function_trait" [function name] [slot],
    CallSignature "call_signature" [site classes] [],
    CallCast "call_cast" [site] [],
    CallMethod "virtual_call" [site slots] [classes strict],
    Method "virtual_function" [function slots] [classes strict],
    Guard "guard" [guard vtable offset] [],
    CallThrough "call_through" [site function] [],
    CallInlined "call_inlined_at" [site file line] [column],
    CallType "call_type" [site type] [],
    FunctionSlots "function_slots" [function parameters results] [],
    CallSlots "call_slots" [site arguments results] [],
    FunctionShape "function_shape" [function shape] [],
    CallShape "call_shape" [site shape] [],

    PrivateName "private_name" [name] [],
    Variable "variable" [variable] [function],
    Object "object" [object kind] [label function],
    Label "prints_as" [object label] [],
    Size "size" [object bytes] [],
    Period "period" [object bytes] [],
    Constant "constant" [object] [],
    Exported "exported" [object] [],
    External "external" [object] [],
    LinkName "link_name" [object symbol] [],
    HasType "has_type" [object type] [],
    Place "place" [object file line] [column],
    Type "type" [type kind] [name size target],
    Member "member" [type name offset] [member_type],
    ImplicitStruct "implicit_struct" [type] [],
    Embeds "embeds" [size offset] [],
    FieldStep "field_step" [field offset] [within extent stride period index holds holds_other],
    Symbol "symbol" [symbol name] [scope type file line column],
    Hidden "hidden" [symbol] [],
    Home "home" [symbol kind] [name offset],
    Layout "layout" [layout kind] [size element],
    LayoutMember "layout_member" [layout name offset] [member_layout],
    LayoutType "layout_type" [layout type] [],
    Choice "layout_choice" [choice layout] [],
    Role "role" [variable kind] [choice offset],
    DeclaredAs "declared_as" [object choice] [],
    FunctionType "function_type" [function number] [],
    TypeCast "function_type_cast" [from to] [],
    CalledAs "called_as" [variable number] [],
    AccessAt "access_at" [variable file line] [column],
    Untyped "untyped_function" [function] [],
    Optimised "optimised" [] [comment],
    Version "version" [number] [],
    Dialect "dialect" [name] [],
    Word "word" [bytes] [],
    File "file" [path] [],
    Source "source" [path] [],
    Note "note" [text] [],
}

impl Relation {
    /// Letter case is free, and so are `-` and `_` between words.
    pub fn named(name: &str) -> Option<Self> {
        Self::exactly(name).or_else(|| {
            let name = squeezed(name.get(..name.len().min(64))?);
            match name.as_str() {
                "allocsite" | "assignalloc" | "new" => Some(Self::Alloc),
                "addressof" | "addrof" => Some(Self::Addr),
                "assign" => Some(Self::Copy),
                "ld" => Some(Self::Load),
                "st" => Some(Self::Store),
                _ => Self::ALL
                    .iter()
                    .copied()
                    .find(|relation| relation.name().bytes().filter(|&byte| byte != b'_').eq(name.bytes())),
            }
        })
    }

    /// What a fact of this name with so many columns is: a `load` or a `store` may name a field.
    pub fn with_columns(self, count: usize) -> Self {
        match (self, count) {
            (Self::Load, 3) => Self::LoadField,
            (Self::Store, 3) => Self::StoreField,
            _ => self,
        }
    }

    /// With all its optional columns.
    pub fn width(self) -> usize {
        self.columns().0.len() + self.columns().1.len()
    }

    /// Whether rules see a column as a number. An `index` is a symbol, as it may be `_` or any number.
    pub fn is_number(self, column: usize) -> bool {
        match self.column(column) {
            "slot" => self != Self::Trait,
            "number" => !self.is_of_typing(),
            "offset" | "within" | "extent" | "stride" | "period" | "guard" | "shape" => true,
            "parameters" | "arguments" | "results" => true,
            _ => self.may_lack_number(column),
        }
    }

    /// Whether a column is a number that is never negative, and may be unknown.
    pub fn may_lack_number(self, column: usize) -> bool {
        matches!(self.column(column), "size" | "bytes" | "line" | "column" | "holds" | "holds_other")
    }

    pub fn takes_label(self) -> bool {
        self <= Self::Marker
    }

    /// Whether only `types=checked` reads it.
    pub fn is_of_typing(self) -> bool {
        (Self::Layout..=Self::Optimised).contains(&self)
    }

    pub fn takes(self, count: usize) -> bool {
        (self.columns().0.len()..=self.width()).contains(&count) || self.with_columns(count) != self
    }

    pub fn column(self, index: usize) -> &'static str {
        let (required, optional) = self.columns();
        required.iter().chain(optional).nth(index).copied().unwrap_or_default()
    }

    /// What to say about a fact with `count` columns.
    pub fn wrong_count(self, count: usize) -> String {
        let (name, (required, optional)) = (self.name(), self.columns());
        let (least, most) = (required.len(), required.len() + optional.len());
        let wanted = match (least, most) {
            (1, 1) => "1 column".to_owned(),
            _ if least == most => format!("{least} columns"),
            _ => format!("{least} to {most} columns"),
        };
        let rest = if optional.is_empty() { String::new() } else { format!("[, {}]", optional.join(", ")) };
        let other = match self {
            Self::Load => ", or load(to, base, field)",
            Self::Store => ", or store(base, field, from)",
            _ => "",
        };
        format!("`{name}` takes {wanted}, found {count}: write {name}({}{rest}){other}", required.join(", "))
    }

    /// What to say about a name that is no relation's. `advice` is for one that is not even close.
    pub fn unknown(name: &str, advice: &str) -> String {
        let short = squeezed(&name.chars().take(64).collect::<String>());
        let synonym = match short.as_str() {
            "address" | "ref" | "pointsto" => Some("addr"),
            "move" | "mov" => Some("copy"),
            "malloc" => Some("alloc"),
            _ => None,
        };
        let hint = match synonym.or_else(|| nearest(&short, Self::ALL.iter().map(|relation| relation.name())))
        {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("expected one such as addr, copy, load, store or alloc; {advice}"),
        };
        format!("there is no relation {}; {hint}", quoted(name))
    }
}

fn squeezed(name: &str) -> String {
    name.replace(['_', '-', '‐', '‑', '–'], "").to_ascii_lowercase()
}

/// The candidate that `name` may be a slip for.
pub fn nearest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let limit = (name.len() / 3).clamp(2, 4);
    let close = candidates.filter(|other| name.len() < 256 && other.len().abs_diff(name.len()) <= limit);
    let (distance, best) = close.map(|other| (strsim::osa_distance(name, other), other)).min()?;
    (distance <= limit).then_some(best)
}

/// `$7` and `$7.hint` belong to one input.
pub fn is_private(name: &str) -> bool {
    matches!(name.as_bytes(), [b'$', b'0'..=b'9', ..])
}

pub const BODIES: [(&str, Body); 3] =
    [("defined", Body::Defined), ("missing", Body::Missing), ("modelled", Body::Modelled)];

const CLASSES: [(char, Class); 4] =
    [('w', Class::Word), ('i', Class::Int), ('f', Class::Float), ('o', Class::Other)];

/// The signature of a function that has no `signature` fact.
pub fn fits_all() -> Signature {
    Signature { variadic: true, ..Signature::default() }
}

pub fn signature_text(signature: &Signature) -> String {
    let letters = signature.classes.iter().flat_map(|class| CLASSES.iter().find(|(_, it)| it == class));
    letters.map(|&(letter, _)| letter).chain(signature.variadic.then_some('+')).collect()
}

pub fn parse_signature(text: &str) -> Option<Signature> {
    let letters = text.strip_suffix('+').unwrap_or(text);
    let class = |letter| CLASSES.iter().find(|&&(it, _)| it == letter).map(|&(_, class)| class);
    Some(Signature {
        classes: letters.chars().map(class).collect::<Option<_>>()?,
        variadic: letters != text,
        ..Signature::default()
    })
}
