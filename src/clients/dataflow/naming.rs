//! What cells and points are called, and how the number in a cell prints.

use crate::graph::sorted;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use super::context::{Dataflow, Naming, Ranking};
use crate::program::{ObjectKind, PointId, Scalar, Storage, Type, TypeKind};
use crate::solve::modref::{Cell, Position};

impl Naming {
    pub fn new(flow: &Dataflow<'_>) -> Self {
        let (program, control) = (flow.program, flow.control);
        let mut known = FixedBitSet::with_capacity(program.objects.len());
        let lasting =
            program.objects.iter_enumerated().filter(|(_, it)| !matches!(it.kind, ObjectKind::Stack(_)));
        known.extend(lasting.map(|(id, _)| usize::from(id)));
        let storage =
            program.symbols.iter().filter(|symbol| !symbol.temporary).flat_map(|symbol| &symbol.storage);
        known.extend(
            storage.filter_map(|kept| if let Storage::Object(id) = *kept { Some(id.into()) } else { None }),
        );
        let labels: FxHashMap<_, _> =
            control.labels.iter().enumerate().rev().map(|(index, it)| (it.1, index)).collect();
        let mut statements: TiVec<PointId, Option<PointId>> = vec![None; control.points.len()].into();
        for body in &flow.bodies {
            for (index, block) in body.blocks.iter().enumerate() {
                let mut start = block.predecessors.first().and_then(|&it| statements[body.last_point(it)?]);
                for (point, _) in body.points_of(index) {
                    start = (control.points[point].place.is_some() || labels.contains_key(&point))
                        .then_some(point)
                        .or(start);
                    statements[point] = start;
                }
            }
        }
        let label_names = control.labels.iter().map(|it| it.0.clone()).collect();
        Self { known, labels, label_names, statements, files: crate::query::Files::new(program) }
    }
}

impl Ranking {
    pub fn of(&self, cell: Cell) -> Option<u32> {
        self.ranks[cell.index()]
    }

    /// In order, and each once.
    pub fn of_all(&self, cells: impl Iterator<Item = Cell>) -> Vec<u32> {
        let ranks = Vec::from_iter(cells.filter_map(|cell| self.of(cell)));
        if ranks.len() * 64 < self.texts.len() {
            return sorted(ranks);
        }
        let mut found = FixedBitSet::with_capacity(self.texts.len());
        ranks.into_iter().for_each(|rank| found.insert(rank as usize));
        found.ones().map(|rank| rank as u32).collect()
    }
}

