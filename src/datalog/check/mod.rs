//! From what is written to a [`RuleFile`] that cannot go wrong when it runs. Every fault has a place.

mod bindings;
mod infer;
mod lower;
mod row;
mod strata;
mod types;

use std::path::Path;

use rustc_hash::FxHashMap;
use typed_index_collections::TiVec;

use self::types::{TypeId, Types};
use super::files::{Files, Span};
use super::ir::{Atom, Literal, Relation, RelationId, Rule, RuleFile};
use super::syntax::ast::{self, Body, Declaration, Directive, Name, Subsumption, Term};
use super::syntax::parse;
use super::vocabulary::{Function, Given, Model, Test, Type};
use crate::error::{Error, Result};
use crate::read::atoms::schema::nearest;
use crate::read::{quoted, written_text};

impl RuleFile {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &written_text(path)?)
    }

    /// What the text includes is looked for beside the file of this name.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let mut files = Files(vec![(name.to_owned(), text.to_owned())]);
        let items = parse(&mut files)?;
        let types = Types::new(&items.types, &files)?;
        let (ids, columns, fewest) = Default::default();
        let mut checker = Checker { file: Self { files, ..Self::default() }, types, ids, columns, fewest };
        items.declarations.iter().try_for_each(|it| checker.declare(it))?;
        items.directives.iter().try_for_each(|(name, it)| checker.direct(name, it))?;
        items.clauses.iter().try_for_each(|it| checker.clause(it))?;
        items.subsumptions.iter().try_for_each(|it| checker.subsume(it))?;
        checker.finish()
    }
}

struct Checker {
    file: RuleFile,
    types: Types,
    ids: FxHashMap<String, RelationId>,
    columns: TiVec<RelationId, Vec<TypeId>>,
    /// How many columns an atom of each relation must have. Those of a program's facts may leave out the last.
    fewest: TiVec<RelationId, usize>,
}

impl Checker {
    fn error(&self, span: Span, message: impl AsRef<str>) -> Error {
        self.file.files.error(span, message)
    }

    fn add(&mut self, name: &Name, columns: Vec<(String, TypeId)>, given: Option<Given>) -> RelationId {
        self.columns.push(columns.iter().map(|it| it.1).collect());
        self.fewest.push(given.map_or(columns.len(), |it| it.columns().1));
        let id = self.file.relations.push_and_get_key(Relation {
            name: name.text.clone(),
            columns: columns.into_iter().map(|(name, ty)| (name, self.types.base(ty))).collect(),
            span: name.span,
            given,
            stored: None,
            is_output: false,
            prints_size: false,
            is_derived: false,
            is_read: false,
            subsumed: None,
        });
        self.ids.insert(name.text.clone(), id);
        id
    }

    fn declare(&mut self, Declaration { name, columns, is_equivalence }: &Declaration) -> Result<()> {
        if self.ids.contains_key(&name.text) {
            return Err(self.error(name.span, format!("{} is declared twice", quoted(&name.text))));
        }
        let column =
            |(name, ty): &(Name, Name)| Ok((name.text.clone(), self.types.find(ty, &self.file.files)?));
        let id = self.add(name, columns.iter().map(column).collect::<Result<_>>()?, None);
        match &self.file.relations[id].columns[..] {
            _ if !is_equivalence => {}
            [a, b] if a.1 == b.1 => self.close_as_equivalence(id, name.span),
            _ => return Err(self.error(name.span, "an `eqrel` has two columns of one type")),
        }
        Ok(())
    }

    /// Symmetry and transitivity, from which reflexivity follows.
    fn close_as_equivalence(&mut self, relation: RelationId, span: Span) {
        let atom = |pair: &[usize; 2]| Atom { relation, arguments: pair.to_vec(), span };
        for (head, body) in [([1, 0], &[[0, 1]][..]), ([0, 2], &[[0, 1], [1, 2]])] {
            let body = body.iter().map(atom).map(Literal::Atom).collect();
            self.file.rules.push(Rule { head: atom(&head), body, variables: 3, span });
        }
    }

    /// A relation that is declared, or that needs no declaration.
    fn relation(&mut self, name: &Name) -> Result<RelationId> {
        if let Some(&known) = self.ids.get(&name.text) {
            return Ok(known);
        }
        let Some(given) = Given::named(&name.text) else {
            let known =
                self.ids.keys().map(String::as_str).chain(Given::all().map(|it| -> &str { it.name() }));
            let hint =
                nearest(&name.text, known).map_or(String::new(), |it| format!(", or write {}", quoted(it)));
            let message =
                format!("there is no relation {}; declare it with `.decl`{hint}", quoted(&name.text));
            return Err(self.error(name.span, message));
        };
        let columns = given.columns().0.into_iter().map(|(name, ty)| (name.to_owned(), types::of_base(ty)));
        Ok(self.add(name, columns.collect(), Some(given)))
    }

