//! Offline reduction: merges variables that must end with the same set, and drops empty ones.
//!
//! It is hash-based value numbering (Hardekopf and Lin, SAS 2007) that also numbers loads and field
//! steps. No answer changes: a cycle of copies has one set in every solution, and so do two
//! variables that are defined by the same operations on the same variables.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use super::Facts;
use crate::graph::{self, Groups};
use crate::program::{ObjId, Step, VarId};

/// For each variable, the one that stands for it in the reduced facts. `None` if it is empty.
pub type Renaming = TiVec<VarId, Option<VarId>>;

/// One thing that flows into a variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Source {
    Addr(ObjId),
    Copy(u32),
    Load(u32),
    /// The base, and the number of the step.
    Field(u32, u32),
    /// An indirect call or outside code, which only the solver can find. It names its own variable.
    Solver(u32),
}

impl Source {
    fn variable(self) -> Option<u32> {
        match self {
            Self::Copy(variable) | Self::Load(variable) | Self::Field(variable, _) => Some(variable),
            Self::Addr(_) | Self::Solver(_) => None,
        }
    }

    /// The same source over the variable's stand-in. `None` if nothing can flow from it.
    fn renamed(self, rename: impl Fn(u32) -> Option<u32>) -> Option<Self> {
        Some(match self {
            Self::Copy(variable) => Self::Copy(rename(variable)?),
            Self::Load(variable) => Self::Load(rename(variable)?),
            Self::Field(variable, step) => Self::Field(rename(variable)?, step),
            Self::Addr(_) | Self::Solver(_) => self,
        })
    }
}

/// Rewrites the facts over fewer variables.
pub fn reduce(facts: &mut Facts) -> Renaming {
    let copies = Groups::new(facts.variables, facts.copy.iter().map(|&(dst, src)| (dst.0, src.0)));
    let leader = graph::components(facts.variables, |node| copies.get(node).iter().copied());
    let (sources, steps) = sources(facts, &leader);
    let mut numbering = Numbering::new(facts.variables, facts.memory.objects());
    for node in
        graph::postorder(facts.variables, |node| sources.get(node).iter().filter_map(|s| s.variable()))
    {
        numbering.visit(node, sources.get(node));
    }
    let renaming = numbering.renaming(&leader);
    facts.variables = numbering.definitions.len();
    write_definitions(facts, &numbering, &renaming, &steps);
    rename_uses(facts, &renaming);
    renaming
}

/// The sources of each cycle's leader, and the distinct steps that they refer to.
fn sources(facts: &Facts, leader: &[u32]) -> (Groups<Source>, Vec<Step>) {
    let lead = |variable: VarId| leader[usize::from(variable)];
    let mut steps = Vec::new();
    let mut numbers = FxHashMap::default();
    let mut all: Vec<(u32, Source)> = Vec::with_capacity(facts.variables * 2);
    all.extend(facts.addr.iter().map(|&(dst, object)| (lead(dst), Source::Addr(object))));
    all.extend(facts.copy.iter().map(|&(dst, src)| (lead(dst), Source::Copy(lead(src)))));
    all.extend(facts.load.iter().map(|&(dst, from)| (lead(dst), Source::Load(lead(from)))));
    for &(dst, base, step) in &facts.field {
        let number = *numbers.entry(step).or_insert_with(|| {
            steps.push(step);
            steps.len() as u32 - 1
        });
        all.push((lead(dst), Source::Field(lead(base), number)));
    }
    let bound = facts.parameter.iter().map(|tuple| tuple.2).chain(facts.result.iter().map(|tuple| tuple.2));
    all.extend(bound.map(|variable| (lead(variable), Source::Solver(lead(variable)))));
    (Groups::new(facts.variables, all.iter().copied()), steps)
}

type Definition = SmallVec<[Source; 2]>;

struct Numbering {
    /// The visited variable that each one equals; itself until it is visited; `None` if it is empty.
    same_as: Vec<Option<u32>>,
    /// The first variable with each definition. The commonest have plain tables, which miss the cache less.
    by_address: TiVec<ObjId, Option<u32>>,
    by_load: Vec<Option<u32>>,
    by_source: FxHashMap<Source, u32>,
    by_sources: FxHashMap<Definition, u32>,
    /// The variables that remain, sources first.
    definitions: Vec<(u32, Definition)>,
}

