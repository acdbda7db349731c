//! Why one function may call another.

use super::proof::{Holder, Site};
use super::steps::place_of;
use super::{Explainer, demangle};
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::sorted;
use crate::program::Callee;
use crate::query::callgraph::Graph;
use crate::query::names::{Files, UNKNOWN};
use crate::query::places::Spelt;
use crate::query::text::some_of;

impl Explainer<'_> {
    pub(super) fn call(&mut self, caller: &str, callee: &str) -> Result<usize> {
        let (program, solution) = (self.analysis.program, &self.analysis.solution);
        let found = Graph::new(self.analysis).find_calls(caller, callee)?;
        let &(id, function) = found.first().ok_or_else(|| Error::query("there is no such call"))?;
        let (files, own) = (Files::new(program), program.calls[id].place);
        let others =
            sorted(found.iter().filter_map(|it| program.calls[it.0].place).filter(|&it| Some(it) != own));
        self.notes.extend((!others.is_empty()).then(|| {
            format!(
                "there is such a call at {} too; give a place as the caller to explain that one",
                some_of(others.iter().map(|&it| files.column(it)))
            )
        }));
        let by_place =
            Spelt::parse(caller).map(|_| demangle(self.analysis.caller_name(program.calls[id].caller)));
        let caller = by_place.as_deref().unwrap_or(caller);
        let name = function.map_or(UNKNOWN.into(), |it| demangle(&program.functions[it].name));
        let (claim, place) = (format!("{caller} calls {name}"), place_of(program, Site::Call(id)));
        let Callee::Indirect(pointer) = program.calls[id].callee else {
            return Ok(self.writer.push("call", claim, place, &[]));
        };
        self.is_virtual = program.calls[id].signature.method.is_some();
        let target = function.map_or(Loc::UNKNOWN, |it| Loc::any(program.functions[it].object));
        let holders = [Holder::Variable(pointer)];
        if function.is_none() || solution.contains(solution.set_of(pointer), target) {
            let premise = self.fact("(callee)", &holders, &[target]).0;
            return Ok(self.writer.push("call", claim, place, &[premise]));
        }
        let premises = [self.fact("(callee)", &holders, &[Loc::UNKNOWN]).0, self.escape(&[target]).0];
        Ok(self.writer.push("outside", claim, place, &premises))
    }
}
