//! A command line or a response file as words. Nothing is expanded, and `#` starts no comment.
//!
//! In a database's `command`, `"` and `\` are special. Single quotes work as in a shell where they come in pairs, but for
//! a character constant such as `-DC='x'`. A command of `cl` or `clang-cl` is split as Windows does it.

use std::path::Path;

use crate::error::{Error, Result};
use crate::read::bytes::Bytes;

/// The most response files that one command may read, which ends cycles.
const MOST_RESPONSE_FILES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quoting {
    Posix,
    /// A backslash is special only before a quote, as it also separates folders.
    Windows,
}

impl Quoting {
    /// That of the system which a command's compiler belongs to.
    pub fn of(command: &str) -> Self {
        let words = Self::Windows.split(command).unwrap_or_default();
        let is_native =
            |it: &String| it.get(1..3) == Some(":\\") || it.to_ascii_lowercase().ends_with(".exe");
        if words.first().is_some_and(is_native) || super::flags::is_msvc(&words) {
            Self::Windows
        } else {
            Self::Posix
        }
    }

    /// `None` if a `"` is left open.
    pub fn split(self, mut text: &str) -> Option<Vec<String>> {
        let (mut words, mut word, mut is_quoted) = (Vec::new(), None::<String>, false);
        while let Some(next) = text.chars().next() {
            let rest = &text[next.len_utf8()..];
            let (meant, length) = match next {
                _ if next.is_ascii_whitespace() && !is_quoted => {
                    words.extend(word.take());
                    text = rest;
                    continue;
                }
                '"' => {
                    is_quoted = !is_quoted;
                    ("", 1)
                }
                '\\' if self == Self::Posix && rest.starts_with('\n') => {
                    text = &rest[1..];
                    continue;
                }
                '\\' => self.escaped(text, is_quoted),
                '\'' if self == Self::Posix
                    && !is_quoted
                    && !is_character(word.as_deref(), rest)
                    && let Some(inside) = single_quoted(rest) =>
                {
                    (inside, inside.len() + 2)
                }
                _ => (&text[..next.len_utf8()], next.len_utf8()),
            };
            word.get_or_insert_default().push_str(meant);
            text = &text[length..];
        }
        words.extend(word);
        (!is_quoted).then_some(words)
    }

    /// What the backslashes at the start of the text mean, and how many bytes say so.
    fn escaped(self, text: &str, is_quoted: bool) -> (&str, usize) {
        if self == Self::Posix {
            let next = text[1..].chars().next().filter(|&it| !is_quoted || "\"\\$`".contains(it));
            return next.map_or(("\\", 1), |it| (&text[1..=it.len_utf8()], 1 + it.len_utf8()));
        }
        let count = text.len() - text.trim_start_matches('\\').len();
        match text[count..].starts_with('"') {
            false => (&text[..count], count),
            true if count.is_multiple_of(2) => (&text[..count / 2], count),
            true => (&text[count - count / 2..=count], count + 1),
        }
    }
}

/// Whether an apostrophe starts or ends a character constant, as in `-DSEPARATOR=':'`.
fn is_character(before: Option<&str>, rest: &str) -> bool {
    let (before, mut after) = (before.unwrap_or_default(), rest.chars());
    let starts = before.ends_with('=')
        && after.next().is_some_and(|it| !it.is_whitespace())
        && after.next() == Some('\'');
    starts || before.chars().rev().skip(1).take(2).eq(['\'', '='])
}

/// The specification makes only `"` and `\` special, but build tools write a shell's single quotes too. An
/// apostrophe is no quote if it has no partner, or if its partner is within a later word, as in `o'brien`.
fn single_quoted(text: &str) -> Option<&str> {
    let (inside, after) = text.split_once('\'')?;
    (!inside.contains(' ')
        || !after.starts_with(char::is_alphanumeric)
        || !inside.starts_with(char::is_alphanumeric))
    .then_some(inside)
}

/// Replaces each `@FILE` by the words in that file.
pub fn expand(words: &[String], directory: &Path) -> Result<Vec<String>> {
    let quoting = if super::flags::is_msvc(words) { Quoting::Windows } else { Quoting::Posix };
    let mut pending: Vec<String> = words.iter().rev().cloned().collect();
    let (mut expanded, mut files) = (Vec::new(), 0);
    while let Some(word) = pending.pop() {
        // `@rpath` and its like are the linker's.
        let is_file =
            |name: &&str| !["rpath", "loader_path", "executable_path"].iter().any(|it| name.starts_with(it));
        let Some(path) = word.strip_prefix('@').filter(is_file).map(|name| directory.join(name)) else {
            expanded.push(word);
            continue;
        };
        let refuse = |cause: &str| Error::input(format!("the response file {} {cause}", path.display()));
        files += 1;
        if files > MOST_RESPONSE_FILES {
            return Err(refuse("includes itself"));
        }
        // A database must not make the run wait for a pipe, or read a device.
        if directory.is_absolute() && path.exists() && !path.is_file() {
            return Err(refuse("is not a plain file"));
        }
        let text = Bytes::of_file(&path)?.decoded().into_text();
        let words =
            quoting.split(&String::from_utf8_lossy(&text)).ok_or_else(|| refuse("has an open quote"))?;
        pending.extend(words.into_iter().rev());
    }
    Ok(expanded)
}

#[cfg(test)]
mod tests {
    use super::Quoting;

    #[test]
    fn commands_split_as_their_tools_quote_them() {
        for (command, words) in [
            ("cc -DA=#x #y $z `w` -c", "cc|-DA=#x|#y|$z|`w`|-c"),
            (r#"cc "-DA=\"a b\"" -DB=\"c\" a\ b "" "x\y""#, r#"cc|-DA="a b"|-DB="c"|a b||x\y"#),
            (r#"cc '-DA="a b"' -D'B=1 2' 'it'\''s' -DC=it's"#, r#"cc|-DA="a b"|-DB=1 2|it's|-DC=it's"#),
            ("cc -DA=':' -DB='b' -DC='cd'", "cc|-DA=':'|-DB='b'|-DC=cd"),
            ("cc -I/o'brien/a -c /o'brien/a.c", "cc|-I/o'brien/a|-c|/o'brien/a.c"),
            (
                r#""C:\VS 1\cl.exe" /Ia\b /DA=\"x\" "/Ic d\\" e.c"#,
                r#"C:\VS 1\cl.exe|/Ia\b|/DA="x"|/Ic d\|e.c"#,
            ),
        ] {
            assert_eq!(Quoting::of(command).split(command).unwrap().join("|"), words);
        }
    }
}
