//! What the shell keeps between commands. Outside the shell nothing is kept.

use std::cell::RefCell;
use std::collections::HashMap;

use pointsto::{Analysis, Program};

use super::Result;

/// Each under a description of all that it was made from.
#[derive(Default)]
struct Resident {
    programs: HashMap<String, &'static Program>,
    analyses: HashMap<String, Analysis<'static>>,
}

thread_local! {
    static RESIDENT: RefCell<Option<Resident>> = const { RefCell::new(None) };
}

/// Starts keeping things, and forgets what was kept so far.
pub fn reset() {
    RESIDENT.set(Some(Resident::default()));
}

pub fn is_kept() -> bool {
    RESIDENT.with_borrow(Option::is_some)
}

pub fn program(key: String, read: impl FnOnce() -> Result<&'static Program>) -> Result<&'static Program> {
    kept(|resident| &mut resident.programs, key, read)
}

pub fn analysis(key: String, solve: impl FnOnce() -> Result<Analysis<'static>>) -> Result<Analysis<'static>> {
    kept(|resident| &mut resident.analyses, key, solve)
}

fn kept<T: Clone>(
    shelf: fn(&mut Resident) -> &mut HashMap<String, T>,
    key: String,
    make: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if let Some(known) = RESIDENT.with_borrow_mut(|it| shelf(it.as_mut()?).get(&key).cloned()) {
        return Ok(known);
    }
    let made = make()?;
    RESIDENT.with_borrow_mut(|it| it.as_mut().map(|resident| shelf(resident).insert(key, made.clone())));
    Ok(made)
}
