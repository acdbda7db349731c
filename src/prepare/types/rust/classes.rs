//! Sorts Rust's types into classes, and says what each word of a type may point to.
//!
//! Each crate has its own copy of a type, so a class goes by names and layout. An array is as its elements, a generic
//! wrapper such as `Cell<T>` as what it wraps, and numbers of one size are alike. An enum has the parts of all its
//! variants, wherever its tag or its niche is.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use typed_index_collections::TiVec;

use crate::graph::sorted;
use crate::ids::id_type;
use crate::limits::DEEPEST_TYPE;
use crate::program::{Member, Type, TypeId, TypeKind};

id_type!(
    /// Some types that no filter tells apart, or some other things that a word can hold.
    ClassId
);

impl ClassId {
    pub const BYTE: Self = Self(0);
    /// An array or a slice of them, and so all text.
    pub const BYTES: Self = Self(1);
    /// Whatever has its address turned into a number.
    pub const EXPOSED: Self = Self(2);
    pub const FUNCTION: Self = Self(3);
    /// Every object.
    pub const ANY: Self = Self(4);
    /// The vtable of any trait.
    pub const VTABLE: Self = Self(5);
}

#[derive(Default)]
pub struct Class {
    pub size: u32,
    /// The classes that are directly in it.
    pub parts: Vec<ClassId>,
    /// It is a type, and has no pointer in it.
    pub is_plain: bool,
    /// All that it has are single bytes.
    pub is_bytes: bool,
}

/// The classes that an object may have, and `None` if it may have any. A constant without alignment lists none.
pub type Kind = Option<Vec<ClassId>>;

/// What a word may point to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Target {
    /// Nothing says what, as for the data of a trait object.
    Unknown,
    /// A raw pointer to bytes or to `()`, which may stand for any pointer.
    Erased,
    /// A reference to a type that takes no room. It may be to a field of any struct, or be a handle for anything.
    Empty,
    /// A value of a type, and the offset in that if it is known.
    Data { class: ClassId, ty: TypeId, at: Option<u32> },
    /// A function, a vtable or any instance of a generic struct; or for a number, what is exposed.
    Other(ClassId),
}

impl Target {
    pub const NUMBER: Self = Self::Other(ClassId::EXPOSED);

    pub fn class(self) -> Option<ClassId> {
        match self {
            Self::Data { class, .. } | Self::Other(class) => Some(class),
            Self::Unknown | Self::Erased | Self::Empty => None,
        }
    }
}

/// Several where an enum or a union has them at one offset. Sorted.
pub type Targets = SmallVec<[Target; 2]>;

#[derive(Clone, Copy)]
enum Shape {
    Empty,
    /// It has a trait object in it.
    Dynamic,
    /// With the type inside its arrays and wrappers, and whether a generic wrapper was around that.
    Sized(ClassId, TypeId, bool),
}

pub struct Classes<'t> {
    pub types: &'t TiVec<TypeId, Type>,
    pub all: TiVec<ClassId, Class>,
    /// The class of the vtables that can serve each trait.
    pub traits: FxHashMap<&'t str, ClassId>,
    word: u32,
    shapes: TiVec<TypeId, Option<Shape>>,
    by_key: FxHashMap<u64, ClassId>,
    words: FxHashMap<(TypeId, u32), Targets>,
    nested: FxHashMap<ClassId, Vec<ClassId>>,
}

/// What a reference, a raw pointer or a box with this name points to, and whether it is raw.
fn behind(name: &str) -> Option<(&str, bool)> {
    let after = |starts: &[&str]| starts.iter().find_map(|it| name.strip_prefix(it));
    after(&["&mut ", "&", "alloc::boxed::Box<"])
        .map(|it| (it, false))
        .or(after(&["*const ", "*mut "]).map(|it| (it, true)))
}

fn is_trait_object(name: &str) -> bool {
    name.trim_start_matches('(').starts_with("dyn ")
}

