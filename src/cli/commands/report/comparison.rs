//! The report's comparison of analyses. It has no times, so that one input always gives the same file.

use pointsto::{Analysis, Variant};

use crate::cli::prelude::*;

const QUICK: [&str; 3] = ["address-taken", "steensgaard", "andersen"];
/// It is quick only where there are source types to check.
const QUICK_IF_COMPILED: &str = "precise";

pub fn rows(own: (&Variant, &Analysis<'_>), asked: Vec<Variant>, is_small: bool) -> Result<Value> {
    let (is_asked, mut variants, program) = (!asked.is_empty(), asked, own.1.program());
    if !is_asked {
        let is_quick =
            |name: &str| QUICK.contains(&name) || (name == QUICK_IF_COMPILED && program.is_compiled());
        variants = Variant::ladder();
        variants.retain(|variant| is_small || is_quick(&variant.to_string()));
    }
    let is_own = |variant: &Variant| variant.to_string() == own.0.to_string();
    if !variants.iter().any(is_own) {
        variants.push(own.0.clone());
    }
    let mut rows = Vec::new();
    for variant in &variants {
        let solved = if is_own(variant) { Ok(own.1.clone()) } else { program.solve(variant, &()) };
        let it = match solved {
            Ok(analysis) => analysis.precision(),
            Err(error) if is_asked => return Err(error.into()),
            // Facts without an order have no flow-sensitive row.
            Err(_) => continue,
        };
        let has_sizes = it.pointers > 0;
        rows.push(json!([
            variant.to_string(),
            has_sizes.then_some(it.mean_size),
            has_sizes.then_some(it.max_size),
            (it.pairs > 0).then_some(it.alias_percent),
            it.indirect_edges
        ]));
    }
    Ok(rows.into())
}
