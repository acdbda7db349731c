//! The one printed name of each symbol and object: the shortest spelling that means it alone.
//!
//! Printed names are distinct, and lookup tries them first, so each is accepted back as input.
//! Temporaries get none, unless an object prints by one.

mod files;
mod lookup;
mod short;

use std::borrow::Cow;
use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use typed_index_collections::TiVec;

pub use files::{Files, is_in_file};
pub use lookup::unknown_among;
pub use short::{FunctionNames, shorten};

use super::text::{demangle, matches_pattern, printable, sort_by_name};
use crate::program::{ObjId, Object, ObjectKind, Place, Program, Storage, source_name};

/// What all memory and code outside the program prints as.
pub const UNKNOWN: &str = "<unknown>";

/// A variable, function or allocation site that questions can name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Name {
    /// As answers print it.
    pub name: String,
    /// What it names.
    pub kind: NameKind,
    /// The function or namespace around a variable.
    pub scope: Option<String>,
    /// Where it is declared, as `FILE:LINE` or `LINE`.
    pub place: Option<String>,
    /// The same place in parts, with the whole path.
    pub position: Option<crate::Place>,
}

/// What a [`Name`] names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameKind {
    /// A global, a local or a parameter.
    Variable,
    /// A function, with or without a body.
    Function,
    /// An allocation site.
    Heap,
}

impl NameKind {
    /// `variable`, `function` or `heap`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Function => "function",
            Self::Heap => "heap",
        }
    }
}

/// Something with a name of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Entity {
    /// An index into the program's symbols.
    Symbol(usize),
    /// An object that no symbol lives in.
    Object(ObjId),
}

impl Entity {
    fn place(self, program: &Program) -> Option<Place> {
        let place = match self {
            Self::Symbol(symbol) => program.symbols[symbol].place,
            Self::Object(object) => program.objects[object].place,
        };
        place.filter(|place| place.line > 0)
    }

    fn scope(self, program: &Program) -> Option<&str> {
        match self {
            Self::Symbol(symbol) => program.symbols[symbol].scope.as_deref(),
            Self::Object(_) => None,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Names {
    files: Files,
    /// Sorted by entity.
    printed: Vec<(Entity, String)>,
    /// Keyed by the escaped form.
    by_printed: FxHashMap<String, Entity>,
    /// What each object prints as.
    owners: TiVec<ObjId, Entity>,
    /// For every other spelling.
    #[serde(skip)]
    index: OnceLock<lookup::Index>,
}

/// An entity on its way to a printed name.
struct Entry<'p> {
    entity: Entity,
    name: Cow<'p, str>,
    scope: Option<&'p str>,
    place: Option<Place>,
}

/// What is added to a name to tell it from its namesakes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Qualifiers<'a> {
    file: Option<&'a str>,
    scope: Option<&'a str>,
    line: Option<u32>,
}

impl Names {
    pub fn new(program: &Program) -> Self {
        let (files, owners) = (Files::new(program), owners(program));
        let entries = entries(program, &owners, &files);
        let mut namesakes: FxHashMap<&str, Vec<&Entry<'_>>> = FxHashMap::default();
        for entry in &entries {
            namesakes.entry(&entry.name).or_default().push(entry);
        }
        let mut printed = Vec::with_capacity(entries.len());
        for group in namesakes.values() {
            tell_apart(group, &files, &mut printed);
        }
        printed.sort_unstable_by_key(|&(entity, _)| entity);
        let by_printed = make_distinct(&mut printed);
        Self { files, printed, by_printed, owners, index: OnceLock::new() }
    }

    /// `None` for a temporary.
    pub fn of(&self, entity: Entity) -> Option<&str> {
        let index = self.printed.binary_search_by_key(&entity, |&(entity, _)| entity).ok()?;
        Some(&self.printed[index].1)
    }

    /// What an object prints as.
    pub fn owner(&self, object: ObjId) -> Entity {
        self.owners[object]
    }

    pub fn of_object(&self, object: ObjId) -> &str {
        self.of(self.owners[object]).expect("every owner has a printed name")
    }

