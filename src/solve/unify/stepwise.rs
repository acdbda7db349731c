//! A run of Steensgaard's analysis that is given its statements bit by bit, and tells its merges.

use super::Unifier;
use crate::error::Result;
use crate::facts::{Facts, Loc};
use crate::limits::LARGEST_WITH_FIELDS;
use crate::program::Statement;
use crate::progress::Progress;
use crate::solve::LocId;

pub struct Log {
    /// The members of both classes of each merge.
    merges: Vec<[Vec<LocId>; 2]>,
    /// How many members there have been. Past `most`, no more are kept.
    members: usize,
    most: usize,
}

impl Log {
    pub(super) fn add(&mut self, classes: [&[LocId]; 2]) {
        self.members += classes[0].len() + classes[1].len();
        self.merges.extend((self.members <= self.most).then(|| classes.map(<[_]>::to_vec)));
    }
}

pub struct Stepwise<'f>(Unifier<'f>);

impl<'f> Stepwise<'f> {
    /// It stops telling once its [work](Self::work) is past `most`.
    pub fn new(facts: &'f Facts, most: usize) -> Self {
        let log = Some(Log { merges: Vec::new(), members: 0, most });
        Self(Unifier { log, ..Unifier::new(facts, &|_| 0, LARGEST_WITH_FIELDS) })
    }

    /// Takes these statements in their order, and gives the merges that follow.
    pub fn add(&mut self, statements: &[Statement], progress: &dyn Progress) -> Result<Vec<[Vec<Loc>; 2]>> {
        let unifier = &mut self.0;
        for &statement in statements {
            unifier.add(statement);
            unifier.finish(progress)?;
        }
        let merges = unifier.log.iter_mut().flat_map(|it| it.merges.drain(..));
        Ok(merges
            .map(|it| it.map(|class| class.into_iter().map(|id| unifier.locations.get(id)).collect()))
            .collect())
    }

    pub fn work(&self) -> usize {
        self.0.log.as_ref().map_or(0, |it| it.members)
    }
}
