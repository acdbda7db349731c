//! Names a function's values: by the IR's own names, and by the source variables kept in them.

use std::sync::Arc;

use compact_str::format_compact;
use smallvec::SmallVec;

use super::Lowering;
use super::fragment::Fragment;
use crate::program::{Binding, ObjId, Offsets, Storage, Symbol, VarId};
use crate::read::llvm::debug::scope_name;
use crate::read::llvm::link::Target;
use crate::read::llvm::parse::instructions::{LocalName, Record, Typed, Value};
use crate::read::llvm::parse::lexer::unescape;
use crate::read::llvm::parse::metadata::{Field, Metadata, NodeId};

/// A `DIExpression`: how to get from a value to a source variable, or to a part of one.
#[derive(Default)]
pub struct Expression {
    /// `None` is a load; the others move the address.
    steps: Vec<Option<Offsets>>,
    /// The offset and the size of the part, in bytes.
    fragment: Option<(u32, u64)>,
    /// It computes the variable's value, not where that is.
    is_computed: bool,
}

impl Expression {
    pub fn new(metadata: &Metadata<'_>, id: Option<NodeId>) -> Self {
        use Field::{Int, Text};
        let fields: Vec<Field<'_>> =
            id.iter().flat_map(|&id| metadata.get(id).fields).map(|field| field.1).collect();
        let mut expression = Self::default();
        let mut rest = &fields[..];
        while !rest.is_empty() {
            let (step, length) = match *rest {
                [Text(b"DW_OP_LLVM_fragment"), Int(offset), Int(size), ..] => {
                    expression.fragment = Some(((offset / 8) as u32, size as u64 / 8));
                    break;
                }
                [Text(b"DW_OP_deref"), ..] => (None, 1),
                [Text(b"DW_OP_plus_uconst"), Int(bytes), ..] => (Some(Offsets::bytes(bytes)), 2),
                [Text(b"DW_OP_constu"), Int(bytes), Text(b"DW_OP_minus"), ..] => {
                    (Some(Offsets::bytes(bytes.saturating_neg())), 3)
                }
                [Text(b"DW_OP_stack_value"), ..] => {
                    expression.is_computed = true;
                    (Some(Offsets::at(0)), 1)
                }
                _ => (Some(Offsets::ANY), 1),
            };
            expression.steps.extend((step != Some(Offsets::at(0))).then_some(step));
            rest = &rest[length..];
        }
        expression
    }

    /// Whether the variable is all of the value or object that is described.
    pub fn is_whole(&self) -> bool {
        self.steps.is_empty() && self.fragment.is_none()
    }

    pub fn is_computed(&self) -> bool {
        self.is_computed
    }

    fn offset(&self) -> u32 {
        self.fragment.map_or(0, |fragment| fragment.0)
    }

    fn apply(&self, start: VarId, out: &mut Fragment) -> VarId {
        self.steps.iter().fold(start, |value, step| match *step {
            Some(by) => out.stepped(value, by),
            None => out.loaded(value),
        })
    }

    /// The storage of a variable that lies in memory, where the steps lead from `start`.
    pub fn in_memory(&self, start: VarId, word: u64, out: &mut Fragment) -> SmallVec<[Storage; 2]> {
        const MOST_WORDS: usize = 64;
        let address = self.apply(start, out);
        let Some((offset, size)) = self.fragment else {
            return [Storage::Behind { address }].into_iter().collect();
        };
        let words = (0..size).step_by(word as usize).take(MOST_WORDS).map(|at| {
            let from = out.stepped(address, Offsets::bytes(at as i64));
            Storage::Value { variable: out.loaded(from), offset: offset.saturating_add(at as u32) }
        });
        words.collect()
    }
}

