//! The vtables of a program: those of the Itanium C++ ABI with their type information, and Rust's.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::hierarchy::{Hierarchy, key_of};
use super::link::{Links, Target};
use super::parse::constants::Scalar;
use super::parse::lexer::Cursor;
use super::parse::metadata::NodeId;
use super::parse::module::{GlobalKind, Module};
use super::parse::types::{Shape, Ty};
use crate::error::Result;
use crate::graph::sorted;
use crate::program::{AddressPoint, FuncId, GuardId, Guards, Method, ObjId, Program, is_destructor};

/// No class is followed through more bases.
const MOST_BASES: usize = 1024;

/// What the compiler puts in the slot of a pure virtual function.
const PURE: &str = "__cxa_pure_virtual";

/// One word of a table.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Entry {
    Number(i64),
    Address(ObjId),
}

/// The table that one vtable pointer of a class points into.
struct Part {
    point: AddressPoint,
    /// The numbers before the type information, the nearest first: that one leads to the whole object.
    offsets: Vec<i64>,
    class: Option<ObjId>,
}

/// A base's type information, and its offset: or for a virtual base, where in the vtable that is.
struct Base {
    class: ObjId,
    offset: i64,
    is_virtual: bool,
}

/// Address points, by the bytes that a step adds for an object that has one of them.
pub type Distances = BTreeMap<i64, Vec<AddressPoint>>;

#[derive(Default)]
pub struct Vtables {
    word: i64,
    /// Sorted by their points.
    parts: Vec<Part>,
    bases: FxHashMap<ObjId, Vec<Base>>,
    /// Each C++ function in a vtable, with the address points and the slots that a call can find it in.
    listed: BTreeMap<FuncId, Vec<(AddressPoint, Option<u32>)>>,
    /// Each Rust function in constant data, with its offsets.
    in_rust: FxHashMap<FuncId, Vec<u32>>,
    /// The functions in vtables whose layout is not understood.
    obscure: FxHashSet<FuncId>,
    hierarchy: OnceLock<Hierarchy>,
}

pub fn is_vtable(symbol: &str) -> bool {
    symbol.starts_with("_ZTV") || symbol.starts_with("_ZTC")
}

/// Numbers the guards of a program.
#[derive(Default)]
pub struct GuardTable(FxHashMap<Vec<AddressPoint>, GuardId>);

impl GuardTable {
    /// `None` once the numbers have run out.
    pub fn number(&mut self, points: Vec<AddressPoint>, guards: &mut Guards) -> Option<GuardId> {
        if let Some(&known) = self.0.get(&points) {
            return Some(known);
        }
        let id = GuardId::try_from(guards.len()).ok()?;
        guards.push(points.clone());
        self.0.insert(points, id);
        Some(id)
    }
}

