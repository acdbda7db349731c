//! Labels and edges to control flow. Without edges, the facts of a file follow one another.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Builder;
use super::names::Space;
use crate::error::Result;
use crate::graph::Groups;
use crate::program::{Body, Control, Object, ObjectKind, Point, PointId, Routine, Storage, Trail, VarId};
use crate::read::atoms::schema::{Relation, is_private};
use crate::read::atoms::table::{Fact, facts};
use crate::read::globals::content;

/// How much to make of the order of facts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Ignored,
    /// Only edges count, as files of statements say what runs.
    Edges,
    EdgesOrLines,
}

/// The label that a fact carries or declares.
pub fn declared_label<'a>(fact: Fact<'a>) -> Option<&'a str> {
    if fact.relation() == Relation::Point { fact.given(0) } else { fact.label() }
}

/// Whether the fact is something that happens, rather than a part of a call or an interface.
fn happens(fact: Fact<'_>) -> bool {
    fact.relation() <= Relation::Call || fact.relation() == Relation::Marker
}

type Labels<'a> = FxHashMap<(usize, &'a str), PointId>;

impl<'a> Builder<'_, 'a> {
    /// The statements of the Nth fact have the indices `bounds[N]..bounds[N + 1]`.
    pub(super) fn control(&mut self, order: Order, bounds: &[usize]) -> Result<()> {
        let tables = self.declared.tables;
        let has = |relation| facts(tables).any(|fact| fact.relation() == relation);
        if order == Order::Ignored || tables.is_empty() {
            return Ok(());
        }
        let mut control = Control::default();
        let points = if has(Relation::Edge) {
            self.follow_edges(&mut control)?
        } else if order == Order::Edges || has(Relation::Unordered) || tables.iter().any(|it| it.is_unordered)
        {
            return Ok(());
        } else {
            self.follow_lines(bounds, &mut control)?
        };
        let mut markers = 0..;
        for ((fact, point), range) in facts(tables).zip(points).zip(bounds.windows(2)) {
            point.inspect(|&point| control.place(range[0]..range[1], point));
            match fact.relation() {
                Relation::Call => {
                    let call = self.call_id(fact)?;
                    self.program.calls[call].point = point;
                }
                Relation::Marker => self.program.markers[markers.next().unwrap_or_default()].point = point,
                Relation::Main => control.main = Some(self.function(fact, 0, Body::Defined)?),
                Relation::EntryFunction => control.entries.push(self.function(fact, 0, Body::Defined)?),
                Relation::Destructor => {
                    let function = self.function(fact, 0, Body::Defined)?;
                    control.entries.push(function);
                    control.destructors.push(function);
                }
                Relation::Foreign => control.foreign.push(self.object(fact, 0)?),
                Relation::Lasting => {
                    let variable = self.variable(fact, 0)?;
                    self.program.lasting.push(variable);
                }
                _ => {}
            }
        }
        self.fill_plain_variables();
        self.program.control = Some(control);
        Ok(())
    }

    /// A variable of which nothing else is said is one word, even if only its address is ever used.
    fn fill_plain_variables(&mut self) {
        for index in 0..self.program.symbols.len() {
            if let [Storage::Object(id)] = self.program.symbols[index].storage[..]
                && let Object { size: None, ty: None, period: 0 | 1, .. } = self.program.objects[id]
                && self.program.symbols[index].ty.is_none()
            {
                content(self.program, id);
            }
        }
    }

    /// The point of each fact, from top to bottom. What belongs to a function may happen at any time.
    fn follow_lines(&mut self, bounds: &[usize], control: &mut Control) -> Result<Vec<Option<PointId>>> {
        let locals = self.locals();
        let (mut trail, routine) = Trail::start(control, None, 0);
        let (mut points, mut named) = (Vec::new(), FxHashSet::default());
        for (fact, range) in facts(self.declared.tables).zip(bounds.windows(2)) {
            let caller = match fact.relation() {
                Relation::Call => fact.given(2),
                Relation::Marker => fact.given(3),
                _ => None,
            };
            let mut variables =
                self.program.statements[range[0]..range[1]].iter().flat_map(|it| it.variables());
            let is_inside = caller.is_some() || variables.any(|it| locals.contains(&it));
            if !happens(fact) || is_inside || fact.relation() == Relation::Initial {
                points.push(None);
                continue;
            }
            let point = trail.step(control, 0, self.place_or_own(fact, usize::MAX)?);
            let label = fact.label().filter(|&label| named.insert(label));
            control.labels.extend(label.map(|label| (label.to_owned(), point)));
            points.push(Some(point));
        }
        trail.jump(control, 0, routine.exit);
        control.note = Some("the facts have no `edge`, so they are read from top to bottom".to_owned());
        Ok(points)
    }

    fn locals(&self) -> FxHashSet<VarId> {
        let on_stack =
            self.program.objects.iter().filter(|object| matches!(object.kind, ObjectKind::Stack(_)));
        let slots = self
            .program
            .functions
            .iter()
            .flat_map(|it| it.params.iter().chain(&it.results).chain([&it.rest]));
        on_stack.map(|object| &object.variable).chain(slots).flatten().copied().collect()
    }

    /// The point of each fact, by its label.
    fn follow_edges(&mut self, control: &mut Control) -> Result<Vec<Option<PointId>>> {
        let (_, top) = Trail::start(control, None, 0);
        let (mut labels, mut points) = (Labels::default(), Vec::new());
        labels.extend([("entry", top.entry), ("exit", top.exit)].map(|(name, it)| ((usize::MAX, name), it)));
        for fact in facts(self.declared.tables) {
            points.push(
                declared_label(fact)
                    .map(|label| self.point(fact, label, &mut labels, control))
                    .transpose()?,
            );
        }
        for fact in facts(self.declared.tables) {
            let at = |column| {
                let found = labels.get(&Space::<()>::key(fact, fact.name(column)?)).copied();
                found.ok_or_else(|| fact.undeclared(column, "a label", labels.keys().map(|key| key.1)))
            };
            match fact.relation() {
                Relation::Edge => control.edges.push((at(0)?, at(1)?)),
                Relation::Unwind => control.unwinds.push((at(0)?, at(1)?)),
                Relation::Weak => control.points[at(0)?].weak = true,
                Relation::Routine => {
                    let (entry, exit, function) = (at(0)?, at(1)?, self.given_function(fact, 2)?);
                    [entry, exit].into_iter().for_each(|point| control.points[point].function = function);
                    control.routines.push(Routine { entry, exit });
                }
                Relation::Point => {
                    let (point, function) = (at(0)?, self.given_function(fact, 1)?);
                    (control.points[point].function, control.points[point].place) =
                        (function, self.place(fact, 3)?);
                    control.labels.extend(fact.given(2).map(|name| (name.to_owned(), point)));
                }
                _ => {}
            }
        }
        connect_ends(control, top);
        Ok(points)
    }

    fn point(
        &mut self,
        fact: Fact<'a>,
        label: &'a str,
        labels: &mut Labels<'a>,
        control: &mut Control,
    ) -> Result<PointId> {
        let key = Space::<()>::key(fact, label);
        if let Some(&known) = labels.get(&key) {
            return Ok(known);
        }
        let point = control.new_point(None, self.place_or_own(fact, usize::MAX)?);
        labels.insert(key, point);
        control.labels.extend((!is_private(label)).then(|| (label.to_owned(), point)));
        Ok(point)
    }
}

