//! The facts that describe: types, the properties of objects, source names, and the program as a whole.

use smallvec::SmallVec;

use super::names::Named;
use super::{Builder, Declared, Entry};
use crate::error::Result;
use crate::program::{Home, Member, ObjId, Object, Program, Symbol, Type, TypeId, TypeKind};
use crate::read::atoms::schema::Relation;
use crate::read::globals::Global;

impl<'a> Declared<'a> {
    pub(super) fn declare(&mut self, fact: Entry<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Word => program.word = fact.choice(0, &[("2", 2), ("4", 4), ("8", 8), ("16", 16)])?,
            Relation::File => drop(self.file(fact.text(0).unwrap_or_default(), program)),
            Relation::Source => program.source = fact.text(0).map(str::to_owned),
            Relation::Note => program.notes.extend(fact.text(0).map(str::to_owned)),
            Relation::Embeds => drop(program.embeds.insert((fact.number(0)?, fact.number(1)?))),
            Relation::Step | Relation::Initial | Relation::Member => self.has_offsets = true,
            Relation::Type => {
                let name = fact.text(2).map_or_else(|| fact.name(0), Ok)?.to_owned();
                let ty = Type { name, size: fact.given_number(3)?, kind: TypeKind::Scalar, signed: None };
                let ty = program.types.push_and_get_key(ty);
                if fact.name(1)?.eq_ignore_ascii_case("struct") {
                    program.types[ty].kind = TypeKind::Struct(Vec::new());
                }
                self.types.declare(fact, ty)?;
                program.is_heap_typed = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn ty(&self, fact: Entry<'a>, column: usize) -> Result<TypeId> {
        self.types.get(fact, column, "declared by a `type` fact")
    }

    pub(super) fn given_type(&self, fact: Entry<'a>, column: usize) -> Result<Option<TypeId>> {
        fact.given(column).map(|_| self.ty(fact, column)).transpose()
    }

    /// The references between types, which may be cyclic.
    pub(super) fn link_type(&self, fact: Entry<'a>, program: &mut Program) -> Result<()> {
        match fact.relation() {
            Relation::Type => {
                type Wrap = Option<fn(Option<TypeId>) -> TypeKind>;
                let kinds: [(_, Wrap); 4] = [
                    ("scalar", None),
                    ("pointer", Some(TypeKind::Pointer)),
                    ("array", Some(TypeKind::Array)),
                    ("struct", None),
                ];
                if let Some(wrap) = fact.choice(1, &kinds)? {
                    program.types[self.ty(fact, 0)?].kind = wrap(self.given_type(fact, 4)?);
                }
            }
            Relation::Member => {
                let TypeKind::Struct(members) = &mut program.types[self.ty(fact, 0)?].kind else {
                    return Err(fact.about(0, "is not a struct"));
                };
                let name = fact.text(1).unwrap_or_default().to_owned();
                members.push(Member { name, offset: fact.number(2)?, ty: self.given_type(fact, 3)? });
            }
            Relation::ImplicitStruct => program.implicit_struct = Some(self.ty(fact, 0)?),
            _ => {}
        }
        Ok(())
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn declare_symbol(&mut self, fact: Entry<'a>) -> Result<()> {
        if fact.relation() != Relation::Symbol {
            return Ok(());
        }
        let symbol = Symbol {
            scope: fact.text(2).filter(|scope| !scope.is_empty()).map(Into::into),
            ty: self.declared.given_type(fact, 3)?,
            place: self.place(fact, 4)?,
            homes: SmallVec::new(),
            ..Symbol::new(fact.text(1).unwrap_or_default(), Home::Plain)
        };
        self.program.symbols.push(symbol);
        self.symbols.declare(fact, self.program.symbols.len() - 1)
    }

    pub(super) fn describe(&mut self, fact: Entry<'a>) -> Result<()> {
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
                let home = self.home(fact)?;
                self.symbol(fact)?.homes.push(home);
            }
            _ => {}
        }
        Ok(())
    }

    fn subject(&mut self, fact: Entry<'a>) -> Result<&mut Object> {
        match self.object(fact, 0)? {
            ObjId::UNKNOWN => Err(fact.about(0, "cannot be described")),
            object => Ok(&mut self.program.objects[object]),
        }
    }

    fn symbol(&mut self, fact: Entry<'a>) -> Result<&mut Symbol> {
        Ok(&mut self.program.symbols[self.symbols.get(fact, 0, "declared by a `symbol` fact")?])
    }

    /// A variable's type and place are those of its symbol too.
    fn describe_with_symbol(&mut self, fact: Entry<'a>) -> Result<()> {
        let &mut Object { mut ty, mut place, .. } = self.subject(fact)?;
        match fact.relation() {
            Relation::HasType => ty = self.declared.given_type(fact, 1)?,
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

    fn home(&mut self, fact: Entry<'a>) -> Result<Home> {
        let kinds = ["object", "value", "behind", "address", "plain"].map(|kind| (kind, kind));
        Ok(match fact.choice(1, &kinds)? {
            "object" => Home::Object(self.object(fact, 2)?),
            "value" => {
                Home::Value { variable: self.variable(fact, 2)?, offset: fact.given_number(3)?.unwrap_or(0) }
            }
            "behind" => Home::Behind { address: self.variable(fact, 2)? },
            "address" => Home::Address(self.object(fact, 2)?),
            _ => Home::Plain,
        })
    }
}
