//! Names to variables, objects and functions. A name that nothing declares is a global variable.

use rustc_hash::FxHashMap;

use super::Builder;
use crate::error::Result;
use crate::program::{Body, FuncId, ObjId, Object, ObjectKind, Storage, Symbol, VarId};
use crate::read::atoms::schema::{BODIES, Relation, UNKNOWN, fits_all, is_private};
use crate::read::atoms::table::Fact;
use crate::read::globals::{Global, content};

#[derive(Clone, Copy, Debug)]
pub enum Named {
    Temporary(VarId),
    Global(Global),
}

/// The names of one kind of thing. A private name is keyed by its input too.
pub struct Space<'a, T>(FxHashMap<(usize, &'a str), T>);

impl<T> Default for Space<'_, T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<'a, T: Copy> Space<'a, T> {
    pub fn key(fact: Fact<'a>, name: &'a str) -> (usize, &'a str) {
        (if is_private(name) { fact.input } else { usize::MAX }, name)
    }

    pub fn has(&self, fact: Fact<'a>, name: &'a str) -> bool {
        self.0.contains_key(&Self::key(fact, name))
    }

    /// Declares the name in the fact's first column.
    pub fn declare(&mut self, fact: Fact<'a>, value: T) -> Result<()> {
        let earlier = self.0.insert(Self::key(fact, fact.name(0)?), value);
        earlier.map_or(Ok(()), |_| Err(fact.about(0, "is declared twice")))
    }

    /// `what` completes "is not ...".
    pub fn get(&self, fact: Fact<'a>, column: usize, what: &str) -> Result<T> {
        let found = self.0.get(&Self::key(fact, fact.name(column)?)).copied();
        found.ok_or_else(|| fact.undeclared(column, what, self.0.keys().map(|&(_, name)| name)))
    }
}

