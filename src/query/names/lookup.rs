//! From what a user typed to the entities that it may mean.
//!
//! A spelling is `[FILE::]PATH[@LINE][#N]`, where `PATH` is any `::` suffix of a qualified name, or
//! else `heap@[FILE:]LINE[:COLUMN][#N]`.

use std::borrow::Cow;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::files::is_in_file;
use super::{Entity, Names, symbol_path};
use crate::error::{Error, Result};
use crate::program::{ObjId, ObjectKind, Place, Program, Storage, source_name, source_name_with_parameters};
use crate::query::text::{first_chars, printable, some_of};
use crate::read::{canonical, quoted};

/// The entities under the hash of the last `::` part of each of their paths, in entity order.
pub type Index = FxHashMap<u64, SmallVec<[Entity; 1]>>;

impl Names {
    /// The entity that `text` means. `None` if there is none, and an error if there are several.
    pub fn find(&self, program: &Program, text: &str) -> Result<Option<Entity>> {
        let found = self.matches(program, text);
        if found.len() < 2 {
            return Ok(found.first().copied());
        }
        let spell = |(rank, &entity): (usize, &Entity)| {
            self.of(entity).map_or_else(|| self.spell_temporary(program, entity, rank), str::to_owned)
        };
        let choices = some_of(found.iter().enumerate().map(spell));
        Err(Error::query(format!("{} is ambiguous\nit may mean: {choices}", quoted(text))))
    }

    /// Everything that `text` may mean, in entity order.
    pub fn matches(&self, program: &Program, text: &str) -> Vec<Entity> {
        if let Some(&entity) = self.by_printed.get(&*printable(text)) {
            return vec![entity];
        }
        let sites = text.strip_prefix("heap@").map(|site| sites(program, site));
        let found = sites.filter(|sites| !sites.is_empty()).unwrap_or_else(|| self.spelt(program, text));
        match canonical(text) {
            Cow::Owned(plain) if found.is_empty() => self.matches(program, &plain),
            _ => found,
        }
    }

    /// Everything that a bare name may mean in some scope.
    pub fn namesakes(&self, program: &Program, name: &str) -> Vec<Entity> {
        self.with_path(program, name).concat()
    }

    fn spelt(&self, program: &Program, text: &str) -> Vec<Entity> {
        let (rest, rank) = strip_number(text, '#');
        let (path, line) = strip_number(rest, '@');
        let in_file = path.split_once("::").map(|(file, path)| (Some(file), path));
        for (file, path) in [(None, path)].into_iter().chain(in_file) {
            let is_here = |place: Place| {
                line.is_none_or(|line| line == place.line)
                    && file.is_none_or(|file| is_in_file(program, place, file))
            };
            let is_placed = |entity: &Entity| {
                (file.is_none() && line.is_none()) || entity.place(program).is_some_and(is_here)
            };
            for found in self.with_path(program, &demangle_scope(path)) {
                let found: Vec<Entity> = nth(found, rank).into_iter().filter(is_placed).collect();
                if !found.is_empty() {
                    return found;
                }
            }
        }
        Vec::new()
    }

    /// The entities with this path, best first: as their whole path, then as a suffix of it; in each
    /// case source names come before temporaries.
    fn with_path(&self, program: &Program, path: &str) -> [Vec<Entity>; 4] {
        let index = self.index.get_or_init(|| self.build_index(program));
        let (is_rooted, path) = path.strip_prefix("::").map_or((false, path), |path| (true, path));
        let mut tiers: [Vec<Entity>; 4] = Default::default();
        for &entity in index.get(&key(path)).into_iter().flatten() {
            let closeness = |full: &Cow<'_, str>| match full.strip_suffix(path)? {
                "" => Some(0),
                outer => (outer.ends_with("::") && !is_rooted).then_some(2),
            };
            let is_temporary = matches!(entity, Entity::Symbol(symbol) if program.symbols[symbol].temporary);
            if let Some(closeness) = paths(program, entity).iter().filter_map(closeness).min() {
                tiers[closeness + usize::from(is_temporary)].push(entity);
            }
        }
        tiers
    }

    fn build_index(&self, program: &Program) -> Index {
        let mut index = Index::default();
        let mut add = |path: &str, entity| {
            let entities = index.entry(key(path)).or_default();
            if entities.last() != Some(&entity) {
                entities.push(entity);
            }
        };
        for (number, symbol) in program.symbols.iter().enumerate() {
            add(&symbol.name, Entity::Symbol(number));
            mangled_names(program, number).for_each(|name| add(name, Entity::Symbol(number)));
        }
        for &(entity, _) in self.printed.iter().filter(|(entity, _)| matches!(entity, Entity::Object(_))) {
            paths(program, entity).iter().for_each(|path| add(path, entity));
        }
        index
    }

    /// A spelling of a temporary that is the `rank`th match of an ambiguous name.
    fn spell_temporary(&self, program: &Program, entity: Entity, rank: usize) -> String {
        let path = paths(program, entity).swap_remove(0);
        // Only the first few are shown.
        let namesakes = if rank < 10 { self.spelt(program, &path) } else { Vec::new() };
        match namesakes.iter().position(|&other| other == entity) {
            Some(position) if namesakes.len() > 1 => format!("{path}#{}", position + 1),
            _ => path.into_owned(),
        }
    }

    /// The error for a name that means nothing.
    pub fn unknown(&self, program: &Program, text: &str) -> Error {
        let nearest = if text.contains('%') {
            let scope = text.rsplit_once("::").map(|(scope, _)| scope);
            let symbols = program.symbols.iter().enumerate();
            let values = symbols
                .filter(|(_, symbol)| symbol.name.starts_with('%') && symbol.scope.as_deref() == scope);
            nearest(text, values.map(|(number, _)| symbol_path(program, number)))
        } else {
            Vec::new()
        };
        if nearest.is_empty() {
            unknown_among("name", text, self.listed(program).map(|(_, _, name)| name.into()))
        } else {
            unknown_among("name", text, nearest.into_iter())
        }
    }
}

