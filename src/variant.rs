//! The choice of an analysis, as in `-a NAME:key=value`.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::read::quoted;

type Choices<T> = &'static [(&'static str, T)];

const KINDS: Choices<Kind> = &[("andersen", Kind::Andersen), ("flow", Kind::Flow)];
const FIELDS: Choices<Fields> = &[("separate", Fields::Separate), ("collapsed", Fields::Collapsed)];
const CALLS: Choices<Calls> = &[("matching", Calls::Matching), ("any", Calls::Any)];
const UPDATES: Choices<Updates> = &[("strong", Updates::Strong), ("weak", Updates::Weak)];
const ENGINES: Choices<Engine> = &[
    ("auto", Engine::Auto),
    ("crepe", Engine::Crepe),
    ("datafrog", Engine::Datafrog),
    ("bitset", Engine::Bitset),
];

/// Which analysis to run, and how. The default is `andersen`.
///
/// It is parsed from `NAME[:key=value]...`, where the last value of a key counts. It prints in that
/// form too, with the keys that can change an answer and are not at their defaults.
///
/// ```
/// let variant: pointsto::Variant = "andersen:engine=crepe:fields=collapsed".parse()?;
/// assert_eq!(variant.to_string(), "andersen:fields=collapsed");
/// # Ok::<(), pointsto::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Variant {
    pub(crate) kind: Kind,
    /// The length of call strings.
    pub(crate) context: usize,
    pub(crate) updates: Updates,
    pub(crate) fields: Fields,
    pub(crate) calls: Calls,
    pub(crate) engine: Engine,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Andersen,
    Flow,
}

impl Kind {
    /// The keys that it takes besides those of every analysis.
    fn own_keys(self) -> &'static [&'static str] {
        match self {
            Self::Andersen => &["context"],
            Self::Flow => &["context", "updates"],
        }
    }
}

const COMMON_KEYS: &[&str] = &["fields", "heap", "scope", "calls", "types", "engine"];

/// Whether a store can end what a cell held before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Updates {
    #[default]
    Strong,
    Weak,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Fields {
    #[default]
    Separate,
    Collapsed,
}

/// Which of the functions in its set an indirect call reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Calls {
    #[default]
    Matching,
    Any,
}

/// How the rules are evaluated. It never changes an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Engine {
    #[default]
    Auto,
    Crepe,
    Datafrog,
    Bitset,
}

impl Variant {
    /// Whether its answers differ from point to point.
    pub fn is_flow_sensitive(&self) -> bool {
        self.kind == Kind::Flow
    }

    /// Whether it needs a program that was read with its control flow.
    pub fn needs_control(&self) -> bool {
        self.is_flow_sensitive() || self.context > 0
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let keys = [self.kind.own_keys(), COMMON_KEYS].concat();
        match key {
            "context" if keys.contains(&key) => self.context = number(key, value, 0)?,
            "updates" if keys.contains(&key) => self.updates = choose(key, value, UPDATES)?,
            "fields" => self.fields = choose(key, value, FIELDS)?,
            "calls" => self.calls = choose(key, value, CALLS)?,
            "engine" => self.engine = choose(key, value, ENGINES)?,
            "heap" => choose(key, value, &[("site", ())])?,
            "scope" => choose(key, value, &[("program", ())])?,
            "types" => choose(key, value, &[("ignored", ())])?,
            _ => {
                let (name, key, keys) = (name_of(self.kind, KINDS), quoted(key), keys.join(", "));
                return Err(Error::new(format!("{name} has no key {key}\nits keys: {keys}")));
            }
        }
        Ok(())
    }
}

fn find<T: Copy>(name: &str, choices: &[(&str, T)]) -> Option<T> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1)
}

fn names<T>(choices: &[(&str, T)]) -> String {
    choices.iter().map(|choice| choice.0).collect::<Vec<_>>().join(", ")
}

fn name_of<T: PartialEq>(value: T, choices: Choices<T>) -> &'static str {
    choices.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0)
}

fn choose<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    find(value, choices).ok_or_else(|| {
        Error::new(format!("`{key}` cannot be {}\nits values: {}", quoted(value), names(choices)))
    })
}

fn number(key: &str, value: &str, least: usize) -> Result<usize> {
    value.parse().ok().filter(|&number| number >= least).ok_or_else(|| {
        Error::new(format!("`{key}` cannot be {}\nit is a whole number, at least {least}", quoted(value)))
    })
}

impl FromStr for Variant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parts = text.split(':').map(str::trim);
        let name = parts.next().unwrap_or_default();
        let kind = find(name, KINDS).ok_or_else(|| {
            Error::new(format!("there is no analysis {}\nthe analyses: {}", quoted(name), names(KINDS)))
        })?;
        let mut variant = Self { kind, ..Self::default() };
        for part in parts {
            let (key, value) = part.split_once('=').ok_or_else(|| {
                Error::new(format!("expected `key=value` in the analysis, found {}", quoted(part)))
            })?;
            variant.set(key.trim(), value.trim())?;
        }
        if variant.needs_control() {
            return Err(Error::new("this version has neither flow sensitivity nor contexts"));
        }
        Ok(variant)
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(name_of(self.kind, KINDS))?;
        if self.context > 0 {
            write!(f, ":context={}", self.context)?;
        }
        write_key(f, "updates", self.updates, UPDATES)?;
        write_key(f, "fields", self.fields, FIELDS)?;
        write_key(f, "calls", self.calls, CALLS)
    }
}

/// Writes nothing for the default.
fn write_key<T: PartialEq + Default>(
    f: &mut fmt::Formatter<'_>,
    key: &str,
    value: T,
    choices: Choices<T>,
) -> fmt::Result {
    if value == T::default() { Ok(()) } else { write!(f, ":{key}={}", name_of(value, choices)) }
}
