//! What a question depends on. Everything else is left at Andersen's answer.

use fixedbitset::FixedBitSet;

use crate::graph::Groups;
use crate::program::{ObjId, VarId};
use crate::solve::flow::graph::{At, Effect};
use crate::solve::flow::regions::{FootprintId, RegionId};
use crate::solve::flow::tables::Tables;

pub struct Slice {
    pub variables: FixedBitSet,
    pub regions: FixedBitSet,
}

#[derive(Clone, Copy)]
enum Need {
    Variable(VarId),
    Region(RegionId),
    /// All that the node reads.
    Reads(At),
    /// All that the stores with this footprint write.
    Writes(FootprintId),
    /// Which functions are called, and with what.
    Calls,
}

impl Slice {
    pub fn everything(tables: &Tables) -> Self {
        let mut slice = Self::nothing(tables);
        slice.variables.insert_range(..);
        slice.regions.insert_range(..);
        slice
    }

    fn nothing(tables: &Tables) -> Self {
        let variables = FixedBitSet::with_capacity(tables.facts.variables + 2);
        Self { variables, regions: FixedBitSet::with_capacity(tables.regions.all.len()) }
    }

    pub fn of(tables: &Tables, variables: &[VarId], objects: &[ObjId]) -> Self {
        let (regions, sources) = (&tables.regions, sources(tables));
        let parts = |&object: &ObjId| {
            tables.cells.strong_in(object).iter().map(|&it| regions.of(it)).chain([regions.of_rest(object)])
        };
        let mut pending: Vec<Need> = objects.iter().flat_map(parts).flatten().map(Need::Region).collect();
        pending.extend(variables.iter().copied().map(Need::Variable));
        let (mut slice, mut has_calls) = (Self::nothing(tables), false);
        let mut footprints = FixedBitSet::with_capacity(regions.footprints.len());
        while let Some(need) = pending.pop() {
            match need {
                Need::Variable(it) if !slice.variables.put(it.into()) => pending.extend(sources.get(it.0)),
                Need::Region(it) if !slice.regions.put(it.into()) => {
                    pending.extend(
                        regions.written_by.get(it.0).iter().map(|&(footprint, _)| Need::Writes(footprint)),
                    );
                    pending.extend((!tables.stays_in_frame(it)).then_some(Need::Calls));
                }
                Need::Reads(node) => {
                    let footprint = regions.reads[node].filter(|&it| !footprints.put(it.into()));
                    pending.extend(
                        footprint
                            .iter()
                            .flat_map(|&it| &regions.footprints[it].regions)
                            .copied()
                            .map(Need::Region),
                    );
                }
                Need::Writes(it) if !footprints.put(it.into()) => {
                    regions.nodes.get(it.0).iter().for_each(|&node| pending.extend(operands(tables, node)));
                }
                Need::Calls if !std::mem::replace(&mut has_calls, true) => {
                    pending.extend(tables.facts.call.iter().map(|call| Need::Variable(call.1)));
                }
                _ => {}
            }
        }
        slice
    }
}

fn operands(tables: &Tables, node: At) -> Vec<Need> {
    match tables.graph.nodes[node].effect {
        Effect::Store { to, src, .. } => src.into_iter().chain([to.variable]).map(Need::Variable).collect(),
        Effect::Copy { to, from, .. } => {
            vec![Need::Variable(to.variable), Need::Variable(from.variable), Need::Reads(node)]
        }
        _ => Vec::new(),
    }
}

/// By variable, what its set is made from.
fn sources(tables: &Tables) -> Groups<Need> {
    let (graph, facts) = (&tables.graph, &tables.facts);
    let copies =
        facts.copy.iter().chain(&graph.if_unknown).copied().chain(facts.field.iter().map(|it| (it.0, it.1)));
    let mut all: Vec<(u32, Need)> = copies.map(|(dst, src)| (dst.0, Need::Variable(src))).collect();
    for (id, node) in graph.nodes.iter_enumerated() {
        if let Effect::Load { dst, from } = node.effect {
            all.extend([(dst.0, Need::Variable(from.variable)), (dst.0, Need::Reads(id))]);
        }
    }
    // Which argument goes to which parameter is found while solving, so each stands for all of its kind.
    let (passed, returned) = (facts.variables as u32, facts.variables as u32 + 1);
    all.extend(facts.parameter.iter().map(|it| (it.2.0, Need::Variable(VarId(passed)))));
    all.extend(facts.result.iter().map(|it| (it.2.0, Need::Variable(VarId(returned)))));
    all.extend(facts.argument.iter().map(|it| (passed, Need::Variable(it.2))));
    all.extend(facts.returns.iter().map(|it| (returned, Need::Variable(it.2))));
    all.extend([(passed, Need::Calls), (returned, Need::Calls)]);
    Groups::new(facts.variables + 2, all.iter().copied())
}
