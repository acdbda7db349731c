//! Hashes the source types of functions, so that compatible ones are equal whichever unit declares them.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::program::FunctionType;
use crate::read::llvm::parse::metadata::{Metadata, Node, NodeId};

/// Function types that differ only deeper than this are the same.
const DEEPEST: usize = 6;

/// `None` for any other type, and for a function without a prototype. Qualifiers and signs do not count.
pub fn function_type(metadata: &Metadata<'_>, id: NodeId) -> Option<FunctionType> {
    let parts =
        parts(metadata, &metadata.unqualified(id)?.1).filter(|it| !matches!(it[..], [] | [_, None]))?;
    let mut hasher = FxHasher::default();
    parts.into_iter().for_each(|part| spell(metadata, part, DEEPEST, &mut hasher));
    Some(hasher.finish() | 1)
}

/// The result and then the parameters.
fn parts<'a>(metadata: &Metadata<'a>, node: &Node<'a>) -> Option<Vec<Option<NodeId>>> {
    (node.kind == b"DISubroutineType").then(|| metadata.follow(node, "types").items().collect())
}

fn spell(metadata: &Metadata<'_>, ty: Option<NodeId>, depth: usize, hasher: &mut FxHasher) {
    let Some((_, node)) = ty.and_then(|it| metadata.unqualified(it)).filter(|_| depth > 0) else {
        return "void".hash(hasher);
    };
    if node.is_pointer() {
        "*".hash(hasher);
        spell(metadata, node.node("baseType"), depth - 1, hasher);
    } else if let Some(parts) = parts(metadata, &node) {
        parts.len().hash(hasher);
        parts.into_iter().for_each(|part| spell(metadata, part, depth - 1, hasher));
    } else if node.is_record() {
        // One unit may only declare it.
        ("struct", node.text("name"), node.size().filter(|_| node.text("name").is_empty())).hash(hasher);
    } else {
        (node.size(), node.text("encoding") == b"DW_ATE_float").hash(hasher);
    }
}