/// The path of the trait in `dyn a::Trait<B> + Send`, or in `a::Trait<B>`.
pub fn trait_path(name: &str) -> &str {
    let name = name.trim_start_matches('(').trim_start_matches("dyn ");
    &name[..name.find(['<', ' ', ')']).unwrap_or(name.len())]
}

impl<'t> Classes<'t> {
    pub fn new(types: &'t TiVec<TypeId, Type>, word: u32) -> Self {
        let bytes = |parts| Class { size: 1, parts, is_plain: true, is_bytes: true };
        let mut all = TiVec::from(vec![bytes(Vec::new()), bytes(vec![ClassId::BYTE])]);
        all.resize_with(usize::from(ClassId::VTABLE) + 1, Class::default);
        let (traits, by_key, words, nested) = Default::default();
        Self { types, all, traits, word, shapes: vec![None; types.len()].into(), by_key, words, nested }
    }

    /// `None` for a type that has a trait object in it. One that takes no room is only what every object is.
    pub fn of(&mut self, ty: TypeId) -> Option<ClassId> {
        match self.shape(ty, 0) {
            Shape::Sized(class, ..) => Some(class),
            Shape::Empty => Some(ClassId::ANY),
            Shape::Dynamic => None,
        }
    }

    /// The class of the vtables that start with a method of this name.
    pub fn of_vtables(&mut self, method: &str) -> ClassId {
        self.intern(("vtable", method), || Class { parts: vec![ClassId::VTABLE], ..Class::default() })
    }

    /// The class of all the instances of a generic struct.
    fn family(&mut self, name: &str) -> Option<ClassId> {
        Some(self.intern(("family", name.split_once('<')?.0), Class::default))
    }

    fn intern(&mut self, key: impl std::hash::Hash, class: impl FnOnce() -> Class) -> ClassId {
        *self.by_key.entry(FxBuildHasher.hash_one(key)).or_insert_with(|| self.all.push_and_get_key(class()))
    }

    fn shape(&mut self, id: TypeId, depth: usize) -> Shape {
        if let Some(known) = self.shapes[id] {
            return known;
        }
        // A type that holds itself finds this.
        self.shapes[id] = Some(Shape::Dynamic);
        let Type { name, size, kind, .. } = &self.types[id];
        let shape = match (kind, *size) {
            _ if depth > DEEPEST_TYPE || is_trait_object(name) => Shape::Dynamic,
            (TypeKind::Scalar, None) | (TypeKind::Array(None), _) => Shape::Empty,
            (TypeKind::Scalar, Some(1)) => Shape::Sized(ClassId::BYTE, id, false),
            (TypeKind::Scalar, Some(size)) => Shape::Sized(
                self.intern(size, || Class { size, is_plain: true, ..Class::default() }),
                id,
                false,
            ),
            (&TypeKind::Pointer(target), _) => {
                let (name, size) = (target.map(|it| &self.types[it].name), self.word);
                Shape::Sized(self.intern(name, || Class { size, ..Class::default() }), id, false)
            }
            (&TypeKind::Array(Some(element)), _) => match self.shape(element, depth + 1) {
                Shape::Sized(ClassId::BYTE, ty, is_wrapped) => Shape::Sized(ClassId::BYTES, ty, is_wrapped),
                other => other,
            },
            (TypeKind::Struct(members), _) => self.record(id, members, depth),
        };
        *self.shapes[id].insert(shape)
    }