/// Gives the points of each routine its function. The others belong to `top`: unless the facts say
/// otherwise, it starts wherever nothing leads to, and ends wherever nothing follows.
fn connect_ends(control: &mut Control, top: Routine) {
    let successors = Groups::new(control.points.len(), control.edges.iter().map(|&(from, to)| (from.0, to)));
    let mut seen = vec![false; control.points.len()];
    let mut visit = |control: &mut Control, start: PointId| {
        let function = control.points[start].function;
        let (mut pending, is_new) = (vec![start], !seen[usize::from(start)]);
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut seen[usize::from(point)], true) {
                control.points[point].function = function;
                pending.extend(successors.get(point.0));
            }
        }
        is_new
    };
    for routine in control.routines.clone() {
        visit(control, routine.entry);
    }
    let entered: FxHashSet<PointId> = control.edges.iter().map(|edge| edge.1).collect();
    let own = |(id, point): (PointId, &Point)| (id > top.exit && point.function.is_none()).then_some(id);
    let mut free: Vec<PointId> = control.points.iter_enumerated().filter_map(own).collect();
    if control.routines.iter().skip(1).any(|routine| control.points[routine.entry].function.is_none()) {
        free.clear();
    }
    if !entered.contains(&top.exit) {
        let last = free.iter().filter(|point| successors.get(point.0).is_empty());
        control.edges.extend(last.map(|&point| (point, top.exit)));
    }
    if successors.get(top.entry.0).is_empty() {
        control.edges.extend(free.is_empty().then_some((top.entry, top.exit)));
        free.sort_by_key(|point| entered.contains(point));
        for point in free {
            if visit(control, point) {
                control.edges.push((top.entry, point));
            }
        }
    }
}
