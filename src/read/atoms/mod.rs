//! Facts, as atoms in one file or as a folder of relations.
//!
//! Text is parsed into a [`Table`], which keeps order, labels and lines; tables then build a `Program`.

mod build;
mod code;
mod folder;
mod headings;
mod quoting;
mod relations;
mod rows;
mod schema;
mod syntax;
mod table;
mod write;

pub use build::{Declared, Order};
pub use code::code;
pub use folder::relation_files;
pub use relations::Relations;
pub use rows::holds_rows;
pub use syntax::{looks_like_facts, misspelt_relation};
pub use table::Table;
pub use write::{Wanted, write_facts};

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
    files.iter().try_for_each(|&source| rows::parse(source, files, &mut table))?;
    Ok(table)
}