    fn record(&mut self, id: TypeId, members: &'t [Member], depth: usize) -> Shape {
        let Type { name, size, .. } = &self.types[id];
        let mut parts: SmallVec<[(&Member, ClassId, TypeId); 8]> = SmallVec::new();
        for (member, ty) in members.iter().filter_map(|it| Some((it, it.ty?))) {
            match self.shape(ty, depth + 1) {
                Shape::Dynamic => return Shape::Dynamic,
                Shape::Sized(class, inner, _) if self.types[ty].size.is_some() || size.is_none() => {
                    parts.push((member, class, inner))
                }
                Shape::Sized(..) | Shape::Empty => {}
            }
        }
        match (&parts[..], *size) {
            // It has no size as it ends in a slice, whose elements are given as the member.
            (&[(member, class, inner)], None)
                if member.ty.is_some_and(|it| !matches!(self.types[it].kind, TypeKind::Array(_))) =>
            {
                Shape::Sized(if class == ClassId::BYTE { ClassId::BYTES } else { class }, inner, false)
            }
            (_, None) => Shape::Empty,
            (&[(member, class, inner)], _)
                if name.contains('<') && member.ty.and_then(|it| self.types[it].size) == *size =>
            {
                Shape::Sized(class, inner, true)
            }
            (_, Some(size)) => {
                // References, raw pointers and boxes are alike.
                let name = behind(name).map_or(&**name, |_| "");
                let key =
                    (name, size, Vec::from_iter(parts.iter().map(|it| (&it.0.name, it.0.offset, it.1))));
                let mut parts = sorted(parts.iter().map(|it| it.1));
                let is_plain = parts.iter().all(|&it| self.all[it].is_plain);
                let is_bytes = parts.iter().all(|&it| self.all[it].is_bytes);
                parts.extend(self.family(name));
                Shape::Sized(self.intern(key, || Class { size, parts, is_plain, is_bytes }), id, false)
            }
        }
    }

    /// A class and all that is in it, in order.
    pub fn nested(&mut self, class: ClassId) -> &[ClassId] {
        if !self.nested.contains_key(&class) {
            let mut all = vec![class];
            for part in self.all[class].parts.clone() {
                all.extend(self.nested(part));
            }
            self.nested.insert(class, sorted(all));
        }
        &self.nested[&class]
    }

    pub fn has(&mut self, whole: ClassId, part: ClassId) -> bool {
        whole == part || self.nested(whole).binary_search(&part).is_ok()
    }

    /// The address of a value of this type.
    pub fn address(&mut self, ty: TypeId) -> Target {
        match self.shape(ty, 0) {
            Shape::Dynamic => Target::Unknown,
            Shape::Empty => Target::Empty,
            // `MaybeUninit<u8>` is how Rust spells the bytes of anything.
            Shape::Sized(ClassId::BYTE | ClassId::BYTES, _, true) => Target::Erased,
            Shape::Sized(class, ty, _) => Target::Data { class, ty, at: Some(0) },
        }
    }

    /// What the word at an offset of a type may point to. It is empty if no pointer or number of that size starts there.
    pub fn word_at(&mut self, ty: TypeId, offset: u32) -> Targets {
        if let Some(known) = self.words.get(&(ty, offset)) {
            return known.clone();
        }
        let mut found = Vec::new();
        self.add_word(ty, offset, 0, &mut found);
        self.words.entry((ty, offset)).or_insert(sorted(found).into()).clone()
    }

    fn add_word(&mut self, id: TypeId, offset: u32, depth: usize, found: &mut Vec<Target>) {
        let Type { name, size, kind, .. } = &self.types[id];
        if depth > DEEPEST_TYPE || size.is_none_or(|size| offset >= size) {
            return;
        }
        match kind {
            TypeKind::Scalar => {
                found.extend((offset == 0 && *size == Some(self.word)).then_some(Target::NUMBER))
            }
            &TypeKind::Pointer(target) if offset == 0 => found.push(match (target, behind(name)) {
                (None, _) => Target::Other(ClassId::FUNCTION),
                (Some(ty), behind) => self.pointer(ty, behind.is_none_or(|it| it.1)),
            }),
            TypeKind::Pointer(_) | TypeKind::Array(None) => {}
            // Only the library can name what a vector keeps its elements in.
            TypeKind::Struct(_) if name == "Unique<u8>" => found.push(Target::Unknown),
            &TypeKind::Array(Some(element)) => {
                self.add_word(element, offset % self.types[element].size.unwrap_or(1), depth + 1, found)
            }
            TypeKind::Struct(members) => match (behind(name), &members[..]) {
                (Some(spelt), [Member { ty: Some(data), .. }, extent])
                    if let TypeKind::Pointer(Some(ty)) = self.types[*data].kind =>
                {
                    found.extend(self.wide_pointer(ty, spelt, extent, offset))
                }
                _ => {
                    for member in members.iter().filter(|it| it.offset <= offset) {
                        member.ty.inspect(|&ty| self.add_word(ty, offset - member.offset, depth + 1, found));
                    }
                }
            },
        }
    }

