//! The layout of declared structs, as a 64-bit C compiler has it, and their entry in `Program::types`.

use rustc_hash::FxHashMap;

use super::ast::{Ast, DEEPEST, RecordId, Type};
use crate::error::Result;
use crate::program::{self, Member, Program, Step, TypeId, TypeKind};
use crate::read::layout::{Embeds, LARGEST_STRUCT, field_step};
use crate::read::source::quoted;

const WORD: u32 = 8;
/// A longer array takes the room of one element, which is all that the analysis uses.
const LONGEST_ARRAY: u32 = 1 << 16;

#[derive(Clone, Debug)]
pub struct Field<'a> {
    pub name: &'a str,
    pub offset: u32,
    pub ty: Type,
}

#[derive(Debug)]
struct Laid<'a> {
    size: u32,
    align: u32,
    /// How deep structs lie in it.
    height: u32,
    base: Option<RecordId>,
    /// Its own fields, with those of anonymous members.
    fields: Vec<Field<'a>>,
    by_name: FxHashMap<&'a str, usize>,
}

#[derive(Debug)]
pub struct Records<'t, 'a> {
    ast: &'t Ast<'a>,
    laid: FxHashMap<RecordId, Laid<'a>>,
    /// Inner structs before outer ones.
    order: Vec<RecordId>,
    /// The type of each field name, as far as all structs agree on it.
    field_types: FxHashMap<&'a str, Type>,
    exported: FxHashMap<Key, TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Key {
    /// With whether it has a sign, if it is an integer.
    Number(&'static str, Option<bool>),
    Pointer(Option<TypeId>),
    Array(Option<TypeId>, Option<u32>),
    Record(RecordId),
}

impl<'t, 'a> Records<'t, 'a> {
    pub fn lay_out(ast: &'t Ast<'a>, program: &mut Program) -> Result<Self> {
        let (laid, field_types, exported) = Default::default();
        let mut records = Self { ast, laid, order: Vec::new(), field_types, exported };
        for id in ast.records.keys() {
            records.measure(&Type::Record(id), 0)?;
        }
        let mut embeds = Embeds::default();
        for id in records.order.clone() {
            if !records.is_anonymous_member(id) {
                let ty = records.export_members(id, program);
                embeds.add(program, ty);
            }
        }
        Ok(records)
    }

    /// Such a struct has been merged into the one around it.
    fn is_anonymous_member(&self, id: RecordId) -> bool {
        self.laid[&id].fields.is_empty() && self.ast.records[id].name.is_empty()
    }

    /// The size and alignment of a field of this type.
    fn measure(&mut self, ty: &Type, depth: u32) -> Result<(u32, u32)> {
        if let &Type::Record(id) = ty.element()
            && self.ast.records[id].members.is_some()
            && !self.laid.contains_key(&id)
        {
            let laid = self.lay_out_one(id, depth + 1)?;
            self.laid.insert(id, laid);
            self.order.push(id);
        }
        let align = match *ty.element() {
            Type::Number { size, .. } => size,
            Type::Record(id) => self.laid.get(&id).map_or(WORD, |laid| laid.align),
            _ => WORD,
        };
        Ok((self.size(ty).or(self.size(ty.element())).unwrap_or(WORD), align))
    }

    fn lay_out_one(&mut self, id: RecordId, depth: u32) -> Result<Laid<'a>> {
        let ast = self.ast;
        let record = &ast.records[id];
        let error = |cause: &str| ast.error(record.span, format!("{} {cause}", quoted(record.name)));
        if depth > DEEPEST {
            return Err(error("contains itself, or is nested too deeply; is a `*` missing in a field?"));
        }
        let (mut size, mut align) = match record.base {
            Some(base) => self.measure(&Type::Record(base), depth)?,
            None => (0, 1),
        };
        let mut fields = Vec::new();
        for (name, ty) in record.members.iter().flatten() {
            let (width, alignment) = self.measure(ty, depth)?;
            let offset = if record.union { 0 } else { size.next_multiple_of(alignment) };
            (size, align) = (size.max(offset.saturating_add(width)), align.max(alignment));
            if size > LARGEST_STRUCT {
                return Err(error("is larger than 256 MB"));
            }
            if let (&"", Type::Record(inner)) = (name, ty) {
                let inner = self.laid.get_mut(inner).map(|laid| std::mem::take(&mut laid.fields));
                fields
                    .extend(inner.into_iter().flatten().map(|it| Field { offset: offset + it.offset, ..it }));
            } else {
                self.note_field_type(name, ty);
                fields.push(Field { name, offset, ty: ty.clone() });
            }
        }
        let inner = record.members.iter().flatten().filter_map(|(_, ty)| match *ty.element() {
            Type::Record(id) => Some(id),
            _ => None,
        });
        let heights = inner.chain(record.base).filter_map(|id| Some(self.laid.get(&id)?.height));
        let height = 1 + heights.max().unwrap_or(0);
        if height > DEEPEST {
            return Err(error(&format!("has structs nested more than {DEEPEST} levels deep")));
        }
        let by_name = fields.iter().enumerate().map(|(index, field)| (field.name, index)).collect();
        let size = size.max(1).next_multiple_of(align);
        Ok(Laid { size, align, height, base: record.base, fields, by_name })
    }

    fn note_field_type(&mut self, name: &'a str, ty: &Type) {
        let agreed = self.field_types.entry(name).or_insert_with(|| ty.clone());
        *agreed = match (&*agreed, ty) {
            (Type::Pointer(a), Type::Pointer(b)) if matches!(**a, Type::Function(_)) || a != b => {
                Type::Unknown.pointer()
            }
            (a, b) if a == b => return,
            (Type::Record(_) | Type::Implicit, Type::Record(_)) => Type::Implicit,
            (Type::Array(..), Type::Array(..)) => Type::Array(Type::Unknown.into(), None),
            _ => Type::Unknown,
        };
    }

    pub fn is_declared(&self, id: RecordId) -> bool {
        self.laid.contains_key(&id)
    }

    pub fn size(&self, ty: &Type) -> Option<u32> {
        match *ty {
            Type::Number { size, .. } => Some(size),
            Type::Pointer(_) | Type::Reference(_) => Some(WORD),
            Type::Array(ref element, length) => {
                self.size(element)?.checked_mul(length?).filter(|&size| (1..=LONGEST_ARRAY).contains(&size))
            }
            Type::Record(id) => Some(self.laid.get(&id)?.size),
            Type::Unknown | Type::Void | Type::Implicit | Type::Function(_) => None,
        }
    }

    /// A struct and its declared bases.
    fn lineage(&self, id: RecordId) -> impl Iterator<Item = &Laid<'a>> {
        std::iter::successors(self.laid.get(&id), |laid| self.laid.get(&laid.base?))
    }

