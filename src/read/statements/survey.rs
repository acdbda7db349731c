//! How each name and field is used across the whole program, which stands in for declarations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Ast, ExprId, ExprKind, Name, RecordId, Span, Type};
use crate::read::layout::FieldUses;

/// The uses of one variable or field.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    /// The fewest `[]` that follow it in any use.
    rank: Option<u32>,
    /// A use with `.`, after any `[]`.
    pub dotted: Option<Span>,
    /// A use of its value, after any `[]`.
    pub whole: Option<Span>,
    /// It is used with `->`.
    pub arrowed: bool,
    pub called: bool,
    pub assigned: bool,
    /// It is the argument of `read`.
    pub overwritten: bool,
    pub address_taken: bool,
}

impl Usage {
    /// The dimensions of the array that it is, if it is only ever indexed.
    pub fn rank(&self) -> u32 {
        self.rank.unwrap_or(0)
    }
}

#[derive(Debug, Default)]
pub struct Survey<'a> {
    names: FxHashMap<Name<'a>, Usage>,
    fields: FxHashMap<&'a str, Usage>,
    given: FxHashMap<Name<'a>, Vec<ExprId>>,
    /// Names that can only be functions, as they are the targets of pointers that are called.
    pub callees: FxHashSet<Name<'a>>,
    /// The undefined types that are used as structs.
    pub structs: FxHashSet<RecordId>,
}

impl<'a> Survey<'a> {
    pub fn of(ast: &Ast<'a>, uses: &mut FieldUses<'a>) -> Self {
        let mut survey = Self::default();
        let walk = Walk(ast);
        // The least rank comes first, as only the `[]` up to it index an array.
        for pass in [Walk::note_rank, Walk::note_use] {
            for (id, expr) in ast.exprs.iter_enumerated() {
                match expr.kind {
                    ExprKind::Name(name) => pass(walk, id, survey.names.entry(name).or_default()),
                    ExprKind::Member(_, field) => pass(walk, id, survey.fields.entry(field).or_default()),
                    _ => {}
                }
            }
        }
        survey.find_fields(ast, uses);
        survey.follow_assignments(ast, uses);
        survey.find_structs(ast);
        survey
    }

    pub fn name(&self, name: Name<'a>) -> Usage {
        self.names.get(&name).copied().unwrap_or_default()
    }

    /// All that some expression uses, in no order.
    pub fn names(&self) -> impl Iterator<Item = Name<'a>> {
        self.names.keys().copied()
    }

    /// The values that `=` and initialisers give a name.
    pub fn given(&self, name: Name<'a>) -> &[ExprId] {
        self.given.get(&name).map_or(&[], Vec::as_slice)
    }

    /// Whether a global of this name is assigned, or is declared as something other than a function.
    pub fn is_variable(&self, ast: &Ast<'a>, text: &'a str) -> bool {
        let name = Name { text, local: None };
        let is_declared =
            || ast.declarations.iter().any(|it| it.name == name && !matches!(it.ty, Type::Function(_)));
        self.name(name).assigned || is_declared()
    }

    pub fn field(&self, field: &str) -> Usage {
        self.fields.get(field).copied().unwrap_or_default()
    }

    fn find_fields(&self, ast: &Ast<'a>, uses: &mut FieldUses<'a>) {
        for expr in &ast.exprs {
            match &expr.kind {
                &ExprKind::Member(base, field) => {
                    uses.add(field);
                    uses.set_rank(field, self.field(field).rank());
                    if self.field(field).address_taken {
                        uses.add_roomy(field);
                    }
                    if let Some(outer) = self.field_at(ast, base) {
                        uses.add_nested(outer, field);
                    }
                }
                ExprKind::List(items) => {
                    for field in items.iter().filter_map(|&(field, _)| field) {
                        uses.add(field);
                    }
                }
                _ => {}
            }
        }
    }

    /// The field that an expression is, or is an element of.
    fn field_at(&self, ast: &Ast<'a>, mut id: ExprId) -> Option<&'a str> {
        let mut indices = 0;
        loop {
            match ast.exprs[id].kind {
                ExprKind::Index(base, _) => (id, indices) = (base, indices + 1),
                ExprKind::Member(_, field) if indices <= self.field(field).rank() => return Some(field),
                _ => return None,
            }
        }
    }

    /// Learns from `q = &p->a; q->b` that `a` holds `b`, and from `fp = f; fp()` that `f` is a function.
    fn follow_assignments(&mut self, ast: &Ast<'a>, uses: &mut FieldUses<'a>) {
        let kind = |id: ExprId| &ast.exprs[id].kind;
        let assigned = ast.exprs.iter().filter_map(|expr| match expr.kind {
            ExprKind::Assign(None, target, value) => Some((kind(target), value)),
            _ => None,
        });
        let mut pairs = Vec::new();
        for (target, value) in assigned {
            match *target {
                ExprKind::Name(name) => pairs.push((Some(name), self.name(name), value)),
                ExprKind::Member(_, field) => pairs.push((None, self.field(field), value)),
                _ => {}
            }
        }
        let initialised = ast.declarations.iter().filter_map(|it| Some((it.name, it.initialiser?)));
        pairs.extend(initialised.map(|(name, value)| (Some(name), self.name(name), value)));

        let mut held: FxHashMap<Name<'a>, &str> = FxHashMap::default();
        for (target, usage, value) in pairs {
            target.inspect(|&it| self.given.entry(it).or_default().push(value));
            let inner = if let ExprKind::AddressOf(inner) = *kind(value) { inner } else { value };
            match (kind(inner), target) {
                (&ExprKind::Name(name), _)
                    if usage.called && (inner != value || !self.name(name).address_taken) =>
                {
                    self.callees.insert(name);
                }
                (_, Some(target)) if inner != value => {
                    held.extend(self.field_at(ast, inner).map(|it| (target, it)))
                }
                _ => {}
            }
        }
        for expr in &ast.exprs {
            if let ExprKind::Member(base, field) = expr.kind
                && let ExprKind::Deref(pointer) = *kind(base)
                && let ExprKind::Name(name) = kind(pointer)
                && let Some(outer) = held.get(name)
            {
                uses.add_nested(outer, field);
            }
        }
    }

    fn find_structs(&mut self, ast: &Ast<'a>) {
        for declaration in &ast.declarations {
            let usage = self.name(declaration.name);
            let (ty, is_struct) = match declaration.ty.element() {
                Type::Pointer(target) => (&**target, usage.arrowed),
                Type::Reference(target) => (&**target, usage.dotted.is_some()),
                ty => (ty, usage.dotted.is_some()),
            };
            if let (&Type::Record(id), true) = (ty, is_struct) {
                self.structs.insert(id);
            }
        }
    }
}

