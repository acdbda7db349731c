//! Tells apart the keys of keyed state, such as thread-specific values.
//!
//! A key is a plain number, so it is known only by the global that holds it. That is sound for a global that
//! nothing writes but the calls that make keys. Any other key may equal every key.

use rustc_hash::{FxHashMap, FxHashSet};

use super::apply::Linker;
use crate::models::lines::Kind;
use crate::models::syntax::Key;
use crate::program::{Body, Call, CallId, Callee, ObjId, Statement, VarId};

impl Linker<'_> {
    /// The global of each call's key, where it is known. It must run before any call's model is applied.
    pub(super) fn find_keys(&self) -> FxHashMap<CallId, ObjId> {
        let (program, mut roles) = (&*self.program, FxHashMap::default());
        let mut role = |call: &Call| {
            let Callee::Direct(callee) = call.callee else { return None };
            let function = &program.functions[callee];
            let line =
                || self.index.find(Kind::Function, &function.name).and_then(|it| self.index.model(it).key);
            *roles.entry(callee).or_insert_with(|| (function.body == Body::Missing).then(line).flatten())
        };
        let passed =
            |(id, call): (CallId, &Call)| Some((id, call.key.filter(|_| role(call) == Some(Key::Passed))?));
        let mut keys: FxHashMap<CallId, ObjId> = program.calls.iter_enumerated().filter_map(passed).collect();
        // A summary has no stores of numbers, so it would not show that it assigns a key.
        if keys.is_empty() || !self.index.definitions().is_empty() {
            return FxHashMap::default();
        }
        let globals: FxHashSet<ObjId> = keys.values().copied().collect();
        let addresses: FxHashMap<VarId, ObjId> =
            program.addresses().filter(|it| globals.contains(&it.1)).collect();

        let is_load = |it: &&Statement| matches!(it, Statement::Load { .. } | Statement::PlainLoad { .. });
        let mut handed_on: Vec<VarId> = Vec::new();
        let is_address = |it: &VarId| addresses.contains_key(it);
        handed_on.extend(
            program.statements.iter().filter(|it| !is_load(it)).flat_map(|it| it.uses()).filter(is_address),
        );
        let mut made = FxHashSet::default();
        for (id, call) in program.calls.iter_enumerated() {
            let first = call.args.first().and_then(|it| addresses.get(&it.variable()?));
            let global = first.copied().filter(|_| role(call) == Some(Key::Made));
            handed_on.extend(call.arguments().skip(global.is_some().into()).filter(is_address));
            keys.extend(global.map(|it| (id, it)));
            made.extend(global);
        }
        let written: FxHashSet<ObjId> = handed_on.iter().map(|it| addresses[it]).collect();
        keys.retain(|_, global| made.contains(global) && !written.contains(global));
        keys
    }

    /// The two variables that a read of keyed state receives, or that a write fills. Beside each known key's
    /// own, there is one for all values, and one for those that are stored under a key that is not known.
    pub(super) fn keyed_state(
        &mut self,
        file: usize,
        name: &str,
        key: Option<ObjId>,
        is_write: bool,
    ) -> [VarId; 2] {
        let (all, loose) = ("*".to_owned(), "?".to_owned());
        let parts = match key {
            Some(global) => [global.0.to_string(), if is_write { all } else { loose }],
            None => [all, loose],
        };
        parts.map(|part| self.state(file, &format!("{name}[{part}]")))
    }
}
