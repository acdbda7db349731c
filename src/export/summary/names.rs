//! What a summary calls each function and global.

use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::is_public;
use crate::export::facts::residents;
use crate::program::{ObjId, ObjectKind, Program, Symbol};

pub struct Name {
    /// As lines refer to it, in quotes where needed.
    pub written: String,
    /// What answers should print, where that is something else.
    pub label: Option<String>,
}

pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_.$".contains(character)
}

fn public_name(symbol: &str) -> String {
    let starts_well = symbol.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    if starts_well && symbol.chars().all(is_plain) && symbol != "global" {
        symbol.to_owned()
    } else {
        quoted(symbol)
    }
}

fn label(program: &Program, id: ObjId, symbol: Option<&Symbol>) -> String {
    let object = &program.objects[id];
    match (object.kind, symbol, object.place) {
        (ObjectKind::Function(function), ..) => program.functions[function].name.clone(),
        (_, Some(Symbol { name, scope: Some(scope), .. }), _) => format!("{scope}::{name}"),
        (_, Some(symbol), _) => symbol.name.to_string(),
        (.., Some(place)) if object.label.is_empty() => format!("heap@{}", place.line),
        _ => object.label.clone(),
    }
}

pub fn names(program: &Program) -> TiVec<ObjId, Name> {
    let residents = residents(program);
    let mut taken = FxHashSet::default();
    let name = |id: ObjId| {
        let label = label(program, id, residents[id].first().map(|&it| &program.symbols[it]));
        if is_public(program, id) {
            let symbol =
                Some(&program.objects[id].label).filter(|symbol| !symbol.is_empty()).unwrap_or(&label);
            return Name { written: public_name(symbol), label: (*symbol != label).then(|| label.clone()) };
        }
        let mut plain = label.replace("::", ".").replace(|character| !is_plain(character), "_");
        while plain.is_empty() || !taken.insert(plain.clone()) {
            plain = format!("{plain}.{}", id.0);
        }
        Name { written: format!("%{plain}"), label: (plain != label).then_some(label) }
    };
    program.objects.keys().map(name).collect()
}
