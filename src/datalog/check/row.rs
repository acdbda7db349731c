//! One row of a relation, as a user names it to ask why it holds.

use super::wrong_count;
use crate::datalog::files::Files;
use crate::datalog::ir::{RelationId, RuleFile};
use crate::datalog::syntax::ast::{Expression, Term};
use crate::datalog::syntax::parse_atom;
use crate::datalog::values::{Constant, Value, Values};
use crate::error::{Error, Result};
use crate::read::atoms::schema::nearest;
use crate::read::quoted;

impl RuleFile {
    /// The relation of this name, or an error that names the nearest.
    pub fn named(&self, name: &str) -> Result<RelationId> {
        self.find(name).ok_or_else(|| {
            let near = nearest(name, self.relations.iter().map(|it| it.name.as_str()));
            let hint = near.map_or(String::new(), |it| format!("; did you mean {}?", quoted(it)));
            Error::query(format!("{} has no relation {}{hint}", self.name(), quoted(name)))
        })
    }

    /// Reads `reached("h1")`. A symbol that is one word needs no quotes, and `_` is `None`.
    pub fn row(&self, text: &str, values: &mut Values) -> Result<(RelationId, Vec<Option<Value>>)> {
        let files = Files(vec![("the row".to_owned(), text.to_owned())]);
        let advise =
            |error| Error::query(format!("{error}\nA row is written as in a rule: reached(\"heap@a.c:3\")"));
        let atom = parse_atom(&files).map_err(advise)?;
        let id = self.named(&atom.name.text)?;
        let (relation, found) = (&self.relations[id], atom.arguments.len());
        if relation.columns.len() != found {
            return Err(Error::query(wrong_count(relation, relation.columns.len(), found)));
        }
        let column = |it: &Expression| match it.term {
            Term::Wildcard => Ok(None),
            _ => constant(it, &files, values).map(Some).map_err(advise),
        };
        Ok((id, atom.arguments.iter().map(column).collect::<Result<_>>()?))
    }
}

fn constant(expression: &Expression, files: &Files, values: &mut Values) -> Result<Value> {
    let constant = match &expression.term {
        Term::Variable(word) => Constant::Symbol(word.as_str().into()),
        Term::Constant(it) => it.clone(),
        Term::Record(fields) => {
            Constant::Record(fields.iter().map(|it| constant(it, files, values)).collect::<Result<_>>()?)
        }
        _ => return Err(files.error(expression.span, "expected a constant")),
    };
    Ok(values.intern(constant))
}
