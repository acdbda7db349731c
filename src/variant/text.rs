//! A variant to and from its spelling.

use std::fmt;
use std::str::FromStr;

use super::RULE_VARIANTS;
use super::{
    Calls, Context, DEFAULT_DEPTH, DEFAULT_K, Engine, Fields, Heap, Kind, Scope, Types, Updates, Variant,
};
use crate::error::{Error, Result};
use crate::read::quoted;

type Choices<T> = &'static [(&'static str, T)];

const KINDS: Choices<Kind> = &[
    ("trivial", Kind::Trivial),
    ("address-taken", Kind::AddressTaken),
    ("type", Kind::Type),
    ("steensgaard", Kind::Steensgaard),
    ("shapiro-horwitz", Kind::ShapiroHorwitz),
    ("andersen", Kind::Andersen),
    ("flow", Kind::Flow),
];
const HEAPS: Choices<Heap> =
    &[("site", Heap::Site), ("type", Heap::Type), ("single", Heap::Single), ("k-limited", Heap::KLimited)];
const SCOPES: Choices<Scope> = &[("program", Scope::Program), ("function", Scope::Function)];
const FIELDS: Choices<Fields> = &[("separate", Fields::Separate), ("collapsed", Fields::Collapsed)];
const CALLS: Choices<Calls> = &[("matching", Calls::Matching), ("any", Calls::Any)];
const TYPES: Choices<Types> =
    &[("ignored", Types::Ignored), ("trusted", Types::Trusted), ("checked", Types::Checked)];
const UPDATES: Choices<Updates> = &[("strong", Updates::Strong), ("weak", Updates::Weak)];
const ENGINES: Choices<Engine> = &[
    ("auto", Engine::Auto),
    ("crepe", Engine::Crepe),
    ("datafrog", Engine::Datafrog),
    ("bitset", Engine::Bitset),
];

const PRECISE: &str = "precise";
const COMMON_KEYS: &[&str] = &["fields", "heap", "depth", "scope", "calls", "types", "engine"];

impl Kind {
    fn all() -> Vec<(&'static str, Self)> {
        let registered = RULE_VARIANTS.iter().enumerate().map(|(index, &name)| (name, Self::Rules(index)));
        KINDS.iter().copied().chain(registered).collect()
    }

    pub(crate) fn name(self) -> &'static str {
        name_of(self, &Self::all())
    }

    /// The keys that it takes besides those of every analysis.
    fn own_keys(self) -> &'static [&'static str] {
        match self {
            Self::Andersen => &["context"],
            Self::Flow => &["context", "updates"],
            Self::ShapiroHorwitz => &["k", "runs", "categories"],
            _ => &[],
        }
    }
}

impl Engine {
    pub(crate) fn name(self) -> &'static str {
        name_of(self, ENGINES)
    }
}

impl Variant {
    fn name(&self) -> &str {
        self.rules.as_ref().map_or(self.kind.name(), |it| it.name())
    }

