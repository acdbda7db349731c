//! The numbers of values. A class is named after its first member, so that passes can be compared.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ids::id_type;
use crate::program::{ObjId, OpId, Operator, Scalar};

id_type!(
    /// A class of values that are equal.
    Number
);

/// The value of a pointer, and the type and size of an access through it.
pub type Address = (Number, Scalar, Option<u32>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    Constant(i64),
    Address(ObjId),
    Op(OpId),
    /// What the cell with this index holds at the start of a block.
    Joined(usize, usize),
    /// What it holds after an operation that may write it.
    Written(OpId, usize),
    /// What some other memory holds at the start of a block.
    Loaded(usize, Address),
}

/// An operator, the types of its operands and of its result, and the operands.
pub type Key = (Operator, Scalar, Scalar, SmallVec<[Number; 2]>);
/// A block, and a value for each of its predecessors.
pub type Phi = (usize, SmallVec<[Option<Number>; 4]>);

#[derive(Clone, Debug)]
pub enum Meaning {
    Opaque,
    Constant(i64),
    Applied(Key),
    Phi(Phi),
}

#[derive(Debug)]
pub struct Class {
    pub ty: Scalar,
    /// Where its first member is.
    pub block: usize,
    pub meaning: Meaning,
}

#[derive(Debug, Default)]
pub struct Numbers {
    pub classes: typed_index_collections::TiVec<Number, Class>,
    names: FxHashMap<Origin, Number>,
    applied: FxHashMap<Key, Number>,
    phis: FxHashMap<Phi, Number>,
}

impl Numbers {
    pub fn start_pass(&mut self) {
        self.applied.clear();
        self.phis.clear();
    }

    fn meaning(&mut self, origin: Origin, class: Class) -> Number {
        let number = *self.names.entry(origin).or_insert(self.classes.next_key());
        match self.classes.get_mut(number) {
            Some(old) => *old = class,
            None => self.classes.push(class),
        }
        number
    }

    /// A value that equals no other.
    pub fn named(&mut self, origin: Origin, ty: Scalar, block: usize) -> Number {
        self.meaning(origin, Class { ty, block, meaning: Meaning::Opaque })
    }

    pub fn constant(&mut self, value: i64) -> Number {
        self.meaning(
            Origin::Constant(value),
            Class { ty: Scalar::Untyped, block: 0, meaning: Meaning::Constant(value) },
        )
    }

    pub fn ty(&self, number: Number) -> Scalar {
        self.classes[number].ty
    }

    pub fn value(&self, number: Number) -> Option<i64> {
        if let Meaning::Constant(value) = self.classes[number].meaning { Some(value) } else { None }
    }

    pub fn fits(&self, number: Number, ty: Scalar) -> bool {
        self.value(number).map_or(self.ty(number).fits_in(ty), |value| ty.wrap(value) == Some(value))
    }

    /// The class that a computation is known to be in, once its key is in normal form.
    pub fn find(&mut self, key: &mut Key) -> Option<Number> {
        let (operator, on, ty, operands) = key;
        if *operator == Operator::Convert && self.fits(operands[0], *on) && self.fits(operands[0], *ty) {
            return Some(operands[0]);
        }
        let values: Option<SmallVec<[i64; 3]>> = operands.iter().map(|&it| self.value(it)).collect();
        if let Some(value) = values.and_then(|values| operator.evaluate(*on, *ty, &values)) {
            return Some(self.constant(value));
        }
        if operator.commutes() {
            operands.sort_unstable();
        }
        self.applied.get(key).copied()
    }

    pub fn applied(&mut self, mut key: Key, op: OpId, block: usize) -> Number {
        self.find(&mut key).unwrap_or_else(|| {
            let number = self
                .meaning(Origin::Op(op), Class { ty: key.2, block, meaning: Meaning::Applied(key.clone()) });
            *self.applied.entry(key).or_insert(number)
        })
    }

    pub fn phi(&mut self, phi: Phi, origin: Origin, ty: Scalar) -> Number {
        self.phis.get(&phi).copied().unwrap_or_else(|| {
            let fitting = phi.1.iter().flatten().all(|&it| self.fits(it, ty));
            let class = Class {
                ty: if fitting { ty } else { Scalar::NONE },
                block: phi.0,
                meaning: Meaning::Phi(phi.clone()),
            };
            let number = self.meaning(origin, class);
            *self.phis.entry(phi).or_insert(number)
        })
    }
}
