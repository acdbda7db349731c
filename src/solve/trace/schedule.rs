//! The facts of a program in the order of its text.

use rustc_hash::FxHashSet;

use crate::facts::Facts;
use crate::prepare::Prepared;
use crate::program::{Call, Place, Point, PointId, Program, Statement};
use crate::solve::flow::widened;

#[derive(Clone, Copy)]
pub enum Task {
    Statement(Statement),
    /// The indirect call with this index in [`Facts::call`].
    Call(usize),
}

impl Task {
    pub fn statement(self) -> Option<Statement> {
        if let Self::Statement(it) = self { Some(it) } else { None }
    }
}

pub struct Schedule {
    /// The facts that no line spells, such as those that tie a variable to its cell.
    pub standing: Vec<Statement>,
    /// What has no line comes first.
    pub lines: Vec<(Option<Place>, Vec<Task>)>,
}

impl Schedule {
    pub fn new(prepared: &Prepared, facts: &Facts) -> Self {
        // The copies for contexts have no control flow, so each takes the line of its origin.
        let (program, original, origins) = (prepared.program(), prepared.uncopied(), prepared.origins());
        let (all, lines) = (FxHashSet::from_iter(facts.statements()), lines_of_points(original));
        let point_of = |index| original.control.as_ref()?.point_of(origins.statements.origin(index));
        let point_of_call = |id| original.calls.get(origins.calls.origin(id))?.point;
        let written =
            widened(program, facts).into_iter().enumerate().map(|(index, it)| (point_of(index), it));
        let bound = program
            .calls
            .iter_enumerated()
            .flat_map(|(id, call)| bindings(program, call).map(move |it| (point_of_call(id), it)));
        let statements = written.chain(bound).filter(|it| all.contains(&it.1));
        let calls = facts.call.iter().enumerate().map(|(index, it)| (point_of_call(it.0), Task::Call(index)));
        let mut tasks =
            Vec::from_iter(statements.map(|(point, it)| (point, Task::Statement(it))).chain(calls));

        let line = |point: Option<PointId>| *lines.get(usize::from(point?))?;
        tasks.sort_by_key(|it| (line(it.0), it.0));
        let listed = FxHashSet::from_iter(tasks.iter().filter_map(|it| it.1.statement()));
        let runs = tasks.chunk_by(|a, b| line(a.0) == line(b.0));
        Self {
            standing: facts.statements().filter(|it| !listed.contains(it)).collect(),
            lines: runs.map(|run| (line(run[0].0), run.iter().map(|it| it.1).collect())).collect(),
        }
    }
}

/// A point without a place is part of the statement before it, or of its function's first line.
fn lines_of_points(program: &Program) -> Vec<Option<Place>> {
    let Some(control) = &program.control else { return Vec::new() };
    let (entries, mut line) = (FxHashSet::from_iter(control.routines.iter().map(|it| it.entry)), None);
    let of_point = |(id, point): (PointId, &Point)| {
        let header = || program.objects[program.functions[point.function?].object].place;
        let place =
            point.place.filter(|it| it.line > 0).or(if entries.contains(&id) { header() } else { line });
        line = place.map(|it| Place { column: 0, ..it });
        line
    };
    control.points.iter_enumerated().map(of_point).collect()
}

/// The copies that a direct call makes of its arguments and results.
fn bindings<'p>(program: &'p Program, call: &'p Call) -> impl Iterator<Item = Statement> {
    call.direct().into_iter().flat_map(move |callee| {
        let callee = &program.functions[callee];
        let params = callee.params.iter().copied().chain(std::iter::repeat(callee.rest));
        let passed = params.zip(call.args.iter().map(|it| it.variable()));
        let returned = call.results.iter().copied().zip(callee.results.iter().copied());
        passed.chain(returned).filter_map(|(dst, src)| Some(Statement::Copy { dst: dst?, src: src? }))
    })
}