    /// The variables, functions and allocation sites, with their printed names.
    pub fn listed<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = (Entity, NameKind, &'a str)> {
        self.printed.iter().filter_map(|(entity, name)| {
            let kind = match *entity {
                Entity::Symbol(symbol) if program.symbols[symbol].temporary => return None,
                Entity::Symbol(_) => NameKind::Variable,
                Entity::Object(object) => match program.objects[object].kind {
                    ObjectKind::Function(_) if !name.starts_with("llvm.") => NameKind::Function,
                    ObjectKind::Heap => NameKind::Heap,
                    _ => return None,
                },
            };
            Some((*entity, kind, name.as_str()))
        })
    }

    pub fn list(&self, owner: &super::Program, pattern: &str) -> Vec<Name> {
        let program = &owner.inner;
        let is_wanted = |&(entity, _, name): &(Entity, NameKind, &str)| {
            matches_pattern(pattern, name)
                || matches!(entity, Entity::Symbol(symbol) if pattern.contains("::")
                    && matches_pattern(pattern, &symbol_path(program, symbol)))
        };
        let describe = |(entity, kind, name): (Entity, NameKind, &str)| Name {
            name: name.to_owned(),
            kind,
            scope: entity.scope(program).map(str::to_owned),
            place: entity.place(program).map(|place| self.files.line(place)),
            position: owner.position(entity.place(program)),
        };
        let mut names: Vec<Name> = self.listed(program).filter(is_wanted).map(describe).collect();
        sort_by_name(&mut names, |name| &name.name);
        names
    }
}

/// Whether the object belongs to outside code. Models give a library's own functions its label.
pub fn is_outside(object: &Object) -> bool {
    object.kind == ObjectKind::Library || object.label == UNKNOWN
}

/// `scope::name`
pub fn symbol_path(program: &Program, symbol: usize) -> Cow<'_, str> {
    let symbol = &program.symbols[symbol];
    symbol
        .scope
        .as_ref()
        .map_or(symbol.name.as_str().into(), |scope| format!("{scope}::{}", symbol.name).into())
}

/// Each object prints as the first symbol that lives in it, a temporary only if there is no other.
fn owners(program: &Program) -> TiVec<ObjId, Entity> {
    let own =
        |(id, object): (ObjId, &Object)| Entity::Object(if is_outside(object) { ObjId::UNKNOWN } else { id });
    let mut owners: TiVec<ObjId, Entity> = program.objects.iter_enumerated().map(own).collect();
    for (index, symbol) in program.symbols.iter().enumerate() {
        for kept in &symbol.storage {
            let &Storage::Object(object) = kept else { continue };
            let takes_over = match owners[object] {
                Entity::Object(owner) => owner != ObjId::UNKNOWN,
                Entity::Symbol(owner) => program.symbols[owner].temporary && !symbol.temporary,
            };
            if takes_over {
                owners[object] = Entity::Symbol(index);
            }
        }
    }
    owners
}

fn entries<'p>(program: &'p Program, owners: &TiVec<ObjId, Entity>, files: &Files) -> Vec<Entry<'p>> {
    let listed = program.symbols.iter().enumerate().filter(|(_, symbol)| !symbol.temporary);
    let mut entities: Vec<Entity> =
        listed.map(|(index, _)| Entity::Symbol(index)).chain(owners.iter().copied()).collect();
    entities.sort_unstable();
    entities.dedup();
    let entry = |entity: Entity| {
        let place = entity.place(program);
        let name = match entity {
            Entity::Symbol(symbol) => program.symbols[symbol].name.as_str().into(),
            Entity::Object(object) => match program.objects[object].label.as_str() {
                "" => place.map_or("heap".into(), |place| format!("heap@{}", files.line(place)).into()),
                label => source_name(label).map_or(label.into(), Cow::Owned),
            },
        };
        Entry { entity, name, scope: entity.scope(program), place }
    };
    let mut entries: Vec<Entry<'p>> = entities.into_iter().map(entry).collect();
    lengthen_shared_labels(program, files, &mut entries);
    entries
}

