//! Runs a program's statements in a random order on real byte addresses. It shares nothing with the
//! memory model, so it checks that model's soundness.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;

use super::random::OBJECT_SIZE;
use crate::program::{ObjId, Offsets, Program, Statement, VarId};

/// An object, and a byte offset inside it.
pub type Address = (ObjId, i32);

/// Every value that some variable held.
pub fn run(program: &Program, rng: &mut Rng) -> BTreeSet<(VarId, Address)> {
    let mut machine =
        Machine { program, variables: HashMap::new(), memory: HashMap::new(), seen: BTreeSet::new() };
    for _ in 0..2000 {
        machine.execute(program.statements[rng.usize(0..program.statements.len())], rng);
    }
    machine.seen
}

/// The array that a pointer was derived from: its first and last element, and their size.
type Array = (i32, i32, u32);

#[derive(Clone, Copy)]
struct Pointer {
    address: Address,
    array: Option<Array>,
}

struct Machine<'a> {
    program: &'a Program,
    variables: HashMap<VarId, Pointer>,
    memory: HashMap<Address, Pointer>,
    seen: BTreeSet<(VarId, Address)>,
}

impl Machine<'_> {
    fn set(&mut self, variable: VarId, value: Pointer) {
        self.variables.insert(variable, value);
        self.seen.insert((variable, value.address));
    }

    fn write(&mut self, to: Address, value: Pointer) {
        if to.0 != ObjId::UNKNOWN && !self.program.objects[to.0].constant && to.1 < OBJECT_SIZE as i32 {
            self.memory.insert(to, value);
        }
    }

    /// Does nothing where the statement would fault, or be undefined in C.
    fn execute(&mut self, statement: Statement, rng: &mut Rng) -> Option<()> {
        let get = |variable| self.variables.get(&variable).copied();
        match statement {
            Statement::Addr { dst, object } => self.set(dst, Pointer { address: (object, 0), array: None }),
            Statement::Copy { dst, src } => self.set(dst, get(src)?),
            Statement::Load { dst, from } => self.set(dst, *self.memory.get(&get(from)?.address)?),
            Statement::Store { to, src } => self.write(get(to)?.address, get(src)?),
            Statement::Field { dst, base, step } => self.set(dst, advance(get(base)?, step.by, rng)?),
            Statement::Initial { object, at, src } => drop(self.memory.insert((object, at.start), get(src)?)),
            Statement::MemCopy { to, from, size } => {
                let (to, from) = (get(to)?.address, get(from)?.address);
                let bytes = 0..size.unwrap_or_else(|| rng.u32(0..OBJECT_SIZE)) as i32;
                let read: Vec<_> =
                    bytes.filter_map(|n| Some((n, *self.memory.get(&(from.0, from.1 + n))?))).collect();
                read.into_iter().for_each(|(n, value)| self.write((to.0, to.1 + n), value));
            }
            Statement::Escape { .. } => {}
            Statement::Plain { .. } | Statement::PlainLoad { .. } | Statement::PlainStore { .. } => {}
        }
        Some(())
    }
}

fn advance(base: Pointer, by: Offsets, rng: &mut Rng) -> Option<Pointer> {
    let (object, from) = base.address;
    let indexed = from + by.period as i32 * rng.i32(-3..4);
    // Indexing from an element may not leave its array.
    if base.array.is_some_and(|(first, last, stride)| {
        by.period.is_multiple_of(stride) && !(first..=last).contains(&indexed)
    }) {
        return None;
    }
    let first = indexed + by.start;
    let extent = by.extent.min(OBJECT_SIZE);
    let offset = first + (by.stride * rng.u32(0..=extent / by.stride.max(1))) as i32;
    let array = match base.array {
        _ if extent != 0 => Some((first, first + extent as i32, by.stride)),
        Some((first, last, stride)) if by.period.is_multiple_of(stride) => {
            Some((first + by.start, last + by.start, stride))
        }
        _ => None,
    };
    (0..OBJECT_SIZE as i32).contains(&offset).then_some(Pointer { address: (object, offset), array })
}
