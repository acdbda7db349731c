//! Which objects are one cell at run time, and in which frames each can be seen.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;
use typed_index_collections::TiVec;

use super::build::Stage;
use super::graph::{Effect, Graph, Reach};
use super::once::allocated_once;
use crate::program::{FuncId, ObjId, ObjectKind, VarId};
use crate::solve::SetId;
use crate::solve::callgraph::CallGraph;

/// How the contents of an object travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Life {
    /// They do not: every point has Andersen's answer. The object is constant, never holds a pointer,
    /// or is written at times that no path shows.
    Steady,
    Everywhere,
    /// As `Everywhere`, but each call of this function starts it afresh.
    Renewed(FuncId),
    /// A local that only its own frame can reach, and callees that cannot call its function again.
    /// It is one cell even if that function recurs.
    Confined(FuncId),
}

#[derive(Clone, Copy, Debug)]
pub struct Nature {
    pub life: Life,
    /// Wherever it can be seen, it stands for one piece of memory.
    pub is_single: bool,
    /// It has no fields because it is one word.
    pub is_scalar: bool,
    /// The same for the instances of a local of which at most one exists at a time.
    pub peer: ObjId,
}

/// `origins` tells which of the program's own objects each one is an instance of.
pub fn natures(
    stage: Stage<'_>,
    calls: &CallGraph,
    graph: &Graph,
    origins: &dyn Fn(ObjId) -> ObjId,
) -> TiVec<ObjId, Nature> {
    let (program, andersen) = (stage.program, stage.andersen);
    let leaked = leaked(stage, calls, graph);
    let (shared, volatile) = (written_by_threads(stage, calls, graph), FxHashSet::from_iter(&graph.volatile));
    let (in_memory, once) = (program.objects_in_memory(), allocated_once(stage, calls));
    let nature = |id: ObjId| {
        let object = &program.objects[id];
        let (life, is_single, peer) = match object.kind {
            ObjectKind::Stack(owner) => {
                let peer = if calls.is_solitary(owner) { origins(id) } else { id };
                match (leaked[id.into()], calls.is_reentrant(owner)) {
                    (false, _) => (Life::Confined(owner), true, peer),
                    (true, false) => (Life::Renewed(owner), true, peer),
                    (true, true) => (Life::Everywhere, false, id),
                }
            }
            ObjectKind::Heap => (Life::Everywhere, once.contains(&id), id),
            kind => (Life::Everywhere, matches!(kind, ObjectKind::Global | ObjectKind::Function(_)), id),
        };
        let is_steady = !andersen.memory().is_writable(id)
            || andersen.contents(id).next().is_none()
            || volatile.contains(&id)
            || shared[id.into()] && !matches!(life, Life::Confined(_));
        let is_word = object.size.map_or(object.variable.is_some(), |size| size <= program.word);
        // A word with fields has several locations, such as `s` and `(&s)[i]`, and only one of them may be strong.
        let is_scalar = object.period == 1 && is_word
            || object.period == 0 && object.size.is_some() && is_word && !andersen.memory().has_fields(id)
            || object.variable.is_some() && !in_memory[id]
            || matches!(object.kind, ObjectKind::Function(_));
        Nature { life: if is_steady { Life::Steady } else { life }, is_single, is_scalar, peer }
    };
    program.objects.keys().map(nature).collect()
}

fn objects_in(stage: Stage<'_>, sets: FxHashSet<SetId>) -> impl Iterator<Item = ObjId> {
    sets.into_iter().flat_map(move |set| stage.andersen.members(set)).map(|loc| loc.object)
}

/// The objects whose address may reach another frame of their function, or outlast their own.
fn leaked(stage: Stage<'_>, calls: &CallGraph, graph: &Graph) -> FixedBitSet {
    let (program, andersen) = (stage.program, stage.andersen);
    let params = |id: FuncId| {
        program.functions.get(id).into_iter().flat_map(|it| it.params.iter().chain([&it.rest])).flatten()
    };
    let sets_of = |variables: &mut dyn Iterator<Item = &VarId>| -> FxHashSet<SetId> {
        variables.map(|&it| andersen.set_of(it)).collect()
    };

    // A local whose address is not taken belongs to its frame, as a temporary does.
    let in_memory = program.objects_in_memory();
    let is_kept = |&id: &ObjId| in_memory[id] || !matches!(program.objects[id].kind, ObjectKind::Stack(_));
    let mut kept =
        sets_of(&mut graph.lasting.iter().chain(calls.concurrent.iter().flat_map(|&id| params(id))));
    kept.extend(
        program.objects.keys().filter(is_kept).flat_map(|id| andersen.contents(id)).map(|(_, set)| set),
    );
    kept.insert(stage.escaped);
    let mut leaked = FixedBitSet::with_capacity(program.objects.len());
    leaked.extend(objects_in(stage, kept).map(usize::from));

    let owner =
        |id: ObjId| if let ObjectKind::Stack(owner) = program.objects[id].kind { Some(owner) } else { None };
    let mut seen = FxHashSet::default();
    for (id, function) in program.functions.iter_enumerated() {
        let returned = objects_in(stage, sets_of(&mut function.results.iter().flatten()));
        leaked.extend(returned.filter(|&object| owner(object) == Some(id)).map(usize::from));
        let mut passed = sets_of(&mut params(id));
        passed.retain(|&set| calls.is_reentrant(id) && seen.insert((set, calls.cycle_of(id))));
        let comes_back = |&object: &ObjId| owner(object).is_some_and(|owner| calls.in_one_cycle(owner, id));
        leaked.extend(objects_in(stage, passed).filter(comes_back).map(usize::from));
    }
    // The variable of a local that another function uses too, as hand-written facts may have it.
    let lasting = FxHashSet::from_iter(&graph.lasting);
    let is_shared = |id: &ObjId| program.objects[*id].variable.is_some_and(|it| lasting.contains(&it));
    leaked.extend(program.objects.keys().filter(is_shared).map(usize::from));
    leaked
}

/// The objects that a thread or a signal handler may write.
fn written_by_threads(stage: Stage<'_>, calls: &CallGraph, graph: &Graph) -> FixedBitSet {
    let mut written = FixedBitSet::with_capacity(stage.program.objects.len());
    let mut sets = FxHashSet::from_iter(calls.is_threaded[calls.outside().into()].then_some(stage.escaped));
    for node in graph.nodes.iter().filter(|node| calls.is_threaded[node.function.into()]) {
        if let Effect::Store { to, .. } | Effect::Copy { to, .. } = node.effect {
            match to.reach {
                Reach::Set(set) => drop(sets.insert(set)),
                Reach::Cell(cell) => written.insert(cell.object.into()),
            }
        }
    }
    written.extend(objects_in(stage, sets).map(usize::from));
    written
}
