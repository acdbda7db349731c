//! The facts about functions' interfaces, calls and markers.

use rustc_hash::FxHashMap;

use super::Builder;
use super::names::Named;
use crate::error::Result;
use crate::program::{
    Body, Call, CallId, Callee, Function, Marker, MarkerKind, Operand, Signature, Slots, Trait,
};
use crate::read::atoms::schema::{Relation, parse_signature};
use crate::read::atoms::table::{Fact, Table, facts};
use crate::read::globals::Global;

/// Slots up to this one may always be left empty.
const USUAL_SLOTS: usize = 64;

/// Puts a value in the slot that the fact's second column numbers.
fn fill<T: Copy + PartialEq, S>(slots: &mut S, fact: Fact<'_>, value: T, empty: T) -> Result<()>
where
    S: Extend<T> + AsMut<[T]>,
{
    let slot = usize::from(fact.number::<u16>(1)?);
    let missing = (slot + 1).saturating_sub(slots.as_mut().len());
    slots.extend(std::iter::repeat_n(empty, missing));
    let earlier = std::mem::replace(&mut slots.as_mut()[slot], value);
    if earlier != empty && earlier != value {
        return Err(fact.about(1, "is a slot that another fact has filled"));
    }
    Ok(())
}

/// Refuses slot numbers with gaps so wide that a small file would fill the memory.
pub fn check_slots(tables: &[Table<'_>]) -> Result<()> {
    use Relation::{Argument, NumberArgument, Parameter, Return};
    let is_slot =
        |relation| matches!(relation, Argument | NumberArgument | Relation::Result | Parameter | Return);
    let is_count = |relation| matches!(relation, Relation::CallSlots | Relation::FunctionSlots);
    let (mut room, mut widest) = (1 << 20, FxHashMap::default());
    for fact in facts(tables).filter(|fact| is_slot(fact.relation()) || is_count(fact.relation())) {
        let slot = if is_count(fact.relation()) {
            slot_counts(fact)?.iter().sum()
        } else {
            usize::from(fact.number::<u16>(1)?)
        };
        room += USUAL_SLOTS;
        if slot > USUAL_SLOTS {
            let widest: &mut usize = widest.entry((fact.input, fact.name(0)?)).or_default();
            let wider = slot.saturating_sub(*widest);
            *widest += wider;
            room = usize::checked_sub(room, wider)
                .ok_or_else(|| fact.about(1, "leaves too many slots empty; number them from 0"))?;
        }
    }
    Ok(())
}

fn slot_counts(fact: Fact<'_>) -> Result<[usize; 2]> {
    Ok([fact.number::<u16>(1)?.into(), fact.number::<u16>(2)?.into()])
}

fn signature(fact: Fact<'_>) -> Result<Signature> {
    parse_signature(fact.given(1).unwrap_or_default())
        .ok_or_else(|| fact.expected(1, "the letters w, i, f and o, and perhaps a last +"))
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn interface(&mut self, fact: Fact<'a>) -> Result<()> {
        let relation = fact.relation();
        if relation == Relation::Result {
            // So that a call through the result is known to be indirect.
            return self.given_variable(fact, 2).map(drop);
        }
        if !matches!(relation, Relation::Parameter | Relation::RestParameter | Relation::Return) {
            return Ok(());
        }
        let id = self.function(fact, 0, Body::Defined)?;
        if usize::from(id) < self.own_functions {
            return Err(fact.about(0, "has its body in a file of statements"));
        }
        let variable = self.given_variable(fact, if relation == Relation::RestParameter { 1 } else { 2 })?;
        let function = &mut self.program.functions[id];
        match relation {
            Relation::Parameter => fill(&mut function.params, fact, variable, None),
            Relation::Return => fill(&mut function.results, fact, variable, None),
            _ if function.rest.is_some_and(|rest| Some(rest) != variable) => {
                Err(fact.about(0, "has another `rest_parameter`"))
            }
            _ => {
                function.rest = variable;
                Ok(())
            }
        }
    }

    pub(super) fn declare_call(
        &mut self,
        fact: Fact<'a>,
        is_variable: impl Fn(&'a str) -> bool,
    ) -> Result<()> {
        if fact.relation() != Relation::Call {
            return Ok(());
        }
        let name = fact.name(1)?;
        let is_indirect = match self.find(fact, name) {
            Some(Named::Global(Global::Function(_))) => false,
            Some(Named::Global(Global::Storage(object, _))) => {
                let is_used = self.program.objects[object].variable.is_some();
                if !is_used && usize::from(object) >= self.declared_objects && !is_variable(name) {
                    return Err(fact.about(1, "is called; declare it with `function` or with `variable`"));
                }
                true
            }
            Some(Named::Temporary(_)) => true,
            None => self.declared.is_private(fact, name) || is_variable(name),
        };
        let callee = if is_indirect {
            Callee::Indirect(self.variable(fact, 1)?)
        } else {
            Callee::Direct(self.function(fact, 1, Body::Missing)?)
        };
        let call =
            Call { place: self.place_or_own(fact, 3)?, ..Call::new(self.given_function(fact, 2)?, callee) };
        self.calls.declare(fact, self.program.calls.push_and_get_key(call))
    }

    pub(super) fn call(&mut self, fact: Fact<'a>) -> Result<&mut Call> {
        let id = self.call_id(fact)?;
        Ok(&mut self.program.calls[id])
    }

    pub(super) fn call_id(&self, fact: Fact<'a>) -> Result<CallId> {
        self.calls.get(fact, 0, "the site of a `call`")
    }

    pub(super) fn describe_call(&mut self, fact: Fact<'a>) -> Result<()> {
        match fact.relation() {
            Relation::Argument => {
                let operand = self.given_variable(fact, 2)?.map_or(Operand::Plain, Operand::Variable);
                fill(&mut self.call(fact)?.args, fact, operand, Operand::Plain)?;
            }
            Relation::NumberArgument => {
                fill(&mut self.call(fact)?.args, fact, Operand::Number(fact.number(2)?), Operand::Plain)?;
            }
            Relation::Result => {
                let variable = fact.given(2).map(|_| self.destination(fact, 2)).transpose()?;
                fill(&mut self.call(fact)?.results, fact, variable, None)?;
            }
            Relation::CallSlots => {
                let ([arguments, results], call) = (slot_counts(fact)?, self.call(fact)?);
                call.args.resize(call.args.len().max(arguments), Operand::Plain);
                call.results.resize(call.results.len().max(results), None);
            }
            Relation::FunctionSlots => {
                let ([parameters, results], function) = (slot_counts(fact)?, self.described(fact)?);
                function.params.resize(function.params.len().max(parameters), None);
                function.results.resize(function.results.len().max(results), None);
            }
            Relation::CallInlined => self.call(fact)?.inlined_at = self.place(fact, 1)?,
            Relation::CallCast => self.call(fact)?.cast = true,
            Relation::CallThrough => {
                self.call(fact)?.through = Some(self.function(fact, 1, Body::Modelled)?)
            }
            Relation::CallType => self.call(fact)?.pointee = self.declared.types.given(fact, 1)?,
            Relation::Signature => self.described(fact)?.signature = signature(fact)?,
            Relation::Cast => self.described(fact)?.cast = true,
            Relation::Optional => self.described(fact)?.optional = true,
            Relation::Trait => self.function_trait(fact)?,
            Relation::Marker => self.marker(fact)?,
            _ => {}
        }
        Ok(())
    }

    pub(super) fn described(&mut self, fact: Fact<'a>) -> Result<&mut Function> {
        let id = self.function(fact, 0, Body::Missing)?;
        Ok(&mut self.program.functions[id])
    }

    fn function_trait(&mut self, fact: Fact<'a>) -> Result<()> {
        let slots = |text: &str| match text.trim_end_matches("...").parse() {
            Ok(first) => Ok(Slots { first, and_rest: text.ends_with("...") }),
            Err(_) => Err(fact.expected(2, "a slot, as in 1 or 1...")),
        };
        let stated = (fact.choice(1, &Trait::NAMES)?, fact.given(2).map(slots).transpose()?);
        self.described(fact)?.behaviour.traits.push(stated);
        Ok(())
    }

    fn marker(&mut self, fact: Fact<'a>) -> Result<()> {
        let kind = MarkerKind::of_symbol(&fact.name(0)?.to_ascii_uppercase())
            .ok_or_else(|| fact.expected(0, "a marker such as MAYALIAS or NOALIAS"))?;
        let operands = [self.given_variable(fact, 1)?, self.given_variable(fact, 2)?];
        let (function, place) = (self.given_function(fact, 3)?, self.place_or_own(fact, 4)?);
        self.program.markers.push(Marker { kind, operands, function, place, point: None });
        Ok(())
    }

    /// Without a `call_signature`, every argument is a pointer.
    pub(super) fn sign_calls(&mut self) -> Result<()> {
        self.program.calls.iter_mut().for_each(|call| call.signature = Signature::words(call.args.len()));
        let mut signed =
            facts(self.declared.tables).filter(|fact| fact.relation() == Relation::CallSignature);
        signed.try_for_each(|fact| {
            signature(fact).and_then(|it| self.call(fact).map(|call| call.signature = it))
        })
    }
}