impl Vtables {
    pub fn read(modules: &[Module<'_>], links: &Links<'_>, program: &Program) -> Result<Self> {
        let mut all = Self { word: program.word.into(), ..Self::default() };
        for &((index, global), object) in &links.definitions {
            let (module, global) = (&modules[index], &modules[index].globals[global]);
            let (GlobalKind::Variable { ty, constant }, Some(start)) = (&global.kind, global.definition)
            else {
                continue;
            };
            let is_rust = module.from_rustc && *constant && module.types.carries(ty);
            if !(is_rust || is_vtable(&global.name) || global.name.starts_with("_ZTI")) {
                continue;
            }
            let mut scalars = Vec::new();
            module.scalars(&mut Cursor::new(module.source, start), ty, 0, &mut scalars)?;
            let entry = |(at, scalar)| match scalar {
                Scalar::Number(number) => Some((at, Entry::Number(number))),
                Scalar::Address(atom) => match links.targets[index][atom.global? as usize] {
                    Target::Address(object, _) => Some((at, Entry::Address(object))),
                    Target::Resolver(_) | Target::Bound(..) => None,
                },
            };
            let entries: BTreeMap<u64, Entry> = scalars.into_iter().filter_map(entry).collect();
            if is_rust {
                functions(&entries, program)
                    .for_each(|(at, it)| all.in_rust.entry(it).or_default().push(at as u32));
            } else if !is_vtable(&global.name) {
                all.add_class(object, &entries, program);
            } else if !*constant || all.add_vtable(object, ty, &entries, program).is_none() {
                all.obscure.extend(functions(&entries, program).map(|it| it.1));
            }
        }
        all.parts.sort_by_key(|part| part.point);
        Ok(all)
    }

    /// After a class's own name comes its one base, or else two `int`s and each base with its place.
    fn add_class(&mut self, class: ObjId, entries: &BTreeMap<u64, Entry>, program: &Program) {
        let word = u64::from(program.word);
        let base = |(&at, &entry): (&u64, &Entry)| {
            let Entry::Address(class) = entry else { return None };
            let place = if let Some(&Entry::Number(place)) = entries.get(&(at + word)) { place } else { 0 };
            Some(Base { class, offset: place >> 8, is_virtual: place & 1 != 0 })
        };
        self.bases.insert(class, entries.range(2 * word..).filter_map(base).collect());
    }

    /// A vtable is a struct with an array for each vtable pointer: offsets, type information, and functions.
    fn add_vtable(
        &mut self,
        vtable: ObjId,
        ty: &Ty,
        entries: &BTreeMap<u64, Entry>,
        program: &Program,
    ) -> Option<()> {
        let Shape::Struct { fields, .. } = ty.shape()? else { return None };
        let (word, mut parts, mut listed) = (u64::from(program.word), Vec::new(), Vec::new());
        for &(start, ref array) in fields {
            let &Shape::Array(count, Ty::Ptr) = array.shape()? else { return None };
            let own = entries.range(start..start.saturating_add(count.saturating_mul(word)));
            let mut addresses =
                own.filter_map(
                    |(&at, &it)| if let Entry::Address(object) = it { Some((at, object)) } else { None },
                );
            let (first, object) = addresses.clone().next()?;
            let class = program.function_at(object).is_none().then_some(object);
            // Without type information, a null before the first function may be an unused slot.
            let point = if class.is_some() {
                first + word
            } else {
                Some(first).filter(|_| first == start + 2 * word)?
            };
            let at = (vtable, i32::try_from(point).ok()?);
            let number = |index| {
                if let Some(&Entry::Number(number)) = entries.get(&(start + index * word)) {
                    number
                } else {
                    0
                }
            };
            let offsets = (0..((point - start) / word).saturating_sub(1)).rev().map(number).collect();
            parts.push(Part { point: at, offsets, class });
            class.and_then(|_| addresses.next());
            listed.extend(
                addresses
                    .filter_map(|(slot, it)| Some((program.function_at(it)?, (at, (slot - point) as u32)))),
            );
        }
        self.parts.extend(parts);
        // No whole object has an abstract class, so none is destroyed through its vtable.
        let name = |function: FuncId| &*program.functions[function].name;
        let is_abstract = listed.iter().any(|it| name(it.0) == PURE);
        for (function, (point, slot)) in listed {
            let is_called = !is_abstract || !is_destructor(name(function));
            self.listed.entry(function).or_default().push((point, is_called.then_some(slot)));
        }
        Some(())
    }

    pub fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    pub fn points(&self) -> Vec<AddressPoint> {
        self.parts.iter().map(|part| part.point).collect()
    }

    pub fn hierarchy(&self, modules: &[Module<'_>]) -> &Hierarchy {
        self.hierarchy.get_or_init(|| Hierarchy::new(modules))
    }

    fn number_at(&self, part: &Part, slot: i64) -> Option<i64> {
        let index = usize::try_from(-(slot / self.word) - 2).ok().filter(|_| slot % self.word == 0)?;
        part.offsets.get(index).copied()
    }

    /// The numbers that vtables have at a negative offset.
    pub fn distances_at(&self, slot: i64) -> Distances {
        let mut found = Distances::new();
        for part in &self.parts {
            self.number_at(part, slot).inspect(|&number| found.entry(number).or_default().push(part.point));
        }
        found
    }

    /// Where `dynamic_cast` to a class leads, and the points of the objects whose bases are not all known.
    pub fn distances_to(&self, class: ObjId) -> (Distances, Vec<AddressPoint>) {
        let (mut found, mut unknown) = (Distances::new(), Vec::new());
        for parts in self.parts.chunk_by(|a, b| a.point.0 == b.point.0) {
            let offsets = self.offsets_of(class, parts);
            for part in parts {
                let Some((offsets, &to_whole)) = offsets.as_ref().zip(part.offsets.first()) else {
                    unknown.push(part.point);
                    continue;
                };
                offsets
                    .iter()
                    .for_each(|it| found.entry(to_whole.saturating_add(*it)).or_default().push(part.point));
            }
        }
        (found, unknown)
    }

    /// The offsets of a class in the whole object that has this vtable.
    fn offsets_of(&self, wanted: ObjId, parts: &[Part]) -> Option<Vec<i64>> {
        let (mut open, mut found) = (vec![(parts[0].class?, 0_i64)], Vec::new());
        for _ in 0..MOST_BASES {
            let Some((class, at)) = open.pop() else { return Some(sorted(found)) };
            if class == wanted {
                found.push(at);
                continue;
            }
            for base in self.bases.get(&class)? {
                let own = || parts.iter().find(|part| part.offsets.first() == Some(&at.wrapping_neg()));
                let offset = if base.is_virtual { self.number_at(own()?, base.offset)? } else { base.offset };
                open.push((base.class, at.checked_add(offset)?));
            }
        }
        None
    }

    /// Tells each function that may be called indirectly which virtual calls it serves. `elsewhere` has those whose
    /// address is taken outside C++ vtables.
    pub fn describe_functions(
        &self,
        (modules, links): (&[Module<'_>], &Links<'_>),
        elsewhere: &FxHashSet<FuncId>,
        guards: &mut GuardTable,
        program: &mut Program,
    ) {
        let has_member_calls =
            program.calls.iter().any(|it| it.signature.method.as_ref().is_some_and(|it| it.slots.is_empty()));
        for &((module, global), object) in &links.definitions {
            let (Some(id), GlobalKind::Function(header)) =
                (program.function_at(object), &modules[module].globals[global].kind)
            else {
                continue;
            };
            let (is_elsewhere, name) = (elsewhere.contains(&id), &program.functions[id].name);
            // A thunk takes another part of the object than the function that it leads to.
            let scope = || {
                let &(module, id) = links.debug.get(&object).filter(|_| !name.starts_with("_ZT"))?;
                Some((module, modules[module].metadata.get(id).node("scope")?))
            };
            // Outside code may hand back what it can name. Its vtables list only what is declared virtual.
            let is_exported_and_plain = || {
                let debug = links
                    .debug
                    .get(&object)
                    .filter(|_| program.objects[object].exported && !modules[module].from_rustc);
                debug.is_some_and(|&(module, id)| {
                    let (metadata, node) = (&modules[module].metadata, modules[module].metadata.get(id));
                    let is_member =
                        scope().is_some_and(|(module, id)| modules[module].metadata.get(id).is_record());
                    let declaration = metadata.follow(&node, "declaration");
                    scope().is_some()
                        && (!is_member
                            || (!declaration.kind.is_empty() && declaration.node("containingType").is_none()))
                })
            };
            let method = if self.obscure.contains(&id) {
                continue;
            } else if let Some(listed) = self.listed.get(&id) {
                let points = sorted(listed.iter().map(|it| it.0));
                let guard = (!is_elsewhere && program.functions[id].signature.method.is_none())
                    .then(|| guards.number(points, &mut program.guards));
                program
                    .unsettled
                    .receivers
                    .extend(guard.flatten().map(|it| (id, header.returns_in_memory.into(), it)));
                let class = scope().and_then(|(module, id)| key_of(modules, module, id));
                let classes = class.map(|it| self.hierarchy(modules).lineage(it)).unwrap_or_default();
                Method {
                    slots: sorted(listed.iter().filter_map(|it| it.1)),
                    classes,
                    is_strict: !is_elsewhere,
                }
            } else if is_elsewhere && modules[module].from_rustc {
                Method {
                    slots: sorted(self.in_rust.get(&id).into_iter().flatten().copied()),
                    ..Method::default()
                }
            } else if name.starts_with("_Z")
                && (is_elsewhere || is_exported_and_plain())
                && !is_destructor(name)
            {
                let class = |(module, id): (usize, NodeId)| match key_of(modules, module, id) {
                    Some(class) => {
                        let is_defined = !modules[module].metadata.get(id).is_declaration()
                            || self.hierarchy(modules).definition_of(modules, module, id).is_some();
                        is_defined.then_some(class)
                    }
                    None => Some(Method::NO_CLASS),
                };
                Method { classes: scope().and_then(class).into_iter().collect(), ..Method::default() }
            } else if has_member_calls
                && !name.starts_with("_Z")
                && (is_elsewhere || program.objects[object].exported)
            {
                Method::of_c()
            } else {
                continue;
            };
            program.functions[id].signature.method = Some(Arc::new(method));
        }
        // What is only declared has no debug information, and may be in more vtables, in the same slot.
        for (&id, listed) in
            self.listed.iter().filter(|it| !self.obscure.contains(it.0) && !elsewhere.contains(it.0))
        {
            let slots = sorted(listed.iter().filter_map(|it| it.1));
            program.functions[id]
                .signature
                .method
                .get_or_insert_with(|| Arc::new(Method { slots, classes: Vec::new(), is_strict: true }));
        }
    }
}

fn functions(entries: &BTreeMap<u64, Entry>, program: &Program) -> impl Iterator<Item = (u64, FuncId)> {
    entries.iter().filter_map(|(&at, &entry)| match entry {
        Entry::Address(object) => Some((at, program.function_at(object)?)),
        Entry::Number(_) => None,
    })
}