impl<'a> Builder<'_, 'a> {
    pub(super) fn find(&self, fact: Fact<'a>, name: &'a str) -> Option<Named> {
        if self.declared.is_private(fact, name) {
            self.private.0.get(&(fact.input, name)).copied()
        } else if name == UNKNOWN {
            Some(Named::Global(Global::Storage(ObjId::UNKNOWN, None)))
        } else {
            self.globals.get(name).copied().map(Named::Global)
        }
    }

    fn bind(&mut self, fact: Fact<'a>, name: &'a str, global: Global) {
        if self.declared.is_private(fact, name) {
            self.private.0.insert((fact.input, name), Named::Global(global));
        } else {
            self.globals.insert(name, global);
        }
    }

    pub(super) fn variable(&mut self, fact: Fact<'a>, column: usize) -> Result<VarId> {
        let name = fact.name(column)?;
        let object = match self.find(fact, name) {
            Some(Named::Temporary(variable)) => return Ok(variable),
            // As in C, a function's name is its address.
            Some(Named::Global(Global::Function(id))) => {
                return Ok(self.program.address_of(self.program.functions[id].object));
            }
            Some(Named::Global(Global::Storage(ObjId::UNKNOWN, _))) => {
                return Ok(self.program.address_of(ObjId::UNKNOWN));
            }
            Some(Named::Global(Global::Storage(object, _))) => object,
            None if self.declared.is_private(fact, name) => {
                let variable = self.program.new_variable();
                self.private.0.insert((fact.input, name), Named::Temporary(variable));
                return Ok(variable);
            }
            None => fact.check_plain(column).map(|()| self.new_variable(fact, name, None))?,
        };
        Ok(content(self.program, object))
    }

    /// A variable that the fact writes to.
    pub(super) fn destination(&mut self, fact: Fact<'a>, column: usize) -> Result<VarId> {
        let statements = self.program.statements.len();
        let variable = self.variable(fact, column)?;
        // Only a name that stands for an address adds a statement.
        if self.program.statements.len() > statements {
            return Err(
                fact.about(column, "is no variable, so it cannot be assigned; the destination comes first")
            );
        }
        Ok(variable)
    }

    pub(super) fn given_variable(&mut self, fact: Fact<'a>, column: usize) -> Result<Option<VarId>> {
        fact.given(column).map(|_| self.variable(fact, column)).transpose()
    }

    pub(super) fn object(&mut self, fact: Fact<'a>, column: usize) -> Result<ObjId> {
        let name = fact.name(column)?;
        match self.find(fact, name) {
            Some(Named::Global(Global::Function(id))) => Ok(self.program.functions[id].object),
            Some(Named::Global(Global::Storage(object, _))) => Ok(object),
            None if !self.declared.is_private(fact, name) => {
                fact.check_plain(column).map(|()| self.new_variable(fact, name, None))
            }
            _ => Err(fact.about(column, "is a temporary, which has no address; declare it with `variable`")),
        }
    }

    /// The function in a column, which gets this body if it is new.
    pub(super) fn function(&mut self, fact: Fact<'a>, column: usize, body: Body) -> Result<FuncId> {
        let name = fact.name(column)?;
        match self.find(fact, name) {
            Some(Named::Global(Global::Function(id))) => Ok(id),
            Some(_) => Err(fact.about(column, "is not a function; declare it with `function`")),
            None => {
                if body == Body::Missing {
                    fact.check_plain(column)?;
                }
                let id = self.program.new_function(name);
                let function = &mut self.program.functions[id];
                (function.body, function.signature) = (body, fits_all());
                self.bind(fact, name, Global::Function(id));
                Ok(id)
            }
        }
    }

    pub(super) fn given_function(&mut self, fact: Fact<'a>, column: usize) -> Result<Option<FuncId>> {
        fact.given(column).map(|_| self.function(fact, column, Body::Defined)).transpose()
    }

    pub(super) fn declare_function(&mut self, fact: Fact<'a>) -> Result<()> {
        if fact.relation() != Relation::Function {
            return Ok(());
        }
        let body = fact.given(1).map_or(Ok(Body::Defined), |_| fact.choice(1, &BODIES))?;
        let id = self.function(fact, 0, body)?;
        let function = &mut self.program.functions[id];
        if function.body == Body::Missing {
            function.body = body;
        }
        if let Some(symbol) = fact.given(2) {
            function.name = symbol.to_owned();
            self.program.objects[function.object].label = symbol.to_owned();
        }
        Ok(())
    }

    /// A name that has parameters, results, locals or calls is a function with a body.
    pub(super) fn imply_function(&mut self, fact: Fact<'a>) -> Result<()> {
        let column = match fact.relation() {
            Relation::Parameter | Relation::RestParameter | Relation::Return => 0,
            Relation::Variable => 1,
            Relation::Call => 2,
            Relation::Object | Relation::Marker => 3,
            _ => return Ok(()),
        };
        self.given_function(fact, column).map(drop)
    }

    pub(super) fn declare_storage(&mut self, fact: Fact<'a>) -> Result<()> {
        if !matches!(fact.relation(), Relation::Variable | Relation::Object) {
            return Ok(());
        }
        let name = fact.name(0)?;
        if self.find(fact, name).is_some() {
            return Err(fact.about(0, "is declared twice"));
        }
        if fact.relation() == Relation::Variable {
            let function = self.given_function(fact, 1)?;
            self.new_variable(fact, name, function);
            return Ok(());
        }
        let kinds = [
            ("global", Some(ObjectKind::Global)),
            ("stack", None),
            ("heap", Some(ObjectKind::Heap)),
            ("library", Some(ObjectKind::Library)),
        ];
        let kind = match fact.choice(1, &kinds)? {
            Some(kind) => kind,
            None => ObjectKind::Stack(self.function(fact, 3, Body::Defined)?),
        };
        let object = self.new_object(kind, fact.text(2).unwrap_or(name));
        self.bind(fact, name, Global::Storage(object, None));
        Ok(())
    }

    pub(super) fn imply_site(&mut self, fact: Fact<'a>) -> Result<()> {
        if fact.relation() == Relation::Alloc && self.find(fact, fact.name(1)?).is_none() {
            let object = self.new_object(ObjectKind::Heap, fact.name(1)?);
            self.bind(fact, fact.name(1)?, Global::Storage(object, None));
        }
        Ok(())
    }

    fn new_object(&mut self, kind: ObjectKind, label: &str) -> ObjId {
        let object = Object { period: self.layout.untyped_period(), ..Object::new(kind, label) };
        self.program.objects.push_and_get_key(object)
    }

    /// An object and its symbol. The local `f::p` of `f` is called `p` there.
    fn new_variable(&mut self, fact: Fact<'a>, name: &'a str, function: Option<FuncId>) -> ObjId {
        let scope = function.map(|id| self.program.functions[id].name.as_str());
        let short = scope.and_then(|scope| name.strip_prefix(scope)?.strip_prefix("::")).unwrap_or(name);
        let scope = scope.map(Into::into);
        let object = self.new_object(function.map_or(ObjectKind::Global, ObjectKind::Stack), short);
        self.bind(fact, name, Global::Storage(object, Some(self.program.symbols.len())));
        self.program.symbols.push(Symbol { scope, ..Symbol::new(short, Storage::Object(object)) });
        object
    }
}
