//! The names under which things are written: their own where that means them alone, else `$7.hint`.

use crate::program::layout::Layout;
use crate::query::names::Entity;
use crate::{graph, query};
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use crate::program::{Call, ObjId, Object, ObjectKind, Program, Storage, Symbol, VarId};
use crate::read::atoms::schema::{NONE, UNKNOWN, is_private};

/// How an object is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Its uses say all.
    Implied,
    /// `variable`, which also stands for its symbol.
    Variable,
    /// `object` or `function`.
    Full,
}

pub struct Ids {
    pub objects: TiVec<ObjId, (String, Form)>,
    pub variables: TiVec<VarId, String>,
    /// The symbols that need no `symbol` fact.
    pub implied_symbols: FxHashSet<usize>,
    /// The names that are private although they do not look it.
    pub private: Vec<String>,
}

fn private(number: usize, hint: &str) -> String {
    let hint: String = hint.chars().filter(|&c| c.is_alphanumeric() || c == '_').take(24).collect();
    if hint.is_empty() { format!("${number}") } else { format!("${number}.{hint}") }
}

impl Ids {
    pub fn new(program: &Program) -> Self {
        let residents = residents(program);
        let own_symbol = |id: ObjId| match residents[id][..] {
            [index] if is_plain_variable(program, id, &program.symbols[index]) => Some(index),
            _ => None,
        };
        let wanted: TiVec<ObjId, Option<String>> =
            program.objects.keys().map(|id| wanted_name(program, id, own_symbol(id).is_some())).collect();
        let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
        wanted.iter().flatten().for_each(|name| *counts.entry(name).or_default() += 1);

        let used = used_objects(program);
        let mut implied_symbols = FxHashSet::default();
        let mut objects = TiVec::from(vec![(UNKNOWN.to_owned(), Form::Implied)]);
        for (id, object) in program.objects.iter_enumerated().skip(1) {
            let Some(name) = wanted[id].clone().filter(|name| counts[name.as_str()] == 1) else {
                let hint =
                    residents[id].first().map_or(&*object.label, |&index| &program.symbols[index].name);
                objects.push((private(program.variables as usize + usize::from(id), hint), Form::Full));
                continue;
            };
            implied_symbols.extend(own_symbol(id));
            let form = match (object.kind, own_symbol(id)) {
                (ObjectKind::Global, Some(_)) | (ObjectKind::Heap, None) if used[id] => Form::Implied,
                (_, Some(_)) => Form::Variable,
                _ => Form::Full,
            };
            objects.push((name, form));
        }
        Self { variables: variable_names(program, &objects), objects, implied_symbols, private: Vec::new() }
    }

    /// The same, but with the name that answers have for an object or a variable, wherever that means it alone.
    pub fn of_answers(owner: &query::Program, program: &Program) -> Self {
        let (stored, names) = (Self::new(program), owner.names());
        let mut taken = FxHashSet::from_iter(["", NONE, UNKNOWN]);
        let mut take = |name| (!is_private(name) && taken.insert(name)).then(|| name.to_owned());
        let mut objects = TiVec::from(vec![stored.objects[ObjId::UNKNOWN].clone()]);
        for (id, (own, _)) in stored.objects.iter_enumerated().skip(1) {
            let name = owner.inner.objects.get(id).and_then(|_| take(names.of_object(id)));
            let numbered =
                || private(program.variables as usize + usize::from(id), &program.objects[id].label);
            objects.push((
                name.unwrap_or_else(|| if is_private(own) { own.clone() } else { numbered() }),
                Form::Full,
            ));
        }
        let renamed =
            objects.iter().zip(&stored.objects).filter(|(new, old)| new.0 != old.0 && !is_private(&new.0));
        let mut private = Vec::from_iter(renamed.map(|(new, _)| new.0.clone()));
        let mut variables = variable_names(program, &objects);
        let contents = FxHashSet::from_iter(program.objects.iter().filter_map(|it| it.variable));
        for (index, symbol) in program.symbols.iter().enumerate().filter(|it| !it.1.temporary) {
            let storage = graph::sorted(symbol.storage.iter().copied().filter(|&it| it != Storage::Plain));
            if let [Storage::Value { variable, offset: 0 }] = storage[..]
                && is_private(&variables[variable])
                && !contents.contains(&variable)
                && !Layout::of(program).has_parts(symbol.ty)
                && let Some(name) = names.of(Entity::Symbol(index)).and_then(&mut take)
            {
                private.push(name.clone());
                variables[variable] = name;
            }
        }
        Self { objects, variables, implied_symbols: FxHashSet::default(), private }
    }
}

