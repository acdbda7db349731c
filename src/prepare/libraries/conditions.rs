//! Decides the conditions in models, from the program's symbols and a call's constant arguments.

use rustc_hash::FxHashMap;

use super::apply::Linker;
use crate::models::index::{LineId, matches};
use crate::models::lines::Kind;
use crate::models::syntax::{Condition, Effect, Presence, Symbols, Target, Value};
use crate::program::{Body, ObjId, ObjectKind, Operand, UNKNOWN};

/// The answers so far.
#[derive(Default)]
pub struct Conditions {
    /// The objects that have a symbol.
    named: Option<Vec<ObjId>>,
    symbols: FxHashMap<Symbols, bool>,
    idle: FxHashMap<LineId, bool>,
}

impl Linker<'_> {
    /// An argument that is not a constant may meet any condition.
    pub(super) fn may_hold(&mut self, condition: &Condition, args: &[Operand]) -> bool {
        let number =
            |slot: &usize| if let Some(&Operand::Number(it)) = args.get(*slot) { Some(it) } else { None };
        match condition {
            Condition::Symbol(symbols) => self.has_symbol(symbols),
            Condition::Target(pattern) => matches(pattern, &self.program.target),
            Condition::Bits(slot, bits) => number(slot).is_none_or(|it| it & bits != 0),
            Condition::NotIn(slot, ranges) => {
                number(slot).is_none_or(|it| !ranges.iter().any(|range| range.contains(&it)))
            }
        }
    }

    /// Whether a line does nothing in this program, whatever its arguments.
    pub(super) fn is_idle(&mut self, line: LineId) -> bool {
        if let Some(&known) = self.conditions.idle.get(&line) {
            return known;
        }
        let is_idle = self.index.model(line).effects.iter().all(|effect| self.does_nothing(line, effect));
        self.conditions.idle.insert(line, is_idle);
        is_idle
    }

    fn does_nothing(&mut self, line: LineId, effect: &Effect) -> bool {
        match effect {
            Effect::If(condition, effect) => {
                !self.may_hold(condition, &[]) || self.does_nothing(line, effect)
            }
            Effect::Assign(Target::Nothing, Value::Fragment(name, args)) => {
                !args.iter().any(Value::has_effects) && self.is_idle(self.index.fragment(line.file, name))
            }
            _ => false,
        }
    }

    fn has_symbol(&mut self, wanted: &Symbols) -> bool {
        if let Some(&known) = self.conditions.symbols.get(wanted) {
            return known;
        }
        let program = &*self.program;
        let named = self.conditions.named.get_or_insert_with(|| {
            let is_named = |&id: &ObjId| {
                matches!(program.objects[id].kind, ObjectKind::Global | ObjectKind::Function(_))
            };
            program.objects.keys().filter(is_named).collect()
        });
        let is_present = |symbol: &str, object: ObjId| {
            let (kind, is_defined) = match program.function_at(object) {
                Some(id) => (Kind::Function, program.functions[id].body == Body::Defined),
                None => (Kind::Global, !self.declared.contains(&object)),
            };
            match wanted.presence {
                Presence::Any => true,
                Presence::Defined => is_defined,
                Presence::Missing => {
                    let is_modelled = program.function_at(object).is_some_and(|id| {
                        program.functions[id].body == Body::Modelled
                            || matches!(self.lines.get(&id), Some(Some(_)))
                    });
                    !is_defined
                        && !is_modelled
                        && symbol != UNKNOWN
                        && self.index.find(kind, symbol).is_none()
                }
            }
        };
        let symbols = named.iter().map(|&id| (&program.objects[id].label, id));
        let found =
            symbols.chain(program.aliases.iter().map(|(name, id)| (name, *id))).any(|(symbol, id)| {
                wanted.patterns.iter().any(|pattern| matches(pattern, symbol)) && is_present(symbol, id)
            });
        self.conditions.symbols.insert(wanted.clone(), found);
        found
    }
}
