//! A solved analysis that owns all that it needs.

use std::sync::{Arc, OnceLock};

use super::Options;
use crate::error::Result;
use crate::prepare::Prepared;
use crate::progress::Progress;
use crate::query::{Analysis, Program};
use crate::read::Input;
use crate::shared::Deferred;
use crate::solve::Solution;
use crate::variant::Variant;

/// A program and one analysis of it. It borrows nothing, is cheap to clone, and can be shared between threads.
///
/// ```
/// use pointsto::{Input, Options, Solved};
///
/// let input = Input::Text { name: "a.pt".into(), text: "p = &a; p = &b;".into() };
/// let solved = Solved::read(&[input], &Options::default(), &"flow".parse()?, &())?;
/// let asked = std::thread::spawn(move || Ok(solved.analysis().at("exit")?.pointer("p")?.targets()));
/// assert_eq!(asked.join().unwrap()?, ["b"]);
/// # Ok::<(), pointsto::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Solved {
    program: Program,
    variant: Variant,
    prepared: Deferred<Prepared>,
    solution: Arc<Solution>,
    notes: Arc<OnceLock<Vec<String>>>,
}

impl Solved {
    /// Reads inputs with all that the variant needs, and solves them.
    pub fn read(
        inputs: &[Input],
        options: &Options,
        variant: &Variant,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let program = Program::read(inputs, &options.clone().for_variant(variant), progress)?;
        Ok(program.solve(variant, progress)?.to_solved())
    }

    /// The program, for other analyses of it.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// What questions are put to. It costs nothing to make.
    pub fn analysis(&self) -> Analysis<'_> {
        let analysis =
            Analysis::new(&self.program, &self.variant, self.prepared.clone(), self.solution.clone());
        Analysis { notes: self.notes.clone(), ..analysis }
    }
}

impl Analysis<'_> {
    /// The same analysis, at no particular point, without the borrow of its program. Nothing large is copied.
    pub fn to_solved(&self) -> Solved {
        let Self { variant, prepared, solution, notes, .. } = self.clone();
        Solved { program: self.owner.clone(), variant, prepared, solution, notes }
    }
}
