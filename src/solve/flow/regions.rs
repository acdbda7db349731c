//! Regions: the cells that the same nodes may write, and that therefore travel along the same paths.
//!
//! Each strong cell is a region. The other cells of an object lie in one, which objects may share.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::cells::{Cells, members};
use super::graph::{At, Effect, Graph, Reach, Spread};
use super::objects::Life;
use crate::dominators::Definitions;
use crate::facts::{Loc, Memory};
use crate::graph::{Groups, sorted};
use crate::ids::id_type;
use crate::program::ObjId;
use crate::solve::Solution;
use crate::trie::Bits;
use crate::variant::Updates;

id_type!(
    /// Cells that travel together.
    RegionId
);
id_type!(
    /// The regions that an access may touch. Accesses through equal sets share one.
    FootprintId
);

#[derive(Debug)]
pub struct Region {
    pub life: Life,
    /// Its one cell, if that is strong.
    pub strong: Option<Loc>,
    /// The functions that may write it, themselves or through callees.
    pub writers: OnceLock<Bits>,
    /// The nodes that may change it, if they are few.
    pub changes: OnceLock<Option<Definitions>>,
}

#[derive(Debug, Default)]
pub struct Footprint {
    /// Sorted.
    pub regions: Vec<RegionId>,
    /// Those that a store may replace, sorted.
    pub replaced: Vec<RegionId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Shape {
    Load,
    Store(Spread, u32),
    CopyFrom(Option<u32>),
    CopyTo(Option<u32>, u32),
}

#[derive(Debug)]
pub struct Regions {
    pub all: TiVec<RegionId, Region>,
    pub footprints: TiVec<FootprintId, Footprint>,
    /// By node.
    pub reads: TiVec<At, Option<FootprintId>>,
    pub writes: TiVec<At, Option<FootprintId>>,
    /// By footprint, the nodes that have it.
    pub nodes: Groups<At>,
    /// By region, the footprints of loads and of stores that have it, and its position in each.
    pub read_by: Groups<(FootprintId, u32)>,
    pub written_by: Groups<(FootprintId, u32)>,
    of_strong: FxHashMap<Loc, RegionId>,
    of_rest: TiVec<ObjId, Option<RegionId>>,
}

/// What an access touches, before objects have regions.
#[derive(Default)]
struct Touched {
    strong: Vec<Loc>,
    replaced: Vec<Loc>,
    rest: Vec<ObjId>,
}

impl Touched {
    fn new(cells: &Cells, locs: impl Iterator<Item = Loc>, shape: Shape) -> Self {
        let mut touched = Self::default();
        let (spread, replaces, has_rest) = match shape {
            Shape::Load => (Spread::Word, 0, true),
            Shape::Store(spread, replaces) => (spread, replaces, spread == Spread::Word),
            Shape::CopyFrom(size) => (Spread::Plain(Memory::exact_copy(size)), 0, true),
            Shape::CopyTo(size, replaces) => (Spread::Plain(Memory::exact_copy(size)), replaces, true),
        };
        for loc in locs.filter(|loc| cells.life(loc.object) != Life::Steady) {
            if !cells.strong_in(loc.object).is_empty() {
                // A copy from or to an element of an array may stray between the elements.
                let is_wide = has_rest && spread != Spread::Word && !loc.at.is_exact();
                let strong = cells
                    .written(loc, if is_wide { Spread::Plain(None) } else { spread })
                    .into_iter()
                    .filter(|&cell| cells.is_strong(cell));
                let first = touched.strong.len();
                touched.strong.extend(strong);
                touched.replaced.extend(
                    touched.strong[first..].iter().filter(|&&cell| cells.covers(loc, replaces, cell)),
                );
            }
            let is_all_strong = cells.is_strong(loc) && (spread == Spread::Word || loc.is_any());
            touched.rest.extend((has_rest && !is_all_strong).then_some(loc.object));
        }
        Self { rest: sorted(touched.rest), ..touched }
    }
}

impl Regions {
    /// Weak updates have the same regions, so that cells pass by the same calls. Else they could have
    /// fewer targets than under strong ones.
    pub fn new(graph: &Graph, cells: &Cells, andersen: &Solution, updates: Updates) -> Self {
        let mut ids: FxHashMap<(Reach, Shape), FootprintId> = FxHashMap::default();
        let mut touched: TiVec<FootprintId, (Touched, bool)> = TiVec::new();
        let mut footprint = |(reach, shape)| {
            *ids.entry((reach, shape)).or_insert_with(|| {
                let writes = matches!(shape, Shape::Store(..) | Shape::CopyTo(..));
                touched.push_and_get_key((Touched::new(cells, members(andersen, reach), shape), writes))
            })
        };
        let (reads, writes): (TiVec<At, _>, TiVec<At, _>) = (graph.nodes.iter())
            .map(|node| match node.effect {
                Effect::Load { from, .. } => (Some((from.reach, Shape::Load)), None),
                Effect::Store { to, spread, replaces, .. } => {
                    (None, Some((to.reach, Shape::Store(spread, replaces))))
                }
                Effect::Copy { to, from, size, replaces } => (
                    Some((from.reach, Shape::CopyFrom(size))),
                    Some((to.reach, Shape::CopyTo(size, replaces))),
                ),
                _ => (None, None),
            })
            .map(|(read, written)| (read.map(&mut footprint), written.map(&mut footprint)))
            .unzip();

        let mut all = TiVec::new();
        let mut region = |object, strong| {
            all.push_and_get_key(Region {
                life: cells.life(object),
                strong,
                writers: OnceLock::new(),
                changes: OnceLock::new(),
            })
        };
        let strong = cells.natures.keys().flat_map(|object| cells.strong_in(object));
        let of_strong: FxHashMap<Loc, RegionId> =
            strong.map(|&cell| (cell, region(cell.object, Some(cell)))).collect();
        let classes = classes(cells.natures.len(), touched.iter().filter(|it| it.1).map(|it| &it.0.rest[..]));
        let mut by_class = FxHashMap::default();
        let rest = |object: ObjId| {
            let key = (classes[usize::from(object)], cells.life(object));
            let has_rest = key.1 != Life::Steady && !cells.is_strong(Loc::any(object));
            has_rest.then(|| *by_class.entry(key).or_insert_with(|| region(object, None)))
        };
        let of_rest: TiVec<ObjId, Option<RegionId>> = cells.natures.keys().map(rest).collect();

        let numbered = |(touched, _): &(Touched, bool)| Footprint {
            regions: sorted(
                touched
                    .strong
                    .iter()
                    .map(|it| of_strong[it])
                    .chain(touched.rest.iter().filter_map(|&it| of_rest[it])),
            ),
            replaced: sorted(
                touched.replaced.iter().filter(|_| updates == Updates::Strong).map(|it| of_strong[it]),
            ),
        };
        let footprints: TiVec<FootprintId, Footprint> = touched.iter().map(numbered).collect();
        let by_region = |writes: bool| {
            let wanted = footprints.iter_enumerated().filter(|(id, _)| touched[*id].1 == writes);
            Groups::new(
                all.len(),
                wanted.flat_map(|(id, it)| {
                    (0..).zip(&it.regions).map(move |(index, region)| (region.0, (id, index)))
                }),
            )
        };
        let accesses = [&reads, &writes].into_iter().flat_map(|side| side.iter_enumerated());
        Self {
            nodes: Groups::new(
                footprints.len(),
                accesses.filter_map(|(node, footprint)| Some(((*footprint)?.0, node))),
            ),
            read_by: by_region(false),
            written_by: by_region(true),
            all,
            footprints,
            reads,
            writes,
            of_strong,
            of_rest,
        }
    }

