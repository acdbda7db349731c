//! The memory model as functions of rules. Each result is a location itself or a name, never a place in a table
//! that grows, so it means the same wherever it is worked out.

use rustc_hash::FxHashMap;

use crate::datalog::{Constant, Host, Model, Part, Value, Values};
use crate::export::Tables;
use crate::facts::{Loc, Memory};
use crate::program::{ObjId, Offsets, Step};
use crate::query::Analysis;

/// What stands for the object in a position within a copy.
const NO_OBJECT: u32 = u32::MAX;

fn part(Loc { object, at }: Loc) -> Constant {
    Constant::Part([object.0, at.start as u32, at.extent, at.stride, at.period])
}

fn offsets([_, start, extent, stride, period]: Part) -> Offsets {
    Offsets { start: start as i32, extent, stride, period }
}

pub struct MemoryModel<'a> {
    /// It has the memory and the names.
    analysis: Analysis<'a>,
    objects: usize,
    steps: FxHashMap<Value, Step>,
    /// In a query, locations are the names that answers have for them. This has one location for each such name.
    named: Option<FxHashMap<Value, Loc>>,
}

/// The location that a value is. The names of the `objects` are the first values.
pub fn location(memory: &Memory, objects: usize, value: Value, constant: &Constant) -> Option<Loc> {
    match *constant {
        Constant::Part(part) => {
            (part[0] != NO_OBJECT).then(|| Loc { object: ObjId(part[0]), at: offsets(part) })
        }
        _ => ((value as usize) < objects).then(|| memory.start(ObjId(value))),
    }
}

/// The object whose name a name of one of its parts starts with, as `s` does `s.f+8`.
pub fn enclosing(name: &str, objects: usize, values: &Values) -> Option<ObjId> {
    let prefixes = name.rmatch_indices(['.', '+']).filter_map(|(at, _)| values.find_symbol(&name[..at]));
    prefixes.map(ObjId).find(|&it| usize::from(it) < objects)
}

impl<'a> MemoryModel<'a> {
    /// With it come the values that it knows.
    pub fn new(analysis: Analysis<'a>, tables: &Tables, is_query: bool) -> (Self, Values) {
        let (mut values, objects) = (Values::default(), &tables.ids.objects);
        objects.iter().for_each(|(name, _)| _ = values.symbol(name));
        debug_assert_eq!(values.len(), objects.len(), "each object has a name of its own");
        let mut model = Self { analysis, objects: objects.len(), steps: FxHashMap::default(), named: None };
        // Targets get neighbouring values, which keeps their sets dense.
        if is_query {
            model.named = Some(FxHashMap::default());
            model
                .analysis
                .solution
                .pointed_to()
                .into_iter()
                .for_each(|loc| _ = model.value(loc, &mut values));
        } else {
            objects.keys().for_each(|object| _ = model.value(Loc::any(object), &mut values));
        }
        model.steps = crate::graph::sorted(&tables.fields)
            .into_iter()
            .map(|(&step, name)| (values.symbol(name), step))
            .collect();
        (model, values)
    }

    fn memory(&self) -> &Memory {
        self.analysis.solution.memory()
    }

    fn value(&mut self, loc: Loc, values: &mut Values) -> Value {
        let loc = Loc { object: self.analysis.solution.origin(loc.object), ..loc };
        let is_start = loc == self.memory().start(loc.object);
        let Some(named) = &mut self.named else {
            return if is_start { loc.object.0 } else { values.intern(part(loc)) };
        };
        let value = values.symbol(&self.analysis.location_name(loc));
        named.entry(value).or_insert(loc);
        value
    }

    fn location(&self, value: Value, values: &Values) -> Option<Loc> {
        location(self.memory(), self.objects, value, values.get(value)).or_else(|| {
            let named = self.named.as_ref()?.get(&value).copied();
            named.or_else(|| enclosing(&values.text(value, self), self.objects, values).map(Loc::any))
        })
    }

    /// For the functions that have at most one result.
    fn answer(&mut self, function: Model, arguments: &[Value], values: &mut Values) -> Option<Value> {
        let loc = |index: usize| self.location(arguments[index], values);
        let step = || self.steps.get(arguments.last()?).copied();
        let number = |index: usize| u32::try_from(values.as_number(arguments[index])?).ok();
        let memory = self.memory();
        let result = match function {
            Model::Object => return Some(loc(0)?.object.0),
            Model::Anywhere => Ok(Loc::any(loc(0)?.object)),
            Model::Locate => {
                let start = Offsets::bytes(values.as_number(arguments[1])?);
                let (extent, stride) = (number(2)?.min(Offsets::OPEN), number(3)?.max(1));
                let range = Offsets {
                    start: 0,
                    extent,
                    stride: if extent == 0 { 0 } else { stride },
                    period: number(4)?,
                };
                Ok(memory.locate(loc(0)?.object, start.plus(range)))
            }
            Model::Step => Ok(memory.step(loc(0)?, step()?)?),
            Model::CopyCell => {
                let &Constant::Part(position) = values.get(arguments[1]) else { return None };
                Ok(memory.cell_of_copy(loc(0)?, offsets(position), number(2)))
            }
            Model::Overlap => {
                Err(loc(0).zip(loc(1)).is_some_and(|(a, b)| a.object == b.object && a.at.meets(b.at)))
            }
            Model::Writable => Err(loc(0).is_some_and(|it| memory.is_writable(it.object))),
            Model::Guarded => Err(step().is_some_and(|it| it.narrowing.is_guard())),
            Model::Passes => Err(loc(0)
                .zip(step())
                .is_some_and(|(held, step)| memory.guards_passed(held).any(|it| it == step.narrowing))),
            Model::CopyPosition => return None,
        };
        Some(match result {
            Ok(loc) => self.value(loc, values),
            Err(holds) => values.number(holds.into()),
        })
    }
}

impl Host for MemoryModel<'_> {
    fn call(
        &mut self,
        function: Model,
        arguments: &[Value],
        values: &mut Values,
    ) -> smallvec::SmallVec<[Value; 2]> {
        if function != Model::CopyPosition {
            return self.answer(function, arguments, values).into_iter().collect();
        }
        let size = values.as_number(arguments[2]).and_then(|it| u32::try_from(it).ok());
        let ends = self.location(arguments[0], values).zip(self.location(arguments[1], values));
        let ends = ends.filter(|(source, cell)| source.object == cell.object && size != Some(0));
        let positions =
            ends.into_iter().flat_map(|(source, cell)| self.memory().positions_in_copy(source, cell, size));
        positions.map(|at| values.intern(part(Loc { object: ObjId(NO_OBJECT), at }))).collect()
    }

    #[cfg(feature = "cluster")]
    fn digest(&self) -> Option<crate::store::Digest> {
        Some(crate::store::Digest::of(&(self.memory(), crate::graph::sorted(&self.steps))))
    }

    fn spell(&self, part: Part) -> String {
        let at = offsets(part);
        match part[0] {
            NO_OBJECT if at.is_exact() => format!("+{}", at.start),
            NO_OBJECT => format!("+{}..{}:{}*{}", at.start, at.extent, at.stride, at.period),
            object => self.analysis.location_name(Loc { object: ObjId(object), at }),
        }
    }
}
