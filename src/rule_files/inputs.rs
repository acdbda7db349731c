//! Fills the input relations: from the facts of a program, and from the files that `.input` names.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::datalog::{Constant, Database, Given, NoHost, RelationId, RuleFile, Type, Value, Values, stored};
use crate::error::{Error, Result};
pub use crate::export::Origin;
use crate::export::{Tables, write_tables};
use crate::program::Program;
use crate::read::atoms::quoting::quote;
use crate::read::atoms::schema::{NONE, Relation, UNKNOWN};
use crate::read::quoted;

/// The statement or the call that each input row comes from.
pub type Origins = FxHashMap<(RelationId, Vec<Value>), Origin>;

/// The relations with an `.input` whose rows are used.
fn stored_inputs(file: &RuleFile) -> impl Iterator<Item = RelationId> {
    file.inputs().filter(|&id| file.relations[id].stored.is_some())
}

/// It is looked for in these folders, and then beside the rule file if that names it by its path.
pub fn find(file: &RuleFile, id: RelationId, folders: &[PathBuf]) -> Option<PathBuf> {
    let (name, beside) = (stored::file_name(file, id)?, Path::new(file.name()).with_file_name(""));
    let is_own = file.relations[id].given.is_none();
    folders.iter().chain(is_own.then_some(&beside)).map(|it| it.join(&name)).find(|it| it.is_file())
}

/// The first input that only a program can supply.
pub fn needing_program(file: &RuleFile, folders: &[PathBuf]) -> Option<RelationId> {
    file.inputs().find(|&id| file.relations[id].given.is_some() && find(file, id, folders).is_none())
}

/// Whether the folders have all the inputs, and some of these are in a schema that is not ours.
fn is_foreign(file: &RuleFile, folders: &[PathBuf]) -> bool {
    let is_ours = |id: RelationId| {
        let relation = &file.relations[id];
        relation.given.is_some() || Relation::ALL.iter().any(|it| it.name() == relation.name)
    };
    !folders.is_empty() && needing_program(file, folders).is_none() && !stored_inputs(file).all(is_ours)
}

fn read(
    file: &RuleFile,
    id: RelationId,
    folders: &[PathBuf],
    values: &mut Values,
) -> Result<Vec<Vec<Value>>> {
    let (relation, mut rows) = (&file.relations[id], Vec::new());
    let Some(path) = find(file, id, folders) else {
        let name = stored::file_name(file, id).unwrap_or_default();
        let hint = match Given::named(&relation.name) {
            Some(given) => format!("the program's own has the columns ({})", given.declaration()),
            None => "give its folder as an input, or with --facts".to_owned(),
        };
        let message = format!(
            "there is no file {} for {}; {hint}",
            quoted(&name.to_string_lossy()),
            quoted(&relation.name)
        );
        return Err(file.error_at(id, message));
    };
    stored::read(file, id, &path, values, &mut |row| rows.push(row.to_vec())).map(|()| rows)
}

/// Reads the files of the inputs, but for those that a program supplies if there is one.
pub fn add_stored(database: &mut Database<'_>, folders: &[PathBuf], has_program: bool) -> Result<()> {
    let file = database.file;
    for id in stored_inputs(file).filter(|&id| !has_program || file.relations[id].given.is_none()) {
        read(file, id, folders, database.values())?.iter().for_each(|row| database.insert(id, row));
    }
    Ok(())
}

/// Facts in another schema are no program that we can read. This gives one with just their names, to ask about.
pub fn foreign_names(file: &RuleFile, folders: &[PathBuf]) -> Result<Option<String>> {
    if !is_foreign(file, folders) {
        return Ok(None);
    }
    let mut values = Values::default();
    stored_inputs(file).try_for_each(|id| read(file, id, folders, &mut values).map(drop))?;
    file.facts.iter().flat_map(|it| &it.row).for_each(|it| _ = values.intern(it.clone()));
    let names = (0..values.len() as Value).filter(|&it| matches!(values.get(it), Constant::Symbol(_)));
    let names =
        BTreeSet::from_iter(names.map(|it| crate::read::canonical(&values.text(it, &NoHost)).into_owned()));
    let facts = names.iter().filter(|it| !["", NONE, UNKNOWN].contains(&it.as_str()));
    Ok(Some(
        facts.fold("version(1).\n".to_owned(), |text, name| text + &format!("variable({}).\n", quote(name))),
    ))
}

/// Adds the facts of a program, and returns the relations in which it has any.
pub fn add_facts(
    database: &mut Database<'_>,
    program: &Program,
    tables: &Tables,
    mut origins: Option<&mut Origins>,
) -> BTreeSet<Relation> {
    let (file, mut wanted) = (database.file, BTreeMap::<Relation, Vec<RelationId>>::new());
    for id in file.inputs() {
        if let Some(Given::Fact(relation)) = file.relations[id].given {
            wanted.entry(relation).or_default().push(id);
        }
    }
    let (present, mut row) = (RefCell::new(BTreeSet::new()), Vec::new());
    let wants = |relation| {
        present.borrow_mut().insert(relation);
        wanted.contains_key(&relation)
    };
    write_tables(program, tables, &wants, &mut |fact| {
        for &id in &wanted[&fact.relation] {
            row.clear();
            for (cell, &(_, ty)) in fact.cells().zip(&file.relations[id].columns) {
                let number = cell.parse().ok().filter(|_| ty == Type::Number);
                row.push(match number {
                    Some(number) => database.values().number(number),
                    None => database.values().symbol(cell),
                });
            }
            database.insert(id, &row);
            if let Some((origins, origin)) = origins.as_mut().zip(fact.origin) {
                origins.entry((id, row.clone())).or_insert(origin);
            }
        }
    });
    present.into_inner()
}

/// The error for an input that only a program has, where there is none.
pub fn lacking_program(file: &RuleFile, id: RelationId) -> Error {
    file.error_at(
        id,
        format!("{} comes from a program; give one as an input", quoted(&file.relations[id].name)),
    )
}