    /// The same for an atom, which must have its columns.
    fn relation_of(&mut self, atom: &ast::Atom, is_head: bool) -> Result<RelationId> {
        let id = self.relation(&atom.name)?;
        let most = self.columns[id].len();
        let fewest = if is_head { most } else { self.fewest[id] };
        if (fewest..=most).contains(&atom.arguments.len()) {
            return Ok(id);
        }
        Err(self.error(atom.span, wrong_count(&self.file.relations[id], fewest, atom.arguments.len())))
    }

    fn direct(&mut self, name: &Name, directive: &Directive) -> Result<()> {
        let id = self.relation(name)?;
        let relation = &mut self.file.relations[id];
        match directive {
            Directive::Input(stored) if relation.stored.as_ref().is_some_and(|it| it.file != stored.file) => {
                return Err(self.error(name.span, "relations with several input files are not supported"));
            }
            Directive::Input(stored) => relation.stored = Some(stored.clone()),
            Directive::Output => relation.is_output = true,
            Directive::PrintSize => relation.prints_size = true,
        }
        Ok(())
    }

    fn subsume(&mut self, subsumption: &Subsumption) -> Result<()> {
        let id = self.relation_of(&subsumption.dropped, true)?;
        let is_same = id == self.relation_of(&subsumption.kept, true)?;
        let relation = &mut self.file.relations[id];
        match subsumed_column(subsumption) {
            Some(column) if is_same && *relation.subsumed.get_or_insert(column) == column => Ok(()),
            _ => Err(self.error(
                subsumption.span,
                "subsumption (`<=`) is not supported, but for one column as in `r(p, l) <= r(p, w) :- w = @anywhere(l).`",
            )),
        }
    }

    fn finish(mut self) -> Result<RuleFile> {
        for literal in self.file.rules.iter().flat_map(|rule| &rule.body) {
            literal.each_atom(&mut |atom, _| self.file.relations[atom.relation].is_read = true);
        }
        // A declaration with `.input`, or without any rule, may describe a relation of the program.
        for relation in self.file.relations.iter_mut().filter(|it| it.given.is_none()) {
            let fits = |given: &Given| {
                let (columns, fewest) = given.columns();
                let is_readable =
                    |(own, theirs): (&(String, _), &(_, _))| own.1 == theirs.1 || own.1 == Type::Symbol;
                (fewest..=columns.len()).contains(&relation.columns.len())
                    && relation.columns.iter().zip(&columns).all(is_readable)
            };
            let is_input = relation.stored.as_ref().map_or(!relation.is_derived, |it| it.file.is_none());
            relation.given =
                Given::declared_as(&relation.name, relation.columns.len()).filter(|it| is_input && fits(it));
        }
        let bases = |fields: &[TypeId]| fields.iter().map(|&it| self.types.base(it)).collect();
        self.file.records =
            self.types.records.iter().map(|(name, fields)| (name.clone(), bases(fields))).collect();
        self.file.strata = strata::stratify(&self.file)?;
        Ok(self.file)
    }
}

fn wrong_count(relation: &Relation, fewest: usize, found: usize) -> String {
    let wanted = match relation.columns.len() {
        most if fewest < most => format!("{fewest} to {most} columns"),
        1 => "1 column".to_owned(),
        most => format!("{most} columns"),
    };
    let (name, columns) = (&relation.name, Vec::from_iter(relation.columns.iter().map(|it| it.0.as_str())));
    format!("{} has {wanted}, found {found}: write {name}({})", quoted(name), columns.join(", "))
}

/// The column of `l`, if the rule has the form `r(p, l) <= r(p, w) :- w = @anywhere(l).`
fn subsumed_column(Subsumption { dropped, kept, body, .. }: &Subsumption) -> Option<usize> {
    fn variable(expression: &ast::Expression) -> Option<&str> {
        if let Term::Variable(name) = &expression.term { Some(name) } else { None }
    }
    let [only] = &lower::alternatives(body, true)?[..] else { return None };
    let [(true, Body::Test(Test::Equal, operands))] = only[..] else {
        return None;
    };
    let (whole, part) =
        [[0, 1], [1, 0]].into_iter().find_map(|[result, call]| match &operands[call].term {
            Term::Call(Function::Model(Model::Anywhere), it) => {
                variable(&operands[result]).zip(variable(&it[0]))
            }
            _ => None,
        })?;
    let mut names = dropped.arguments.iter().map(variable).collect::<Option<Vec<_>>>()?;
    let column = names.iter().position(|&it| it == part)?;
    let are_distinct = crate::graph::sorted(names.iter().chain([&whole])).len() == names.len() + 1;
    names[column] = whole;
    (are_distinct && kept.arguments.iter().map(variable).eq(names.into_iter().map(Some))).then_some(column)
}
