//! The types of values in registers, and what operators make of numbers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// A number is kept in an `i64`, extended as its type says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Scalar {
    Int {
        bits: u8,
        signed: bool,
    },
    /// Undeclared: a pointer, or a signed number of 64 bits.
    Untyped,
    Pointer,
    /// A float, a vector, a struct or a wider integer, of this many bytes. It is never a constant.
    Other(u32),
}

impl Scalar {
    pub const INT: Self = Self::Int { bits: 32, signed: true };
    pub const BOOL: Self = Self::Int { bits: 1, signed: false };
    pub const NONE: Self = Self::Other(0);

    /// Its width and whether it has a sign.
    pub fn integer(self) -> Option<(u32, bool)> {
        match self {
            Self::Int { bits, signed } => Some((bits.into(), signed)),
            Self::Untyped => Some((64, true)),
            Self::Pointer => Some((64, false)),
            Self::Other(_) => None,
        }
    }

    pub fn wrap(self, number: i64) -> Option<i64> {
        let (bits, signed) = self.integer()?;
        let high = number << (64 - bits);
        Some(if signed { high >> (64 - bits) } else { (high as u64 >> (64 - bits)) as i64 })
    }

    /// Whether every value of this type stays as it is in `wider`.
    pub fn fits_in(self, wider: Self) -> bool {
        match (self.integer(), wider.integer()) {
            (Some(_), Some((64, _))) => true,
            (Some((bits, signed)), Some((more, has_sign))) if signed == has_sign => bits <= more,
            (Some((bits, signed)), Some((more, _))) => !signed && bits < more,
            _ => self == wider,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    /// One of C's binary operators on integers, by its spelling.
    Binary(#[serde(deserialize_with = "spelt")] Spelling),
    Negate,
    Complement,
    /// To the type of the result.
    Convert,
    /// The second operand if the first is not zero, else the third.
    Select,
    /// The address of a field, with its offset where that is known.
    Field(Arc<str>, u32),
    /// The address of an element, with its size where that is known.
    Element(u32),
    /// Arithmetic that is not worked out, such as that of floats: its spelling, and what tells it apart.
    Opaque(#[serde(deserialize_with = "spelt")] Spelling, Arc<str>),
}

const BINARY: [&str; 16] =
    ["+", "*", "&", "|", "^", "==", "!=", "<", ">", "<=", ">=", "-", "/", "%", "<<", ">>"];

/// One of [`BINARY`], or empty.
type Spelling = &'static str;

fn spelt<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Spelling, D::Error> {
    <&str>::deserialize(from).map(Operator::spelling)
}

impl Operator {
    /// The same spelling with a static life.
    pub fn spelling(text: &str) -> &'static str {
        BINARY.into_iter().find(|&it| it == text).unwrap_or_default()
    }

    pub fn commutes(&self) -> bool {
        matches!(self, Self::Binary(text) if BINARY[..7].contains(text))
    }

    pub fn compares(&self) -> bool {
        matches!(self, Self::Binary(text) | Self::Opaque(text, _) if BINARY[5..11].contains(text))
    }

    pub fn divides(&self) -> bool {
        matches!(self, Self::Binary("/" | "%") | Self::Opaque("/" | "%", _))
    }

    /// `None` for a division by zero, a shift by the width or more, and what is no integer arithmetic.
    pub fn evaluate(&self, on: Scalar, result: Scalar, operands: &[i64]) -> Option<i64> {
        let (bits, signed) = on.integer()?;
        let wide =
            |number| on.wrap(number).map(|it| if signed { i128::from(it) } else { (it as u64).into() });
        let value = match (self, operands) {
            (Self::Convert, &[a]) => wide(a)?,
            (Self::Negate, &[a]) => -wide(a)?,
            (Self::Complement, &[a]) => !wide(a)?,
            (Self::Select, &[condition, a, b]) => wide(if condition != 0 { a } else { b })?,
            (Self::Binary(text @ ("<<" | ">>")), &[a, by]) => {
                let by = u32::try_from(by).ok().filter(|&by| by < bits)?;
                if *text == "<<" { wide(a)? << by } else { wide(a)? >> by }
            }
            (Self::Binary(text), &[a, b]) => binary(text, wide(a)?, wide(b)?)?,
            _ => return None,
        };
        result.wrap(value as i64)
    }
}

fn binary(text: &str, a: i128, b: i128) -> Option<i128> {
    Some(match text {
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b)?,
        "%" => a.checked_rem(b)?,
        "&" => a & b,
        "|" => a | b,
        "^" => a ^ b,
        "==" => (a == b).into(),
        "!=" => (a != b).into(),
        "<" => (a < b).into(),
        ">" => (a > b).into(),
        "<=" => (a <= b).into(),
        ">=" => (a >= b).into(),
        _ => return None,
    })
}
