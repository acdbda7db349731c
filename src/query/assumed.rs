//! The notes on `types=checked`: where it has no types, and where it may have dropped a true target.

use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::Analysis;
use super::text::some_of;
use crate::program::{Callee, FuncId, ObjectKind, Place, Statement, Typing, VarId, source_name};
use crate::solve::SetId;

impl Analysis<'_> {
    pub(crate) fn notes_on_types(&self) -> Vec<String> {
        match self.program.typing.as_deref().filter(|_| self.solution.memory().checked().is_some()) {
            Some(typing) => {
                let notes = [
                    self.untyped_functions(typing),
                    self.unmatched_functions(),
                    self.dropped_accesses(typing),
                ];
                notes.into_iter().flatten().collect()
            }
            None => Vec::new(),
        }
    }

    fn place_text(&self, place: Place) -> String {
        let file = place.file.map_or(&self.owner.first_input, |file| &self.program.files[file]);
        format!("{file}:{}", place.line)
    }

    /// Each with the line of its definition, in order.
    fn functions_text(&self, functions: impl Iterator<Item = FuncId>) -> Option<String> {
        let text = |id: FuncId| {
            let function = &self.program.functions[id];
            let name = source_name(&function.name).unwrap_or_else(|| function.name.clone());
            let place = self.program.objects[function.object].place.filter(|place| place.line > 0);
            place.map_or_else(|| name.clone(), |place| format!("{name} ({})", self.place_text(place)))
        };
        let mut texts: Vec<String> = functions.map(text).collect();
        texts.sort_unstable();
        texts.dedup();
        (!texts.is_empty()).then(|| some_of(texts.into_iter()))
    }

    fn untyped_functions(&self, typing: &Typing) -> Option<String> {
        let functions = self.functions_text(typing.untyped.iter().copied())?;
        Some(format!(
            "no debug information gives the types in {functions}, so answers there are coarser; compile with -g"
        ))
    }

    /// The functions that only their source type keeps from a call, and that nothing else calls.
    fn unmatched_functions(&self) -> Option<String> {
        let (program, solution) = (self.program, &self.solution);
        let (mut matched, mut offered, mut seen) =
            (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
        for (id, call) in program.calls.iter_enumerated() {
            let Callee::Indirect(pointer) = call.callee else { continue };
            matched.extend(solution.callees(id));
            if solution.can_run(call) && seen.insert((solution.set_of(pointer), &call.signature)) {
                offered.extend(solution.members(solution.set_of(pointer)).filter_map(|loc| {
                    let ObjectKind::Function(function) = self.described(loc.object).kind else { return None };
                    // What only vtables list is never cast.
                    let is_virtual =
                        program.functions[function].signature.method.as_ref().is_some_and(|it| it.is_strict);
                    (!is_virtual && program.functions[function].accepts(&call.signature)).then_some(function)
                }));
            }
        }
        let is_lost =
            |id: &FuncId| !matched.contains(id) && !solution.has_escaped(program.functions[*id].object);
        let functions = self.functions_text(offered.into_iter().filter(is_lost))?;
        Some(format!(
            "no indirect call has the source type of {functions}; a call through a cast to another type is missed"
        ))
    }

    fn dropped_accesses(&self, typing: &Typing) -> Option<String> {
        let (program, solution) = (self.program, &self.solution);
        let mut has_data: FxHashMap<SetId, bool> = FxHashMap::default();
        let mut dropped: FxHashSet<VarId> = FxHashSet::default();
        for statement in &program.statements {
            if let Statement::Field { dst, base, .. } | Statement::Copy { dst, src: base } = *statement
                && solution.size(solution.set_of(dst)) == 0
            {
                let set = solution.set_of(base);
                let find = || solution.members(set).any(|loc| !self.described(loc.object).constant);
                dropped.extend(has_data.entry(set).or_insert_with(find).then_some(dst));
            }
        }
        let places = typing.places.iter().filter(|(address, _)| dropped.contains(address));
        let mut places: Vec<Place> = places.map(|&(_, place)| Place { column: 0, ..place }).collect();
        places.sort_unstable_by_key(|place| (place.file.map(|file| &program.files[file]), place.line));
        places.dedup();
        (!places.is_empty()).then(|| {
            format!(
                "the access at {} has no target, as nothing that its pointer points to has that field; if it \
                 runs, the program does not obey its types there",
                some_of(places.into_iter().map(|place| self.place_text(place)))
            )
        })
    }
}
