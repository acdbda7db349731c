//! Rows as bytes that mean the same in every process.
//!
//! A [`Value`] is a number in one process's table, so a row spells its constants out instead. Each has one spelling,
//! which lets joins compare and copy cells without knowing what they are.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::datalog::values::{Constant, Value, Values};

/// The first byte of a cell. A higher one is the start of a symbol's number in the dictionary.
const NUMBER: u8 = 0;
const TEXT: u8 = 1;
const PART: u8 = 2;
const NIL: u8 = 3;
const RECORD: u8 = 4;
const SYMBOL: u8 = 16;

pub type Bytes = SmallVec<[u8; 64]>;
pub type Cells<'a> = SmallVec<[&'a [u8]; 8]>;

/// Some cells. Most rows fit in the 16 bytes that the type takes anyway, and then compare as numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Row {
    Short(u64, u32, u16, u8),
    Long(Box<Box<[u8]>>),
}

impl Default for Row {
    fn default() -> Self {
        Self::new(&[])
    }
}

impl Row {
    pub fn new(bytes: &[u8]) -> Self {
        let mut all = [0; 16];
        if bytes.len() > 14 {
            return Self::Long(Box::new(bytes.into()));
        }
        all[..bytes.len()].copy_from_slice(bytes);
        let all = u128::from_le_bytes(all);
        Self::Short(all as u64, (all >> 64) as u32, (all >> 96) as u16, bytes.len() as u8)
    }

    pub fn of<'a>(cells: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut bytes = Bytes::new();
        cells.into_iter().for_each(|it| bytes.extend_from_slice(it));
        Self::new(&bytes)
    }

    pub fn append_to(&self, bytes: &mut Bytes) {
        match *self {
            Self::Short(a, b, c, length) => {
                let all = u128::from(a) | u128::from(b) << 64 | u128::from(c) << 96;
                bytes.extend_from_slice(&all.to_le_bytes()[..length.into()]);
            }
            Self::Long(ref own) => bytes.extend_from_slice(own),
        }
    }

    pub fn bytes(&self) -> Bytes {
        let mut bytes = Bytes::new();
        self.append_to(&mut bytes);
        bytes
    }

    /// Its cells at these positions.
    pub fn pick(&self, positions: &[usize]) -> Self {
        let bytes = self.bytes();
        let cells = cells(&bytes);
        Self::of(positions.iter().map(|&it| cells[it]))
    }
}

fn write_number(mut number: u64, out: &mut Bytes) {
    while number >= 128 {
        out.push(number as u8 | 128);
        number >>= 7;
    }
    out.push(number as u8);
}

fn read_number(bytes: &[u8], at: &mut usize) -> u64 {
    let length = 1 + bytes[*at..].iter().take_while(|&&it| it >= 128).count();
    *at += length;
    bytes[*at - length..*at].iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 127))
}

/// The cells of a row, or the fields of a record.
pub fn cells(bytes: &[u8]) -> Cells<'_> {
    let (mut cells, mut at) = (Cells::new(), 0);
    while at < bytes.len() {
        let start = at;
        at += 1;
        match bytes[start] {
            NIL => {}
            TEXT | PART | RECORD => at = read_number(bytes, &mut at) as usize + at,
            _ => _ = read_number(bytes, &mut at),
        }
        cells.push(&bytes[start..at]);
    }
    cells
}

fn write_sized(kind: u8, content: &[u8], out: &mut Bytes) {
    out.push(kind);
    write_number(content.len() as u64, out);
    out.extend_from_slice(content);
}

fn content(cell: &[u8]) -> &[u8] {
    let mut at = 1;
    read_number(cell, &mut at);
    &cell[at..]
}

pub fn number(number: i64) -> Bytes {
    let mut out = Bytes::from_slice(&[NUMBER]);
    write_number((number << 1 ^ number >> 63) as u64, &mut out);
    out
}

pub fn as_number(cell: &[u8]) -> Option<i64> {
    let zigzag = (cell[0] == NUMBER).then(|| read_number(cell, &mut 1))?;
    Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

pub fn record<'a>(fields: impl IntoIterator<Item = &'a [u8]>) -> Bytes {
    let mut out = Bytes::new();
    write_sized(RECORD, &Row::of(fields).bytes(), &mut out);
    out
}

pub fn as_record(cell: &[u8]) -> Option<Cells<'_>> {
    (cell[0] == RECORD).then(|| cells(content(cell)))
}

/// Whether only the memory model may know the text of a cell.
pub fn may_have_parts(cell: &[u8]) -> bool {
    matches!(cell[0], PART | RECORD)
}