    fn pointer(&mut self, ty: TypeId, is_raw: bool) -> Target {
        match self.address(ty) {
            Target::Data { class: ClassId::BYTE | ClassId::BYTES, .. } | Target::Empty if is_raw => {
                Target::Erased
            }
            other => other,
        }
    }

    /// A pointer with a length or a vtable.
    fn wide_pointer(
        &mut self,
        ty: TypeId,
        (spelt, is_raw): (&str, bool),
        extent: &Member,
        offset: u32,
    ) -> Option<Target> {
        let is_dynamic = extent.name == "vtable";
        if offset == extent.offset {
            let class = self
                .traits
                .get(trait_path(&self.types[self.tail(ty)].name))
                .copied()
                .unwrap_or(ClassId::VTABLE);
            return Some(if is_dynamic { Target::Other(class) } else { Target::NUMBER });
        }
        (offset == 0).then(|| match self.pointer(ty, is_raw) {
            Target::Data { class: ClassId::BYTE | ClassId::BYTES, ty, at } => {
                Target::Data { class: ClassId::BYTES, ty, at }
            }
            Target::Data { .. } | Target::Unknown if is_dynamic || !spelt.starts_with('[') => {
                self.unsized_struct(ty)
            }
            other => other,
        })
    }

    /// The trait object that a type ends in, as the block of an `Arc<dyn Trait>` does, or else the type itself.
    fn tail(&self, ty: TypeId) -> TypeId {
        let last = |&it: &TypeId| match &self.types[it].kind {
            TypeKind::Struct(members) => members.last()?.ty,
            _ => None,
        };
        let mut chain = std::iter::successors(Some(ty), last).take(DEEPEST_TYPE);
        chain.find(|&it| is_trait_object(&self.types[it].name)).unwrap_or(ty)
    }

    /// A struct that ends in a slice or a trait object was made as another instance of the same generic struct.
    fn unsized_struct(&mut self, ty: TypeId) -> Target {
        let Type { name, kind: TypeKind::Struct(members), .. } = &self.types[ty] else {
            return Target::Unknown;
        };
        // With fewer, that instance may be a wrapper, which has no class of its own.
        let has_header = members.iter().filter(|it| it.offset > 0).count() > 1;
        self.family(name).filter(|_| has_header).map_or(Target::Unknown, Target::Other)
    }

    /// The names of the types that a type owns through an erased pointer, as `Vec<T>` does its `T`.
    pub fn phantoms(&self, ty: TypeId) -> Vec<&'t str> {
        let (mut open, mut seen, mut found) = (vec![ty], rustc_hash::FxHashSet::default(), Vec::new());
        while let Some(id) = open.pop() {
            let Type { name, kind, .. } = &self.types[id];
            if let Some(path) = name.strip_prefix("PhantomData<").and_then(|it| it.strip_suffix('>')) {
                let head = &path[..path.find(['<', '(', '[', '&', '*']).unwrap_or(path.len())];
                found.push(&path[head.rfind("::").map_or(0, |it| it + 2)..]);
            }
            match kind {
                TypeKind::Struct(members) => {
                    open.extend(members.iter().filter_map(|it| it.ty).filter(|&it| seen.insert(it)))
                }
                &TypeKind::Array(element) => open.extend(element.filter(|&it| seen.insert(it))),
                TypeKind::Scalar | TypeKind::Pointer(_) => {}
            }
        }
        sorted(found)
    }
}