    /// A field of this struct or of a base.
    pub fn field(&self, id: RecordId, name: &str) -> Option<(Step, Type)> {
        self.lineage(id).find_map(|laid| {
            let field = laid.fields.get(*laid.by_name.get(name)?)?;
            Some((field_step(field.offset, laid.size), field.ty.clone()))
        })
    }

    /// The fields that a brace list fills, in order. `None` where the order is not that simple.
    pub fn positions(&self, id: RecordId) -> Option<&[Field<'a>]> {
        let laid = self.laid.get(&id)?;
        let has_anonymous = self.ast.records[id].members.iter().flatten().any(|(name, _)| name.is_empty());
        (laid.base.is_none() && !has_anonymous).then_some(&laid.fields)
    }

    /// The type of a field of any declared struct.
    pub fn field_type(&self, name: &str) -> Option<&Type> {
        self.field_types.get(name)
    }

    fn export_members(&mut self, id: RecordId, program: &mut Program) -> TypeId {
        let (base, fields) = (self.laid[&id].base, self.laid[&id].fields.clone());
        let base = base.map(|base| Field { name: "", offset: 0, ty: Type::Record(base) });
        let members = base.into_iter().chain(fields).map(|field| Member {
            name: field.name.to_owned(),
            offset: field.offset,
            ty: self.export(&field.ty, program),
        });
        let members = members.collect();
        let ty = self.export_record(id, program);
        program.types[ty].kind = TypeKind::Struct(members);
        ty
    }

    fn export_record(&mut self, id: RecordId, program: &mut Program) -> TypeId {
        let ty = program::Type::unnamed(self.size(&Type::Record(id)), TypeKind::Struct(Default::default()));
        self.intern(
            Key::Record(id),
            program::Type { name: self.ast.records[id].name.to_owned(), ..ty },
            program,
        )
    }

    /// The type as `Program` has it.
    pub fn export(&mut self, ty: &Type, program: &mut Program) -> Option<TypeId> {
        let size = self.size(ty);
        let target = ty.target().and_then(|target| self.export(target, program));
        let (key, name, kind) = match *ty {
            Type::Unknown | Type::Void | Type::Function(_) => return None,
            Type::Implicit => return program.implicit_struct,
            Type::Record(id) => return Some(self.export_record(id, program)),
            Type::Number { name, unsigned, .. } => {
                let signed = (!matches!(name, "float" | "double")).then_some(!unsigned);
                (Key::Number(name, signed), name, TypeKind::Scalar)
            }
            Type::Pointer(_) | Type::Reference(_) => (Key::Pointer(target), "", TypeKind::Pointer(target)),
            Type::Array(..) => (Key::Array(target, size), "", TypeKind::Array(target)),
        };
        let signed = if let Key::Number(_, signed) = key { signed } else { None };
        Some(self.intern(key, program::Type { name: name.to_owned(), size, kind, signed }, program))
    }

    fn intern(&mut self, key: Key, ty: program::Type, program: &mut Program) -> TypeId {
        *self.exported.entry(key).or_insert_with(|| program.types.push_and_get_key(ty))
    }

    /// Gives the implicit struct's fields to the types that nothing defines, so that they print by name.
    pub fn open_undefined(&self, program: &mut Program) {
        let Some(implicit) = program.implicit_struct else { return };
        for id in self.ast.records.keys().filter(|&id| !self.is_declared(id)) {
            if let Some(&ty) = self.exported.get(&Key::Record(id)) {
                let base = Member { name: String::new(), offset: 0, ty: Some(implicit) };
                program.types[ty].kind = TypeKind::Struct(vec![base].into());
            }
        }
    }
}