impl Numbering {
    fn new(variables: usize, objects: usize) -> Self {
        Self {
            same_as: (0..variables as u32).map(Some).collect(),
            by_address: vec![None; objects].into(),
            by_load: vec![None; variables],
            by_source: FxHashMap::default(),
            by_sources: FxHashMap::default(),
            definitions: Vec::new(),
        }
    }

    fn visit(&mut self, node: u32, sources: &[Source]) {
        let renamed = sources.iter().filter_map(|source| source.renamed(|variable| self.find(variable)));
        let mut definition: Definition = renamed.filter(|&source| source != Source::Copy(node)).collect();
        definition.sort_unstable();
        definition.dedup();
        let same = match definition[..] {
            [] => None,
            [Source::Copy(other)] => Some(other),
            [Source::Addr(object)] => Some(*self.by_address[object].get_or_insert(node)),
            [Source::Load(from)] => Some(*self.by_load[from as usize].get_or_insert(node)),
            [Source::Solver(_)] => Some(node),
            [source] => Some(*self.by_source.entry(source).or_insert(node)),
            _ => Some(match self.by_sources.entry(definition.clone()) {
                Entry::Occupied(earlier) => *earlier.get(),
                Entry::Vacant(first) => *first.insert(node),
            }),
        };
        self.same_as[node as usize] = same;
        if same == Some(node) {
            self.definitions.push((node, definition));
        }
    }

    /// A chain is longer than one link only where a cycle made a variable copy an unvisited one.
    fn find(&self, mut variable: u32) -> Option<u32> {
        loop {
            match self.same_as[variable as usize]? {
                same if same == variable => return Some(same),
                other => variable = other,
            }
        }
    }

    fn renaming(&self, leader: &[u32]) -> Renaming {
        let mut dense = vec![None; leader.len()];
        for (number, &(node, _)) in self.definitions.iter().enumerate() {
            dense[node as usize] = Some(VarId::from(number));
        }
        leader.iter().map(|&node| dense[self.find(node)? as usize]).collect()
    }
}

fn write_definitions(facts: &mut Facts, numbering: &Numbering, renaming: &Renaming, steps: &[Step]) {
    (facts.addr, facts.copy, facts.load, facts.field) = Default::default();
    for (number, (_, definition)) in numbering.definitions.iter().enumerate() {
        let dst = VarId::from(number);
        for source in definition {
            match source.renamed(|variable| Some(renaming[VarId(variable)]?.0)) {
                Some(Source::Addr(object)) => facts.addr.push((dst, object)),
                Some(Source::Copy(src)) => facts.copy.push((dst, VarId(src))),
                Some(Source::Load(from)) => facts.load.push((dst, VarId(from))),
                Some(Source::Field(base, step)) => facts.field.push((dst, VarId(base), steps[step as usize])),
                Some(Source::Solver(_)) | None => {}
            }
        }
    }
}

fn rename_uses(facts: &mut Facts, to: &Renaming) {
    fn rewrite<T: Copy + Ord>(relation: &mut Vec<T>, rename: impl Fn(T) -> Option<T>) {
        *relation = relation.iter().filter_map(|&tuple| rename(tuple)).collect();
        relation.sort_unstable();
        relation.dedup();
    }
    rewrite(&mut facts.store, |(p, q)| Some((to[p]?, to[q]?)));
    rewrite(&mut facts.mem_copy, |(p, q, size)| Some((to[p]?, to[q]?, size)));
    rewrite(&mut facts.initial, |(cell, q)| Some((cell, to[q]?)));
    rewrite(&mut facts.call, |(site, p, shape)| Some((site, to[p]?, shape)));
    rewrite(&mut facts.argument, |(site, slot, q)| Some((site, slot, to[q]?)));
    rewrite(&mut facts.result, |(site, slot, p)| Some((site, slot, to[p]?)));
    rewrite(&mut facts.parameter, |(function, slot, p)| Some((function, slot, to[p]?)));
    rewrite(&mut facts.returns, |(function, slot, q)| Some((function, slot, to[q]?)));
}
