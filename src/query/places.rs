//! Places as users spell them: `[FILE:]LINE[:COLUMN]`.

use std::path::Path;

use super::names::{Files, is_in_file, unknown_among};
use super::program::Program;
use super::text::some_of;
use crate::error::{Error, Result};
use crate::graph::sorted;
use crate::program::{CallId, Place};
use crate::read::quoted;

/// How many other places an error suggests.
const NEAREST: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Spelt<'t> {
    pub file: Option<&'t str>,
    pub line: u32,
    pub column: Option<u32>,
}

impl<'t> Spelt<'t> {
    pub fn parse(text: &'t str) -> Option<Self> {
        let last = |text: &'t str| {
            let (rest, digits) = text.rsplit_once(':').map_or((None, text), |(rest, it)| (Some(rest), it));
            digits.bytes().all(|it| it.is_ascii_digit()).then_some((rest, digits.parse().ok()?))
        };
        let (rest, number) = last(text.trim())?;
        Some(match rest.and_then(last) {
            Some((file, line)) => Self { file, line, column: Some(number) },
            None => Self { file: rest, line: number, column: None },
        })
    }

    pub fn is_in_file(self, program: &Program, place: Place) -> bool {
        self.file.is_none_or(|text| match place.file {
            Some(_) => is_in_file(&program.inner, place, text),
            None => Path::new(&program.first_input).ends_with(text),
        })
    }
}

impl Program {
    /// The calls at a place, of which there must be some.
    pub(crate) fn calls_placed(&self, text: &str) -> Result<Vec<CallId>> {
        let malformed = || Error::query(format!("{} is no place; write FILE:LINE[:COLUMN]", quoted(text)));
        let (spelt, files) = (Spelt::parse(text).ok_or_else(malformed)?, Files::new(&self.inner));
        let calls = self.inner.calls.iter_enumerated();
        let placed = calls
            .flat_map(|(id, it)| [it.place, it.inlined_at].into_iter().flatten().map(move |it| (it, id)));
        let (mut placed, elsewhere): (Vec<_>, Vec<_>) =
            placed.filter(|it| it.0.line > 0).partition(|it| spelt.is_in_file(self, it.0));
        if placed.is_empty() {
            let names = sorted(elsewhere.iter().map(|it| files.name(it.0).unwrap_or(&self.first_input)));
            return Err(match spelt.file.filter(|_| !names.is_empty()) {
                Some(file) => unknown_among("file", file, names.into_iter().map(Into::into)),
                None => Error::query("the program has no call with a line; compile it with -g"),
            });
        }
        let is_here =
            |it: &Place| it.line == spelt.line && spelt.column.is_none_or(|column| column == it.column);
        let found = Vec::from_iter(placed.iter().filter(|it| is_here(&it.0)));
        let lines = sorted(found.iter().map(|it| files.line(it.0)));
        if lines.len() > 1 {
            return Err(Error::query(format!(
                "{} is ambiguous\nit may be: {}",
                quoted(text),
                some_of(lines.iter())
            )));
        } else if lines.len() == 1 {
            return Ok(sorted(found.into_iter().map(|it| it.1)));
        }
        placed.sort_unstable_by_key(|it| (it.0.line.abs_diff(spelt.line), it.0));
        placed.dedup_by_key(|it| it.0);
        let nearest = some_of(placed.iter().take(NEAREST).map(|it| files.column(it.0)));
        Err(Error::query(format!("there is no call at {}\nthe nearest calls: {nearest}", quoted(text))))
    }
}
