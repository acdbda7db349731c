//! Types as maps of memory: from field names to offsets, and from offsets to field names.
//!
//! Types come from the input and may be cyclic, so every walk has a bound.

use std::collections::VecDeque;

use super::{Member, Members, Offsets, Program, TypeId, TypeKind};
use crate::graph::sorted;

const DEEPEST: usize = 100;
const MOST_MEMBERS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct Layout<'p> {
    program: &'p Program,
}

/// A part of a value of some type.
#[derive(Clone, Debug)]
pub struct Part {
    /// What follows the value's name: `.a.b`, `+8`, or nothing.
    pub suffix: String,
    /// Where it lies, in every element of the arrays around it.
    pub at: Offsets,
    pub ty: Option<TypeId>,
}

/// Whether a character can be in a field's name in an expression.
pub fn is_field_char(c: char) -> bool {
    c.is_alphanumeric()
        || c == '_'
        || c == '$'
        || matches!(c, '\u{200C}' | '\u{200D}')
        || unicode_normalization::char::is_combining_mark(c)
}

impl<'p> Layout<'p> {
    pub fn of(program: &'p Program) -> Self {
        Self { program }
    }

    pub fn kind(self, ty: Option<TypeId>) -> Option<&'p TypeKind> {
        Some(&self.program.types[ty?].kind)
    }

    pub fn size(self, ty: Option<TypeId>) -> Option<u32> {
        self.program.types[ty?].size.filter(|&size| size > 0)
    }

    /// The size, where a struct or an array of unknown size goes on to the end of its object.
    pub fn extent(self, ty: Option<TypeId>) -> Option<u32> {
        self.size(ty).or(self.has_parts(ty).then_some(Offsets::OPEN))
    }

    pub fn has_parts(self, ty: Option<TypeId>) -> bool {
        matches!(self.kind(ty), Some(TypeKind::Array(_) | TypeKind::Struct(_)))
    }

    pub fn is_too_small_for_a_pointer(self, ty: Option<TypeId>) -> bool {
        self.size(ty).is_some_and(|size| size < self.program.word)
    }

    pub fn members(self, ty: Option<TypeId>) -> &'p [Member] {
        match self.kind(ty) {
            Some(TypeKind::Struct(members)) => members,
            _ => &[],
        }
    }

    /// The type's size in an array. A struct that ends in a flexible array is in none.
    pub fn element_size(self, ty: TypeId) -> Option<u32> {
        self.size(Some(ty))
            .filter(|_| !self.members(Some(ty)).last().is_some_and(|last| self.is_flexible(last)))
    }

    /// Whether a struct's last member may go on past its end, as `[]`, `[0]` and `[1]` do.
    fn is_flexible(self, last: &Member) -> bool {
        matches!(self.kind(last.ty), Some(&TypeKind::Array(element)) if self.size(last.ty) <= self.size(element))
    }

    /// The offsets of the elements of arrays of this type that start `at`.
    pub fn elements(self, array: Option<TypeId>, element: Option<TypeId>, at: Offsets) -> Offsets {
        match self.size(element) {
            Some(stride) if at.period == 0 || !stride.is_multiple_of(at.period) => {
                let count = self.size(array).map(|size| u64::from(size / stride));
                at.plus(Offsets::elements(stride, count.filter(|&count| count > 1)))
            }
            _ => at,
        }
    }

    /// Looks a field up, through arrays, base classes and anonymous members, in a value that starts `at`.
    pub fn field(self, ty: Option<TypeId>, at: Offsets, name: &str) -> Option<(Offsets, Option<TypeId>)> {
        let mut queue = VecDeque::from([(at, ty)]);
        for _ in 0..MOST_MEMBERS {
            let (at, ty) = queue.pop_front()?;
            if let Some(&TypeKind::Array(element)) = self.kind(ty) {
                queue.push_back((self.elements(ty, element, at), element));
            }
            let Some(TypeKind::Struct(members)) = self.kind(ty) else { continue };
            let place = |member: &Member| (shift(at, member.offset), member.ty);
            if let Some(member) = members.named(name).next() {
                return Some(place(member));
            }
            queue.extend(members.named("").map(place));
        }
        None
    }

    /// The names that [`Self::field`] finds.
    pub fn field_names(self, ty: Option<TypeId>) -> Vec<&'p str> {
        let mut names = Vec::new();
        self.walk(
            ty,
            |member| member.name.is_empty(),
            |ty, _| {
                names.extend(self.members(ty).iter().map(|member| member.name.as_str()));
            },
        );
        names.retain(|name| !name.is_empty());
        names
    }

    /// The offsets of the pointers in a value, taking only the first element of each array.
    pub fn pointer_offsets(self, ty: Option<TypeId>) -> Vec<u32> {
        let mut offsets = Vec::new();
        self.walk(
            ty,
            |_| true,
            |ty, offset| {
                if let Some(TypeKind::Pointer(_)) = self.kind(ty) {
                    offsets.push(offset);
                }
            },
        );
        offsets
    }

    /// Visits a type, the elements of its arrays and the members that `enter` accepts, at any depth.
    fn walk(
        self,
        ty: Option<TypeId>,
        enter: impl Fn(&Member) -> bool,
        mut visit: impl FnMut(Option<TypeId>, u32),
    ) {
        let mut stack = vec![(ty, 0u32)];
        for _ in 0..MOST_MEMBERS {
            let Some((ty, offset)) = stack.pop() else { return };
            visit(ty, offset);
            if let Some(&TypeKind::Array(element)) = self.kind(ty) {
                stack.push((element, offset));
            }
            let members = self.members(ty).iter().filter(|member| enter(member));
            stack.extend(members.map(|member| (member.ty, offset.saturating_add(member.offset))));
        }
    }

    /// The smallest parts that start at `offset`. Only a union has several.
    pub fn scalars_at(self, ty: Option<TypeId>, offset: u32) -> Vec<(String, Option<TypeId>)> {
        let (mut found, mut stack) = (Vec::new(), vec![(String::new(), ty, offset)]);
        for _ in 0..MOST_MEMBERS {
            let Some((suffix, ty, offset)) = stack.pop() else { break };
            match self.kind(ty) {
                _ if self.size(ty).is_some_and(|size| offset >= size) => {}
                Some(&TypeKind::Array(element)) => {
                    stack.push((suffix, element, self.size(element).map_or(0, |stride| offset % stride)));
                }
                Some(TypeKind::Struct(members)) => {
                    stack.extend(sorted(self.around(members, offset)).into_iter().rev().filter_map(|index| {
                        let it = &members[index];
                        let (inside, dot) =
                            (offset.checked_sub(it.offset)?, if it.name.is_empty() { "" } else { "." });
                        Some((format!("{suffix}{dot}{}", it.name), it.ty, inside))
                    }))
                }
                _ => found.extend((offset == 0).then_some((suffix, ty))),
            }
        }
        found
    }

    /// As [`Self::cell`], but of a union's members it is one that has this size, if there is any.
    pub fn sized_cell(self, ty: Option<TypeId>, offset: u32, size: u32) -> (String, Option<TypeId>) {
        let usual = self.cell(ty, offset, Offsets::at(0));
        let other = || self.scalars_at(ty, offset).into_iter().find(|it| self.size(it.1) == Some(size));
        let differs = self.size(usual.ty).is_some_and(|it| it != size);
        differs.then(other).flatten().unwrap_or((usual.suffix, usual.ty))
    }

    /// The largest named part that starts at `offset`.
    pub fn outermost(self, ty: Option<TypeId>, offset: u32) -> Option<Part> {
        self.descend(ty, offset, Offsets::at(0), true)
    }

    /// What a pointer to this offset prints after the object's name. `None` is any offset.
    pub fn target_suffix(self, ty: Option<TypeId>, offset: Option<u32>) -> String {
        let Some(offset) = offset else { return "+?".to_owned() };
        self.outermost(ty, offset).map_or_else(|| format!("+{offset}"), |part| part.suffix)
    }

    /// The same for one exact offset in a later element of an array, which has its index: `[2].next`.
    pub fn element_suffix(self, mut ty: Option<TypeId>, mut offset: u32) -> Option<String> {
        let (mut suffix, mut is_later) = (String::new(), false);
        for _ in 0..DEEPEST {
            match self.kind(ty) {
                _ if offset == 0 => break,
                Some(&TypeKind::Array(element)) => {
                    let stride = self.size(element)?;
                    suffix += &format!("[{}]", offset / stride);
                    (is_later, offset, ty) = (is_later || offset >= stride, offset % stride, element);
                }
                Some(TypeKind::Struct(members)) => {
                    let member = self.member_at(members, offset)?;
                    suffix.extend([if member.name.is_empty() { "" } else { "." }, &member.name]);
                    (offset, ty) = (offset - member.offset, member.ty);
                }
                _ => return None,
            }
        }
        is_later.then_some(suffix)
    }

    /// The smallest part at `offset` of a value that starts `at`: the cell that a pointer is kept in.
    pub fn cell(self, ty: Option<TypeId>, offset: u32, at: Offsets) -> Part {
        self.descend(ty, offset, at, false).unwrap_or_else(|| {
            let suffix = if offset == 0 { String::new() } else { format!("+{offset}") };
            Part { suffix, at: shift(at, offset), ty: None }
        })
    }

    fn descend(self, ty: Option<TypeId>, mut offset: u32, at: Offsets, outermost: bool) -> Option<Part> {
        let mut part = Part { suffix: String::new(), at, ty };
        let mut named = true;
        for _ in 0..DEEPEST {
            if outermost && named && offset == 0 {
                return Some(part);
            }
            match self.kind(part.ty) {
                Some(&TypeKind::Array(element)) => {
                    offset = self.size(element).map_or(0, |stride| offset % stride);
                    (part.at, part.ty) = (self.elements(part.ty, element, part.at), element);
                }
                Some(TypeKind::Struct(members)) => {
                    let Some(member) = self.member_at(members, offset) else {
                        return (offset == 0).then_some(part);
                    };
                    named = !member.name.is_empty();
                    if named {
                        part.suffix.extend([".", &member.name]);
                    }
                    offset -= member.offset;
                    (part.at, part.ty) = (shift(part.at, member.offset), member.ty);
                }
                _ => return (offset == 0 && named).then_some(part),
            }
        }
        None
    }

    /// The member that holds `offset`. Of a union's, it is the likeliest to have a pointer there.
    fn member_at(self, members: &'p Members, offset: u32) -> Option<&'p Member> {
        let holds = |&(index, member): &(usize, &Member)| {
            let Some(inside) = offset.checked_sub(member.offset) else { return false };
            let within = self.size(member.ty).is_some_and(|size| inside < size)
                || (index + 1 == members.len() && self.is_flexible(member));
            (inside == 0 || (self.has_parts(member.ty) && within)) && member.name.chars().all(is_field_char)
        };
        let unlikeliness = |member: &&Member| match self.kind(member.ty) {
            Some(TypeKind::Pointer(_)) => 0,
            Some(TypeKind::Struct(members)) if members.is_empty() => 4,
            _ if self.is_too_small_for_a_pointer(member.ty) => 3,
            Some(TypeKind::Scalar) => 2,
            _ => 1,
        };
        let around = self.around(members, offset).map(|index| (index, &members[index]));
        around
            .filter(holds)
            .min_by_key(|(index, member)| (unlikeliness(member), *index))
            .map(|(_, member)| member)
    }

    /// The indices of the members that may hold `offset`, and perhaps more.
    fn around(self, members: &'p Members, offset: u32) -> impl Iterator<Item = usize> {
        members.around(offset, move |index| {
            let is_open = index + 1 == members.len() && self.is_flexible(&members[index]);
            if is_open { u32::MAX } else { self.extent(members[index].ty).unwrap_or(1) }
        })
    }
}

/// The same offsets, `bytes` further on.
pub fn shift(at: Offsets, bytes: u32) -> Offsets {
    i32::try_from(bytes).map_or(Offsets::ANY, |bytes| at.plus(Offsets::at(bytes)))
}
