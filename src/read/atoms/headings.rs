//! Telling a header row from a fact, by what people call columns.

use super::schema::Relation;

const DESTINATIONS: &str = "dst dest destination to lhs left";
const SOURCES: &str = "src source from rhs right";
const POINTERS: &str = "var variable ptr pointer";
const OBJECTS: &str = "pointee obj object heap site alloc allocation location";
const OTHERS: &str = "target address addr value base field label points_to points-to pointsto";
/// These count only beside other words, as in `Points to`.
const FILLERS: &str = "name id points";

fn is_in(list: &str, cell: &str) -> bool {
    list.split(' ').any(|word| word.eq_ignore_ascii_case(cell.trim_start_matches('#')))
}

/// `col1` or `Column 2`, as tools call the columns that have no name.
fn is_numbered(cell: &str) -> bool {
    let word = cell.trim_end_matches(|c: char| c.is_ascii_digit());
    word.len() < cell.len() && is_in("col column", word.trim_end_matches([' ', '_', '-']))
}

pub fn is_heading(relation: Relation, cell: &str) -> bool {
    let (required, optional) = relation.columns();
    let lists = [DESTINATIONS, SOURCES, POINTERS, OBJECTS, OTHERS];
    let is_known = |word| lists.iter().chain(required).chain(optional).any(|list| is_in(list, word));
    is_numbered(cell)
        || cell.split(' ').any(is_known) && cell.split(' ').all(|word| is_known(word) || is_in(FILLERS, word))
}

/// Whether a header says that the first two columns are the other way round.
pub fn is_reversed(relation: Relation, first: &str, second: &str) -> bool {
    let starts = |list, cell: &str| is_in(list, cell.split(' ').next().unwrap_or_default());
    let reads = |before, after| starts(before, first) && starts(after, second);
    match relation {
        Relation::Edge => reads(DESTINATIONS, SOURCES),
        Relation::Addr | Relation::Alloc => reads(SOURCES, DESTINATIONS) || reads(OBJECTS, POINTERS),
        _ => reads(SOURCES, DESTINATIONS),
    }
}
