//! How the built-in clients give their facts as text and as counts.

use super::framework::{Points, Problem, Solver};
use crate::program::PointId;

/// A problem whose facts can be printed.
pub trait Listed: Problem {
    /// `None` if the fact says that no run gets here.
    fn items(&self, point: PointId, fact: &Self::Fact) -> Option<Vec<String>>;
    fn count(&self, point: PointId, fact: &Self::Fact) -> usize;
}

pub trait Client {
    fn round(&mut self) -> bool;
    fn items(&mut self, wanted: &Points, emit: &mut dyn FnMut(PointId, Vec<String>));
    /// The sum of the sizes of the facts.
    fn count(&mut self, wanted: &Points) -> usize;
}

impl<P: Listed> Client for Solver<'_, P> {
    fn round(&mut self) -> bool {
        Solver::round(self)
    }

    fn items(&mut self, wanted: &Points, emit: &mut dyn FnMut(PointId, Vec<String>)) {
        self.for_points(wanted, |point, fact| {
            self.problem.items(point, fact).into_iter().for_each(|it| emit(point, it))
        });
    }

    fn count(&mut self, wanted: &Points) -> usize {
        let mut sum = 0;
        self.for_points(wanted, |point, fact| sum += self.problem.count(point, fact));
        sum
    }
}
