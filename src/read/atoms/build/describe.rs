//! The facts that describe: types, the properties of objects, source names, and the program as a whole.

use smallvec::SmallVec;

use super::names::Named;
use super::{Builder, Declared};
use crate::error::Result;
use crate::program::{ObjId, Object, Program, Storage, Symbol};
use crate::read::atoms::schema::Relation;
use crate::read::atoms::table::Fact;
use crate::read::globals::Global;

impl<'a> Declared<'a> {
    pub(super) fn declare(&mut self, fact: Fact<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Word => program.word = fact.choice(0, &[("2", 2), ("4", 4), ("8", 8), ("16", 16)])?,
            Relation::File => drop(self.file(fact.text(0).unwrap_or_default(), program)),
            Relation::Source => program.source = fact.text(0).map(str::to_owned),
            Relation::Note => program.notes.extend(fact.text(0).map(str::to_owned)),
            Relation::Embeds => drop(program.embeds.insert((fact.number(0)?, fact.number(1)?))),
            Relation::Step | Relation::Initial | Relation::Member => self.has_offsets = true,
            Relation::FieldStep => {
                self.steps.insert((fact.input, fact.name(0)?), fact);
                self.has_offsets = true;
            }
            Relation::PrivateName => drop(self.private.insert((fact.input, fact.name(0)?))),
            Relation::Type => {
                let name = fact.text(2).map_or_else(|| fact.name(0), Ok)?;
                self.types.declare(fact, name, fact.given_number(3)?, &mut program.types)?;
                program.is_heap_typed = true;
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn link_type(&self, fact: Fact<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Type | Relation::Member => self.types.link(fact, &mut program.types)?,
            Relation::ImplicitStruct => program.implicit_struct = Some(self.types.get(fact, 0)?),
            _ => {}
        }
        Ok(())
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn declare_symbol(&mut self, fact: Fact<'a>) -> Result<()> {
        if fact.relation() != Relation::Symbol {
            return Ok(());
        }
        let symbol = Symbol {
            scope: fact.text(2).filter(|scope| !scope.is_empty()).map(Into::into),
            ty: self.declared.types.given(fact, 3)?,
            place: self.place(fact, 4)?,
            storage: SmallVec::new(),
            ..Symbol::new(fact.text(1).unwrap_or_default(), Storage::Plain)
        };
        self.program.symbols.push(symbol);
        self.symbols.declare(fact, self.program.symbols.len() - 1)
    }

    pub(super) fn describe(&mut self, fact: Fact<'a>) -> Result<()> {
        match fact.relation() {
            Relation::Label => fact.text(1).unwrap_or_default().clone_into(&mut self.subject(fact)?.label),
            Relation::Size => self.subject(fact)?.size = fact.given_number(1)?,
            Relation::Period => self.subject(fact)?.period = fact.number(1)?,
            Relation::Constant => self.subject(fact)?.constant = true,
            Relation::Exported => self.subject(fact)?.exported = true,
            Relation::External => self.subject(fact)?.external = true,
            Relation::LinkName => {
                let alias = (fact.name(1)?.to_owned(), self.object(fact, 0)?);
                self.program.aliases.push(alias);
            }
            Relation::HasType | Relation::Place => self.describe_with_symbol(fact)?,
            Relation::Hidden => self.symbol(fact)?.temporary = true,
            Relation::Home => {
                let kept = self.kept(fact)?;
                self.symbol(fact)?.storage.push(kept);
            }
            _ => {}
        }
        Ok(())
    }

    fn subject(&mut self, fact: Fact<'a>) -> Result<&mut Object> {
        match self.object(fact, 0)? {
            ObjId::UNKNOWN => Err(fact.about(0, "cannot be described")),
            object => Ok(&mut self.program.objects[object]),
        }
    }

    fn symbol(&mut self, fact: Fact<'a>) -> Result<&mut Symbol> {
        Ok(&mut self.program.symbols[self.symbols.get(fact, 0, "declared by a `symbol` fact")?])
    }

    /// A variable's type and place are those of its symbol too.
    fn describe_with_symbol(&mut self, fact: Fact<'a>) -> Result<()> {
        let &mut Object { mut ty, mut place, .. } = self.subject(fact)?;
        match fact.relation() {
            Relation::HasType => ty = self.declared.types.given(fact, 1)?,
            _ => place = self.place(fact, 1)?,
        }
        let object = self.subject(fact)?;
        (object.ty, object.place) = (ty, place);
        if let Some(Named::Global(Global::Storage(_, Some(symbol)))) = self.find(fact, fact.name(0)?) {
            let symbol = &mut self.program.symbols[symbol];
            (symbol.ty, symbol.place) = (ty, place);
        }
        Ok(())
    }

    fn kept(&mut self, fact: Fact<'a>) -> Result<Storage> {
        let kinds = ["object", "value", "behind", "address", "plain"].map(|kind| (kind, kind));
        Ok(match fact.choice(1, &kinds)? {
            "object" => Storage::Object(self.object(fact, 2)?),
            "value" => Storage::Value {
                variable: self.variable(fact, 2)?,
                offset: fact.given_number(3)?.unwrap_or(0),
            },
            "behind" => Storage::Behind { address: self.variable(fact, 2)? },
            "address" => Storage::Address(self.object(fact, 2)?),
            _ => Storage::Plain,
        })
    }
}
