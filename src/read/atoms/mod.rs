//! Facts, as atoms in one file or as a folder of relations.
//!
//! Text is parsed into a [`Table`], which keeps order, labels and lines; tables then build a `Program`.

mod build;
mod code;
mod declarations;
mod folder;
mod headings;
pub mod quoting;

mod rows;
pub mod schema;
mod souffle;
mod syntax;
mod table;

pub use build::{Declared, Order};
pub use code::code;
pub use folder::{UNFINISHED, relation_files};
pub use headings::is_heading;
pub use rows::{holds_rows, relation_of};
pub use souffle::DECLARATIONS;
pub use syntax::{looks_like_facts, misspelt_relation};
pub use table::Table;

use super::Source;
use crate::error::Result;

pub fn parse_atoms(source: Source<'_>) -> Result<Table<'_>> {
    let mut table = Table::default();
    syntax::parse(source, &mut table)?;
    Ok(table)
}

/// Reads files that are named after their relations.
pub fn parse_relations<'a>(files: &[Source<'a>]) -> Result<Table<'a>> {
    let mut table = Table::default();
    table.is_unordered = true;
    let is_souffle = souffle::is_souffle(files);
    for &source in files {
        match relation_of(source.name.as_ref()).filter(|_| is_souffle) {
            Some(relation) => souffle::parse(source, relation, &mut table)?,
            None => rows::parse(source, files, &mut table)?,
        }
    }
    Ok(table)
}
