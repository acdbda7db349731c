//! The facts that `types=trusted` reads.

use rustc_hash::FxHashSet;

use super::Builder;
use super::names::Space;
use super::types::TypeNames;
use crate::error::Result;
use crate::program::{Body, ChoiceId, ObjId, Program, Role, Typing};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::{Fact, facts};

struct Table<'a> {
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
        let offset = fact.given_number(3)?.unwrap_or(0);
        Ok(match kind {
            Role::Field(..) => Role::Field(self.choice(fact, 2)?, offset),
            Role::Overlay(..) => Role::Overlay(self.choice(fact, 2)?, offset),
            Role::Block((), is_single) => Role::Block(self.choice(fact, 2)?, is_single),
            other => other.map(|()| ChoiceId(0)),
        })
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn typing(&mut self) -> Result<()> {
        let facts = facts(self.declared.tables).filter(|fact| fact.relation().is_of_typing());
        let (facts, types) = (Vec::from_iter(facts), TypeNames::new("declared by a `layout` fact"));
        let mut table = Table {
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
        self.program.typing = (!facts.is_empty()).then(|| table.typing.into());
        Ok(())
    }

    fn use_types(&mut self, fact: Fact<'a>, table: &mut Table<'a>) -> Result<()> {
        match fact.relation() {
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
            Relation::Optimised => table.typing.has_optimised_code = true,
            _ => {}
        }
        Ok(())
    }
}
