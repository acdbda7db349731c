//! Access paths in source text, such as `p->next->items[i].key`, followed through the declared types.

use super::Index;
use super::tokens::{Syntax, Tokens};
use crate::program::layout::Layout;
use crate::program::{Offsets, TypeId, TypeKind};

/// An expression that questions take, with its type.
#[derive(Clone)]
pub struct Path {
    pub expression: String,
    ty: Option<TypeId>,
    /// The struct that a cast says it points to.
    cast: Option<TypeId>,
    /// `STRUCT.FIELD`, if it ends in a field.
    pub field: Option<String>,
}

fn layout(index: &Index) -> Layout<'_> {
    Layout::of(&index.program.inner)
}

/// `STRUCT.FIELD`, if the struct has a name and this field.
pub fn field_name(index: &Index, ty: Option<TypeId>, field: &str) -> Option<String> {
    layout(index).field(ty, Offsets::at(0), field)?;
    let name = &index.program.inner.types[ty?].name;
    (!name.is_empty()).then(|| format!("{name}.{field}"))
}

impl Path {
    pub fn of(index: &Index, item: usize) -> Self {
        Self::new(index.items[item].name.clone(), index.tables.meanings[item].ty)
    }

    fn new(expression: String, ty: Option<TypeId>) -> Self {
        Self { expression, ty, cast: None, field: None }
    }

    /// What `*` and `[]` give. On a class they are calls, which no path goes through.
    fn element(&self, index: &Index) -> Option<Option<TypeId>> {
        match layout(index).kind(self.ty) {
            Some(&(TypeKind::Pointer(element) | TypeKind::Array(element))) => Some(self.cast.or(element)),
            Some(_) => None,
            None => Some(None),
        }
    }

    pub fn member(&self, index: &Index, name: &str, is_arrow: bool) -> Option<Self> {
        // `.` sees through a reference, which has a pointer's type.
        let is_pointer = matches!(layout(index).kind(self.ty), Some(TypeKind::Pointer(_)));
        let owner = if is_arrow || is_pointer { self.element(index)? } else { self.ty };
        let owner = owner.or(index.program.inner.implicit_struct);
        let (_, ty) = layout(index).field(owner, Offsets::at(0), name)?;
        let expression = format!("{}{}{name}", self.expression, if is_arrow { "->" } else { "." });
        Some(Self { field: field_name(index, owner, name), ..Self::new(expression, ty) })
    }
}

/// The token of each field in the expression that starts at `root`, with the paths up to it.
pub fn follow(
    index: &Index,
    tokens: &Tokens<'_>,
    root: usize,
    mut paths: Vec<Path>,
) -> Vec<(usize, Vec<Path>)> {
    let (mut fields, mut start, mut at) = (Vec::new(), root, root + 1);
    while !paths.is_empty() {
        let each = |step: &dyn Fn(&Path) -> Option<Path>| Vec::from_iter(paths.iter().filter_map(step));
        match tokens.text(at) {
            operator @ ("." | "->") => {
                let name = tokens.text(at + 1);
                // Rust spells the call of a field `(s.f)()`.
                if tokens.syntax == Syntax::Rust && tokens.text(at + 2) == "(" {
                    break;
                }
                paths = each(&|it| it.member(index, name, operator == "->"));
                fields.extend((!paths.is_empty()).then(|| (at + 1, paths.clone())));
                at += 2;
            }
            "[" => {
                paths = each(&|it| Some(Path::new(format!("{}[i]", it.expression), it.element(index)?)));
                at = tokens.close(at) + 1;
            }
            ")" => {
                let Some(open) = tokens.parent(at).filter(|&it| it < start && is_grouping(tokens, it)) else {
                    break;
                };
                paths = match start - open {
                    1 => paths,
                    2 if tokens.text(open + 1) == "*" => {
                        each(&|it| Some(Path::new(format!("(*{})", it.expression), it.element(index)?)))
                    }
                    _ => each(&|it| cast(index, tokens, open + 1, start, it)),
                };
                (start, at) = (open, at + 1);
            }
            _ => break,
        }
    }
    fields
}

/// Whether a parenthesis is no list of arguments.
fn is_grouping(tokens: &Tokens<'_>, open: usize) -> bool {
    tokens.word(open.wrapping_sub(1)).is_none_or(|it| matches!(it, "return" | "else" | "do"))
        && !matches!(tokens.before(open), "]" | ">")
}

/// The path under a cast `(T *)` that ends just before `end`. A question finds a field by the declared type
/// first, so that may have none.
fn cast(index: &Index, tokens: &Tokens<'_>, open: usize, end: usize, path: &Path) -> Option<Path> {
    let is_cast = tokens.text(open) == "(" && tokens.close(open) + 1 == end && tokens.before(end - 1) == "*";
    let ty = *index.tables.structs.get(tokens.word(end.checked_sub(3)?).filter(|_| is_cast)?)?;
    layout(index).members(path.element(index)?).is_empty().then(|| Path { cast: Some(ty), ..path.clone() })
}
