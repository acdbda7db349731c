//! What a name or a place means in a question: the variable in scope at a point, or the word at a column.

use std::borrow::Cow;

use super::analysis::Analysis;
use super::expression::{self, Expression};
use super::names::Entity;
use super::places::Spelt;
use super::text::some_of;
use super::xref;
use crate::error::{Error, Result};
use crate::graph::sorted;
use crate::program::{ObjectKind, Place, Storage, source_name};
use crate::read::quoted;

/// The text before a `FILE:LINE:COLUMN` that stands for the name of an expression, that place, and the rest.
pub fn split_place(text: &str) -> Option<(&str, &str, &str)> {
    let root = text.trim_start_matches(['*', '&', '(', ' ']);
    let digits =
        |from: usize| root[from..].find(|c: char| !c.is_ascii_digit()).map_or(root.len(), |it| from + it);
    let ends = root.match_indices(':').map(|it| digits(it.0 + 1));
    let end = ends.rev().find(|&end| Spelt::parse(&root[..end]).is_some_and(|it| it.column.is_some()))?;
    (!root.starts_with("heap@")).then(|| (&text[..text.len() - root.len()], &root[..end], &root[end..]))
}

impl Analysis<'_> {
    /// The expression, with what the source has at a `FILE:LINE:COLUMN` in place of that.
    pub(crate) fn spelt_out<'t>(&self, text: &'t str) -> Result<Cow<'t, str>> {
        match split_place(text).filter(|_| self.parsed(text).is_err()) {
            Some((before, place, after)) => Ok(format!("{before}({}){after}", self.word_at(place)?).into()),
            None => Ok(text.into()),
        }
    }

    /// The variable at a place, or the expression that ends with the field there.
    fn word_at(&self, text: &str) -> Result<String> {
        let (spelt, index) =
            (Spelt::parse(text).expect("it was split off as one"), self.cross_references(true));
        let file_of = |path: &str| self.program.files.position(|it| it == path);
        let is_named = |it: &&xref::File| {
            spelt.is_in_file(self.owner, Place { file: file_of(&it.path), line: 0, column: 0 })
        };
        let file = match Vec::from_iter(index.files.iter().filter(is_named))[..] {
            [only] => only,
            [] => {
                return Err(Error::query(format!(
                    "{} is in no source file of the program that can be read",
                    quoted(text)
                )));
            }
            ref all => {
                let names = some_of(all.iter().map(|it| &it.name));
                return Err(Error::query(format!("{} is ambiguous\nit may be in: {names}", quoted(text))));
            }
        };
        let meanings = |it: &xref::Mention| match it.expressions.is_empty() {
            true => Vec::from_iter(it.items.iter().map(|&it| index.items[it].name.clone())),
            false => it.expressions.clone(),
        };
        let line = Vec::from_iter(
            file.mentions.iter().filter(|it| it.line == spelt.line && !meanings(it).is_empty()),
        );
        let here = line
            .iter()
            .find(|it| spelt.column.is_some_and(|column| it.bytes.contains(&column.wrapping_sub(1))));
        match here.map(|it| meanings(it)).as_deref() {
            Some([only]) => Ok(only.clone()),
            Some(all) => Err(Error::query(format!(
                "{} is ambiguous\nit may mean: {}",
                quoted(text),
                some_of(all.iter())
            ))),
            None => {
                let others = some_of(
                    line.iter().map(|it| format!("{} at column {}", meanings(it)[0], it.bytes.start + 1)),
                );
                let hint = if line.is_empty() { String::new() } else { format!("\nthat line has: {others}") };
                Err(Error::query(format!("there is no variable or field at {}{hint}", quoted(text))))
            }
        }
    }

    /// Reads an expression. At a point, a local that is in scope there hides its namesakes.
    pub(crate) fn parsed<'t>(&self, text: &'t str) -> Result<Expression<'t>> {
        let names = self.owner.names();
        let find = |name: &str| {
            self.local_named(name).map_or_else(|| names.find(self.program, name), |it| Ok(Some(it)))
        };
        expression::parse_with(self.program, names, text, find)
    }

    fn local_named(&self, name: &str) -> Option<Entity> {
        let (program, control) = (self.program, self.program.control.as_ref()?);
        let points = Vec::from_iter(self.points().iter().map(|&it| control.points[it]));
        let ([function], here) =
            (sorted(points.iter().map(|it| it.function)).try_into().ok()?, points[0].place);
        let symbol = &program.functions[function?].name;
        let scope = source_name(symbol).unwrap_or_else(|| symbol.clone());
        let is_local = |&index: &usize| {
            let symbol = &program.symbols[index];
            let mut frames = symbol.storage.iter().filter_map(|&kept| match kept {
                Storage::Object(object) if let ObjectKind::Stack(owner) = program.objects[object].kind => {
                    Some(owner)
                }
                _ => None,
            });
            let is_in_file = symbol.place.zip(here).is_none_or(|(own, here)| own.file == here.file);
            symbol.name == name
                && frames
                    .next()
                    .map_or(symbol.scope.as_deref() == Some(&scope) && is_in_file, |it| Some(it) == function)
        };
        let mut locals = Vec::from_iter(self.owner.names().namesakes(program, name).into_iter().filter_map(
            |it| match it {
                Entity::Symbol(index) => Some(index).filter(is_local),
                Entity::Object(_) => None,
            },
        ));
        let line = |index: usize| program.symbols[index].place.map_or(0, |it| it.line);
        if let Some(here) = here.filter(|_| !locals.is_empty()) {
            let path = self.path_of(here.file);
            let text = self.owner.source_text(path);
            // A variable of statements that nothing declares is in scope all over its function.
            let is_only = program.is_hand_written() && locals.len() == 1;
            locals.retain(|&it| {
                is_only
                    || (line(it) <= here.line
                        && !xref::has_ended(self.owner, (path, &text), (name, line(it)), here.line))
            });
        }
        locals.into_iter().max_by_key(|&it| line(it)).map(Entity::Symbol)
    }
}