/// Short spellings for the symbols that every process has from the start. Any other is spelt as its text.
#[derive(Default, Serialize)]
pub struct Dictionary {
    texts: Vec<Box<str>>,
    #[serde(skip)]
    numbers: FxHashMap<Box<str>, u32>,
}

impl Dictionary {
    pub fn of(values: &Values) -> Self {
        let symbol =
            |value| if let Constant::Symbol(text) = values.get(value) { Some(text.clone()) } else { None };
        let texts = crate::graph::sorted((0..values.len() as Value).filter_map(symbol));
        Self { numbers: texts.iter().cloned().zip(0..).collect(), texts }
    }

    fn symbol(&self, text: &str, out: &mut Bytes) {
        let Some(&number) = self.numbers.get(text) else { return write_sized(TEXT, text.as_bytes(), out) };
        let kinds = u32::from(u8::MAX - SYMBOL) + 1;
        out.push(SYMBOL + (number % kinds) as u8);
        write_number((number / kinds).into(), out);
    }

    /// The text of a cell that is a symbol, or of the object that a location is a part of.
    pub fn name<'a>(&'a self, cell: &'a [u8]) -> Option<&'a str> {
        match cell[0] {
            TEXT => std::str::from_utf8(content(cell)).ok(),
            PART => self.name(cells(content(cell))[0]),
            kind @ SYMBOL.. => {
                let kinds = usize::from(u8::MAX - SYMBOL) + 1;
                Some(&self.texts[read_number(cell, &mut 1) as usize * kinds + usize::from(kind - SYMBOL)])
            }
            _ => None,
        }
    }

    pub fn encode(&self, constant: &Constant, values: &Values, out: &mut Bytes) {
        match constant {
            &Constant::Number(own) => out.extend_from_slice(&number(own)),
            Constant::Symbol(text) => self.symbol(text, out),
            Constant::Nil => out.push(NIL),
            // An object goes by its name, which stays when a program is edited. Offsets of 0 at the end are left out.
            Constant::Part([object, offsets @ ..]) => {
                let mut inner = Bytes::new();
                self.encode(
                    if *object == u32::MAX { &Constant::Nil } else { values.get(*object) },
                    values,
                    &mut inner,
                );
                let [start, extent, stride, period] = *offsets;
                let offsets = [period, start, extent, stride];
                let used = offsets.iter().rposition(|&it| it != 0).map_or(0, |it| it + 1);
                offsets[..used].iter().for_each(|&it| inner.extend_from_slice(&number((it as i32).into())));
                write_sized(PART, &inner, out);
            }
            Constant::Record(fields) => {
                out.extend_from_slice(&record([&self.row(fields, values).bytes()[..]]))
            }
        }
    }

    pub fn row(&self, tuple: &[Value], values: &Values) -> Row {
        let mut bytes = Bytes::new();
        tuple.iter().for_each(|&it| self.encode(values.get(it), values, &mut bytes));
        Row::new(&bytes)
    }

    pub fn decode(&self, cell: &[u8], values: &mut Values) -> Value {
        // A list is a record nested as deeply as it is long, so this does not recurse.
        let (mut pending, mut done) =
            (SmallVec::<[_; 4]>::from_elem(Ok(cell), 1), SmallVec::<[Value; 4]>::new());
        while let Some(next) = pending.pop() {
            let constant = match next {
                Err(fields) => Constant::Record(done.drain(done.len() - fields..).collect()),
                Ok(cell) if let Some(fields) = as_record(cell) => {
                    pending.push(Err(fields.len()));
                    pending.extend(fields.into_iter().rev().map(Ok));
                    continue;
                }
                Ok(cell) if cell[0] == PART => {
                    let inner = cells(content(cell));
                    let offset = |at: usize| inner.get(at).and_then(|it| as_number(it)).unwrap_or(0) as u32;
                    let object = self.name(cell).map_or(u32::MAX, |it| values.symbol(it));
                    Constant::Part([object, offset(2), offset(3), offset(4), offset(1)])
                }
                Ok(cell) if let Some(text) = self.name(cell) => {
                    done.push(values.symbol(text));
                    continue;
                }
                Ok(cell) => as_number(cell).map_or(Constant::Nil, Constant::Number),
            };
            done.push(values.intern(constant));
        }
        done[0]
    }

    pub fn tuple(&self, row: &Row, values: &mut Values) -> SmallVec<[Value; 4]> {
        cells(&row.bytes()).into_iter().map(|it| self.decode(it, values)).collect()
    }
}
