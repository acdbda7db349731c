//! Where the links of access paths may lie in memory. The same few lvalues turn up at every point, so
//! each gets a number, and what does not depend on the point is worked out once.

use std::rc::Rc;

use super::context::Heap;
use super::kept::{LvalueId, Moment, Slots};
use super::paths::{Link, Path};
use crate::query::Lvalue;
use crate::solve::modref::CellSet;

impl Heap<'_> {
    fn number(&self, lvalue: Lvalue) -> LvalueId {
        self.spend(lvalue.locs().len());
        self.lvalues
            .numbers
            .get(lvalue, |lvalue| self.lvalues.all.borrow_mut().push_and_get_key(lvalue.clone().into()))
    }

    pub(super) fn numbered(&self, id: LvalueId) -> Rc<Lvalue> {
        Rc::clone(&self.lvalues.all.borrow()[id])
    }

    pub(super) fn lvalue_of(&self, variable: usize) -> LvalueId {
        self.lvalues.of_variables.get(variable, |_| self.number(self.flow.analysis.lvalue_of(variable)))
    }

    /// Where one link of a variable or of a cell may be.
    pub(super) fn follow(&self, container: LvalueId, link: Link) -> LvalueId {
        self.lvalues.parts.get((container, link), |_| {
            let (analysis, container) = (self.flow.analysis, &self.numbered(container));
            self.number(match self.flow.language.names_fields {
                true => analysis.lvalue_named(container, &self.link_name(link)),
                false => analysis.lvalue_at(container, link.0),
            })
        })
    }

    /// What a link may point to.
    pub(super) fn pointee(&self, moment: &Moment<'_>, link: LvalueId) -> LvalueId {
        moment.pointees.get(link, |_| {
            let (analysis, lvalue) = (&moment.analysis, &self.numbered(link));
            self.spend(8 * lvalue.locs().len() + 4);
            self.lvalues
                .pointees
                .get((link, analysis.content_of(lvalue)), |_| self.number(analysis.lvalue_behind(lvalue)))
        })
    }

    /// Where the last link of a path may be.
    pub(super) fn lvalue(&self, moment: &Moment<'_>, path: &Path) -> LvalueId {
        self.lvalues(moment, path).last().expect("a path has a link")
    }

    /// Where each link of a path may be.
    pub(super) fn lvalues(&self, moment: &Moment<'_>, path: &Path) -> impl Iterator<Item = LvalueId> {
        path.links.iter().scan(None, move |last, &link| {
            let container = last.map_or_else(|| self.lvalue_of(path.variable), |it| self.pointee(moment, it));
            Some(*last.insert(self.follow(container, link)))
        })
    }

    pub(super) fn slots(&self, container: LvalueId, is_pointee: bool) -> Slots {
        self.lvalues.slots.get((container, is_pointee), |_| {
            let is_reference = |name: &str| name.split('.').any(|it| self.flow.code.references.contains(it));
            let slots = self.flow.analysis.slots(&self.numbered(container), is_pointee);
            self.spend(4 * slots.len());
            slots.iter().map(|it| (self.link_of(it), !it.is_in_array && !is_reference(&it.name))).collect()
        })
    }

    /// The cells that may share a byte with a link.
    pub(super) fn footprint(&self, link: LvalueId) -> Rc<CellSet> {
        self.lvalues.footprints.get(link, |_| {
            self.spend(4 * self.numbered(link).locs().len());
            self.cells_in(&self.numbered(link)).into()
        })
    }

    /// Whether these cells have a part of the link, wherever it is.
    pub(super) fn covers(&self, cells: &CellSet, link: LvalueId) -> bool {
        let places = self
            .lvalues
            .places
            .get(link, |_| self.numbered(link).locs().iter().map(|&it| self.cells_at(it)).collect());
        self.spend(places.len() / 4);
        places.iter().all(|it| cells.meets(it))
    }

    /// The cells that each link of a path may be in at any time.
    pub(super) fn route(&self, path: &Path) -> Rc<[Rc<CellSet>]> {
        self.lvalues.routes.get(path.clone(), |_| match path.is_in_transit() {
            true => Rc::default(),
            false => self.lvalues(&self.anytime, path).map(|it| self.footprint(it)).collect(),
        })
    }
}
