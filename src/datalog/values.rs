//! What a column holds, and numbers for those constants.

use std::borrow::Cow;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::functions::Host;
use crate::read::atoms::quoting::quote;

/// A symbol that the memory model makes, such as a field of an object. Only a [`Host`] can spell it. Its first
/// word is the value of that object's name, or `u32::MAX`.
pub type Part = [u32; 5];

/// It means the same in every process, once the fields of a record are spelt out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Number(i64),
    Symbol(Box<str>),
    Part(Part),
    Nil,
    Record(Box<[Value]>),
}

/// A constant's number. It depends on the order of evaluation, so no output may.
pub type Value = u32;

#[derive(Default)]
pub struct Values {
    constants: Vec<Constant>,
    numbers: HashTable<Value>,
}

impl Values {
    pub fn get(&self, value: Value) -> &Constant {
        &self.constants[value as usize]
    }

    pub fn len(&self) -> usize {
        self.constants.len()
    }

    pub fn intern(&mut self, constant: Constant) -> Value {
        let hash = hash(&constant);
        if let Some(&known) = self.numbers.find(hash, |&it| *self.get(it) == constant) {
            return known;
        }
        // A set of one member is that member with the top bit set.
        let value = i32::try_from(self.constants.len()).expect("memory runs out before 2^31 values do");
        self.constants.push(constant);
        self.numbers.insert_unique(hash, value as Value, |&it| self::hash(&self.constants[it as usize]));
        value as Value
    }

    pub fn number(&mut self, number: i64) -> Value {
        self.intern(Constant::Number(number))
    }

    pub fn symbol(&mut self, text: &str) -> Value {
        self.find_symbol(text).unwrap_or_else(|| self.intern(Constant::Symbol(text.into())))
    }

    pub fn find_symbol(&self, text: &str) -> Option<Value> {
        let is_it = |&it: &Value| matches!(self.get(it), Constant::Symbol(own) if **own == *text);
        self.numbers.find(FxBuildHasher.hash_one(text), is_it).copied()
    }

    pub fn as_number(&self, value: Value) -> Option<i64> {
        if let Constant::Number(number) = *self.get(value) { Some(number) } else { None }
    }

    /// As a cell of the output.
    pub fn text(&self, value: Value, host: &dyn Host) -> Cow<'_, str> {
        match self.get(value) {
            Constant::Symbol(text) => Cow::Borrowed(text),
            _ => self.spell(value, host, &str::to_owned).into(),
        }
    }

    /// As a rule would write it.
    pub fn literal(&self, value: Value, host: &dyn Host) -> String {
        self.spell(value, host, &quote)
    }

    /// A list is a record nested as deeply as it is long, so this does not recurse.
    fn spell(&self, value: Value, host: &dyn Host, symbol: &dyn Fn(&str) -> String) -> String {
        let (mut text, mut pending) = (String::new(), vec![Ok(value)]);
        while let Some(next) = pending.pop() {
            match next.map(|value| self.get(value)) {
                Err(punctuation) => text += punctuation,
                Ok(Constant::Number(number)) => text += &number.to_string(),
                Ok(Constant::Symbol(own)) => text += &symbol(own),
                Ok(&Constant::Part(part)) => text += &symbol(&host.spell(part)),
                Ok(Constant::Nil) => text += "nil",
                Ok(Constant::Record(fields)) => {
                    text += "[";
                    pending.push(Err("]"));
                    for (index, &field) in fields.iter().enumerate().rev() {
                        pending.push(Ok(field));
                        pending.extend((index > 0).then_some(Err(", ")));
                    }
                }
            }
        }
        text
    }
}

/// A symbol hashes as its text, so that it can be found without a copy of that.
fn hash(constant: &Constant) -> u64 {
    match constant {
        Constant::Symbol(text) => FxBuildHasher.hash_one(&**text),
        _ => FxBuildHasher.hash_one(constant),
    }
}
