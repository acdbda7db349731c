//! The items of a program, and the tables by which words are resolved to them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Item;
use super::spelling::{parts, word};
use crate::program::layout::Layout;
use crate::program::{FuncId, ObjectKind, Storage, TypeId, is_standard_file, source_name};
use crate::query::callgraph::TOP;
use crate::query::names::{Entity, UNKNOWN};
use crate::query::text::sort_by_name;
use crate::query::{NameKind, Program, shorten};

const LIBRARY: &str = "<library>";

/// What resolving a word needs to know of an item.
#[derive(Debug, Default)]
pub struct Meaning {
    /// The word that the source has for it.
    pub word: String,
    /// The words of the namespaces and classes around it, the outermost first.
    pub outer: Vec<String>,
    pub ty: Option<TypeId>,
    pub is_local: bool,
    /// The function of a local.
    pub function: Option<usize>,
    /// The `this` of a member function.
    pub this: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Tables {
    /// One for each item.
    pub meanings: Vec<Meaning>,
    pub by_name: FxHashMap<String, usize>,
    pub of_function: FxHashMap<FuncId, usize>,
    /// The functions and the variables that are no locals, by their word.
    pub globals: FxHashMap<String, Vec<usize>>,
    /// By its word, a struct.
    pub structs: FxHashMap<String, TypeId>,
    /// By a field's name, the struct that has it, unless several do.
    pub sole_struct: FxHashMap<String, Option<TypeId>>,
    pub top: usize,
    pub unknown: usize,
    pub library: usize,
}

fn words(name: &str) -> Vec<String> {
    parts(name).into_iter().map(word).filter(|it| !it.is_empty()).map(str::to_owned).collect()
}

fn item(name: &str, kind: NameKind) -> Item {
    let (name, title, detail) = (name.to_owned(), name.to_owned(), String::new());
    Item { name, kind, title, detail, position: None, locals: Vec::new(), is_standard: false }
}

impl Tables {
    pub fn new(owner: &Program) -> (Vec<Item>, Self) {
        let program = &*owner.inner;
        let mut listed = Vec::from_iter(owner.names().listed(program).filter(|it| it.2 != UNKNOWN));
        sort_by_name(&mut listed, |it| it.2);
        let (mut items, mut tables) = (Vec::new(), Self::default());
        // By the scope that its locals have.
        let mut functions = FxHashMap::<String, usize>::default();
        for &(entity, kind, name) in &listed {
            let (mut item, mut meaning) = (item(name, kind), Meaning::default());
            let place = match entity {
                Entity::Symbol(symbol) => {
                    let symbol = &program.symbols[symbol];
                    let scope = symbol.scope.as_deref().unwrap_or_default();
                    (item.title, item.detail) = (symbol.name.to_string(), shorten(scope));
                    (meaning.word, meaning.outer, meaning.ty) =
                        (symbol.name.to_string(), words(scope), symbol.ty);
                    symbol.place
                }
                Entity::Object(object) => {
                    if let Some(function) = program.function_at(object) {
                        let symbol = &program.functions[function].name;
                        let source = source_name(symbol).unwrap_or_else(|| symbol.clone());
                        describe_function(&source, &mut item, &mut meaning);
                        item.detail = owner.function_name(symbol).to_owned();
                        item.is_standard = program.is_standard(function);
                        tables.of_function.insert(function, items.len());
                        functions.entry(source).or_insert(items.len());
                    }
                    program.objects[object].place
                }
            };
            item.position = owner.position(place);
            item.is_standard |=
                place.and_then(|it| it.file).is_some_and(|it| is_standard_file(&program.files[it]));
            tables.by_name.insert(name.to_owned(), items.len());
            items.push(item);
            tables.meanings.push(meaning);
        }
        for (index, &(entity, kind, _)) in listed.iter().enumerate() {
            if let Entity::Symbol(symbol) = entity {
                tables.add_to_function(owner, symbol, index, &functions, &mut items);
            }
            let meaning = &tables.meanings[index];
            if kind != NameKind::Heap && !meaning.is_local {
                tables.globals.entry(meaning.word.clone()).or_default().push(index);
            }
        }
        [tables.top, tables.unknown, tables.library] = [TOP, UNKNOWN, LIBRARY].map(|name| {
            items.push(item(name, NameKind::Function));
            tables.meanings.push(Meaning::default());
            items.len() - 1
        });
        tables.add_structs(owner);
        (items, tables)
    }

    /// A variable belongs to the functions on whose stacks it is. In registers, only its scope tells.
    fn add_to_function(
        &mut self,
        owner: &Program,
        symbol: usize,
        index: usize,
        by_scope: &FxHashMap<String, usize>,
        items: &mut [Item],
    ) {
        let (program, symbol) = (&*owner.inner, &owner.inner.symbols[symbol]);
        let Some(scope) = symbol.scope.as_deref() else { return };
        let kinds = symbol.storage.iter().filter_map(|&kept| match kept {
            Storage::Object(object) => Some(program.objects[object].kind),
            _ => None,
        });
        let stacks = kinds.clone().filter_map(|kind| match kind {
            ObjectKind::Stack(function) => self.of_function.get(&function).copied(),
            _ => None,
        });
        let mut functions = Vec::from_iter(stacks.collect::<FxHashSet<_>>());
        functions.sort_unstable();
        if functions.is_empty() {
            functions.extend(by_scope.get(scope));
        }
        let is_global = kinds.clone().any(|it| it == ObjectKind::Global);
        self.meanings[index].is_local = !functions.is_empty() || !is_global;
        self.meanings[index].function = functions.first().copied();
        for function in functions {
            items[function].locals.push(index);
            if symbol.name == "this" {
                self.meanings[function].this = Some(index);
            }
        }
    }

    fn add_structs(&mut self, owner: &Program) {
        let (types, layout) = (&owner.inner.types, Layout::of(&owner.inner));
        for (id, ty) in types.iter_enumerated().filter(|it| !layout.members(Some(it.0)).is_empty()) {
            self.structs.entry(words(&ty.name).pop().unwrap_or_default()).or_insert(id);
            for member in layout.members(Some(id)) {
                let sole = self.sole_struct.entry(member.name.clone()).or_insert(Some(id));
                *sole = sole.filter(|&it| types[it].name == ty.name);
            }
        }
    }
}

fn describe_function(source: &str, item: &mut Item, meaning: &mut Meaning) {
    let parts = parts(source);
    let (own, outer) = parts.split_last().expect("a name has a part");
    meaning.word = word(own).to_owned();
    meaning.outer = outer.iter().flat_map(|it| words(it)).collect();
    item.title = match outer.last().filter(|it| !it.starts_with('(')) {
        Some(outer) => shorten(&format!("{outer}::{own}")),
        None => shorten(own),
    };
}
