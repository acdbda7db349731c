//! Sources, sinks and sanitisers, as flags and files spell them.

use std::path::Path;

use crate::error::{Error, Result};
use crate::program::Slots;
use crate::query::text::some_of;
use crate::read::{ListFile, quoted, written_text};

/// What a function is to a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Flows start there.
    Source,
    /// They end there.
    Sink,
    /// None comes out of it.
    Sanitiser,
}

impl Role {
    fn name(self) -> &'static str {
        ["source", "sink", "sanitiser"][self as usize]
    }
}

/// Who has named an entry, which says how bad it is if the program has no such function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Author {
    Bundled,
    File,
    Flag,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub role: Role,
    pub group: String,
    /// As it was written.
    pub text: String,
    pub function: String,
    /// Counted from 0. `None` is the result.
    pub arguments: Option<Slots>,
    pub author: Author,
}

impl Entry {
    fn parse(role: Role, group: &str, text: &str, author: Author) -> std::result::Result<Self, String> {
        let split = text.rsplit_once(':').filter(|(function, _)| !function.ends_with(':'));
        let (function, arguments) = match split {
            None => (text, None),
            Some((function, number)) => {
                let (number, and_rest) = number.strip_suffix("...").map_or((number, false), |it| (it, true));
                let first = number.parse::<u32>().ok().and_then(|it| it.checked_sub(1));
                let fault = || format!("{} is not F, F:N or F:N...; arguments count from 1", quoted(text));
                (
                    function,
                    Some(Slots {
                        first: first.filter(|_| !function.is_empty()).ok_or_else(fault)?,
                        and_rest,
                    }),
                )
            }
        };
        Ok(Self {
            role,
            group: group.to_owned(),
            text: text.to_owned(),
            function: function.to_owned(),
            arguments,
            author,
        })
    }
}

/// The sources, sinks and sanitisers of one question. Where it has no source, or no sink, it has the bundled ones.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    listed: Vec<Entry>,
    chosen: Vec<Entry>,
}

impl Policy {
    /// The bundled sources and sinks, as a file would give them.
    pub const BUNDLED: &str = include_str!("../../../rules/taint.policy");

    /// Reads a file of lines such as `sink command: system:1, popen:1`.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &written_text(path)?)
    }

    /// The same for a text. The name shows in messages.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        Ok(Self { listed: entries(name, text, Author::File)?, chosen: Vec::new() })
    }

    /// Adds `F`, `F:N`, `F:N...`, or `@GROUP` for a group of the file or a bundled one. Sources and sinks that
    /// are chosen so take the place of the file's.
    pub fn choose(&mut self, role: Role, text: &str) -> Result<()> {
        let Some(group) = text.strip_prefix('@') else {
            self.chosen.push(Entry::parse(role, "", text, Author::Flag).map_err(Error::query)?);
            return Ok(());
        };
        let mut known =
            Vec::from_iter(self.listed.iter().cloned().chain(bundled()).filter(|it| it.role == role));
        if !known.iter().any(|it| it.group == group) {
            let groups = crate::graph::sorted(
                known.iter().filter(|it| !it.group.is_empty()).map(|it| format!("@{}", it.group)),
            );
            let hint = if groups.is_empty() { "there are none".to_owned() } else { some_of(groups.iter()) };
            return Err(Error::query(format!(
                "unknown group {}\nthe groups of {}s: {hint}",
                quoted(text),
                role.name()
            )));
        }
        known.retain(|it| it.group == group);
        self.chosen.extend(known);
        Ok(())
    }

    pub(super) fn entries(&self) -> Vec<Entry> {
        let (bundled, mut all) = (bundled(), Vec::new());
        for role in [Role::Source, Role::Sink] {
            let first = [&self.chosen, &self.listed, &bundled]
                .into_iter()
                .find(|it| it.iter().any(|it| it.role == role));
            all.extend(first.into_iter().flatten().filter(|it| it.role == role).cloned());
        }
        all.extend(self.chosen.iter().chain(&self.listed).filter(|it| it.role == Role::Sanitiser).cloned());
        all
    }
}

fn bundled() -> Vec<Entry> {
    entries("taint.policy", Policy::BUNDLED, Author::Bundled).expect("a test reads it")
}

fn entries(name: &str, text: &str, author: Author) -> Result<Vec<Entry>> {
    let (file, mut found) = (ListFile { name, text }, Vec::new());
    for line in file.entries() {
        let expected =
            || file.error(line, "expected `source`, `sink` or `sanitiser`, perhaps a group's name, and `:`");
        let (head, list) = line.split_once(':').ok_or_else(expected)?;
        let (role, group) = match Vec::from_iter(head.split_whitespace())[..] {
            [role] => (role, ""),
            [role, group] => (role, group),
            _ => return Err(expected()),
        };
        let role = match role {
            "source" => Role::Source,
            "sink" => Role::Sink,
            "sanitiser" | "sanitizer" => Role::Sanitiser,
            _ => return Err(expected()),
        };
        for item in list.split(|c: char| c == ',' || c.is_whitespace()).filter(|it| !it.is_empty()) {
            if item.bytes().all(|it| it.is_ascii_digit() || it == b'.') {
                return Err(file.error(
                    line,
                    format!("a `:` has to come before the functions, as in `{}: F:1`", role.name()),
                ));
            }
            found.push(Entry::parse(role, group, item, author).map_err(|cause| file.error(item, cause))?);
        }
    }
    Ok(found)
}
