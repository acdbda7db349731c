//! The source names of the fields that addresses lead to. A name that is not known is empty.

use super::Lowering;
use super::declared::Declared;
use crate::program::{ObjId, Offsets};
use crate::read::llvm::parse::instructions::Value;
use crate::read::llvm::parse::lexer::unescape;

/// No type is followed through more members.
const DEEPEST: usize = 32;

/// The members that lead to an offset, outermost first: each with the start and the size of its struct.
fn path(mut ty: Declared<'_, '_>, mut offset: u64) -> Vec<(u64, Option<u64>, String)> {
    let mut found = Vec::new();
    for _ in 0..DEEPEST {
        let Some((whole, node)) = ty.unqualified().filter(|it| it.1.kind == b"DICompositeType") else {
            break;
        };
        let inner = if node.text("tag") == b"DW_TAG_array_type" {
            let element = whole.field(&node, "baseType");
            element.zip(element.and_then(|it| offset.checked_rem(it.unqualified()?.1.size()?)))
        } else {
            whole.metadata().members(&node).iter().find_map(|member| {
                let inside = member.inside(offset)?;
                found.push((offset, node.size(), unescape(member.name).into_owned()));
                Some((whole.of_member(member)?, inside))
            })
        };
        let Some(inner) = inner else { break };
        (ty, offset) = inner;
    }
    found
}

fn joined(path: Vec<(u64, Option<u64>, String)>) -> String {
    Vec::from_iter(path.into_iter().map(|it| it.2).filter(|it| !it.is_empty())).join(".")
}

impl Lowering<'_, '_> {
    /// The field at `bytes` in the struct that lies `start` bytes after `base`, and has the size `within`.
    pub fn name_of_field(&self, base: &Value, start: u64, within: Option<u64>, bytes: i64) -> String {
        let (types, at) = self.pointees(base, Offsets::bytes(start as i64 + bytes));
        let (Ok(at), Ok(bytes)) = (u64::try_from(at.start), u64::try_from(bytes)) else {
            return String::new();
        };
        let named = |ty: Declared<'_, '_>| {
            let mut path = path(ty, at);
            match within {
                Some(_) => path.into_iter().find(|it| (it.0, it.1) == (bytes, within)).map(|it| it.2),
                None => Some(joined(path.split_off(path.iter().position(|it| it.0 == bytes)?))),
            }
        };
        types.into_iter().flatten().find_map(named).unwrap_or_default()
    }

    pub fn name_in_global(&self, object: ObjId, offset: i32) -> String {
        let ty = Declared::of_object(self.context, object).zip(u64::try_from(offset).ok());
        ty.map(|(ty, offset)| joined(path(ty, offset))).unwrap_or_default()
    }
}