/// The error for a `what` that is none of the `known` ones.
pub fn unknown_among<'a>(what: &str, text: &str, known: impl Iterator<Item = Cow<'a, str>>) -> Error {
    let nearest = nearest(text, known);
    let hint = if nearest.is_empty() {
        "there are none".into()
    } else {
        format!("nearest: {}", some_of(nearest.iter()))
    };
    Error::query(format!("unknown {what} {}\n{hint}", quoted(text)))
}

/// The few names closest to `text`, first by their last parts and then as a whole.
fn nearest<'a>(text: &str, known: impl Iterator<Item = Cow<'a, str>>) -> Vec<Cow<'a, str>> {
    const SHOWN: usize = 5;
    let distance = |a: &str, b: &str| strsim::osa_distance(first_chars(a, 48), first_chars(b, 48));
    let bare = |name: &str| {
        let name =
            if name.starts_with("heap@") { name } else { strip_number(strip_number(name, '#').0, '@').0 };
        last_part(name).to_lowercase()
    };
    let wanted = bare(text);
    let mut by_bare: FxHashMap<String, Vec<Cow<'a, str>>> = FxHashMap::default();
    known.for_each(|name| by_bare.entry(bare(&name)).or_default().push(name));
    let mut groups: Vec<_> =
        by_bare.into_iter().map(|(bare, names)| (distance(&bare, &wanted), bare, names)).collect();
    groups.sort_unstable();
    let close = groups
        .into_iter()
        .take(SHOWN)
        .flat_map(|(far, _, names)| names.into_iter().map(move |name| (far, name)));
    let mut close: Vec<_> = close.map(|(far, name)| (far, distance(&name, text), name)).collect();
    close.sort_unstable();
    close.dedup();
    close.into_iter().take(SHOWN).map(|(_, _, name)| name).collect()
}

/// The allocation sites at `[FILE:]LINE[:COLUMN][#N]`.
fn sites(program: &Program, text: &str) -> Vec<Entity> {
    let (text, rank) = strip_number(text, '#');
    let text = format!(":{text}");
    let (rest, Some(last)) = strip_number(&text, ':') else { return Vec::new() };
    let (file, line, column) = match strip_number(rest, ':') {
        (file, Some(line)) => (file, line, Some(last)),
        (file, None) => (file, last, None),
    };
    let is_here = |place: Place| {
        place.line == line
            && column.is_none_or(|column| column == place.column)
            && file.strip_prefix(':').is_none_or(|file| is_in_file(program, place, file))
    };
    let is_site = |&object: &ObjId| {
        let object = &program.objects[object];
        object.kind == ObjectKind::Heap && object.place.is_some_and(is_here)
    };
    nth(program.objects.keys().filter(is_site).map(Entity::Object).collect(), rank)
}

/// Every whole spelling of an entity, the usual one first.
fn paths(program: &Program, entity: Entity) -> SmallVec<[Cow<'_, str>; 3]> {
    match entity {
        Entity::Symbol(symbol) => {
            let mangled = mangled_names(program, symbol).map(Cow::Borrowed);
            [symbol_path(program, symbol)].into_iter().chain(mangled).collect()
        }
        Entity::Object(object) => {
            let label = program.objects[object].label.as_str();
            let demangled = [source_name(label), source_name_with_parameters(label)];
            let label = Some(label.into()).filter(|_| !label.is_empty());
            demangled.into_iter().flatten().map(Cow::Owned).chain(label).collect()
        }
    }
}

/// What the linker calls a symbol.
fn mangled_names(program: &Program, symbol: usize) -> impl Iterator<Item = &str> {
    program.symbols[symbol].storage.iter().filter_map(|kept| {
        let &Storage::Object(object) = kept else { return None };
        let object = &program.objects[object];
        (object.kind == ObjectKind::Global && !object.label.is_empty()).then_some(object.label.as_str())
    })
}

/// `_Z1fv::x` is `f::x`.
fn demangle_scope(path: &str) -> Cow<'_, str> {
    let demangled =
        path.split_once("::").and_then(|(scope, name)| Some(format!("{}::{name}", source_name(scope)?)));
    demangled.map_or(path.into(), Cow::Owned)
}

fn nth(found: Vec<Entity>, rank: Option<u32>) -> Vec<Entity> {
    match rank {
        Some(rank) => {
            (rank as usize).checked_sub(1).and_then(|index| found.get(index)).copied().into_iter().collect()
        }
        None => found,
    }
}

/// Splits a final `mark` and number off the text.
fn strip_number(text: &str, mark: char) -> (&str, Option<u32>) {
    let split = text.rsplit_once(mark).filter(|(_, digits)| digits.bytes().all(|byte| byte.is_ascii_digit()));
    split.and_then(|(rest, digits)| Some((rest, Some(digits.parse().ok()?)))).unwrap_or((text, None))
}

fn last_part(path: &str) -> &str {
    let bytes = path.as_bytes();
    bytes.windows(2).rposition(|pair| pair == b"::").map_or(path, |at| &path[at + 2..])
}

fn key(path: &str) -> u64 {
    FxBuildHasher.hash_one(last_part(path))
}
