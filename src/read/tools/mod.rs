//! Everything that becomes IR through an outside tool: bitcode, C, C++, compilation databases and Cargo packages.
//!
//! Only clang, llvm-dis and cargo are run, never a program that an input names. Cargo runs build scripts, though.

mod cargo;
mod compile;
mod database;
mod find;
mod flags;
mod headers;
mod kept;
mod msvc;
mod plan;
mod target_folder;
mod toolchain;
mod words;

use rayon::prelude::*;

pub use self::flags::harmless_flags;
use self::plan::{Job, Plan};
use self::toolchain::{Made, Toolchain};
use super::opened::Opened;
use super::{Options, Source};
use crate::error::Result;
use crate::progress::Progress;
use crate::store::Digest;

/// The modules of a program, as text IR.
pub struct Modules<'a> {
    plan: Plan<'a>,
    made: Vec<Made>,
    /// `None` if all the inputs are text IR already.
    toolchain: Option<Toolchain<'a>>,
}

impl<'a> Modules<'a> {
    pub fn new(inputs: &[&'a Opened<'a>], options: &Options, progress: &'a dyn Progress) -> Result<Self> {
        let plan = Plan::new(inputs, options, progress)?;
        if plan.jobs.iter().all(|job| matches!(job, Job::Ready(_))) {
            return Ok(Self {
                made: plan.jobs.iter().map(|_| Made::Nothing).collect(),
                plan,
                toolchain: None,
            });
        }
        let toolchain = Toolchain::new(&plan.jobs, options, progress)?;
        Ok(Self { made: toolchain.run(&plan.jobs)?, plan, toolchain: Some(toolchain) })
    }

    /// What a user should know about how they were made.
    pub fn notes(&self) -> &[String] {
        &self.plan.notes
    }

    /// It stands for their names, their texts and the notes, and needs no IR that is kept to be read.
    pub fn digest(&self) -> Digest {
        let digest = |(job, made): (&Job<'_>, &Made)| match made {
            Made::Kept(_, outline) => outline.digest,
            Made::Ir(_, Some(digest)) => *digest,
            Made::Ir(_, None) | Made::Nothing => Digest::of_bytes(made.module(job).bytes),
        };
        let texts: Vec<Digest> = self.plan.jobs.par_iter().zip(&self.made).map(digest).collect();
        Digest::of(&(Vec::from_iter(self.plan.jobs.iter().map(Job::name)), texts, self.notes()))
    }

    pub fn sources(&mut self) -> Result<Vec<Source<'_>>> {
        if let Some(toolchain) = &self.toolchain {
            let all = self.plan.jobs.par_iter().zip(&mut self.made).enumerate();
            let loaded: Vec<_> = all.map(|(number, (job, made))| toolchain.load(job, number, made)).collect();
            loaded.into_iter().collect::<Result<()>>()?;
        }
        Ok(self.plan.jobs.iter().zip(&self.made).map(|(job, made)| made.module(job)).collect())
    }

    pub fn check_unchanged(&self) -> Result<()> {
        self.made
            .iter()
            .try_for_each(|made| if let Made::Ir(ir, _) = made { ir.check_unchanged() } else { Ok(()) })
    }
}
