//! Source names, places and types from the debug information, joined over all modules.

pub mod function_types;
pub mod source_types;

use std::iter::successors;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::debug::source_types::{Definitions, SourceTypes};
use super::parse::lexer::unescape;
use super::parse::metadata::{LONGEST_CHAIN, Metadata, Node, NodeId};
use super::parse::module::Module;
use crate::program::{
    FileId, Place, Program, Storage, Symbol, TypeId, is_call_operator, is_standard_symbol, source_name,
};

/// A place whose file has no number yet.
#[derive(Clone, Copy)]
pub struct Location {
    scope: NodeId,
    line: u32,
    column: u32,
}

impl Location {
    /// From a `!dbg` attachment. Inlined code keeps the place of its own source, if it has a line.
    pub fn of(metadata: &Metadata<'_>, number: u32) -> Option<Self> {
        let mut node = metadata.get(metadata.numbered(number)?);
        if node.number("line") == Some(0) && node.node("inlinedAt").is_some() {
            node = metadata.follow(&node, "inlinedAt");
        }
        Some(Self { scope: node.node("scope")?, line: small(&node, "line"), column: small(&node, "column") })
    }

    /// For code that was inlined from a call operator, at any depth: a place in that, and the call of it.
    pub fn inlined_operators<'m>(
        metadata: &'m Metadata<'_>,
        number: u32,
    ) -> impl Iterator<Item = [Self; 2]> + 'm {
        let first = metadata.numbered(number).map(|it| metadata.get(it));
        let frames = successors(first, |it| Some(metadata.get(it.node("inlinedAt")?)));
        let of = |node: &Node<'_>| {
            Some(Self {
                scope: node.node("scope")?,
                line: small(node, "line"),
                column: small(node, "column"),
            })
        };
        frames.take(LONGEST_CHAIN).filter_map(move |frame| {
            let call = of(&metadata.get(frame.node("inlinedAt")?))?;
            let scopes = successors(Some(metadata.follow(&frame, "scope")), |it| {
                Some(metadata.get(it.node("scope")?))
            });
            let function = scopes.take(LONGEST_CHAIN).find(|it| it.kind == b"DISubprogram")?;
            is_call_operator(&unescape(function.text("name"))).then_some([of(&frame)?, call])
        })
    }

    /// The same, but code of the standard library has the place at which it was inlined into other code.
    pub fn outside_library(metadata: &Metadata<'_>, number: u32) -> Option<Self> {
        let is_standard_scope = |scope: NodeId| {
            let scopes = successors(Some(metadata.get(scope)), |it| Some(metadata.get(it.node("scope")?)));
            let function = scopes.take(LONGEST_CHAIN).find(|it| it.kind == b"DISubprogram");
            function.is_some_and(|it| is_standard_symbol(&unescape(it.text("linkageName"))))
        };
        let mut node = metadata.get(metadata.numbered(number)?);
        for _ in 0..LONGEST_CHAIN {
            match node.node("inlinedAt") {
                Some(outer) if node.number("line") == Some(0) || is_standard_scope(node.node("scope")?) => {
                    node = metadata.get(outer)
                }
                _ => break,
            }
        }
        Some(Self { scope: node.node("scope")?, line: small(&node, "line"), column: small(&node, "column") })
    }

    /// Of a variable or a function.
    pub fn of_declaration(id: NodeId, node: &Node<'_>) -> Self {
        Self { scope: id, line: small(node, "line"), column: 0 }
    }
}

fn small(node: &Node<'_>, key: &str) -> u32 {
    node.number(key).and_then(|number| u32::try_from(number).ok()).unwrap_or(0)
}

/// The name that a symbol's locals are qualified with.
pub fn scope_name(symbol: &str) -> Arc<str> {
    source_name(symbol).map_or_else(|| symbol.into(), Arc::from)
}

#[derive(Clone, Default)]
struct Scope {
    name: Option<Arc<str>>,
    is_optimised: bool,
}

/// Its scope, its name and its place.
type SourceVariable<'a> = (Option<Arc<str>>, &'a [u8], Place);

pub struct Debug<'m, 'a> {
    modules: &'m [Module<'a>],
    types: SourceTypes<'m, 'a>,
    files: FxHashMap<String, FileId>,
    file_of_node: FxHashMap<(usize, NodeId), FileId>,
    scopes: FxHashMap<(usize, NodeId), Scope>,
    /// The index of each variable's symbol. Copies of one variable in several modules share it.
    symbol_of_node: FxHashMap<(usize, NodeId), usize>,
    symbol_of_source: FxHashMap<SourceVariable<'a>, usize>,
    /// The symbols of code that no optimiser touched.
    unoptimised: Vec<usize>,
}