/// The symbols that live in each object.
pub fn residents(program: &Program) -> TiVec<ObjId, Vec<usize>> {
    let mut residents: TiVec<ObjId, Vec<usize>> = vec![Vec::new(); program.objects.len()].into();
    for (index, symbol) in program.symbols.iter().enumerate() {
        for &kept in &symbol.storage {
            if let Storage::Object(object) = kept {
                residents[object].push(index);
            }
        }
    }
    residents
}

/// Whether a `variable` fact would make this very object and symbol.
fn is_plain_variable(program: &Program, id: ObjId, symbol: &Symbol) -> bool {
    let object = &program.objects[id];
    let scope = match object.kind {
        ObjectKind::Global => None,
        ObjectKind::Stack(function) => Some(program.functions[function].name.as_str()),
        _ => return false,
    };
    (symbol.storage.len(), symbol.temporary, symbol.scope.as_deref()) == (1, false, scope)
        && (&*symbol.name, symbol.ty, symbol.place) == (&*object.label, object.ty, object.place)
}

fn wanted_name(program: &Program, id: ObjId, is_variable: bool) -> Option<String> {
    let Object { kind, label, .. } = &program.objects[id];
    let name = match *kind {
        ObjectKind::Stack(function) if is_variable => {
            format!("{}::{label}", program.functions[function].name)
        }
        ObjectKind::Global | ObjectKind::Heap | ObjectKind::Function(_) => label.clone(),
        _ => return None,
    };
    (!["", NONE, UNKNOWN].contains(&name.as_str()) && !is_private(&name)).then_some(name)
}

/// The objects that a statement names in a way that implies them.
fn used_objects(program: &Program) -> TiVec<ObjId, bool> {
    let mut variables: TiVec<VarId, bool> = vec![false; program.variables as usize].into();
    program.statements.iter().flat_map(|it| it.variables()).for_each(|it| variables[it] = true);
    let is_used =
        |object: &Object| object.kind != ObjectKind::Heap && object.variable.is_some_and(|it| variables[it]);
    let mut used: TiVec<ObjId, bool> = program.objects.iter().map(is_used).collect();
    // One that is called but never assigned would read back as an undeclared function.
    let called = FxHashSet::from_iter(program.calls.iter().filter_map(Call::pointer));
    for (_, object) in program.addresses() {
        used[object] |= program.objects[object].variable.is_none_or(|it| !called.contains(&it));
    }
    used
}

/// An object's content goes by the object's name.
fn variable_names(program: &Program, objects: &TiVec<ObjId, (String, Form)>) -> TiVec<VarId, String> {
    let mut names: TiVec<VarId, String> = (0..program.variables as usize).map(|it| private(it, "")).collect();
    for symbol in program.symbols.iter().filter(|symbol| !symbol.temporary) {
        for &kept in &symbol.storage {
            if let Storage::Value { variable, .. } = kept {
                names[variable] = private(variable.into(), &symbol.name);
            }
        }
    }
    for (object, (name, _)) in program.objects.iter().zip(objects) {
        if let Some(variable) = object.variable {
            names[variable].clone_from(name);
        }
    }
    names
}