    /// Refuses keys that contradict each other.
    fn check(&self) -> Result<()> {
        let given = self.categories.len();
        Err(Error::variant(match self.k {
            Some(k) if given > k => format!("`categories` lists {given} categories, but `k` is {k}"),
            _ if given > 0 && self.runs.is_some_and(|runs| runs > 1) => {
                "`categories` makes one run, so it cannot go with more `runs`".to_owned()
            }
            _ if self.depth.is_some() && self.heap != Heap::KLimited => {
                "`depth` belongs to `heap=k-limited`".to_owned()
            }
            _ => return Ok(()),
        }))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let keys = [self.kind.own_keys(), COMMON_KEYS].concat();
        match key {
            "context" if keys.contains(&key) => self.context = context(value)?,
            "updates" if keys.contains(&key) => self.updates = choose(key, value, UPDATES)?,
            "k" if keys.contains(&key) => self.k = Some(number(key, value, 1)?),
            "runs" if keys.contains(&key) => {
                self.runs = (value != "all").then(|| number(key, value, 1)).transpose()?;
            }
            "categories" if keys.contains(&key) => self.categories = categories(value)?,
            "fields" => self.fields = choose(key, value, FIELDS)?,
            "calls" => self.calls = choose(key, value, CALLS)?,
            "engine" => self.engine = choose(key, value, ENGINES)?,
            "heap" => self.heap = choose(key, value, HEAPS)?,
            "depth" => self.depth = Some(number(key, value, 0)?),
            "scope" => self.scope = choose(key, value, SCOPES)?,
            "types" => self.types = choose(key, value, TYPES)?,
            _ => {
                let (name, key, keys) = (self.name(), quoted(key), keys.join(", "));
                return Err(Error::variant(format!("{name} has no key {key}\nits keys: {keys}")));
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

fn name_of<T: PartialEq>(value: T, choices: &[(&'static str, T)]) -> &'static str {
    choices.iter().find(|choice| choice.1 == value).map_or("", |choice| choice.0)
}

fn choose<T: Copy>(key: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    find(value, choices).ok_or_else(|| {
        Error::variant(format!("`{key}` cannot be {}\nits values: {}", quoted(value), names(choices)))
    })
}

fn number(key: &str, value: &str, least: usize) -> Result<usize> {
    value.parse().ok().filter(|&number| number >= least).ok_or_else(|| {
        Error::variant(format!("`{key}` cannot be {}\nit is a whole number, at least {least}", quoted(value)))
    })
}

fn context(value: &str) -> Result<Context> {
    match value.parse() {
        Ok(0) => Ok(Context::None),
        Ok(length) => Ok(Context::Strings(length)),
        Err(_) if value == "auto" => Ok(Context::Auto),
        Err(_) => Err(Error::variant(format!(
            "`context` cannot be {}\nit is a whole number, at least 0, or `auto`",
            quoted(value)
        ))),
    }
}

fn categories(value: &str) -> Result<Vec<Vec<String>>> {
    let names = |group: &str| group.split(',').map(|name| name.trim().to_owned()).collect();
    let groups: Vec<Vec<String>> = value.split('/').map(names).collect();
    if groups.iter().flatten().any(String::is_empty) {
        return Err(Error::variant(format!(
            "`categories` cannot be {}\nit lists names, as in a,b/c",
            quoted(value)
        )));
    }
    Ok(groups)
}

/// Splits at each `:`, but for those inside the names of `categories`, as in `main::p`.
fn parts(text: &str) -> Vec<String> {
    let mut parts: Vec<String> = Vec::new();
    for piece in text.split(':') {
        match parts.last_mut() {
            Some(last) if last.starts_with("categories") && !piece.contains('=') => last.extend([":", piece]),
            _ => parts.push(piece.trim().to_owned()),
        }
    }
    parts
}

impl FromStr for Variant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let file = super::file::split(text);
        let (parts, kinds) = (parts(file.map_or(text, |it| it.1)), Kind::all());
        let mut parts = parts.iter().map(String::as_str);
        let name = parts.next().unwrap_or_default();
        let mut variant = match find(name, &kinds) {
            _ if let Some((path, _)) = file => {
                Self { kind: Kind::File, rules: Some(super::file::read(path)?.into()), ..Self::default() }
            }
            Some(kind) => Self { kind, ..Self::default() },
            None if name == PRECISE => Self::precise(),
            None => {
                let (name, kinds) = (quoted(name), names(&kinds));
                return Err(Error::variant(format!(
                    "there is no analysis {name}\nthe analyses: {kinds}, {PRECISE}, or a rule file such as mine.dl"
                )));
            }
        };
        for part in parts {
            let (key, value) = part.split_once('=').ok_or_else(|| {
                Error::variant(format!("expected `key=value` in the analysis, found {}", quoted(part)))
            })?;
            variant.set(key.trim(), value.trim())?;
        }
        variant.check()?;
        Ok(variant)
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let precise = Self::precise();
        let is_precise =
            (self.kind, self.context, self.types) == (precise.kind, precise.context, precise.types);
        f.write_str(if is_precise { PRECISE } else { self.name() })?;
        if !self.categories.is_empty() {
            write!(
                f,
                ":categories={}",
                Vec::from_iter(self.categories.iter().map(|it| it.join(","))).join("/")
            )?;
        } else if self.k() != DEFAULT_K {
            write!(f, ":k={}", self.k())?;
        }
        if let Some(runs) = self.runs {
            write!(f, ":runs={runs}")?;
        }
        match self.context {
            Context::Strings(length) => write!(f, ":context={length}")?,
            Context::Auto if !is_precise => f.write_str(":context=auto")?,
            Context::Auto | Context::None => {}
        }
        write_key(f, "updates", self.updates, UPDATES)?;
        write_key(f, "fields", self.fields, FIELDS)?;
        write_key(f, "heap", self.heap, HEAPS)?;
        if self.depth() != DEFAULT_DEPTH {
            write!(f, ":depth={}", self.depth())?;
        }
        write_key(f, "scope", self.scope, SCOPES)?;
        write_key(f, "calls", self.calls, CALLS)?;
        if is_precise { Ok(()) } else { write_key(f, "types", self.types, TYPES) }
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
