//! Converts the types of the debug information to the program's, as far as they are reachable.

use super::function_types::function_type;
use rustc_hash::FxHashMap;

use crate::program::{Member, Program, Type, TypeId, TypeKind};
use crate::read::llvm::parse::lexer::unescape;
use crate::read::llvm::parse::metadata::{Metadata, Node, NodeId};
use crate::read::llvm::parse::module::Module;

/// Where each struct is defined, by its mangled name in C++ and by its tag in C.
pub type Definitions<'a> = FxHashMap<&'a [u8], (usize, NodeId)>;

pub struct SourceTypes<'m, 'a> {
    modules: &'m [Module<'a>],
    ids: FxHashMap<(usize, NodeId), Option<TypeId>>,
    /// Types that have a number but no parts yet. Types refer to each other in long cycles.
    open: Vec<(usize, NodeId, TypeId)>,
    /// Without them, a declaration is completed only if some variable leads to its definition.
    definitions: Option<Definitions<'a>>,
}

impl<'m, 'a> SourceTypes<'m, 'a> {
    pub fn new(modules: &'m [Module<'a>], definitions: Option<Definitions<'a>>) -> Self {
        Self { modules, ids: FxHashMap::default(), open: Vec::new(), definitions }
    }

    fn definition(&self, node: &Node<'a>) -> Option<(usize, NodeId)> {
        let definitions = self.definitions.as_ref().filter(|_| node.is_record() && node.is_declaration())?;
        definitions
            .get(Some(node.text("identifier")).filter(|it| !it.is_empty()).unwrap_or(node.text("name")))
            .copied()
    }

    /// `None` for `void` and for a function.
    pub fn convert(&mut self, module: usize, id: NodeId, program: &mut Program) -> Option<TypeId> {
        if let Some(&known) = self.ids.get(&(module, id)) {
            return known;
        }
        let converted = match self.modules[module].metadata.unqualified(id) {
            Some((inner, node)) if inner != id => {
                let (ty, outer) =
                    (self.convert(module, inner, program), self.modules[module].metadata.get(id));
                let is_alias = node.is_record() && outer.text("tag") == b"DW_TAG_typedef";
                let alias = |ty| (unescape(outer.text("name")).into_owned(), ty);
                program.typedefs.extend(ty.filter(|_| is_alias).map(alias));
                ty
            }
            Some((_, node)) if let Some((module, id)) = self.definition(&node) => {
                self.convert(module, id, program)
            }
            Some((_, node)) if node.kind != b"DISubroutineType" => {
                let size = node.size().or(node.is_pointer().then_some(program.word.into()));
                let size = size.and_then(|size| u32::try_from(size).ok()).filter(|&size| size != 0);
                let (name, signed) = (
                    unescape(node.text("name")).into_owned(),
                    has_sign(&self.modules[module].metadata, &node),
                );
                let ty = Type { name, size, kind: TypeKind::Scalar, signed };
                let ty = program.types.push_and_get_key(ty);
                self.open.push((module, id, ty));
                Some(ty)
            }
            _ => None,
        };
        self.ids.insert((module, id), converted);
        converted
    }

    pub fn finish(mut self, program: &mut Program) {
        while let Some((module, id, ty)) = self.open.pop() {
            let node = self.modules[module].metadata.get(id);
            program.types[ty].kind = self.kind(module, &node, program);
            let metadata = &self.modules[module].metadata;
            // Clang gives every slot of a vtable one made-up type of function.
            let is_typed =
                node.is_pointer() && self.definitions.is_some() && node.text("name") != b"__vtbl_ptr_type";
            let target = node.node("baseType").filter(|_| is_typed);
            if let Some(function) = target.and_then(|it| function_type(metadata, it)) {
                program.types[ty].name = Type::name_of_code_pointer(function);
            }
        }
        if self.definitions.is_none() {
            complete_declarations(program);
        }
    }

    fn kind(&mut self, module: usize, node: &Node<'a>, program: &mut Program) -> TypeKind {
        let metadata = &self.modules[module].metadata;
        let base = node.node("baseType").and_then(|base| self.convert(module, base, program));
        let elements = metadata.follow(node, "elements");
        match node.text("tag") {
            _ if node.is_pointer() => TypeKind::Pointer(base),
            b"DW_TAG_array_type" => elements.items().skip(1).fold(TypeKind::Array(base), |kind, _| {
                TypeKind::Array(Some(program.types.push_and_get_key(Type::unnamed(None, kind))))
            }),
            b"DW_TAG_structure_type"
            | b"DW_TAG_class_type"
            | b"DW_TAG_union_type"
            | b"DW_TAG_variant_part" => TypeKind::Struct(
                elements.items().flatten().filter_map(|id| self.member(module, id, program)).collect(),
            ),
            _ => TypeKind::Scalar,
        }
    }

    fn member(&mut self, module: usize, id: NodeId, program: &mut Program) -> Option<Member> {
        let node = self.modules[module].metadata.get(id);
        let offset = u32::try_from(node.member_offset()?).ok()?;
        // The variants of a Rust enum are one anonymous member, which is its own type.
        let ty = self.convert(module, node.node("baseType").unwrap_or(id), program);
        Some(Member { name: unescape(node.text("name")).into_owned(), offset, ty })
    }
}

/// `None` for what is no integer. An enum is as its underlying type is.
fn has_sign<'a>(metadata: &Metadata<'a>, node: &Node<'a>) -> Option<bool> {
    let encoding = match node.text("tag") {
        b"DW_TAG_enumeration_type" => metadata.unqualified(node.node("baseType")?)?.1.text("encoding"),
        _ => node.text("encoding"),
    };
    match encoding {
        b"DW_ATE_signed" | b"DW_ATE_signed_char" => Some(true),
        b"DW_ATE_unsigned" | b"DW_ATE_unsigned_char" | b"DW_ATE_boolean" | b"DW_ATE_UTF" => Some(false),
        _ => None,
    }
}

/// Gives a struct that one unit only declares the fields that another defines.
fn complete_declarations(program: &mut Program) {
    let is_struct = |ty: &Type| matches!(ty.kind, TypeKind::Struct(_)) && !ty.name.is_empty();
    let mut definitions: FxHashMap<String, TypeId> = FxHashMap::default();
    for (id, ty) in program.types.iter_enumerated().filter(|(_, ty)| is_struct(ty) && ty.size.is_some()) {
        definitions.entry(ty.name.clone()).or_insert(id);
    }
    for id in program.types.keys() {
        let ty = &program.types[id];
        if let Some(&definition) = definitions.get(&ty.name).filter(|_| is_struct(ty) && ty.size.is_none()) {
            program.types[id] = program.types[definition].clone();
        }
    }
}
