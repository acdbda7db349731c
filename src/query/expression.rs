//! Pointer expressions: one name, with `*`, `&`, `.`, `->`, `[]`, `+N` and parentheses around it.
//!
//! A name may itself hold any of those characters (`operator*`, `heap@a.c:3`, `%p.addr`), so there is
//! no lexer: operators are peeled off both ends until what is left is a name that the program has.

use super::names::{Entity, Names};
use crate::error::{Error, Result};
use crate::program::Program;
use crate::program::layout::is_field_char;
use crate::read::quoted;

/// The most operators on each side of the name.
const MOST_OPERATORS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator<'t> {
    Dereference,
    AddressOf,
    Field(&'t str),
    Arrow(&'t str),
    Index,
    /// `+8`, or `+?` for any offset.
    Offset(Option<u32>),
}

#[derive(Debug)]
pub struct Expression<'t> {
    pub root: Entity,
    /// In the order that they apply.
    pub operators: Vec<Operator<'t>>,
}

/// An operator, or `None` for a parenthesis.
type Token<'t> = Option<Operator<'t>>;

pub fn parse<'t>(program: &Program, names: &Names, text: &'t str) -> Result<Expression<'t>> {
    parse_with(program, names, text, |name| names.find(program, name))
}

/// `find` says what a name means.
pub fn parse_with<'t>(
    program: &Program,
    names: &Names,
    text: &'t str,
    mut find: impl FnMut(&str) -> Result<Option<Entity>>,
) -> Result<Expression<'t>> {
    let invalid = |cause: &str| Error::query(format!("cannot read the expression {}: {cause}", quoted(text)));
    let (prefixes, starts) = peel(text, first_prefix);
    let (suffixes, ends) = peel(text, last_suffix);
    if prefixes.len().max(suffixes.len()) > MOST_OPERATORS {
        return Err(invalid(&format!("it has more than {MOST_OPERATORS} operators in a row")));
    }
    let mut name = text;
    for (before, after_prefixes) in starts.iter().enumerate() {
        for (after, before_suffixes) in ends.iter().enumerate() {
            let Some(between) = before_suffixes.get(text.len() - after_prefixes.len()..) else { break };
            // Spaces at its ends are part of a name only if the program has it so.
            for candidate in [between, between.trim()].into_iter().filter(|candidate| !candidate.is_empty()) {
                name = candidate;
                if let Some(root) = find(name)? {
                    let operators = arrange(&prefixes[..before], &suffixes[..after]);
                    let operators = operators.ok_or_else(|| invalid("its parentheses do not match"))?;
                    return Ok(Expression { root, operators });
                }
            }
        }
    }
    if name.trim().is_empty() { Err(invalid("it is empty")) } else { Err(names.unknown(program, name)) }
}

/// Takes tokens off one end. Returns them, and the text that is left after none, one, two and so on.
fn peel<'t>(
    mut text: &'t str,
    take: impl Fn(&'t str) -> Option<(Token<'t>, &'t str)>,
) -> (Vec<Token<'t>>, Vec<&'t str>) {
    let (mut tokens, mut rests) = (Vec::new(), vec![text]);
    while let Some((token, rest)) = take(text).filter(|_| tokens.len() <= MOST_OPERATORS) {
        tokens.push(token);
        rests.push(rest);
        text = rest;
    }
    (tokens, rests)
}

fn first_prefix(text: &str) -> Option<(Token<'_>, &str)> {
    let text = text.trim_start();
    let token = match text.as_bytes().first()? {
        b'*' => Some(Operator::Dereference),
        b'&' => Some(Operator::AddressOf),
        b'(' => None,
        _ => return None,
    };
    Some((token, &text[1..]))
}

fn last_suffix(text: &str) -> Option<(Token<'_>, &str)> {
    let text = text.trim_end();
    if let Some(rest) = text.strip_suffix(')') {
        return Some((None, rest));
    } else if let Some(rest) = text.strip_suffix("+?") {
        return Some((Some(Operator::Offset(None)), rest));
    } else if text.ends_with(']') {
        return Some((Some(Operator::Index), &text[..opening_bracket(text)?]));
    }
    let (rest, word) = text.split_at(text.trim_end_matches(is_field_char).len());
    if let (Some(rest), Ok(offset)) = (rest.strip_suffix('+'), word.parse()) {
        return Some((Some(Operator::Offset(Some(offset))), rest));
    }
    let field = rest.trim_end().strip_suffix('.').map(|rest| (Some(Operator::Field(word)), rest));
    let arrow = rest.trim_end().strip_suffix("->").map(|rest| (Some(Operator::Arrow(word)), rest));
    field.or(arrow).filter(|_| !word.is_empty())
}

/// Where the `[` is that the text's final `]` closes.
fn opening_bracket(text: &str) -> Option<usize> {
    let mut depth = 0;
    text.bytes().rposition(|byte| {
        depth += i32::from(byte == b']') - i32::from(byte == b'[');
        depth == 0
    })
}

/// Orders the operators by C's precedence. Both lists start with the outermost.
fn arrange<'t>(prefixes: &[Token<'t>], suffixes: &[Token<'t>]) -> Option<Vec<Operator<'t>>> {
    let parentheses = |tokens: &[Token<'t>]| tokens.iter().filter(|token| token.is_none()).count();
    let levels = suffixes.rsplit(Option::is_none).zip(prefixes.rsplit(Option::is_none));
    let operators = levels.flat_map(|(after, before)| after.iter().rev().chain(before.iter().rev()));
    (parentheses(prefixes) == parentheses(suffixes)).then(|| operators.flatten().copied().collect())
}