impl Lowering<'_, '_> {
    /// `has_debug` makes the IR's names temporaries, as source names then stand for them.
    pub fn name_values(&mut self, has_debug: bool) {
        let scope = scope_name(&self.context.program.functions[self.function].name);
        for object in self.out.objects.iter_mut().filter(|object| !object.label.is_empty()) {
            object.label = format!("{}@{scope}", object.label);
        }
        for local in 0..self.body.locals.len() {
            self.name_value(local, &scope, has_debug);
        }
        for record in &self.body.records {
            let storage: SmallVec<_> =
                record.values.iter().flat_map(|described| self.storage(record, described)).collect();
            self.out.storage.extend(storage.iter().map(|&kept| (record.variable, kept)));
            if let Some(&point) = self.out.points.get(record.before).filter(|_| !record.is_address) {
                let part = Expression::new(&self.module.metadata, record.expression).offset();
                self.out.control.bindings.push(Binding { point, symbol: 0, part, storage });
                self.out.bound.push(record.variable);
            }
        }
    }

    fn name_value(&mut self, local: usize, scope: &Arc<str>, has_debug: bool) {
        let (name, is_word) = match self.body.locals[local].name {
            LocalName::Number(number) => (format_compact!("%{number}"), false),
            LocalName::Text(text) => (format_compact!("%{}", unescape(text)), true),
        };
        let mut storage: SmallVec<[Storage; 1]> =
            self.value_homes(self.result_lanes(Some(local)), 0).collect();
        let symbol = |name, storage, temporary| Symbol {
            name,
            scope: Some(scope.clone()),
            place: None,
            ty: None,
            storage,
            temporary,
        };
        let mut temporary = has_debug || storage.is_empty();
        if let Some(object) = self.slots[local] {
            self.out.object_mut(object).label = format!("stack@{scope}:{name}");
            // Without debug information, the slot `%p` is the best guess at the variable `p`.
            if is_word && !has_debug {
                self.out.symbols.push(symbol(name[1..].into(), [Storage::Object(object)].into(), false));
                temporary = true;
            }
            storage = [Storage::Address(object)].into();
        }
        storage.extend(storage.is_empty().then_some(Storage::Plain));
        self.out.symbols.push(symbol(name, storage, temporary));
    }

    fn value_homes(
        &self,
        lanes: impl IntoIterator<Item = Option<VarId>>,
        offset: u32,
    ) -> impl Iterator<Item = Storage> {
        let offsets = (offset..=u32::MAX).step_by(self.types.word as usize);
        offsets.zip(lanes).filter_map(|(offset, lane)| Some(Storage::Value { variable: lane?, offset }))
    }

    fn storage(&mut self, record: &Record, described: &Typed) -> SmallVec<[Storage; 2]> {
        let mut expression = Expression::new(&self.module.metadata, record.expression);
        let value = self.body.uncast(&described.value);
        // A value that is described as "load from here" is a variable in memory.
        let is_address = record.is_address
            || !expression.is_computed && expression.steps.pop_if(|step| step.is_none()).is_some();
        let object = self.object_at(value);
        let only = |kept| [kept].into_iter().collect();
        let mut lanes = match object {
            _ if matches!(value, Value::Undefined) => return SmallVec::new(),
            Some(object) if is_address && expression.is_whole() => return only(Storage::Object(object)),
            Some(object) if !is_address && expression.is_whole() => return only(Storage::Address(object)),
            _ if is_address || self.types.carries(&described.ty) => self.value_lanes(&described.ty, value),
            _ => SmallVec::new(),
        };
        // A register has no address to load from; its variable is what the first load would give.
        let is_register = self.body.register(value).is_some();
        let is_address = is_address && !(is_register && expression.steps.is_empty());
        if is_register && !expression.steps.is_empty() {
            expression.steps.remove(0);
        }
        match lanes.first().copied().flatten() {
            None => only(Storage::Plain),
            Some(start) if is_address => expression.in_memory(start, self.types.word, &mut self.out),
            Some(_) => {
                lanes.iter_mut().flatten().for_each(|lane| *lane = expression.apply(*lane, &mut self.out));
                self.value_homes(lanes, expression.offset()).collect()
            }
        }
    }

    /// The object whose start a value is.
    fn object_at(&self, value: &Value) -> Option<ObjId> {
        match *value {
            Value::Local(local) => self.slots[local],
            Value::Global(global) => match self.context.links.targets[self.out.module][global as usize] {
                Target::Address(object, offsets) if offsets == Offsets::at(0) => Some(object),
                _ => None,
            },
            _ => None,
        }
    }
}
