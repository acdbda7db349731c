//! Splits a model file into lines, and each line's head into names. Bodies stay text.

use std::borrow::Cow;

use super::Fault;

const UNCLOSED: &str = "this `{` has no `}`";
const MOST_COMBINATIONS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Function,
    Global,
    /// `embed SIZE: OFFSET, ...`
    Embed,
}

#[derive(Clone, Copy, Debug)]
pub struct Line<'a> {
    pub kind: Kind,
    /// The line is a definition that joins the program, used or not.
    pub defines: bool,
    pub head: &'a str,
    pub body: &'a str,
}

#[derive(Debug)]
pub struct Name<'a> {
    pub text: Cow<'a, str>,
    /// It has a `*` that stands for any text.
    pub is_pattern: bool,
}

/// Whether only the lines of its own file can refer to this name.
pub fn is_private(name: &str) -> bool {
    name.starts_with('%')
}

/// The text of a quoted name, whose escapes are JSON's.
pub fn unquote(text: &str) -> Result<String, Fault<'_>> {
    serde_json::from_str(text).map_err(|_| Fault::new(text, "this quoted name is malformed"))
}

/// `a{b, c}{d, e}` as `abd`, `abe`, `acd` and `ace`.
pub fn spell_out(mut text: &str) -> Result<Vec<String>, &'static str> {
    let mut names = vec![String::new()];
    while let Some((before, group)) = text.split_once('{') {
        let (members, after) = group.split_once('}').ok_or(UNCLOSED)?;
        if names.len() > 1 && names.len() * members.split(',').count() > MOST_COMBINATIONS {
            return Err("these groups make more than 10,000 names");
        }
        let longer = |name| members.split(',').map(move |member| [name, before, member.trim()].concat());
        names = names.iter().map(String::as_str).flat_map(longer).collect();
        text = after;
    }
    names.iter_mut().for_each(|name| name.push_str(text));
    Ok(names)
}

/// The lines that are neither blank nor comments.
pub fn of(text: &str) -> impl Iterator<Item = Result<Line<'_>, Fault<'_>>> {
    let lines = text.lines().map(str::trim);
    lines.filter(|line| !(line.is_empty() || line.starts_with('#') || line.starts_with("//"))).map(Line::new)
}

/// The first of these bytes that is outside quotes and is no part of a `::`.
fn find_unquoted(text: &str, wanted: impl Fn(u8) -> bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut quoted) = (0, false);
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'"' => quoted = !quoted,
            b'\\' if quoted => at += 1,
            b':' if bytes.get(at + 1) == Some(&b':') => at += 1,
            _ if !quoted && wanted(byte) => return Some(at),
            _ => {}
        }
        at += 1;
    }
    None
}

fn strip_keyword<'a>(head: &'a str, keyword: &str) -> Option<&'a str> {
    let rest = head.strip_prefix(keyword)?;
    rest.starts_with(char::is_whitespace).then(|| rest.trim_start())
}

impl<'a> Line<'a> {
    fn new(line: &'a str) -> Result<Self, Fault<'a>> {
        let colon = find_unquoted(line, |byte| byte == b':');
        let colon = colon.ok_or_else(|| Fault::new(line, "expected `NAME: EFFECTS`, with a colon"))?;
        let (head, body) = (line[..colon].trim_end(), &line[colon + 1..]);
        let defined = strip_keyword(head, "define");
        let head = defined.unwrap_or(head);
        let keywords = [("global", Kind::Global), ("embed", Kind::Embed)];
        let keyed = keywords.into_iter().find_map(|(word, kind)| Some((kind, strip_keyword(head, word)?)));
        let (kind, head) = keyed.unwrap_or((Kind::Function, head));
        Ok(Self { kind, defines: defined.is_some(), head, body })
    }

    /// Visits each name, with `a{b, c}` spelt out as `ab` and `ac`.
    pub fn names(&self, mut visit: impl FnMut(Name<'a>)) -> Result<(), Fault<'a>> {
        let mut rest = self.head;
        loop {
            let (mut end, mut has_groups) = (0, false);
            loop {
                end += find_unquoted(&rest[end..], |byte| byte == b',' || byte == b'{')
                    .unwrap_or(rest.len() - end);
                if !rest[end..].starts_with('{') {
                    break;
                }
                end += rest[end..].find('}').ok_or_else(|| Fault::new(&rest[end..], UNCLOSED))?;
                has_groups = true;
            }
            let name = rest[..end].trim();
            if has_groups {
                for text in spell_out(name).map_err(|cause| Fault::new(name, cause))? {
                    visit(Name { is_pattern: text.contains('*'), text: text.into() });
                }
            } else {
                visit(Self::name(name)?);
            }
            match rest[end..].strip_prefix(',') {
                Some(more) => rest = more,
                None => return Ok(()),
            }
        }
    }

    fn name(text: &'a str) -> Result<Name<'a>, Fault<'a>> {
        if text.starts_with('"') {
            Ok(Name { text: unquote(text)?.into(), is_pattern: false })
        } else if text.is_empty() {
            Err(Fault::new(text, "expected a name"))
        } else {
            Ok(Name { text: text.into(), is_pattern: text.as_bytes().contains(&b'*') })
        }
    }
}
