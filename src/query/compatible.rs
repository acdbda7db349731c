//! Which declared types may name the same memory.

use std::rc::Rc;

use crate::program::layout::{Layout, shift};
use crate::program::{Offsets, Program, TypeId, TypeKind};

/// A type with more parts counts as none.
const MOST_PARTS: usize = 1 << 12;
/// How many pointers and arrays deep a type is spelt.
const DEEPEST: usize = 16;
pub const VOID_POINTER: &str = "*";

/// A value and all that it holds, at any depth, each with its offsets.
pub type Parts = Rc<[(Offsets, Option<TypeId>)]>;

/// The same for types that may name the same memory: it drops signs, array bounds and compilation units.
pub fn spelling(program: &Program, mut id: TypeId) -> String {
    let mut text = String::new();
    for _ in 0..DEEPEST {
        let ty = &program.types[id];
        let (size, name) = (ty.size.unwrap_or(0), ty.name.as_str());
        let is_real = name.contains("float") || name.contains("double") || ["f32", "f64"].contains(&name);
        id = match &ty.kind {
            TypeKind::Array(Some(element)) => *element,
            TypeKind::Pointer(Some(pointee)) => {
                text.push('*');
                *pointee
            }
            TypeKind::Pointer(None) => return text + VOID_POINTER,
            TypeKind::Array(None) => break,
            TypeKind::Scalar => return format!("{text}{} {size}", if is_real { "real" } else { "whole" }),
            TypeKind::Struct(members) if name.is_empty() => {
                return format!("{text}{:?}", Vec::from_iter(members.iter().map(|member| &member.name)));
            }
            TypeKind::Struct(_) => return format!("{text}struct {name}"),
        };
    }
    text
}

/// Characters may stand for anything.
pub fn is_bytes(program: &Program, ty: TypeId) -> bool {
    spelling(program, ty) == "whole 1"
}

pub fn parts_of(layout: Layout<'_>, ty: TypeId) -> Option<Parts> {
    let mut parts = vec![(Offsets::at(0), Some(ty))];
    for next in 0..MOST_PARTS {
        let Some(&(at, ty)) = parts.get(next) else { return Some(parts.into()) };
        if let Some(&TypeKind::Array(element)) = layout.kind(ty) {
            parts.push((layout.elements(ty, element, at), element));
        }
        parts.extend(layout.members(ty).iter().map(|member| (shift(at, member.offset), member.ty)));
    }
    None
}

/// Whether neither type can be a part of the other, so that they never overlap in a well-typed program.
pub fn are_apart(program: &Program, a: TypeId, b: TypeId) -> bool {
    let may_hold = |whole: TypeId, wanted: TypeId| {
        let is_struct = matches!(program.types[wanted].kind, TypeKind::Struct(_));
        let wanted = spelling(program, wanted);
        let fits = |part: Option<TypeId>| {
            let Some(part) = part.map(|part| spelling(program, part)) else { return !is_struct };
            let are_pointers = part.starts_with('*') && wanted.starts_with('*');
            part == wanted || (are_pointers && (part == VOID_POINTER || wanted == VOID_POINTER))
        };
        is_bytes(program, whole)
            || Some(whole) == program.implicit_struct
            || parts_of(Layout::of(program), whole).is_none_or(|parts| parts.iter().any(|part| fits(part.1)))
    };
    !may_hold(a, b) && !may_hold(b, a)
}