/// Overloads gain their parameters, and allocation sites on one line their columns.
fn lengthen_shared_labels<'p>(program: &'p Program, files: &Files, entries: &mut [Entry<'p>]) {
    let objects = entries.partition_point(|entry| matches!(entry.entity, Entity::Symbol(_)));
    let entries = &mut entries[objects..];
    let counts = count(entries.iter().map(|entry| entry.name.clone()));
    for entry in entries.iter_mut().filter(|entry| counts[&entry.name] > 1) {
        let Entity::Object(object) = entry.entity else { continue };
        match (program.objects[object].label.as_str(), entry.place) {
            ("", Some(place)) => {
                // The name now holds the whole place, so only a number could tell more.
                (entry.name, entry.place) = (format!("heap@{}", files.column(place)).into(), None);
            }
            ("", None) => {}
            (label, _) => entry.name = demangle(label),
        }
    }
}

/// Names entries that share a bare name. They are in entity order.
fn tell_apart(group: &[&Entry<'_>], files: &Files, printed: &mut Vec<(Entity, String)>) {
    /// Whether to give the file and the line, and the scope, in the order that they are tried.
    const LADDER: [(bool, bool, bool); 5] = [
        (false, false, true),
        (false, true, false),
        (false, true, true),
        (true, false, true),
        (true, true, true),
    ];
    if let [only] = group {
        return printed.push((only.entity, only.name.to_string()));
    }
    let mut unnamed = group.to_vec();
    for rung in LADDER {
        let counts = count(group.iter().map(|entry| entry.qualifiers(files, rung)));
        unnamed.retain(|entry| {
            let qualifiers = entry.qualifiers(files, rung);
            let is_known = rung.0 == qualifiers.file.is_some() && rung.1 == qualifiers.line.is_some();
            let is_enough = is_known && counts[&qualifiers] == 1;
            printed.extend(is_enough.then(|| (entry.entity, qualifiers.spell(&entry.name))));
            !is_enough
        });
        if unnamed.is_empty() {
            return;
        }
    }
    let mut ranks: FxHashMap<Option<&str>, u32> = FxHashMap::default();
    let mut unnamed = unnamed.into_iter().peekable();
    for entry in group {
        let rank = ranks.entry(entry.scope).and_modify(|rank| *rank += 1).or_insert(1);
        if unnamed.next_if(|next| next.entity == entry.entity).is_some() {
            let path = entry.qualifiers(files, LADDER[0]).spell(&entry.name);
            printed.push((entry.entity, format!("{path}#{rank}")));
        }
    }
}

impl Entry<'_> {
    fn qualifiers<'a>(&'a self, files: &'a Files, (file, line, scope): (bool, bool, bool)) -> Qualifiers<'a> {
        Qualifiers {
            file: self.place.filter(|_| file).and_then(|place| files.name(place)),
            scope: self.scope.filter(|_| scope),
            line: self.place.filter(|_| line).map(|place| place.line),
        }
    }
}

impl Qualifiers<'_> {
    fn spell(self, name: &str) -> String {
        let mut text: String =
            [self.file, self.scope].into_iter().flatten().flat_map(|to| [to, "::"]).collect();
        text.push_str(name);
        text.extend(self.line.map(|line| format!("@{line}")));
        text
    }
}

/// Numbers a name that only looks like another's qualified one, as a quoted name in facts can.
fn make_distinct(printed: &mut [(Entity, String)]) -> FxHashMap<String, Entity> {
    let mut by_printed = FxHashMap::with_capacity_and_hasher(printed.len(), rustc_hash::FxBuildHasher);
    for (entity, name) in printed {
        while by_printed.contains_key(&*printable(name)) {
            name.push_str("#2");
        }
        by_printed.insert(printable(name).into_owned(), *entity);
    }
    by_printed
}

/// How often each item occurs.
pub fn count<T: Eq + std::hash::Hash>(items: impl Iterator<Item = T>) -> FxHashMap<T, usize> {
    let mut counts = FxHashMap::default();
    for item in items {
        *counts.entry(item).or_default() += 1;
    }
    counts
}
