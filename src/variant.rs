//! The choice of an analysis, as in `-a NAME:key=value`.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::read::quoted;

const ANALYSES: &[&str] = &["andersen"];
const FIELDS: &[(&str, Fields)] = &[("separate", Fields::Separate), ("collapsed", Fields::Collapsed)];
const CALLS: &[(&str, Calls)] = &[("matching", Calls::Matching), ("any", Calls::Any)];
const ENGINES: &[(&str, Engine)] = &[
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
    pub(crate) fields: Fields,
    pub(crate) calls: Calls,
    pub(crate) engine: Engine,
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
    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        match key {
            "fields" => self.fields = choose(key, value, FIELDS)?,
            "calls" => self.calls = choose(key, value, CALLS)?,
            "engine" => self.engine = choose(key, value, ENGINES)?,
            "context" => choose(key, value, &[("0", ())])?,
            "heap" => choose(key, value, &[("site", ())])?,
            "scope" => choose(key, value, &[("program", ())])?,
            "types" => choose(key, value, &[("ignored", ())])?,
            _ => {
                let keys = "fields, calls, engine, context, heap, scope, types";
                return Err(Error::new(format!("andersen has no key {}\nits keys: {keys}", quoted(key))));
            }
        }
        Ok(())
    }
}

fn choose<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    choices.iter().find(|(name, _)| *name == value).map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        Error::new(format!(
            "`{key}` cannot be {}\nits values in this version: {}",
            quoted(value),
            names.join(", ")
        ))
    })
}

impl FromStr for Variant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parts = text.split(':').map(str::trim);
        let name = parts.next().unwrap_or_default();
        if !ANALYSES.contains(&name) {
            let (name, known) = (quoted(name), ANALYSES.join(", "));
            return Err(Error::new(format!("there is no analysis {name}\nthis version has: {known}")));
        }
        let mut variant = Self::default();
        for part in parts {
            let (key, value) = part.split_once('=').ok_or_else(|| {
                Error::new(format!("expected `key=value` in the analysis, found {}", quoted(part)))
            })?;
            variant.set(key.trim(), value.trim())?;
        }
        Ok(variant)
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("andersen")?;
        write_key(f, "fields", self.fields, FIELDS)?;
        write_key(f, "calls", self.calls, CALLS)
    }
}

/// Writes nothing for the default, which is the first choice.
fn write_key<T: PartialEq>(
    f: &mut fmt::Formatter<'_>,
    key: &str,
    value: T,
    choices: &[(&str, T)],
) -> fmt::Result {
    let name = choices.iter().skip(1).find(|(_, choice)| *choice == value);
    name.map_or(Ok(()), |(name, _)| write!(f, ":{key}={name}"))
}
