//! Follows access paths link by link through a solution, for the heap reference analysis.

use super::analysis::Analysis;
use super::evaluate::{Content, Referent, Term};
use super::expression::{self, Operator};
use super::names::Entity;
use crate::error::{Error, Result};
use crate::facts::Loc;
use crate::program::{ObjId, Offsets, TypeId, TypeKind};
use crate::read::quoted;
use crate::solve::SetId;

/// How deep in structs inside structs pointers are looked for.
const DEEPEST: usize = 4;

/// The memory that an access path may name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Lvalue {
    referent: Referent,
    /// It is any element of an array.
    is_element: bool,
}

impl Lvalue {
    pub fn is_element(&self) -> bool {
        self.is_element
    }

    pub fn locs(&self) -> &[Loc] {
        &self.referent.locs
    }

    /// Whether it may be in the program's own memory.
    pub fn has_own_objects(&self) -> bool {
        self.locs().iter().any(|it| it.object != ObjId::UNKNOWN)
    }

    pub fn ty(&self) -> Option<TypeId> {
        self.referent.ty
    }

    /// The symbol that it is part of, if that is kept outside memory.
    pub fn register(&self) -> Option<usize> {
        self.referent.register.map(|it| it.0)
    }
}

/// A part of a variable or of a heap cell.
#[derive(Clone, Debug, Default)]
pub struct Slot {
    /// `.a.b`, or nothing for the whole.
    pub name: String,
    pub offset: u32,
    pub is_in_array: bool,
}

