//! Source types, as far as names and sizes need them. Typedefs and qualifiers are gone.

use std::ops::Deref;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{FunctionType, TypeId};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Type {
    /// Empty if it has none.
    pub name: String,
    /// In bytes, where known.
    pub size: Option<u32>,
    pub kind: TypeKind,
    /// Only an integer has it, and only where the source says.
    pub signed: Option<bool>,
}

impl Type {
    /// A pointer to a function has no name of its own, so its name says the function's type.
    pub fn name_of_code_pointer(function: FunctionType) -> String {
        format!("fn{function}")
    }

    /// The type of the function that it points to, if that is known.
    pub fn function_type(&self) -> Option<FunctionType> {
        self.name.strip_prefix("fn").filter(|_| self.kind == TypeKind::Pointer(None))?.parse().ok()
    }

    pub fn unnamed(size: Option<u32>, kind: TypeKind) -> Self {
        Self { name: String::new(), size, kind, signed: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TypeKind {
    /// A number, or anything else without parts.
    Scalar,
    /// Also a reference. `None` for a pointer to `void`, to a function or to an unknown type.
    Pointer(Option<TypeId>),
    Array(Option<TypeId>),
    /// Also a union or a class.
    Struct(Members),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    /// Empty for a base class or an anonymous member, whose own members are found through it.
    pub name: String,
    pub offset: u32,
    pub ty: Option<TypeId>,
}

/// The members of a struct in their declared order. They are indexed when they are first searched.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Members {
    all: Vec<Member>,
    #[serde(skip)]
    by_name: OnceLock<Box<[usize]>>,
    /// In the order of their offsets, each with the furthest end of any so far.
    #[serde(skip)]
    by_offset: OnceLock<Box<[(usize, u64)]>>,
}

impl Members {
    pub fn push(&mut self, member: Member) {
        self.all.push(member);
        *self = Self::from(std::mem::take(&mut self.all));
    }

    /// Those with this name, in their order.
    pub fn named<'m>(&'m self, name: &str) -> impl Iterator<Item = &'m Member> {
        let order = self.by_name.get_or_init(|| {
            let mut order: Box<[usize]> = (0..self.len()).collect();
            order.sort_by_key(|&index| &self[index].name);
            order
        });
        let first = order.partition_point(|&index| *self[index].name < *name);
        order[first..].iter().map(|&index| &self[index]).take_while(move |member| member.name == name)
    }

    /// The indices of those that may hold an offset. `size` must always say the same.
    pub fn around(&self, offset: u32, size: impl Fn(usize) -> u32) -> impl Iterator<Item = usize> {
        let order = self.by_offset.get_or_init(|| {
            let mut order = Vec::from_iter(0..self.len());
            order.sort_by_key(|&index| self[index].offset);
            let mut end = 0;
            Box::from_iter(order.into_iter().map(|index| {
                end = (u64::from(self[index].offset) + u64::from(size(index).max(1))).max(end);
                (index, end)
            }))
        });
        let started = &order[..order.partition_point(|it| self[it.0].offset <= offset)];
        started[started.partition_point(|it| it.1 <= offset.into())..].iter().map(|it| it.0)
    }
}

impl From<Vec<Member>> for Members {
    fn from(all: Vec<Member>) -> Self {
        Self { all, ..Self::default() }
    }
}

impl FromIterator<Member> for Members {
    fn from_iter<I: IntoIterator<Item = Member>>(members: I) -> Self {
        Vec::from_iter(members).into()
    }
}

impl Deref for Members {
    type Target = [Member];

    fn deref(&self) -> &[Member] {
        &self.all
    }
}

impl PartialEq for Members {
    fn eq(&self, other: &Self) -> bool {
        self.all == other.all
    }
}

impl Eq for Members {}
