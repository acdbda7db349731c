//! The declared types, and which of them can share a value.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::datalog::files::Files;
use crate::datalog::syntax::ast::{Name, TypeDefinition};
use crate::datalog::vocabulary::Type;
use crate::error::Result;
use crate::graph::reachable;
use crate::read::atoms::schema::nearest;
use crate::read::quoted;

/// A named type.
pub type TypeId = usize;

pub const SYMBOL: TypeId = 0;
pub const NUMBER: TypeId = 1;

pub struct Types {
    names: Vec<String>,
    ids: FxHashMap<String, TypeId>,
    bases: Vec<Type>,
    /// The subtypes of each type, and the members of a union.
    parts: Vec<Vec<TypeId>>,
    /// The name and the fields of each record.
    pub records: Vec<(String, Vec<TypeId>)>,
}

impl Types {
    pub fn new(definitions: &[(Name, TypeDefinition)], files: &Files) -> Result<Self> {
        let mut names = vec!["symbol".to_owned(), "number".to_owned()];
        let built_in = [("symbol", SYMBOL), ("number", NUMBER), ("unsigned", NUMBER)];
        let mut ids = FxHashMap::from_iter(built_in.map(|(name, id)| (name.to_owned(), id)));
        for (name, _) in definitions {
            if ids.insert(name.text.clone(), names.len()).is_some() {
                return Err(
                    files.error(name.span, format!("the type {} is declared twice", quoted(&name.text)))
                );
            }
            names.push(name.text.clone());
        }
        let parts = vec![Vec::new(); names.len()];
        let mut types = Self { names, ids, bases: Vec::new(), parts, records: Vec::new() };
        // Each type takes its base from the first that it names.
        let (mut bases, mut heirs) = (vec![Some(Type::Symbol), Some(Type::Number)], types.parts.clone());
        for (id, (name, definition)) in (2..).zip(definitions) {
            bases.push(None);
            match definition {
                TypeDefinition::Subtype(parent) => {
                    let parent = types.find(parent, files)?;
                    types.parts[parent].push(id);
                    heirs[parent].push(id);
                }
                TypeDefinition::Union(members) => {
                    let members =
                        members.iter().map(|it| types.find(it, files)).collect::<Result<Vec<_>>>()?;
                    heirs[members[0]].push(id);
                    types.parts[id].extend(members);
                }
                TypeDefinition::Record(fields) => {
                    let fields = fields.iter().map(|it| types.find(&it.1, files)).collect::<Result<_>>()?;
                    bases[id] = Some(Type::Record(types.records.len()));
                    types.records.push((name.text.clone(), fields));
                }
            }
        }
        let mut pending = Vec::from_iter((0..bases.len()).filter(|&id| bases[id].is_some()));
        while let Some(id) = pending.pop() {
            heirs[id].iter().for_each(|&heir| bases[heir] = bases[id]);
            pending.extend(&heirs[id]);
        }
        for (id, (name, _)) in (2..).zip(definitions) {
            let fault = match bases[id] {
                None => "is defined by itself",
                _ if types.parts[id].iter().any(|&it| bases[it] != bases[id]) => {
                    "has members of different kinds"
                }
                _ => continue,
            };
            return Err(files.error(name.span, format!("the type {} {fault}", quoted(&name.text))));
        }
        Ok(Self { bases: bases.into_iter().flatten().collect(), ..types })
    }

    pub fn find(&self, name: &Name, files: &Files) -> Result<TypeId> {
        self.ids.get(&name.text).copied().ok_or_else(|| {
            let near = nearest(&name.text, self.names.iter().map(String::as_str));
            let hint = near.map_or("declare it with `.type`, or use `symbol` or `number`".to_owned(), |it| {
                format!("did you mean {}?", quoted(it))
            });
            let unknown = format!("there is no type {}; {hint}", quoted(&name.text));
            let floats = "floating-point numbers are not supported";
            files.error(name.span, if name.text == "float" { floats } else { &unknown })
        })
    }

    pub fn name(&self, id: TypeId) -> &str {
        &self.names[id]
    }

    pub fn base(&self, id: TypeId) -> Type {
        self.bases[id]
    }

    /// Whether some value can have all these types, which have one base.
    pub fn overlap(&self, ids: &BTreeSet<TypeId>) -> bool {
        let within =
            ids.iter().map(|&id| reachable(self.names.len(), [id], |it| self.parts[it].iter().copied()));
        ids.len() < 2 || within.reduce(|all, next| &all & &next).is_some_and(|it| !it.is_clear())
    }
}

pub fn of_base(base: Type) -> TypeId {
    if base == Type::Number { NUMBER } else { SYMBOL }
}
