//! Finds any fault in a model file, so that using it later cannot fail.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lines::{self, Kind, is_private};
use super::{COMMON, Fault, parse};

/// Fragments that each use the one before twice would otherwise grow without practical bound.
const MOST_USES: usize = 1000;

/// By fragment, how many uses of fragments one use of it comes to.
type Uses = FxHashMap<String, usize>;

pub fn file(text: &str) -> Result<(), Fault<'_>> {
    fragments(text).map(drop)
}

fn fragments(text: &str) -> Result<Uses, Fault<'_>> {
    let (mut own, mut common, mut used) = (Uses::default(), None, FxHashSet::default());
    for line in lines::of(text) {
        let (line, mut uses) = (line?, 1);
        for name in parse::check(&line)?.fragments {
            let built_in = || fragments(COMMON).expect("a test checks the built-in files");
            let found = own.get(&name).or_else(|| common.get_or_insert_with(built_in).get(&name));
            let at = line.body.find(&name).map_or(line.body, |start| &line.body[start..start + name.len()]);
            uses += found.ok_or_else(|| Fault::new(at, format!("no earlier line defines `{name}`")))?;
            used.insert(name);
        }
        if uses > MOST_USES {
            return Err(Fault::new(line.head, "this line comes to more than 1,000 uses of fragments"));
        }
        let mut is_late = false;
        if line.kind == Kind::Function {
            line.names(|name| {
                if is_private(&name.text) && !name.is_pattern {
                    is_late |= used.contains(&*name.text);
                    own.insert(name.text.into_owned(), uses);
                }
            })?;
        }
        if is_late {
            return Err(Fault::new(line.head, "a fragment cannot be defined after it was used"));
        }
    }
    Ok(own)
}
