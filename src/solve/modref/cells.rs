//! The pieces of memory that the program accesses, and sets of them.
//!
//! A cell is what one access covers in one object, so cells may overlap: `s` and `s.f` are two.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use crate::program::{ObjId, Offsets, VarId};
use crate::trie::Bits;

/// A cell of at most so many bytes is found by its start.
const SHORT: u32 = 16;

/// A variable, a field or some part of the heap. Its name is [`Dataflow::cell_name`](crate::dataflow::Dataflow::cell_name).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(u32);

impl Cell {
    pub(crate) fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// Cells are numbered from zero.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Where a cell lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Position {
    /// This many bytes at each of these offsets.
    Memory(ObjId, Offsets, u32),
    /// A source variable that the compiler keeps in registers.
    Symbol(usize),
    /// A variable of a fact file that is in no object.
    Variable(VarId),
}

#[derive(Debug, Default)]
pub struct Cells {
    storages: Vec<Position>,
    numbers: FxHashMap<Position, Cell>,
    by_object: TiVec<ObjId, SmallVec<[Cell; 2]>>,
    /// The cell that is all of each object.
    wholes: TiVec<ObjId, Option<Cell>>,
    overlaps: Vec<OnceLock<SmallVec<[Cell; 2]>>>,
    /// The short cells at exact offsets, by their object and start, and by object its other cells.
    short: BTreeSet<(ObjId, i64, Cell)>,
    wide: TiVec<ObjId, SmallVec<[Cell; 2]>>,
    /// The cells that are one piece of memory at run time, and that only a step can change.
    pub single: FixedBitSet,
    /// The cells that only their own frame can reach.
    pub private: FixedBitSet,
    /// The cells that another thread or a signal handler may access while something writes them.
    pub shared: FixedBitSet,
}

impl Cells {
    pub fn new(objects: usize) -> Self {
        Self {
            by_object: vec![SmallVec::new(); objects].into(),
            wide: vec![SmallVec::new(); objects].into(),
            wholes: vec![None; objects].into(),
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.storages.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Cell> + use<> {
        (0..self.len()).map(Cell::new)
    }

    pub fn select(&self, is_wanted: impl Fn(Cell) -> bool) -> FixedBitSet {
        let mut found = FixedBitSet::with_capacity(self.len());
        found.extend(self.all().filter(|&cell| is_wanted(cell)).map(Cell::index));
        found
    }

    pub fn position(&self, cell: Cell) -> Position {
        self.storages[cell.index()]
    }

    pub fn object(&self, cell: Cell) -> Option<ObjId> {
        if let Position::Memory(object, ..) = self.position(cell) { Some(object) } else { None }
    }

    /// The source variable, if the cell is one that is kept in registers.
    pub fn symbol(&self, cell: Cell) -> Option<usize> {
        if let Position::Symbol(symbol) = self.position(cell) { Some(symbol) } else { None }
    }

    pub fn of_object(&self, object: ObjId) -> &[Cell] {
        &self.by_object[object]
    }

    pub fn find(&self, storage: Position) -> Option<Cell> {
        self.numbers.get(&storage).copied()
    }

    pub fn number(&mut self, storage: Position) -> Cell {
        *self.numbers.entry(storage).or_insert_with(|| {
            let cell = Cell::new(self.storages.len());
            self.storages.push(storage);
            self.overlaps.push(OnceLock::new());
            if let Position::Memory(object, at, size) = storage {
                self.by_object[object].push(cell);
                if at.is_exact() && size <= SHORT {
                    self.short.insert((object, at.start.into(), cell));
                } else {
                    self.wide[object].push(cell);
                }
            }
            cell
        })
    }

    pub fn whole(&mut self, object: ObjId) -> Cell {
        let cell =
            self.wholes[object].unwrap_or_else(|| self.number(Position::Memory(object, Offsets::ANY, 1)));
        *self.wholes[object].insert(cell)
    }

    /// The cells that may share a byte with this one, which is among them.
    pub fn overlapping(&self, cell: Cell) -> &[Cell] {
        self.overlaps[cell.index()].get_or_init(|| match self.position(cell) {
            Position::Memory(object, at, size) => self.meeting(object, at, size).collect(),
            Position::Symbol(_) | Position::Variable(_) => [cell].into_iter().collect(),
        })
    }

    /// The cells that may share a byte with `size` bytes at these offsets.
    pub fn meeting(&self, object: ObjId, at: Offsets, size: u32) -> impl Iterator<Item = Cell> + '_ {
        let meets = move |&cell: &Cell| matches!(self.position(cell), Position::Memory(_, it, length) if at.overlaps(size, it, length));
        let mut near = SmallVec::<[Cell; 8]>::new();
        if at.is_exact() {
            let bound = |distance: i64| (object, i64::from(at.start) + distance, Cell(0));
            near.extend(
                self.short.range(bound(-i64::from(SHORT))..bound(i64::from(size) + 1)).map(|it| it.2),
            );
            near.extend_from_slice(&self.wide[object]);
            near.sort_unstable();
        } else {
            near.extend_from_slice(&self.by_object[object]);
        }
        near.into_iter().filter(meets)
    }

    /// The cells that lie wholly in this one, which is a single one.
    pub fn within(&self, cell: Cell) -> impl Iterator<Item = Cell> + '_ {
        let bounds = |cell| match self.position(cell) {
            Position::Memory(_, at, size) => (i64::from(at.start), i64::from(at.start) + i64::from(size)),
            _ => (0, 0),
        };
        let (start, end) = bounds(cell);
        let is_inside =
            move |&it: &Cell| self.single[it.index()] && bounds(it).0 >= start && bounds(it).1 <= end;
        self.overlapping(cell).iter().copied().filter(is_inside)
    }

