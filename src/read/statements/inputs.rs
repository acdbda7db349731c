//! The inputs of a fragment: the variables whose values come from the code before it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Survey;
use super::ast::{Ast, ExprId, ExprKind, Name, StorageClass, Type};

struct Finder<'t, 'a> {
    ast: &'t Ast<'a>,
    types: FxHashMap<Name<'a>, &'t Type>,
    /// The conditions, and the initialisers of numbers.
    numbers: FxHashSet<ExprId>,
    /// The names that are dereferenced, or are given an address.
    pointers: FxHashSet<Name<'a>>,
}

/// The names that may be read as pointers, and are given only what is read through themselves. They are in the
/// order of the text. Lowering tells which are variables, and which a reference is bound to.
pub fn candidates<'a>(ast: &Ast<'a>, survey: &Survey<'a>) -> Vec<Name<'a>> {
    let finder = Finder::new(ast);
    let supplied = ast.declarations.iter().filter(|it| {
        matches!(it.storage, StorageClass::Parameter | StorageClass::Extern)
            || matches!(it.ty, Type::Number { .. })
    });
    let mut settled = FxHashSet::from_iter(supplied.map(|it| it.name));
    let reads = ast.exprs.iter_enumerated().filter_map(|(id, _)| Some((finder.name(id)?, id)));
    let names = reads.filter(|&(name, id)| finder.may_be_pointer(id) && settled.insert(name)).map(|it| it.0);
    let is_input = |&name: &Name<'a>| {
        let usage = survey.name(name);
        !usage.address_taken
            && !usage.overwritten
            && survey.given(name).iter().all(|&it| finder.is_read_through(it, name))
    };
    names.filter(is_input).collect()
}

impl<'t, 'a> Finder<'t, 'a> {
    fn new(ast: &'t Ast<'a>) -> Self {
        let of_numbers = ast.declarations.iter().filter(|it| matches!(it.ty, Type::Number { .. }));
        let mut finder = Self {
            ast,
            types: ast.declarations.iter().map(|it| (it.name, &it.ty)).collect(),
            numbers: of_numbers
                .filter_map(|it| it.initialiser)
                .chain(ast.conditions.iter().copied())
                .collect(),
            pointers: FxHashSet::default(),
        };
        let pointers = ast.exprs.iter().filter_map(|expr| match expr.kind {
            ExprKind::Deref(it) | ExprKind::Index(it, _) => finder.name(it),
            ExprKind::Assign(None, target, value) if finder.is_address(value) => finder.name(target),
            _ => None,
        });
        finder.pointers = pointers.collect();
        finder
    }

    fn name(&self, id: ExprId) -> Option<Name<'a>> {
        if let ExprKind::Name(name) = self.ast.exprs[id].kind { Some(name) } else { None }
    }

    fn declared(&self, id: ExprId) -> Option<&'t Type> {
        self.types.get(&self.name(id)?).copied()
    }

    fn is_address(&self, id: ExprId) -> bool {
        matches!(self.ast.exprs[id].kind, ExprKind::AddressOf(_) | ExprKind::New { .. } | ExprKind::Text(_))
    }

    fn is_pointer(&self, id: ExprId) -> bool {
        self.is_address(id)
            || self.declared(id).and_then(Type::target).is_some()
            || self.name(id).is_some_and(|it| self.pointers.contains(&it))
    }

    fn is_number(&self, id: ExprId) -> bool {
        matches!(self.ast.exprs[id].kind, ExprKind::Number(_))
            || matches!(self.declared(id), Some(Type::Number { .. }))
    }

    /// Whether the value of an expression is taken, and not just as a number or a truth value.
    fn may_be_pointer(&self, id: ExprId) -> bool {
        let is_declared = matches!(self.declared(id), Some(Type::Pointer(_)));
        let Some(parent) = self.ast.exprs[id].parent else {
            let is_update = matches!(self.ast.exprs[id].kind, ExprKind::Assign(..) | ExprKind::Postfix(..));
            return is_declared || !(is_update || self.numbers.contains(&id));
        };
        match self.ast.exprs[parent].kind {
            ExprKind::SizeOf(_) => false,
            ExprKind::Assign(None, target, _) if target == id => false,
            _ if is_declared => true,
            ExprKind::Unary(..) | ExprKind::New { .. } => false,
            ExprKind::Index(base, _) => base == id,
            ExprKind::Assign(None, target, _) => !self.is_number(target),
            ExprKind::Assign(Some(_), target, _) | ExprKind::Postfix(_, target) => {
                target == id && self.may_be_pointer(parent)
            }
            ExprKind::Conditional(condition, ..) => condition != id && self.may_be_pointer(parent),
            ExprKind::Binary(operator, left, right) => {
                let other = if left == id { right } else { left };
                match operator {
                    "==" | "!=" => !self.is_number(other),
                    "+" => !self.is_pointer(other) && self.may_be_pointer(parent),
                    "-" | "&" | "|" => left == id && self.may_be_pointer(parent),
                    "," => right == id && self.may_be_pointer(parent),
                    _ => false,
                }
            }
            _ => true,
        }
    }

    /// Whether a value is that of a variable, or is loaded or computed from it.
    fn is_read_through(&self, value: ExprId, name: Name<'a>) -> bool {
        match self.ast.exprs[value].kind {
            ExprKind::Name(own) => own == name,
            ExprKind::Deref(it)
            | ExprKind::AddressOf(it)
            | ExprKind::Member(it, _)
            | ExprKind::Index(it, _) => self.is_read_through(it, name),
            ExprKind::Cast(_, it) | ExprKind::Postfix(_, it) | ExprKind::Assign(None, _, it) => {
                self.is_read_through(it, name)
            }
            ExprKind::Binary("+" | "-", a, b) => {
                self.is_read_through(a, name) || self.is_read_through(b, name)
            }
            ExprKind::Conditional(_, a, b) => self.is_read_through(a, name) && self.is_read_through(b, name),
            _ => false,
        }
    }
}
