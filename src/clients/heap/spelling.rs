//! The access paths that the operations of a routine spell.
//!
//! A value has a path only while the path still leads to it: no link on it was written since.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use super::accesses::Runs;
use super::context::Heap;
use super::paths::{Link, Path, Source, Spelling};
use crate::clients::dataflow::bindings::Bindings;
use crate::clients::dataflow::framework::{Routine, Stop};
use crate::program::{Access, FuncId, OpId, OpKind, Operator, Scalar};

/// How many loads back a value's path is remembered.
const REMEMBERED: usize = 32;

/// A value that was loaded, with all the loads on its path.
type Loaded = (OpId, Path, Vec<OpId>);

struct Speller<'s> {
    heap: &'s Heap<'s>,
    bindings: &'s Bindings,
    bound: &'s FixedBitSet,
    loaded: &'s VecDeque<Loaded>,
}

impl Speller<'_> {
    fn value(&self, op: OpId) -> Option<(Path, Vec<OpId>)> {
        let (flow, plain) = (self.heap.flow, self.heap.unconverted(op));
        let holder = [op, plain].into_iter().find_map(|it| self.bindings.holder(self.bound, it));
        match holder.and_then(|cell| flow.effects.cells.symbol(cell)) {
            Some(symbol) => Some((Path::new(symbol, Link::WHOLE), Vec::new())),
            _ => self.loaded.iter().find(|it| it.0 == plain).map(|it| (it.1.clone(), it.2.clone())),
        }
    }

    fn place(&self, access: &Access) -> Option<(Path, Vec<OpId>)> {
        let (base, fields) = self.heap.fields_from(access.address);
        let link = fields.into_iter().fold(Link::WHOLE, |link, op| self.heap.inside(link, op));
        match self.heap.flow.code.ops[base].kind {
            _ if access.is_partial || access.is_volatile => None,
            OpKind::Address(object) => {
                Some((Path::new(*self.heap.memory.symbols.get(&object)?, link), Vec::new()))
            }
            _ => self.value(base).map(|(path, loads)| (path.then(&[link]), loads)),
        }
    }

    fn source(&self, value: OpId) -> Source {
        let op = self.heap.unconverted(value);
        match self.heap.flow.code.ops[op].kind {
            OpKind::Null | OpKind::Number(_) => Source::Nothing,
            _ if let Some((path, _)) = self.value(value) => Source::Path(path),
            OpKind::New if self.heap.is_blank(op) => Source::Fresh(true),
            OpKind::Call { .. } if self.heap.runs(op) == Runs::Allocator => Source::Fresh(false),
            OpKind::New | OpKind::Address(_) => Source::Variable,
            OpKind::Call { .. } => Source::InTransit(Path::result()),
            OpKind::Parameter(index) => Source::InTransit(Path::argument(index as usize)),
            _ => Source::Other,
        }
    }

    fn test(&self, mut value: OpId) -> Option<(Path, bool)> {
        let (ops, mut agrees) = (&self.heap.flow.code.ops, true);

        while let OpKind::Apply { operator: Operator::Binary(text @ ("==" | "!=")), ref operands, .. } =
            ops[self.heap.unconverted(value)].kind
        {
            value = operands[1 - operands.iter().position(|&it| self.heap.is_null(it))?];
            agrees ^= text == "==";
        }
        Some((self.value(value)?.0, agrees))
    }
}

impl Heap<'_> {
    pub(super) fn unconverted(&self, mut op: OpId) -> OpId {
        while let OpKind::Apply { operator: Operator::Convert, ref operands, .. } =
            self.flow.code.ops[op].kind
        {
            op = operands[0];
        }
        op
    }

    /// The value that an address is a field of, and the steps from it.
    pub(super) fn fields_from(&self, address: OpId) -> (OpId, Vec<OpId>) {
        let (mut base, mut fields) = (self.unconverted(address), Vec::new());
        while let OpKind::Apply { ref operands, .. } = self.flow.code.ops[base].kind
            && self.field_of(base).is_some()
        {
            fields.insert(0, base);
            base = self.unconverted(operands[0]);
        }
        (base, fields)
    }

    pub(super) fn spelling(&self, node: FuncId) -> &Spelling {
        self.spellings[node].get_or_init(|| self.spell_routine(self.flow.routine(node)))
    }

    fn spell_routine(&self, routine: Routine<'_>) -> Spelling {
        let (effects, solver) = (&self.flow.effects, routine.solve(Bindings::new(routine)));
        let (mut spelling, mut loaded) = (Spelling::default(), VecDeque::<Loaded>::new());
        solver.replay(|stop, bound| {
            let id = match stop {
                Stop::Step(id) => id,
                Stop::End(_) => return loaded.clear(),
                Stop::Point(_) => return,
            };
            let speller = Speller { heap: self, bindings: &solver.problem, bound, loaded: &loaded };
            let op = &self.flow.code.ops[id];
            let place = op
                .kind
                .access()
                .filter(|_| !matches!(op.ty, Scalar::Other(_)))
                .and_then(|it| speller.place(it));
            spelling.places.extend(place.as_ref().map(|it| (id, it.0.clone())));
            match op.kind {
                OpKind::Load(_) => {
                    loaded.extend(place.map(|(path, loads)| (id, path, [loads, vec![id]].concat())))
                }
                OpKind::Store(_, value) | OpKind::Return(value) => {
                    drop(spelling.sources.insert(id, speller.source(value)))
                }
                OpKind::Bind { symbol, value } => {
                    spelling.places.insert(id, Path::new(symbol, Link::WHOLE));
                    spelling.sources.insert(id, value.map_or(Source::Other, |it| speller.source(it)));
                    return loaded.retain(|it| it.1.variable != symbol);
                }
                OpKind::Branch { value, .. } => spelling.tests.extend(speller.test(value).map(|it| (id, it))),
                OpKind::Call { ref arguments, .. } => {
                    let spelt = |(index, &it)| Some(((id, index), speller.value(it)?.0));
                    spelling.arguments.extend(arguments.iter().enumerate().filter_map(spelt));
                }
                _ => {}
            }
            loaded.drain(..loaded.len().saturating_sub(REMEMBERED));
            if let Some(changed) = effects.changed(id).filter(|_| !loaded.is_empty()) {
                let is_hit = |&load: &OpId| effects.reads(load).is_some_and(|it| it.cells.meets(changed));
                loaded.retain(|it| !it.2.iter().any(is_hit));
            }
        });
        spelling
    }
}