impl<'m, 'a> Debug<'m, 'a> {
    pub fn new(modules: &'m [Module<'a>], definitions: Option<Definitions<'a>>) -> Self {
        Self {
            modules,
            types: SourceTypes::new(modules, definitions),
            files: FxHashMap::default(),
            file_of_node: FxHashMap::default(),
            scopes: FxHashMap::default(),
            symbol_of_node: FxHashMap::default(),
            symbol_of_source: FxHashMap::default(),
            unoptimised: Vec::new(),
        }
    }

    pub fn file_named(&mut self, path: String, program: &mut Program) -> FileId {
        *self.files.entry(path).or_insert_with_key(|path| program.files.push_and_get_key(path.clone()))
    }

    pub fn place(&mut self, module: usize, location: Location, program: &mut Program) -> Place {
        Place {
            file: Some(self.file(module, location.scope, program)),
            line: location.line,
            column: location.column,
        }
    }

    /// The file of a node, which may itself be a file.
    fn file(&mut self, module: usize, id: NodeId, program: &mut Program) -> FileId {
        if let Some(&known) = self.file_of_node.get(&(module, id)) {
            return known;
        }
        let metadata = &self.modules[module].metadata;
        let node = metadata.get(id);
        // What the compiler made up, such as `this`, has a file only through its scope.
        let scopes = successors(Some(id), |&it| metadata.get(it).node("scope"));
        let file = match scopes.take(LONGEST_CHAIN).find_map(|it| metadata.get(it).node("file")) {
            Some(file)
                if self.file_of_node.contains_key(&(module, file))
                    || metadata.get(file).kind == b"DIFile" =>
            {
                self.file(module, file, program)
            }
            _ if node.kind == b"DIFile" => self.file_named(path_of(&node), program),
            _ => self.file_named(self.modules[module].source.name.to_owned(), program),
        };
        self.file_of_node.insert((module, id), file);
        file
    }

    pub fn source_type(&mut self, module: usize, id: NodeId, program: &mut Program) -> Option<TypeId> {
        self.types.convert(module, id, program)
    }

    fn scope(&mut self, module: usize, id: NodeId, depth: usize) -> Scope {
        if let Some(known) = self.scopes.get(&(module, id)) {
            return known.clone();
        }
        let metadata = &self.modules[module].metadata;
        let node = metadata.get(id);
        let parent = node.node("scope").filter(|_| depth < LONGEST_CHAIN);
        let mut scope = parent.map(|parent| self.scope(module, parent, depth + 1)).unwrap_or_default();
        let name = unescape(node.text("name"));
        if let Some(demangled) = source_name(&unescape(node.text("linkageName"))) {
            scope.name = Some(demangled.into());
        } else if !name.is_empty() {
            scope.name = Some(
                scope.name.map_or_else(|| name.as_ref().into(), |outer| format!("{outer}::{name}").into()),
            );
        }
        if node.kind == b"DISubprogram" {
            scope.is_optimised = node.is_optimised();
        }
        self.scopes.insert((module, id), scope.clone());
        scope
    }

    /// Makes a symbol for every source variable, also those that no code is left of.
    pub fn add_variables(&mut self, program: &mut Program) {
        for (index, module) in self.modules.iter().enumerate() {
            for id in module
                .metadata
                .all_of_kind(b"!DIGlobalVariable")
                .chain(module.metadata.all_of_kind(b"!DILocalVariable"))
            {
                self.add_variable(index, id, program);
            }
        }
    }

    fn add_variable(&mut self, module: usize, id: NodeId, program: &mut Program) {
        let metadata = &self.modules[module].metadata;
        let node = metadata.get(id);
        let name = node.text("name");
        if name.is_empty() || node.text("isDefinition") == b"false" {
            return;
        }
        // A static member is defined outside its class, and declared inside.
        let parent = metadata.follow(&node, "declaration").node("scope").or(node.node("scope"));
        let scope = parent.map(|parent| self.scope(module, parent, 0)).unwrap_or_default();
        let location = Location::of_declaration(node.node("file").unwrap_or(id), &node);
        let place = self.place(module, location, program);
        let next = program.symbols.len();
        let symbol = *self.symbol_of_source.entry((scope.name.clone(), name, place)).or_insert(next);
        self.symbol_of_node.insert((module, id), symbol);
        if symbol == next {
            let ty = node.node("type").and_then(|ty| self.source_type(module, ty, program));
            let (name, storage) = (unescape(name).into_owned(), Default::default());
            // Clang keeps the length of a variable-length array in one of these.
            let temporary = name.starts_with("__vla_expr");
            program.symbols.push(Symbol {
                name: name.into(),
                scope: scope.name,
                place: Some(place),
                ty,
                storage,
                temporary,
            });
            self.unoptimised
                .extend((node.kind == b"DILocalVariable" && !scope.is_optimised).then_some(symbol));
        }
    }

    pub fn symbol_of(&self, module: usize, variable: NodeId) -> Option<usize> {
        self.symbol_of_node.get(&(module, variable)).copied()
    }

    pub fn add_storage(&self, module: usize, variable: NodeId, kept: Storage, program: &mut Program) {
        if let Some(symbol) = self.symbol_of(module, variable) {
            program.symbols[symbol].storage.push(kept);
        }
    }

    pub fn finish(self, program: &mut Program) {
        // Without an optimiser, a variable that has no value anywhere was just never set.
        for symbol in self.unoptimised {
            let storage = &mut program.symbols[symbol].storage;
            storage.extend(storage.is_empty().then_some(Storage::Plain));
        }
        for symbol in program.symbols.iter_mut() {
            symbol.storage.sort_unstable();
            symbol.storage.dedup();
            for &kept in &symbol.storage {
                if let Storage::Object(object) = kept {
                    let object = &mut program.objects[object];
                    (object.ty, object.place) = (object.ty.or(symbol.ty), object.place.or(symbol.place));
                }
            }
        }
        self.types.finish(program);
    }
}

/// One file must have one path, however each unit came to include it.
pub fn path_of(file: &Node<'_>) -> String {
    let (directory, name) = (unescape(file.text("directory")), unescape(file.text("filename")));
    let full = if name.starts_with('/') || directory.is_empty() {
        name.into_owned()
    } else {
        format!("{directory}/{name}")
    };
    let mut parts: Vec<&str> = Vec::new();
    for part in full.split('/') {
        match part {
            "." => {}
            ".." if parts.last().is_some_and(|&last| !matches!(last, "" | "..")) => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}
