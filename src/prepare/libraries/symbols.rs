//! Resolves the names in models: hidden state, functions and globals, declaring what is missing.

use rustc_hash::FxHashMap;

use super::apply::Linker;
use crate::models::index::LineId;
use crate::models::lines::{Kind, is_private};
use crate::models::syntax::{Attributes, StorageClass};
use crate::program::{
    Body, FileId, FuncId, ObjId, Object, ObjectKind, Offsets, Program, Statement, UNKNOWN, VarId, source_name,
};

/// The state that holds `<unknown>` if outside code can run, and nothing otherwise.
pub const OUTSIDE: &str = "outside";

/// A name, with its file if it is private.
type Key = (Option<usize>, String);

#[derive(Default)]
pub struct Symbols {
    pub state: FxHashMap<Key, VarId>,
    /// Filled when a model first names a function or a global, which few do.
    linkable: Option<FxHashMap<(Kind, Key), ObjId>>,
    library: Option<ObjId>,
    outside_code: Option<FuncId>,

    files: FxHashMap<String, FileId>,
}

/// What another file could link to. Statements and facts have no statics.
fn linkable(program: &Program) -> FxHashMap<(Kind, Key), ObjId> {
    let symbols = program.objects.iter_enumerated().filter_map(|(id, object)| {
        let (kind, name, declared) = match object.kind {
            ObjectKind::Global => (Kind::Global, &object.label, object.external),
            ObjectKind::Function(function) => {
                let function = &program.functions[function];
                (Kind::Function, &function.name, function.body != Body::Defined)
            }
            _ => return None,
        };
        (declared || object.exported || program.is_hand_written()).then(|| ((kind, (None, name.clone())), id))
    });
    let aliases = program.aliases.iter().map(|(name, id)| {
        let kind = if program.function_at(*id).is_some() { Kind::Function } else { Kind::Global };
        ((kind, (None, name.clone())), *id)
    });
    // The symbols of the compiler's own Rust crate hold its version, so models name them as the source would.
    let of_rustc =
        program.functions.iter().filter(|it| it.name.starts_with("_R") && it.name.contains("7___rustc"));
    let of_rustc =
        of_rustc.filter_map(|it| Some(((Kind::Function, (None, source_name(&it.name)?)), it.object)));
    aliases.chain(of_rustc).chain(symbols).collect()
}

impl Linker<'_> {
    fn key(&self, file: usize, name: &str) -> Key {
        (is_private(name).then(|| self.index.scope(file)), name.to_owned())
    }

    pub(super) fn state(&mut self, file: usize, name: &str) -> VarId {
        *self.symbols.state.entry(self.key(file, name)).or_insert_with(|| self.program.new_variable())
    }

    /// The storage that libraries own and programs only read.
    pub(super) fn library(&mut self) -> ObjId {
        *self.symbols.library.get_or_insert_with(|| {
            let object = Object::new(ObjectKind::Library, UNKNOWN).without_fields();
            let object = self.program.objects.push_and_get_key(Object { constant: true, ..object });
            let src = self.program.address_of(object);
            let holds_itself = Statement::Initial { object, at: Offsets::ANY, src };
            self.program.statements.extend([holds_itself, Statement::Escape { src }]);
            object
        })
    }

    /// The function without a body that `call outside` calls.
    pub(super) fn outside_code(&mut self) -> FuncId {
        *self.symbols.outside_code.get_or_insert_with(|| self.program.new_function(UNKNOWN))
    }

    pub(super) fn file(&mut self, path: &str) -> FileId {
        let files = &mut self.program.files;
        *self.symbols.files.entry(path.to_owned()).or_insert_with(|| {
            files.position(|file| file == path).unwrap_or_else(|| files.push_and_get_key(path.to_owned()))
        })
    }

    pub(super) fn line_of(&self, file: usize, kind: Kind, name: &str) -> Option<LineId> {
        if is_private(name) { self.index.find_private(file, kind, name) } else { self.index.find(kind, name) }
    }

    pub(super) fn function(&mut self, file: usize, name: &str) -> FuncId {
        let object = self.symbol(file, Kind::Function, name);
        match self.program.objects[object].kind {
            ObjectKind::Function(function) => function,
            _ => unreachable!("functions and globals are looked up apart"),
        }
    }

    /// The object of a function or global that a line of `file` names.
    pub(super) fn symbol(&mut self, file: usize, kind: Kind, name: &str) -> ObjId {
        let key = (kind, self.key(file, name));
        let known = self.symbols.linkable.get_or_insert_with(|| linkable(self.program));
        if let Some(&object) = known.get(&key) {
            return object;
        }
        let line = self.line_of(file, kind, name);
        let model = line.map(|line| self.index.model(line)).unwrap_or_default();
        let label = model.attributes.label.as_deref().unwrap_or(name.trim_start_matches('%'));
        let object = match kind {
            Kind::Function => self.declare_function(label, &model.attributes, line),
            _ => self.declare_global(label, &model.attributes, line),
        };
        self.program.objects[object].exported = !is_private(name);
        self.symbols.linkable.get_or_insert_default().insert(key, object);
        object
    }

    fn declare_function(&mut self, label: &str, attributes: &Attributes, line: Option<LineId>) -> ObjId {
        let id = self.program.new_function(label);
        self.lines.insert(id, line);
        let function = &mut self.program.functions[id];
        function.cast = attributes.cast || attributes.signature.is_none();
        function.signature = attributes.signature.clone().unwrap_or_default();
        function.object
    }

    fn declare_global(&mut self, label: &str, attributes: &Attributes, line: Option<LineId>) -> ObjId {
        let kind = match (&attributes.storage, line) {
            (StorageClass::Heap, _) => ObjectKind::Heap,
            (StorageClass::Library, _) => ObjectKind::Library,
            (StorageClass::Stack(function), Some(line)) => {
                ObjectKind::Stack(self.function(line.file, function))
            }
            _ => ObjectKind::Global,
        };
        let Attributes { size, period, constant, .. } = *attributes;
        let object = Object { size, period, constant, external: true, ..Object::new(kind, label) };
        let object = self.program.objects.push_and_get_key(object);
        self.globals.push((object, line));
        object
    }
}