    /// The cells that may share a byte with one of these.
    fn around(&self, cells: &CellSet) -> CellSet {
        let is_covered = |&cell: &Cell| {
            self.object(cell)
                .and_then(|it| self.wholes[it])
                .is_some_and(|whole| whole != cell && cells.contains(whole))
        };
        cells
            .iter()
            .filter(|cell| !is_covered(cell))
            .flat_map(|cell| self.overlapping(cell))
            .copied()
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CellSet {
    Few(SmallVec<[Cell; 4]>),
    Many(FixedBitSet),
}

impl Default for CellSet {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl FromIterator<Cell> for CellSet {
    fn from_iter<I: IntoIterator<Item = Cell>>(cells: I) -> Self {
        let mut set = Self::default();
        cells.into_iter().for_each(|cell| set.insert(cell));
        set
    }
}

impl CellSet {
    const FEW: usize = 12;

    pub fn insert(&mut self, cell: Cell) {
        match self {
            Self::Few(cells) if cells.contains(&cell) => {}
            Self::Few(cells) if cells.len() < Self::FEW => cells.push(cell),
            Self::Few(cells) => {
                *self = Self::Many(cells.iter().chain([&cell]).map(|it| it.index()).collect())
            }
            Self::Many(bits) if cell.index() < bits.len() => bits.insert(cell.index()),
            Self::Many(bits) => bits.grow_and_insert(cell.index()),
        }
    }

    pub fn extend(&mut self, other: &Self) {
        match (&mut *self, other) {
            (_, Self::Few(cells)) => cells.iter().for_each(|&cell| self.insert(cell)),
            (Self::Many(bits), Self::Many(more)) => bits.union_with(more),
            (Self::Few(_), Self::Many(_)) => {
                let few = std::mem::replace(self, other.clone());
                self.extend(&few);
            }
        }
    }

    pub fn remove_all(&mut self, other: &FixedBitSet) {
        match self {
            Self::Few(cells) => cells.retain(|cell| !other.contains(cell.index())),
            Self::Many(bits) => bits.difference_with(other),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell> + '_ {
        let (few, many) = match self {
            Self::Few(cells) => (&cells[..], None),
            Self::Many(bits) => (&[][..], Some(bits)),
        };
        few.iter().copied().chain(many.into_iter().flat_map(|bits| bits.ones().map(Cell::new)))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Few(cells) => cells.len(),
            Self::Many(bits) => bits.count_ones(..),
        }
    }

    pub fn contains(&self, cell: Cell) -> bool {
        match self {
            Self::Few(cells) => cells.contains(&cell),
            Self::Many(bits) => bits.contains(cell.index()),
        }
    }

    pub fn meets_bits(&self, bits: &FixedBitSet) -> bool {
        match self {
            Self::Few(cells) => cells.iter().any(|cell| bits.contains(cell.index())),
            Self::Many(own) => !own.is_disjoint(bits),
        }
    }

    pub fn meets(&self, other: &Self) -> bool {
        match other {
            Self::Few(cells) => cells.iter().any(|&cell| self.contains(cell)),
            Self::Many(bits) => self.meets_bits(bits),
        }
    }
}

/// What an access or a call may read, or may write.
#[derive(Debug, Default)]
pub struct Region {
    pub cells: CellSet,
    /// The address may also be that of constant data, which has no cells.
    pub has_constants: bool,
    around: OnceLock<CellSet>,
    bits: OnceLock<Bits>,
}

impl Region {
    pub fn new(cells: CellSet, has_constants: bool) -> Self {
        Self { cells, has_constants, around: OnceLock::new(), bits: OnceLock::new() }
    }

    /// Adds its cells to a fact.
    pub fn add_to(&self, fact: &mut Bits) {
        match &self.cells {
            CellSet::Few(few) => fact.extend(few.iter().map(|cell| cell.index())),
            CellSet::Many(many) => fact.union_with(self.bits.get_or_init(|| many.ones().collect())),
        }
    }

    /// Every cell that may share a byte with it.
    pub fn around(&self, cells: &Cells) -> &CellSet {
        self.around.get_or_init(|| cells.around(&self.cells))
    }

    pub fn touches(&self, cell: Cell, cells: &Cells) -> bool {
        cells.overlapping(cell).iter().any(|&it| self.cells.contains(it))
    }

    /// Its only cell, if that is a single one.
    pub fn sole(&self, cells: &Cells) -> Option<Cell> {
        match &self.cells {
            CellSet::Few(few) if few.len() == 1 && !self.has_constants => Some(few[0]),
            _ => None,
        }
        .filter(|cell| cells.single[cell.index()])
    }
}
