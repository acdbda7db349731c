//! An analysis with contexts, as it is while one chosen call runs.

use std::sync::Arc;

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use super::analysis::Analysis;
use super::places::Spelt;
use crate::error::{Error, Result};
use crate::graph::{Groups, reachable};
use crate::program::{FuncId, ObjId, ObjectKind, Units, VarId};
use crate::read::quoted;
use crate::solve::SetId;
use crate::variant::Context;

#[derive(Debug)]
pub struct Chosen {
    /// The instances of functions that are left out, as the call enters others of the same function.
    dropped: FixedBitSet,
    /// The instances of each variable, and the function of each instance.
    variables: Groups<VarId>,
    owners: TiVec<VarId, Option<FuncId>>,
}

impl Analysis<'_> {
    /// The analysis for one caller: a function, or the calls at `FILE:LINE[:COLUMN]`. The variables of all that
    /// this calls then have only the contexts that it leads to. It needs `context=N`, and comes before [`Self::at`].
    pub fn called_from(&self, caller: &str) -> Result<Self> {
        if !matches!(self.variant.context, Context::Strings(_)) {
            return Err(Error::query(format!(
                "`{}` does not tell callers apart; add `:context=1`",
                self.variant
            )));
        }
        let (prepared, program) = (&self.prepared, self.prepared.program());
        let calls = match Spelt::parse(caller) {
            Some(_) => self.owner.calls_placed(caller)?,
            None => {
                let functions = self.functions_named(caller)?;
                self.program
                    .calls
                    .keys()
                    .filter(|&it| functions.contains(&self.program.calls[it].caller))
                    .collect()
            }
        };
        let made = program.calls.iter_enumerated().filter_map(|(id, call)| Some((call.caller?.0, id)));
        let made = Groups::new(program.functions.len(), made);
        let first = program
            .calls
            .keys()
            .filter(|&it| calls.binary_search(&prepared.origins().calls.origin(it)).is_ok());
        let entered =
            reachable(program.functions.len(), first.flat_map(|it| self.instances_entered(it)), |function| {
                made.of(function).flat_map(|it| self.instances_entered(it))
            });
        if entered.is_clear() {
            return Err(Error::query(format!("{} calls no function", quoted(caller))));
        }
        let mut origins = FixedBitSet::with_capacity(program.functions.len());
        origins.extend(entered.ones().map(|it| prepared.function_origin(it.into()).into()));
        let mut dropped = FixedBitSet::with_capacity(program.functions.len());
        dropped.extend(entered.zeroes().filter(|&it| origins[prepared.function_origin(it.into()).into()]));
        let variables = prepared.origins().variables.by_origin(prepared.uncopied().variables as usize);
        let chosen = Chosen { dropped, variables, owners: Units::new(program).variables };
        Ok(Self { chosen: Some(Arc::new(chosen)), ..self.clone() })
    }

    /// Whether an instance of a function is among those of the chosen caller, if there is one.
    pub(crate) fn is_chosen(&self, instance: Option<FuncId>) -> bool {
        self.chosen.as_ref().zip(instance).is_none_or(|(chosen, it)| !chosen.dropped[it.into()])
    }

    /// The instances of an object, for the chosen caller.
    pub(crate) fn instances_chosen(&self, object: ObjId) -> SmallVec<[ObjId; 1]> {
        let mut instances = self.solution.instances_of(object);
        if self.chosen.is_some() {
            let objects = &self.prepared.program().objects;
            instances.retain(
                |it| !matches!(objects[*it].kind, ObjectKind::Stack(owner) if !self.is_chosen(Some(owner))),
            );
        }
        instances
    }

    /// The sets of a variable, for the chosen caller.
    pub(crate) fn sets_chosen(&self, variable: VarId) -> SmallVec<[SetId; 1]> {
        let Some(chosen) = &self.chosen else { return smallvec![self.solution.set_of(variable)] };
        let instances = chosen.variables.of(variable).filter(|&it| self.is_chosen(chosen.owners[it]));
        instances.map(|it| self.solution.set_of_instance(it)).collect()
    }
}
