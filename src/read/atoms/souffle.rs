//! The folders of `facts --souffle`: cells as they stand between tabs, and one width for each relation.

use std::borrow::Cow;

use super::rows::relation_of;
use super::schema::{NO_NUMBER, NONE, Relation};
use super::table::{Draft, Table};
use crate::error::Result;
use crate::read::Source;

/// The file of their declarations.
pub const DECLARATIONS: &str = "relations.dl";

/// They follow from the other relations, and are there for the sake of rules.
const DERIVED: [Relation; 5] = [
    Relation::Variable,
    Relation::LoadField,
    Relation::StoreField,
    Relation::CallShape,
    Relation::FunctionShape,
];

pub fn is_souffle(files: &[Source<'_>]) -> bool {
    files.iter().any(|it| relation_of(it.name.as_ref()) == Some(Relation::Dialect) && !it.bytes.is_empty())
}

pub fn parse<'a>(source: Source<'a>, relation: Relation, table: &mut Table<'a>) -> Result<()> {
    if DERIVED.contains(&relation) {
        return Ok(());
    }
    table.sources.push(source);
    let (mut draft, mut end) = (Draft::default(), 0);
    for (line, row) in (1..).zip(source.text()?.split('\n')) {
        (draft.line, draft.span) = (line, end..end + row.len());
        end += row.len() + 1;
        if row.is_empty() {
            continue;
        }
        let cell =
            |(column, text)| if text == NO_NUMBER && relation.may_lack_number(column) { NONE } else { text };
        draft.cells.extend(row.split('\t').enumerate().map(cell).map(Cow::Borrowed));
        if relation.takes_label() && draft.cells.len() == relation.width() + 1 {
            draft.label = draft.cells.pop().filter(|it| it != NONE);
        }
        table.push(relation, &mut draft)?;
    }
    Ok(())
}
