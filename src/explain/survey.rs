//! Derivations for many pointers at once, which share their steps.

use rustc_hash::FxHashSet;

use super::proof::Holder;
use super::{Explainer, Step};
use crate::error::Result;
use crate::facts::Loc;
use crate::query::Analysis;
use crate::query::evaluate::Content;

/// The search stops widening once it has this many facts.
const ENOUGH: usize = 250_000;

/// The shortest derivations of an analysis' facts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Derivations {
    /// Each after its premises. None is marked as on a path, which depends on where one starts.
    pub steps: Vec<Step>,
    /// A pointer and a target, as in a [`Listing`](crate::Listing), and the step that derives that fact.
    pub facts: Vec<(String, String, usize)>,
}

impl Analysis<'_> {
    /// Derives at most `most` targets of each pointer. A large program may get fewer, some of them from steps
    /// with the rule `solved`, which are taken from the solution. A baseline gets none.
    pub fn derivations(&self, most: usize) -> Result<Derivations> {
        let Explainer { search: Some(mut search), mut writer, .. } = Explainer::new(self, false)? else {
            return Ok(Derivations::default());
        };
        let (pointed_to, mut cells, mut facts) = (self.solution.pointed_to(), Vec::new(), Vec::new());
        for (entity, name) in self.pointers_in_order() {
            let fields = self.cells(entity, &pointed_to).into_iter();
            cells.extend(
                fields.map(|(field, cell)| {
                    (format!("{name}{field}"), self.holders(&cell), self.content(&cell))
                }),
            );
        }
        for holder in cells.iter().flat_map(|cell| &cell.1) {
            if let Holder::Read(loc) = *holder {
                search.open_read(loc);
            }
        }
        search.survey(ENOUGH);
        for (name, holders, content) in cells {
            let mut found = Vec::from_iter(holders.iter().flat_map(|&it| search.facts_of(it)).copied());
            found.sort_unstable();
            let (mut seen, field) = (FxHashSet::default(), self.field_of_targets(&content));
            let listed = found.into_iter().filter_map(|id| {
                let fact = &search.facts[id];
                let target = self.as_listed(&content, fact.target)?;
                (search.guide.lasts_to_question(fact) && seen.insert(target)).then_some((id, target))
            });
            let mut names = FxHashSet::default();
            let named = listed.map(|(id, target)| (id, self.target_name(target, field)));
            for (id, target) in named.filter(|it| names.insert(it.1.clone())).take(most) {
                facts.push((name.clone(), target, writer.write(&search, id)));
            }
        }
        Ok(Derivations { steps: writer.steps, facts })
    }

    /// The location under which a listing has a derived target, if it has it. The whole object hides its parts.
    fn as_listed(&self, content: &Content, target: Loc) -> Option<Loc> {
        let instances = self.solution.instances_of(target.object);
        let is_listed = |at: &Loc| {
            instances.iter().map(|&object| Loc { object, ..*at }).any(|loc| {
                self.passes(content.filters.as_deref(), loc)
                    && content.sets.iter().any(|&set| self.solution.contains(set, loc))
            })
        };
        [Loc::any(target.object), target].into_iter().find(is_listed)
    }
}
