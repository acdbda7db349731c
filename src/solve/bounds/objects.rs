//! The objects that fit each demand, as ranges of their numbers.
//!
//! Objects that fit the same demands are numbered side by side, as one *class*. So a demand is tried once on each
//! class, however many objects and sets there are.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::wanted::Wanted;
use crate::graph::Groups;
use crate::prepare::types::{Capacity, Constraints, Demand};
use crate::program::{FunctionType, Typing, ValueType};
use crate::solve::sets::Block;

type Ranges = Vec<Range<u32>>;

pub struct Objects<'a> {
    constraints: &'a Constraints,
    data: Vec<(Range<u32>, Capacity)>,
    functions: Vec<(Range<u32>, &'a [FunctionType])>,
    /// By field, the classes of data whose layout has it.
    having: Groups<u32>,
    /// The classes that fit by the type of a part alone, as [`Wanted::has_type_of`] tells.
    by_types: FxHashMap<(Vec<ValueType>, bool), FixedBitSet>,
    fitting: FxHashMap<Demand, Ranges>,
}

impl<'a> Objects<'a> {
    pub fn new(constraints: &'a Constraints) -> Self {
        let (mut data, mut functions, mut start) = (Vec::new(), Vec::new(), 0);
        for class in
            constraints.order.raw.chunk_by(|&a, &b| constraints.class_of(a) == constraints.class_of(b))
        {
            let range = start..start + class.len() as u32;
            start = range.end;
            match constraints.class_of(class[0]) {
                (Some(types), _) => functions.push((range, types)),
                (None, capacity) => data.push((range, capacity)),
            }
        }
        let table = &constraints.fields;
        let parts = (0..).zip(&data).flat_map(|(class, (_, capacity))| {
            capacity.layout.iter().flat_map(|&it| &table.layouts[it].parts).map(move |it| (it.field.0, class))
        });
        let (having, (by_types, fitting)) = (Groups::new(table.fields.len(), parts), Default::default());
        Self { constraints, data, functions, having, by_types, fitting }
    }

    /// Appends the objects among some blocks that fit a demand. One for fields comes with what it wants.
    pub fn keep(
        &mut self,
        mut blocks: &[Block],
        demand: Demand,
        wanted: Option<&Wanted>,
        kept: &mut Vec<Block>,
    ) {
        if blocks.is_empty() {
            return;
        } else if !self.fitting.contains_key(&demand) {
            let ranges = self.ranges(demand, wanted);
            self.fitting.insert(demand, ranges);
        }
        let mut ranges = &self.fitting[&demand][..];
        while let ([block, ..], [range, ..]) = (blocks, ranges) {
            let first = 64 * block.index;
            if range.end <= first {
                ranges = &ranges[ranges.partition_point(|it| it.end <= first)..];
            } else if range.start >= first + 64 {
                blocks = &blocks[blocks.partition_point(|it| it.index < range.start / 64)..];
            } else {
                let from = |number: u32| u64::MAX.checked_shl(number.saturating_sub(first)).unwrap_or(0);
                let inside = ranges.iter().take_while(|it| it.start < first + 64);
                let bits = block.bits & inside.fold(0, |mask, it| mask | from(it.start) & !from(it.end));
                kept.extend((bits != 0).then_some(Block { bits, ..*block }));
                blocks = &blocks[1..];
            }
        }
    }

    fn ranges(&mut self, demand: Demand, wanted: Option<&Wanted>) -> Ranges {
        let functions = |called_as: &[FunctionType]| {
            let fitting = self.functions.iter().filter(|it| Typing::may_call(called_as, it.1));
            Vec::from_iter(fitting.map(|it| it.0.clone()))
        };
        let data = || self.data.iter().map(|it| it.0.clone());
        let mut ranges = match (demand, wanted) {
            (Demand::Fields(_, end), Some(wanted)) => self.with_fields(wanted, end),
            (Demand::Function(ty), _) => functions(&[ty]),
            (Demand::Erased, _) => data().chain(functions(&[Typing::ERASED])).collect(),
            (Demand::Bytes, _) => Vec::new(),
            _ => data().chain(functions(&[])).collect(),
        };
        ranges.dedup_by(|next, last| (last.end == next.start).then(|| last.end = next.end).is_some());
        ranges.shrink_to_fit();
        ranges
    }

    /// The data that has one of the wanted fields, or room up to the `end` of the first.
    fn with_fields(&mut self, wanted: &Wanted, end: u32) -> Ranges {
        let table = &self.constraints.fields;
        let by_type = self.by_types.entry((wanted.types.clone(), wanted.has_scalar)).or_insert_with(|| {
            let fits = |&class: &usize| {
                let mut parts = self.data[class].1.layout.iter().flat_map(|&it| &table.layouts[it].parts);
                parts.any(|it| wanted.has_type_of(&table.fields[it.field], it.is_bare))
            };
            (0..self.data.len()).filter(fits).collect()
        });
        let mut has_field = by_type.clone();
        has_field.extend(wanted.fields.iter().flat_map(|&it| self.having.of(it)).map(|it| it as usize));
        let fitting = self.data.iter().enumerate().filter(|&(class, (_, capacity))| {
            (capacity.room >= end.max(1) || has_field.contains(class))
                && !(capacity.is_table && wanted.is_of_class)
                && !(capacity.is_text && wanted.is_surely_pointer)
        });
        fitting.map(|(_, (range, _))| range.clone()).collect()
    }
}
