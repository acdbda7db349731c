//! Names in quotes, in both directions.

use std::borrow::Cow;
use std::fmt::Write;

/// The quote that ends a name which starts with `open`.
fn closers(open: char) -> Option<&'static [char]> {
    match open {
        '"' => Some(&['"']),
        '\'' => Some(&['\'']),
        '“' | '”' | '„' => Some(&['”', '“', '"']),
        '‘' | '’' => Some(&['’', '\'']),
        _ => None,
    }
}

pub fn starts_quoted(text: &str) -> bool {
    text.chars().next().and_then(closers).is_some()
}

/// The quoted name at the start of `text`, and its length there. `None` if its line ends first.
///
/// A doubled quote is one quote. With `escapes`, a backslash works as in C.
pub fn unquote(text: &str, escapes: bool) -> Option<(Cow<'_, str>, usize)> {
    let open = text.chars().next()?;
    let closers = closers(open)?;
    let mut name = String::new();
    let mut at = open.len_utf8();
    loop {
        let rest = &text[at..];
        let stop = rest.find(|c| c == '\n' || (c == '\\' && escapes) || closers.contains(&c))?;
        let found = rest[stop..].chars().next().filter(|&c| c != '\n')?;
        let after = &rest[stop + found.len_utf8()..];
        let (meant, length) = match found {
            '\\' => escape(after),
            _ if after.starts_with(found) => (found, found.len_utf8()),
            _ if name.is_empty() => return Some((rest[..stop].into(), text.len() - after.len())),
            _ => return Some(((name + &rest[..stop]).into(), text.len() - after.len())),
        };
        name.push_str(&rest[..stop]);
        name.push(meant);
        at = text.len() - after.len() + length;
    }
}

/// What a backslash before `text` means, and how much of `text` it takes.
fn escape(text: &str) -> (char, usize) {
    let code = || {
        let digits = text.strip_prefix("u{")?;
        let end = digits.bytes().take(7).position(|byte| byte == b'}')?;
        Some((char::from_u32(u32::from_str_radix(&digits[..end], 16).ok()?)?, end + 3))
    };
    match text.chars().next() {
        Some('t') => ('\t', 1),
        Some('n') => ('\n', 1),
        Some('r') => ('\r', 1),
        Some(same @ ('\\' | '"' | '\'')) => (same, 1),
        _ => code().unwrap_or(('\\', 0)),
    }
}

/// White space, and the characters without width that come along when text is pasted.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}')
}

pub fn quote(name: &str) -> String {
    let mut text = String::from('"');
    for c in name.chars() {
        match c {
            '"' | '\\' | '\t' | '\n' | '\r' => text.extend(c.escape_default()),
            _ if c.is_control() => write!(text, "{}", c.escape_unicode()).expect("a string takes any text"),
            _ => text.push(c),
        }
    }
    text + "\""
}

/// The name as a column of an atom.
pub fn in_atom(name: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_alphanumeric() || "_$.:@<>+-".contains(c);
    let is_bare = !name.is_empty() && name.chars().all(is_plain) && !name.ends_with(['.', ':']);
    if is_bare { name.into() } else { quote(name).into() }
}

/// The name as a cell of a relation's file, where Soufflé would take quotes for part of it.
pub fn in_row(name: &str) -> Cow<'_, str> {
    let is_bare = !name.is_empty()
        && !starts_quoted(name)
        && !super::rows::is_comment(name)
        && !name.starts_with("/*")
        && !name.contains(" #")
        && super::rows::trailing_comment(name).is_none()
        && !name.starts_with(is_blank)
        && !name.ends_with(|c| is_blank(c) || c == ':')
        && !name.contains(char::is_control);
    if is_bare { name.into() } else { quote(name).into() }
}
