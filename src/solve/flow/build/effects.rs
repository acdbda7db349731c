//! The nodes of each statement and call.

use super::Builder;
use crate::program::{
    Call, CallId, Callee, FuncId, ObjId, ObjectKind, Operand, PointId, Statement, Trait, VarId,
};
use crate::solve::SetId;
use crate::solve::callgraph::{Timing, timing};
use crate::solve::flow::graph::{Address, Effect, Reach, Spread, Value};

impl Builder<'_> {
    fn set_of(&self, variable: VarId) -> SetId {
        self.stage.andersen.set_of(variable)
    }

    fn is_empty(&self, variable: VarId) -> bool {
        self.set_of(variable) == SetId::EMPTY
    }

    /// The object of a source variable, or `None` for a temporary.
    fn storage_of(&mut self, variable: VarId) -> Option<ObjId> {
        let user = self.current.map(|_| self.function);
        if user.is_some()
            && self.users[variable].replace(self.function).is_some_and(|other| other != self.function)
        {
            self.graph.lasting.push(variable);
        }
        self.storage[variable]
    }

    fn address_of_storage(&mut self, object: ObjId) -> Address {
        let reach = Reach::Cell(self.stage.andersen.memory().start(object));
        *self
            .storage_addresses
            .entry(object)
            .or_insert_with(|| Address { variable: self.rest.address_of(object), reach })
    }

    /// A temporary that holds the variable's value here.
    fn read(&mut self, variable: VarId) -> VarId {
        let Some(object) = self.storage_of(variable).filter(|_| !self.is_empty(variable)) else {
            return variable;
        };
        let dst = self.rest.new_variable();
        if self.current.is_some() {
            let from = self.address_of_storage(object);
            self.push(Effect::Load { dst, from });
        } else {
            self.graph.given.push((dst, self.set_of(variable)));
        }
        dst
    }

    fn address(&mut self, pointer: VarId) -> Address {
        Address { variable: self.read(pointer), reach: Reach::Set(self.set_of(pointer)) }
    }

    /// The temporary that takes a new value for the variable, which [`Self::commit`] then stores.
    fn destination(&mut self, variable: VarId) -> VarId {
        if self.storage_of(variable).is_some() { self.rest.new_variable() } else { variable }
    }

    fn commit(&mut self, variable: VarId, value: Option<VarId>) {
        let Some(object) = self.storage[variable].filter(|_| !self.is_empty(variable)) else { return };
        if self.current.is_none() {
            return self.graph.volatile.push(object);
        }
        let (to, word) = (self.address_of_storage(object), self.rest.word);
        match value {
            Some(_) => self.push(Effect::Store {
                to,
                src: value,
                spread: Spread::Word,
                replaces: self.replaced(word),
            }),
            None => self.plain_store(to, Some(word)),
        }
    }

    fn define(&mut self, variable: VarId, value: Value, statement: impl FnOnce(VarId) -> Statement) -> VarId {
        let dst = self.destination(variable);
        self.rest.statements.push(statement(dst));
        if self.stage.must {
            self.push(Effect::Assign(dst, value));
        }
        self.commit(variable, Some(dst));
        dst
    }

    fn plain(&mut self, variable: VarId) {
        if self.storage_of(variable).is_some() {
            self.commit(variable, None);
        } else if let Some(src) = self.null {
            self.define(variable, Value::Fresh, |dst| Statement::Copy { dst, src });
        }
    }

    fn plain_store(&mut self, to: Address, size: Option<u32>) {
        let replaces = self.replaced(size.unwrap_or(0));
        if to.reach != Reach::Set(SetId::EMPTY) && (replaces > 0 || self.stage.must) {
            self.push(Effect::Store { to, src: self.null, spread: Spread::Plain(size), replaces });
        }
    }

    /// Reads the address of an access, and notes it for whoever measures the analysis.
    fn access(&mut self, index: usize, pointer: VarId) -> Address {
        let address = self.address(pointer);
        self.graph.addresses[index] = Some(address.variable);
        address
    }

    pub(super) fn statement(&mut self, index: usize) {
        let word = self.rest.word;
        match self.statements[index] {
            Statement::Addr { dst, object } => {
                self.define(dst, Value::Address(object), |dst| Statement::Addr { dst, object });
            }
            Statement::Copy { dst, src } | Statement::Field { dst, base: src, .. } if self.is_empty(src) => {
                self.plain(dst)
            }
            Statement::Copy { dst, src } => {
                let src = self.read(src);
                self.define(dst, Value::Variable(src), |dst| Statement::Copy { dst, src });
            }
            Statement::Field { dst, base, step } if step.is_filter() => {
                let base = self.read(base);
                self.define(dst, Value::Variable(base), |dst| Statement::Field { dst, base, step });
            }
            Statement::Field { dst, base, step } => {
                let andersen = self.stage.andersen;
                // In an object without fields, the result may be any element or byte.
                let is_vague = |_: &VarId| {
                    andersen.members(andersen.set_of(base)).any(|it| !andersen.memory().has_fields(it.object))
                };
                let (vague, base) = (self.null.filter(is_vague), self.read(base));
                let result = self.define(dst, Value::Fresh, |dst| Statement::Field { dst, base, step });
                self.rest.statements.extend(vague.map(|src| Statement::Copy { dst: result, src }));
            }
            Statement::Load { dst, from } => {
                let from = self.access(index, from);
                if self.is_empty(dst) {
                    return self.plain(dst);
                }
                let loaded = self.destination(dst);
                self.push(Effect::Load { dst: loaded, from });
                self.commit(dst, Some(loaded));
            }
            Statement::Store { to, src } => {
                let to = self.access(index, to);
                if self.is_empty(src) {
                    return self.plain_store(to, Some(word));
                }
                let value = self.read(src);
                self.push(Effect::Store {
                    to,
                    src: Some(value),
                    spread: Spread::Word,
                    replaces: self.replaced(word),
                });
                self.write_through_unknown(to);
            }
            Statement::MemCopy { size: Some(0), .. } | Statement::Escape { .. } => {}
            Statement::MemCopy { to, from, size } => self.copy_memory(to, from, size),
            Statement::Initial { .. } => self.timeless_statement(index),
            Statement::Plain { dst } => self.plain(dst),
            Statement::PlainLoad { from, .. } => drop(self.access(index, from)),
            Statement::PlainStore { to, size } => {
                let to = self.access(index, to);
                self.plain_store(to, size);
            }
        }
    }

    fn copy_memory(&mut self, to: VarId, from: VarId, size: Option<u32>) {
        let (to, from) = (self.address(to), self.address(from));
        self.push(Effect::Copy { to, from, size, replaces: self.replaced(size.unwrap_or(0)) });
        // Whether the source was set is not followed.
        let was_weak = std::mem::replace(&mut self.is_weak, true);
        self.plain_store(to, size);
        self.is_weak = was_weak;
        self.write_through_unknown(to);
    }

    /// A store through `<unknown>` may change anything that has escaped.
    fn write_through_unknown(&mut self, to: Address) {
        if matches!(to.reach, Reach::Set(set) if self.stage.andersen.has_unknown(set)) {
            let src = self.rest.new_variable();
            self.graph.if_unknown.push((src, to.variable));
            self.change_escaped(src);
        }
    }

    fn change_escaped(&mut self, src: VarId) {
        let to = Address { variable: self.escaped, reach: Reach::Set(self.stage.escaped) };
        self.push(Effect::Store { to, src: Some(src), spread: Spread::Word, replaces: 0 });
    }

    /// A statement that may happen at any time gives what it gives in Andersen's analysis.
    pub(super) fn timeless_statement(&mut self, index: usize) {
        let statement = self.statements[index];
        match statement {
            Statement::Addr { dst, object }
                if self.storage[dst].is_none() || self.arrivals.contains_key(&dst) =>
            {
                let dst = self.arrivals.get(&dst).copied().unwrap_or(dst);
                self.rest.statements.push(Statement::Addr { dst, object });
            }
            Statement::Addr { dst, .. }
            | Statement::Copy { dst, .. }
            | Statement::Load { dst, .. }
            | Statement::Field { dst, .. }
            | Statement::Plain { dst } => {
                self.graph.given.push((self.arrivals.get(&dst).copied().unwrap_or(dst), self.set_of(dst)));
                if !self.arrivals.contains_key(&dst) {
                    self.graph.volatile.extend(self.storage[dst]);
                }
                if let Statement::Addr { object, .. } = statement {
                    self.rest.address_of(object);
                }
            }
            Statement::Store { to, .. }
            | Statement::MemCopy { to, .. }
            | Statement::PlainStore { to, .. } => {
                let (andersen, set) = (self.stage.andersen, self.set_of(to));
                let sets = [set, if andersen.has_unknown(set) { self.stage.escaped } else { SetId::EMPTY }];
                self.graph
                    .volatile
                    .extend(sets.into_iter().flat_map(|set| andersen.members(set)).map(|loc| loc.object));
            }
            Statement::Initial { object, at, src }
                if self.rest.objects[object].kind == ObjectKind::Global =>
            {
                self.graph.initial.push((object, at, self.set_of(src)));
            }
            Statement::Initial { object, .. } => self.graph.volatile.push(object),
            Statement::Escape { .. } | Statement::PlainLoad { .. } => {}
        }
    }

    pub(super) fn marker(&mut self, index: usize) {
        let operands = self.stage.program.markers[index].operands;
        self.graph.markers[index] = Some(operands.map(|operand| operand.map(|it| self.read(it))));
    }

    pub(super) fn parameters(&mut self, id: FuncId) {
        let function = &self.stage.program.functions[id];
        let is_open = self.calls.is_open(id) && self.stage.andersen.has_escaped(function.object);
        let mut arrive = |parameter: &Option<VarId>| {
            let (parameter, dst) = parameter.map(|it| (it, self.destination(it)))?;
            self.arrivals.extend((dst != parameter).then_some((parameter, dst)));
            self.rest.statements.extend(is_open.then_some(Statement::Addr { dst, object: ObjId::UNKNOWN }));
            self.commit(parameter, Some(dst));
            Some(dst)
        };
        let (params, rest) = (function.params.iter().map(&mut arrive).collect(), arrive(&function.rest));
        (self.rest.functions[id].params, self.rest.functions[id].rest) = (params, rest);
    }

    pub(super) fn results(&mut self, id: FuncId) {
        let results = self.stage.program.functions[id].results.iter();
        self.rest.functions[id].results = results.map(|result| result.map(|it| self.read(it))).collect();
    }

    /// A function without control flow may keep what it is given, and return it at any later call.
    pub(super) fn timeless_function(&mut self, id: FuncId) {
        self.parameters(id);
        self.results(id);
        let function = &self.stage.program.functions[id];
        let params = function.params.iter().chain([&function.rest]).flatten();
        self.graph.volatile.extend(params.filter_map(|&param| self.storage[param]));
        self.graph.lasting.extend(function.results.iter().flatten());
    }

    pub(super) fn call(&mut self, id: CallId) {
        let call = &self.stage.program.calls[id];
        let callee = match call.callee {
            Callee::Indirect(pointer) => Callee::Indirect(self.read(pointer)),
            direct @ Callee::Direct(_) => direct,
        };
        let mut pass = |operand: &Operand| operand.variable().map(|it| self.read(it)).or(self.null);
        let args = call.args.iter().map(|it| pass(it).map_or(Operand::Plain, Operand::Variable)).collect();
        let results = call.results.iter().map(|result| result.map(|it| self.destination(it))).collect();
        self.rest.calls[id] = Call { callee, args, results, ..call.clone() };
        if self.current.is_some() {
            self.transfer(id);
        }
        for (slot, result) in call.results.iter().enumerate() {
            result.inspect(|&result| self.commit(result, self.rest.calls[id].results[slot]));
        }
    }

    /// What a call does to memory.
    fn transfer(&mut self, id: CallId) {
        let (program, targets, outside) = (self.stage.program, &self.calls.targets[id], self.calls.outside());
        if !targets.callees.is_empty() {
            self.call_site(Some(id), targets.callees.clone(), targets.is_open());
        } else {
            let is_over = timing(program, &program.calls[id]) == Timing::AtOnce;
            targets.all().filter(|&it| is_over && it != outside).for_each(|it| self.push(Effect::Resume(it)));
            let results = if self.stage.must { self.rest.calls[id].results.to_vec() } else { Vec::new() };
            results.into_iter().flatten().for_each(|dst| self.push(Effect::Assign(dst, Value::Fresh)));
        }
        if targets.others.contains(&outside) {
            self.push(Effect::Resume(outside));
            self.change_escaped(self.unknown);
        }
        if let Callee::Direct(callee) = program.calls[id].callee
            && program.functions[callee].behaviour.has(Trait::ReturnsTwice)
        {
            self.push(Effect::Resume(self.function));
        }
    }

    /// An exception may come out of the middle of the callees at a point.
    pub(super) fn unwind(&mut self, point: PointId) {
        self.calls.targets_at(point).all().for_each(|callee| self.push(Effect::Resume(callee)));
    }
}