impl Analysis<'_> {
    pub(crate) fn lvalue_of(&self, symbol: usize) -> Lvalue {
        self.in_elements(self.referent(Entity::Symbol(symbol)))
    }

    fn in_elements(&self, mut referent: Referent) -> Lvalue {
        let is_element = matches!(self.layout().kind(referent.ty), Some(TypeKind::Array(_)));
        for _ in 0..DEEPEST {
            if matches!(self.layout().kind(referent.ty), Some(TypeKind::Array(_))) {
                referent = self.index(Term::Stored(referent));
            }
        }
        Lvalue { referent, is_element }
    }

    pub(crate) fn lvalue_behind(&self, lvalue: &Lvalue) -> Lvalue {
        self.in_elements(self.dereference(Term::Stored(lvalue.referent.clone())))
    }

    /// Whether it may point into the program's own memory, which is far cheaper to tell than where.
    pub(crate) fn leads_inside(&self, lvalue: &Lvalue) -> bool {
        let members = self.content_of(lvalue).sets.into_iter().flat_map(|set| self.solution.members(set));
        members.map(|loc| loc.object).any(|object| object != ObjId::UNKNOWN)
    }

    /// All that [`Self::lvalue_behind`] takes from the point.
    pub(crate) fn content_of(&self, Lvalue { referent, .. }: &Lvalue) -> Content {
        match self.layout().kind(referent.ty) {
            Some(TypeKind::Struct(_)) => self.content(&self.every_byte(referent)),
            _ => self.content(referent),
        }
    }

    /// The part with a name such as `.a.b`. It may be anywhere if the types do not have it.
    pub(crate) fn lvalue_named(&self, lvalue: &Lvalue, name: &str) -> Lvalue {
        name.split('.').skip(1).fold(lvalue.clone(), |lvalue, field| {
            let anywhere = |_| self.moved(&lvalue.referent, |_| Offsets::ANY);
            self.in_elements(self.field(lvalue.referent.clone(), field).unwrap_or_else(anywhere))
        })
    }

    pub(crate) fn lvalue_at(&self, lvalue: &Lvalue, offset: u32) -> Lvalue {
        let part = |at| self.layout().cell(lvalue.referent.ty, offset, at);
        let to = |at| part(at).at;
        Lvalue {
            referent: Referent { ty: part(Offsets::at(0)).ty, ..self.moved(&lvalue.referent, to) },
            is_element: false,
        }
    }

    /// The name of the part of a type at an offset, and if that is a pointer what it points to.
    pub(crate) fn part_at(&self, ty: Option<TypeId>, offset: u32) -> (String, Option<Option<TypeId>>) {
        let part = self.layout().cell(ty, offset, Offsets::at(0));
        let Some(&TypeKind::Pointer(pointee)) = self.layout().kind(part.ty) else {
            return (part.suffix, None);
        };
        (part.suffix, Some(pointee))
    }

    /// The objects that a pointer at these offsets may lead to.
    pub(crate) fn held_in(&self, object: ObjId, at: Offsets) -> impl Iterator<Item = ObjId> {
        let read = move |object| {
            self.solution.sets_read(Loc { object, at }).into_iter().chain([self.solution.variable_in(object)])
        };
        let sets = self.solution.instances_of(object).into_iter().flat_map(read);
        sets.flat_map(|set: SetId| self.solution.members(set)).map(|loc| loc.object)
    }

    /// Whether it may be a variable of no declared type, which has no fields.
    pub(crate) fn has_plain_variables(&self, lvalue: &Lvalue) -> bool {
        let is_plain =
            |loc: &Loc| self.described(loc.object).variable.is_some() && self.type_at(*loc).is_none();
        lvalue.referent.ty.is_none() && lvalue.locs().iter().any(is_plain)
    }

    /// The parts that may be pointers. Without a type, `is_pointee` tries the fields of the targets.
    pub(crate) fn slots(&self, lvalue: &Lvalue, is_pointee: bool) -> Vec<Slot> {
        let (layout, mut slots) = (self.layout(), Vec::new());
        let mut types = vec![lvalue.referent.ty];
        if is_pointee && lvalue.referent.ty.is_none() {
            types = lvalue.locs().iter().map(|&loc| self.type_at(loc)).collect();
            types.dedup();
            // A field of one target may lie outside another.
            if types.iter().flatten().any(|ty| Some(ty) != types.iter().flatten().next()) {
                types.clear();
            } else if types.iter().all(Option::is_none) {
                types = self.program.types.keys().map(Some).collect();
            }
            types.retain(|&ty| !layout.members(ty).is_empty());
            types.extend(self.program.implicit_struct.map(Some));
        }
        types.into_iter().for_each(|ty| {
            self.add_slots(ty, Slot { is_in_array: lvalue.is_element, ..Slot::default() }, 0, &mut slots)
        });
        slots.sort_by(|a, b| a.name.cmp(&b.name));
        slots.dedup_by(|a, b| a.name == b.name);
        slots.sort_by_key(|slot| slot.offset);
        slots
    }

    fn add_slots(&self, ty: Option<TypeId>, slot: Slot, depth: usize, slots: &mut Vec<Slot>) {
        match self.layout().kind(ty) {
            None | Some(TypeKind::Pointer(_)) => slots.push(slot),
            Some(&TypeKind::Array(element)) if depth < DEEPEST => {
                self.add_slots(element, Slot { is_in_array: true, ..slot }, depth + 1, slots);
            }
            Some(TypeKind::Struct(members)) if depth < DEEPEST => {
                for member in members.iter() {
                    let dot = if member.name.is_empty() { "" } else { "." };
                    let name = format!("{}{dot}{}", slot.name, member.name);
                    let inner = Slot { name, offset: slot.offset.saturating_add(member.offset), ..slot };
                    self.add_slots(member.ty, inner, depth + 1, slots);
                }
            }
            _ => {}
        }
    }

    /// The variable of an access path and its links. A local of `function` hides a namesake.
    pub(crate) fn access_path(&self, text: &str, function: &str) -> Result<(usize, Vec<Slot>)> {
        let (names, layout) = (self.owner.names(), self.layout());
        let name = text.trim_start_matches(['*', '(', ' ']);
        let local = format!("{}{function}::{name}", &text[..text.len() - name.len()]);
        let text = if expression::parse(self.program, names, &local).is_ok() { &local } else { text };
        let expression = expression::parse(self.program, names, text)?;
        let invalid =
            || Error::query(format!("{} is no access path, such as `x`, `*p` or `x->f->g`", quoted(text)));
        let Entity::Symbol(symbol) = expression.root else { return Err(invalid()) };
        let (mut referent, mut links, mut link) =
            (self.referent(expression.root), Vec::new(), Slot::default());
        let mut is_reference = false;
        for operator in expression.operators {
            let kind = layout.kind(referent.ty);
            is_reference =
                matches!(operator, Operator::Field(_)) && self.is_reference(referent.ty, is_reference);
            let follows = match operator {
                Operator::AddressOf | Operator::Offset(None) => return Err(invalid()),
                Operator::Field(_) => {
                    is_reference
                        || matches!(kind, Some(TypeKind::Pointer(_)))
                        || kind.is_none() && links.is_empty()
                }
                Operator::Offset(_) => false,
                _ => !matches!(kind, Some(TypeKind::Array(_))),
            };
            links.extend(follows.then(|| std::mem::take(&mut link)));
            if follows || matches!(kind, Some(TypeKind::Array(_))) {
                referent = self.dereference(Term::Stored(referent));
            }
            if let Operator::Arrow(name) | Operator::Field(name) = operator {
                let declared = layout.field(referent.ty, Offsets::at(0), name).map(|it| it.0.start as u32);
                let offset = declared.or_else(|| self.guess_field(name).first().map(|it| it.0));
                referent = self.field(referent, name)?;
                link.name += &format!(".{name}");
                link.offset = link.offset.saturating_add(offset.unwrap_or(0));
            } else if let Operator::Offset(Some(bytes)) = operator {
                link.offset = link.offset.saturating_add(bytes);
            }
        }
        links.push(link);
        Ok((symbol, links))
    }
}