impl Dataflow<'_> {
    /// The texts are the names with this suffix, which is `@` or nothing.
    pub(super) fn ranking(&self, suffix: &str) -> &Ranking {
        self.rankings[suffix.len()].get_or_init(|| {
            let named = self.effects.cells.all().filter(|&cell| self.is_named(cell));
            let mut ranking = Ranking { texts: Vec::new(), ranks: vec![None; self.effects.cells.len()] };
            for (text, cell) in sorted(named.map(|cell| ([self.kept_name(cell), suffix].concat(), cell))) {
                ranking.texts.extend((ranking.texts.last() != Some(&text)).then_some(text));
                ranking.ranks[cell.index()] = Some(ranking.texts.len() as u32 - 1);
            }
            ranking
        })
    }

    pub(crate) fn naming(&self) -> &Naming {
        self.naming.get_or_init(|| Naming::new(self))
    }

    /// `x`, `s.f` or `heap@3.next`. Several cells may have one name.
    pub fn cell_name(&self, cell: Cell) -> String {
        self.kept_name(cell).to_owned()
    }

    pub(crate) fn kept_name(&self, cell: Cell) -> &str {
        let name = || match self.effects.cells.position(cell) {
            Position::Memory(object, at, size) => self.analysis.part_name(object, at, size),
            Position::Symbol(symbol) => self.analysis.variable_name(symbol).to_owned(),
            Position::Variable(variable) => format!("%{}", variable.0),
        };
        self.cell_names[cell.index()].get_or_init(name)
    }

    /// Whether the source has a name for it.
    pub(crate) fn is_named(&self, cell: Cell) -> bool {
        match self.effects.cells.position(cell) {
            Position::Memory(object, ..) => self.naming().known[object.into()],
            holder => matches!(holder, Position::Symbol(_)),
        }
    }

    /// Sizes count objects, as each analysis has fields of its own.
    pub(crate) fn count_objects(&self, cells: impl Iterator<Item = Cell>) -> usize {
        let mut objects = FixedBitSet::with_capacity(self.program.objects.len());
        cells
            .filter_map(|cell| self.effects.cells.object(cell))
            .for_each(|object| objects.insert(object.into()));
        objects.intersection_count(&self.naming().known)
    }

    fn declared_type(&self, cell: Cell) -> Option<&Type> {
        let ty = match self.effects.cells.position(cell) {
            Position::Memory(object, at, size) => self.analysis.part_type(object, at, size),
            Position::Symbol(symbol) => self.program.symbols[symbol].ty,
            Position::Variable(_) => None,
        };
        Some(&self.program.types[ty?])
    }

    /// What the program reads a cell as, as far as that is known.
    pub(crate) fn cell_type(&self, cell: Cell) -> Scalar {
        self.cell_types[cell.index()]
    }

    /// The integer type that the source gives a cell. IR itself has no signs.
    pub(crate) fn declared_integer(&self, cell: Cell) -> Option<Scalar> {
        let ty = self.declared_type(cell)?;
        let size = ty.size.filter(|size| (1..=8).contains(size))?;
        Some(Scalar::Int { bits: 8 * size as u8, signed: ty.signed? })
    }

    /// Whether it has more or fewer bytes than what it is named after, and so another value.
    pub(crate) fn is_misnamed(&self, cell: Cell) -> bool {
        let Position::Memory(.., own) = self.effects.cells.position(cell) else { return false };
        // Statements tell memory of no type by its first byte.
        let is_untyped = own == 1 && self.language.is_untyped && self.cell_type(cell) == Scalar::Untyped;
        !is_untyped && self.declared_type(cell).and_then(|ty| ty.size).is_some_and(|size| size != own)
    }

    /// How a constant in a cell prints. `None` if the cell is no integer that the source names.
    pub(crate) fn number_in(&self, cell: Cell, number: i64) -> Option<String> {
        let declared = self.declared_type(cell);
        let is_integer = |ty: &Type| {
            ty.kind == TypeKind::Scalar
                && !["float", "double", "f32", "f64"].iter().any(|it| ty.name.contains(it))
        };
        if !self.is_named(cell) || !declared.is_none_or(is_integer) || self.is_misnamed(cell) {
            return None;
        }
        let accessed = if self.language.has_signs { self.cell_type(cell) } else { Scalar::Untyped };
        let (ty, number) = (self.declared_integer(cell).unwrap_or(accessed), accessed.wrap(number)?);
        let number = ty.wrap(number)?;
        Some(if ty == (Scalar::Int { bits: 64, signed: false }) {
            (number as u64).to_string()
        } else {
            number.to_string()
        })
    }

    pub(crate) fn label(&self, point: PointId) -> Option<&str> {
        self.naming().labels.get(&point).map(|&index| self.control.labels[index].0.as_str())
    }

    /// The label of the statement that a point is in, or else its line.
    pub(crate) fn point_name(&self, point: PointId) -> String {
        self.naming().statements[point].map_or_else(|| "entry".to_owned(), |start| self.name_of_start(start))
    }

    pub(crate) fn name_of_start(&self, start: PointId) -> String {
        let line = || {
            let line = self.naming().files.line(self.control.points[start].place?);
            // A numbered listing has labels that are not its lines, and a question means the label.
            let file = std::path::Path::new(self.analysis.path_of(None))
                .file_name()
                .filter(|_| self.naming().label_names.contains(&line));
            Some(file.map_or_else(|| line.clone(), |file| format!("{}:{line}", file.to_string_lossy())))
        };
        self.label(start).map(str::to_owned).or_else(line).unwrap_or_default()
    }
}
