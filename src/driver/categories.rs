//! The categories of Shapiro and Horwitz's analysis, which come from names.

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::graph::run_of;
use crate::program::{ObjId, Offsets};
use crate::query::analysis::Analysis;
use crate::query::text::printable;
use crate::read::quoted;
use crate::solve::Categories;
use crate::variant::Variant;

impl Analysis<'_> {
    /// The categories of the locations that this analysis, which must be Steensgaard's, points to.
    /// `None` if each has its own, which is Andersen's analysis.
    pub(super) fn categories(&self, variant: &Variant, mut locs: Vec<Loc>) -> Result<Option<Categories>> {
        locs.sort_unstable();
        if !variant.categories.is_empty() {
            return self.given_categories(&variant.categories, &locs).map(Some);
        }
        if variant.k() >= locs.len() {
            return Ok(None);
        }
        locs.sort_by_cached_key(|&loc| printable(&self.location_name(loc)).into_owned());
        let needed = (locs.len() - 1).ilog(variant.k()) as usize + 1;
        Ok(Some(Categories {
            runs: needed.min(variant.runs.unwrap_or(needed)) as u32,
            base: variant.k() as u32,
            numbers: locs.into_iter().zip(0..).collect(),
            rest: 0,
        }))
    }

    fn given_categories(&self, groups: &[Vec<String>], pointed_to: &[Loc]) -> Result<Categories> {
        let mut numbers = FxHashMap::default();
        for (number, name) in (0..).zip(groups).flat_map(|(n, names)| names.iter().map(move |it| (n, it))) {
            let storage =
                self.named(name).map_err(|error| Error::variant(format!("in `categories`: {error}")))?;
            for loc in storage.locs {
                let is_whole = name.ends_with("+?") || !self.is_part(name, loc.object);
                let locs = if is_whole { vec![Loc::any(loc.object)] } else { fields_at(pointed_to, loc) };
                if locs.into_iter().any(|loc| *numbers.entry(loc).or_insert(number) != number) {
                    return Err(Error::variant(format!("{} is in two of the `categories`", quoted(name))));
                }
            }
        }
        let rest = groups.len() as u32;
        Ok(Categories { numbers, rest, base: rest + 1, runs: 1 })
    }

    /// Whether the expression goes on past the object's name, to a field that this analysis has.
    fn is_part(&self, expression: &str, object: ObjId) -> bool {
        let last = expression.rsplit([':', '@']).next().unwrap_or(expression);
        self.solution.memory().has_fields(object)
            && expression != self.owner.names().of_object(object)
            && last.contains(['.', '+', '>'])
    }
}

/// The locations that start where a field does.
fn fields_at(pointed_to: &[Loc], field: Loc) -> Vec<Loc> {
    let locs = run_of(pointed_to, field.object, |loc| loc.object).iter();
    locs.filter(|loc| !loc.is_any() && field.at.meets(Offsets::at(loc.at.start))).copied().collect()
}
