//! How the built-in clients give their facts as text and as counts.

use super::framework::{Points, Problem, Solver};
use super::items::Lister;
use crate::program::PointId;

/// A problem whose facts can be printed.
pub trait Listed<'d>: Problem {
    /// `None` if the fact says that no run gets here.
    fn lister(&self, point: PointId, fact: &Self::Fact) -> Option<Lister<'d>>;
    fn count(&self, point: PointId, fact: &Self::Fact) -> usize;
}

pub trait Client<'d> {
    fn round(&mut self) -> bool;
    fn listers(&mut self, wanted: &Points, emit: &mut dyn FnMut(PointId, Lister<'d>));
    /// The sum of the sizes of the facts.
    fn count(&mut self, wanted: &Points) -> usize;
}

impl<'d, P: Listed<'d>> Client<'d> for Solver<'d, P> {
    fn round(&mut self) -> bool {
        Solver::round(self)
    }

    fn listers(&mut self, wanted: &Points, emit: &mut dyn FnMut(PointId, Lister<'d>)) {
        self.for_points(wanted, |point, fact| {
            self.problem.lister(point, fact).into_iter().for_each(|it| emit(point, it))
        });
    }

    fn count(&mut self, wanted: &Points) -> usize {
        let mut sum = 0;
        self.for_points(wanted, |point, fact| sum += self.problem.count(point, fact));
        sum
    }
}
