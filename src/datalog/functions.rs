//! What the built-in functions give. Each is pure, and one that has no result, as `1 / 0`, derives no row.

use std::cmp::Ordering;

use regex_lite::Regex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::values::{Constant, Part, Value, Values};
use super::vocabulary::{Function, Model, Test};

pub type Results = SmallVec<[Value; 2]>;

/// The memory model of one program. An answer may depend only on the arguments and on that program.
pub trait Host {
    fn call(&mut self, function: Model, arguments: &[Value], values: &mut Values) -> Results;

    fn spell(&self, part: Part) -> String;

    /// Two hosts with one digest give the same answers.
    #[cfg(feature = "cluster")]
    fn digest(&self) -> Option<crate::store::Digest> {
        None
    }
}

/// For rules that run without a program: nothing is a location.
pub struct NoHost;

impl Host for NoHost {
    fn call(&mut self, _: Model, _: &[Value], _: &mut Values) -> Results {
        Results::new()
    }

    fn spell(&self, _: Part) -> String {
        String::new()
    }
}

/// The expression as `match` takes it, or what is wrong with it.
pub fn pattern(text: &str) -> Result<Regex, regex_lite::Error> {
    Regex::new(text).and_then(|_| Regex::new(&format!("^(?:{text})$")))
}

pub struct Functions<'h> {
    pub values: Values,
    pub host: Box<dyn Host + 'h>,
    patterns: FxHashMap<Value, Option<Regex>>,
}

impl<'h> Functions<'h> {
    pub fn new(values: Values, host: Box<dyn Host + 'h>) -> Self {
        Self { values, host, patterns: FxHashMap::default() }
    }

    pub fn text(&self, value: Value) -> std::borrow::Cow<'_, str> {
        self.values.text(value, &*self.host)
    }

    /// Numbers by size, and all else by its text.
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        match self.values.as_number(a).zip(self.values.as_number(b)) {
            Some((a, b)) => a.cmp(&b),
            None => self.text(a).cmp(&self.text(b)),
        }
    }

    pub fn holds(&mut self, test: Test, a: Value, b: Value) -> bool {
        match test {
            Test::Equal => a == b,
            Test::Less => self.compare(a, b).is_lt(),
            Test::Contains => self.text(b).contains(&*self.text(a)),
            Test::Match => {
                let text = |value| self.values.text(value, &*self.host);
                let pattern = self.patterns.entry(a).or_insert_with(|| pattern(&text(a)).ok());
                pattern.as_ref().is_some_and(|it| it.is_match(&text(b)))
            }
        }
    }

    /// The numbers of `range(from, to[, step])`. They are too many to list, so [`Self::call`] gives none.
    pub fn range(&self, arguments: &[Value]) -> impl Iterator<Item = i64> + use<> {
        let number = |index: usize| self.values.as_number(*arguments.get(index)?);
        let (from, to) = (number(0).unwrap_or(0), number(1).unwrap_or(0));
        let step = number(2).unwrap_or(if from <= to { 1 } else { -1 });
        let all = std::iter::successors(Some(from), move |it| it.checked_add(step).filter(|_| step != 0));
        all.take_while(move |&it| if step == 0 { it != to } else { to.cmp(&it) == step.cmp(&0) })
    }

    pub fn call(&mut self, function: Function, arguments: &[Value]) -> Results {
        let all = arguments.iter().copied();
        let result = match function {
            Function::Model(function) => return self.host.call(function, arguments, &mut self.values),
            Function::Min => all.min_by(|&a, &b| self.compare(a, b)),
            Function::Max => all.max_by(|&a, &b| self.compare(a, b)),
            _ => self.compute(function, arguments).map(|it| self.values.intern(it)),
        };
        result.into_iter().collect()
    }

    fn compute(&self, function: Function, arguments: &[Value]) -> Option<Constant> {
        let number = |index: usize| self.values.as_number(*arguments.get(index)?);
        let (text, symbol) = (|| self.text(arguments[0]), |text: String| Some(Constant::Symbol(text.into())));
        Some(Constant::Number(match function {
            Function::Cat => return symbol(arguments.iter().map(|&it| self.text(it)).collect()),
            Function::ToString => return symbol(text().into_owned()),
            Function::Substr => {
                let count = usize::try_from(number(2)?).unwrap_or(usize::MAX);
                let start = usize::try_from(number(1)?).unwrap_or(usize::MAX);
                return symbol(text().chars().skip(start).take(count).collect());
            }
            Function::Strlen => text().chars().count() as i64,
            Function::ToNumber => text().trim().parse().ok()?,
            Function::Ord => number(0).unwrap_or_else(|| digest(&text())),
            _ => arithmetic(function, number(0)?, number(1).unwrap_or(0))?,
        }))
    }
}

/// FNV-1a, without the sign. Soufflé's `ord` is a symbol's place in its table, which differs between processes.
fn digest(text: &str) -> i64 {
    let add = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    (text.bytes().fold(0xcbf2_9ce4_8422_2325, add) >> 1) as i64
}

fn arithmetic(function: Function, a: i64, b: i64) -> Option<i64> {
    Some(match function {
        Function::Add => a.wrapping_add(b),
        Function::Subtract => a.wrapping_sub(b),
        Function::Multiply => a.wrapping_mul(b),
        Function::Divide if b != 0 => a.wrapping_div(b),
        Function::Remainder if b != 0 => a.wrapping_rem(b),
        Function::Power => a.wrapping_pow(b.try_into().ok()?),
        Function::Negate => a.wrapping_neg(),
        Function::BitAnd => a & b,
        Function::BitOr => a | b,
        Function::BitXor => a ^ b,
        Function::BitNot => !a,
        Function::ShiftLeft => a.wrapping_shl(b as u32),
        Function::ShiftRight => a.wrapping_shr(b as u32),
        Function::ShiftRightUnsigned => (a as u64).wrapping_shr(b as u32) as i64,
        Function::And => (a != 0 && b != 0).into(),
        Function::Or => (a != 0 || b != 0).into(),
        Function::Xor => ((a != 0) != (b != 0)).into(),
        Function::Not => (a == 0).into(),
        _ => return None,
    })
}
