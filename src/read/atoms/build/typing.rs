//! The facts that `types=checked` reads.

use rustc_hash::FxHashSet;

use super::Builder;
use super::names::Space;
use super::types::TypeNames;
use crate::error::Result;
use crate::program::{Body, ChoiceId, ObjId, Program, Role, Typing, VarId};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::{Fact, facts};

/// Roles of the first release that say nothing any longer. The first two take back the field of their variable.
const RETIRED_ROLES: [&str; 9] =
    ["moved", "untyped", "block", "array_block", "plain_block", "byte", "number", "resized", "opaque"];

struct Table<'a> {
    /// The variables that are the address of no one field.
    moved: FxHashSet<VarId>,
    typing: Typing,
    types: TypeNames<'a>,
    choices: Space<'a, ChoiceId>,
    /// The layouts that `type` facts describe too.
    shared: FxHashSet<&'a str>,
}

impl<'a> Table<'a> {
    fn choice(&self, fact: Fact<'a>, column: usize) -> Result<ChoiceId> {
        self.choices.get(fact, column, "declared by a `layout_choice` fact")
    }

    fn declare(&mut self, fact: Fact<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Layout if !self.shared.contains(fact.name(0)?) => self.types.declare(
                fact,
                "",
                fact.given_number(2)?.filter(|&size| size != 0),
                &mut program.types,
            ),
            Relation::Choice if !self.choices.has(fact, fact.name(0)?) => {
                self.choices.declare(fact, self.typing.choices.push_and_get_key(Vec::new()))
            }
            _ => Ok(()),
        }
    }

    fn link(&mut self, fact: Fact<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Layout | Relation::LayoutMember if !self.shared.contains(fact.name(0)?) => {
                self.types.link(fact, &mut program.types)?
            }
            Relation::Choice => {
                let (choice, ty) = (self.choice(fact, 0)?, self.types.given(fact, 1)?);
                self.typing.choices[choice].extend(ty);
            }
            _ => {}
        }
        Ok(())
    }

    fn role(&self, fact: Fact<'a>) -> Result<Role<ChoiceId>> {
        let kind = fact.choice(1, &Role::KINDS.map(|kind| (kind.name(), kind)))?;
        let choice = kind.columns().0.map_or(Ok(ChoiceId(0)), |()| self.choice(fact, 2))?;
        let bytes = fact.given_number(3)?.unwrap_or(0);
        Ok(kind.map(|()| choice, |_| bytes))
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn typing(&mut self) -> Result<()> {
        let facts = facts(self.declared.tables).filter(|fact| fact.relation().is_of_typing());
        let (facts, types) = (Vec::from_iter(facts), TypeNames::new("declared by a `layout` fact"));
        let mut table = Table {
            moved: FxHashSet::default(),
            typing: Typing::default(),
            types,
            choices: Space::default(),
            shared: FxHashSet::default(),
        };
        for &fact in facts.iter().filter(|fact| fact.relation() == Relation::LayoutType) {
            table.shared.insert(fact.name(0)?);
            table.types.name(fact, self.declared.types.get(fact, 1)?)?;
        }
        facts.iter().try_for_each(|&fact| table.declare(fact, self.program))?;
        facts.iter().try_for_each(|&fact| table.link(fact, self.program))?;
        facts.iter().try_for_each(|&fact| self.use_types(fact, &mut table))?;
        // The first release took the fields of optimised code from its `!tbaa` tags, which hide casts.
        let is_optimised = facts.iter().any(|fact| fact.relation() == Relation::Optimised);
        table.typing.roles.retain(|it| !is_optimised && !table.moved.contains(&it.0));
        self.program.typing = (!facts.is_empty()).then(|| table.typing.into());
        Ok(())
    }

    fn use_types(&mut self, fact: Fact<'a>, table: &mut Table<'a>) -> Result<()> {
        match fact.relation() {
            Relation::Role if let Some(retired) = retired_role(fact) => {
                let variable = self.destination(fact, 0)?;
                table.moved.extend((retired < 2).then_some(variable));
            }
            Relation::Role => {
                let role = table.role(fact)?;
                table.typing.roles.push((self.destination(fact, 0)?, role));
            }
            Relation::DeclaredAs => match (self.object(fact, 0)?, table.choice(fact, 1)?) {
                (ObjId::UNKNOWN, _) => return Err(fact.about(0, "cannot be described")),
                declared => table.typing.objects.push(declared),
            },
            Relation::FunctionType => {
                table.typing.functions.push((self.function(fact, 0, Body::Missing)?, fact.number(1)?));
            }
            Relation::TypeCast => table.typing.casts.push((fact.number(0)?, fact.number(1)?)),
            Relation::CalledAs => table.typing.callees.push((self.destination(fact, 0)?, fact.number(1)?)),
            Relation::AccessAt => {
                let address = self.destination(fact, 0)?;
                table.typing.places.extend(self.place(fact, 1)?.map(|place| (address, place)));
            }
            Relation::Untyped => table.typing.untyped.push(self.function(fact, 0, Body::Missing)?),
            _ => {}
        }
        Ok(())
    }
}

fn retired_role(fact: Fact<'_>) -> Option<usize> {
    RETIRED_ROLES.iter().position(|it| fact.text(1).is_some_and(|name| it.eq_ignore_ascii_case(name)))
}