/// Looks from an expression outwards.
#[derive(Clone, Copy)]
struct Walk<'t, 'a>(&'t Ast<'a>);

impl<'t, 'a> Walk<'t, 'a> {
    /// The expression around `id`, if `id` is its first operand.
    fn around(self, id: ExprId) -> Option<(ExprId, &'t ExprKind<'a>)> {
        let parent = self.0.exprs[id].parent?;
        let kind = &self.0.exprs[parent].kind;
        let is_first = match *kind {
            ExprKind::Index(first, _) | ExprKind::Call(first, _) | ExprKind::Assign(_, first, _) => {
                first == id
            }
            _ => true,
        };
        is_first.then_some((parent, kind))
    }

    /// `id` with up to `most` of the `[]` that follow it, and their number.
    fn indexed(self, mut id: ExprId, most: u32) -> (ExprId, u32) {
        let mut count = 0;
        while count < most
            && let Some((parent, ExprKind::Index(..))) = self.around(id)
        {
            (id, count) = (parent, count + 1);
        }
        (id, count)
    }

    fn is_read_into(self, id: ExprId) -> bool {
        let kind = |id: ExprId| &self.0.exprs[id].kind;
        let Some(&ExprKind::Call(callee, _)) = self.0.exprs[id].parent.map(kind) else { return false };
        matches!(kind(callee), ExprKind::Name(Name { text: "read", local: None }))
            && self.0.function("read").is_none()
    }

    fn note_rank(self, id: ExprId, usage: &mut Usage) {
        if !matches!(self.around(id), Some((_, ExprKind::SizeOf(_)))) {
            let (_, count) = self.indexed(id, u32::MAX);
            usage.rank = Some(usage.rank.map_or(count, |rank| rank.min(count)));
        }
    }

    fn note_use(self, id: ExprId, usage: &mut Usage) {
        let span = self.0.exprs[id].span;
        let (element, _) = self.indexed(id, usage.rank());
        match self.around(element) {
            Some((_, ExprKind::SizeOf(_))) => return,
            Some((_, ExprKind::Member(..))) => return usage.dotted = usage.dotted.or(Some(span)),
            Some((_, ExprKind::AddressOf(_))) => return usage.address_taken = true,
            Some((_, ExprKind::Assign(..) | ExprKind::Postfix(..))) => usage.assigned = true,
            Some((_, ExprKind::Call(..))) => usage.called = true,
            Some((parent, kind @ (ExprKind::Deref(_) | ExprKind::Index(..)))) => match self.around(parent) {
                Some((_, ExprKind::Member(..))) => usage.arrowed = true,
                // `(*fp)()` calls through a variable, so the name is no function.
                Some((_, ExprKind::Call(..))) if matches!(kind, ExprKind::Deref(_)) => {
                    (usage.called, usage.assigned) = (true, true);
                }
                _ => {}
            },
            _ => {}
        }
        usage.overwritten |= self.is_read_into(id);
        usage.whole = usage.whole.or(Some(span));
    }
}