    /// `None` for a cell of a steady object.
    pub fn of(&self, cell: Loc) -> Option<RegionId> {
        self.of_strong.get(&cell).copied().or_else(|| self.of_rest(cell.object))
    }

    /// The region of all the object's cells that are not strong.
    pub fn of_rest(&self, object: ObjId) -> Option<RegionId> {
        *self.of_rest.get(object)?
    }

    pub fn writers(&self, region: RegionId) -> impl Iterator<Item = At> + '_ {
        self.written_by.get(region.0).iter().flat_map(|(footprint, _)| self.nodes.get(footprint.0)).copied()
    }

    /// The regions whose cell Andersen's analysis lets the node replace.
    pub fn replaced(&self, node: At) -> &[RegionId] {
        self.writes[node].map_or(&[], |footprint| &self.footprints[footprint].replaced)
    }

    pub fn may_replace(&self, node: At, region: RegionId) -> bool {
        self.replaced(node).binary_search(&region).is_ok()
    }
}

/// A number for each object, which is the same for those that lie in exactly the same lists.
fn classes<'a>(objects: usize, lists: impl Iterator<Item = &'a [ObjId]>) -> Vec<usize> {
    let mut classes = vec![0; objects];
    // For each class, the last list that split it and the class of its members in that list.
    let mut splits = vec![(usize::MAX, 0)];
    for (number, list) in lists.enumerate() {
        for &object in list {
            let class = &mut classes[usize::from(object)];
            if splits[*class].0 != number {
                splits[*class] = (number, splits.len());
                splits.push((usize::MAX, 0));
            }
            *class = splits[*class].1;
        }
    }
    classes
}
