//! The choice of an analysis, as in `-a NAME:key=value`.

mod file;
mod text;

use std::sync::Arc;

use crate::datalog::RuleFile;

/// Takes just the names from the registry, so that a variant need not know the solvers.
macro_rules! variants {
    ($($name:literal => $file:ident,)*) => {
        const RULE_VARIANTS: &[&str] = &[$($name),*];
    };
}
include!("../../rules/variants.rs");

/// What `compare` shows by default, with the rule variants between the two halves.
const LADDER: [&[&str]; 2] = [
    &["address-taken", "type", "steensgaard", "shapiro-horwitz"],
    &[
        "andersen",
        "andersen:context=1",
        "flow:updates=weak",
        "flow",
        "flow:context=1",
        "andersen:types=trusted",
        "precise",
    ],
];
const DEFAULT_K: usize = 3;
const DEFAULT_DEPTH: usize = 1;

/// Which analysis to run, and how. The default is `andersen`.
///
/// It is parsed from `NAME[:key=value]...`, where the last value of a key counts. A name that ends in `.dl` is the
/// path of a rule file, which is read and checked then. It prints in that form too, with the keys that can change
/// an answer and are not at their defaults.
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
    /// Those of [`Kind::File`].
    pub(crate) rules: Option<Arc<RuleFile>>,
    pub(crate) context: Context,
    pub(crate) updates: Updates,
    /// The number of categories, where it was given.
    pub(crate) k: Option<usize>,
    /// `None` is as many as there are digits.
    pub(crate) runs: Option<usize>,
    /// The names in each category, where they were given.
    pub(crate) categories: Vec<Vec<String>>,
    pub(crate) heap: Heap,
    pub(crate) depth: Option<usize>,
    pub(crate) scope: Scope,
    pub(crate) fields: Fields,
    pub(crate) calls: Calls,
    pub(crate) types: Types,
    pub(crate) engine: Engine,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    Trivial,
    AddressTaken,
    Type,
    Steensgaard,
    ShapiroHorwitz,
    #[default]
    Andersen,
    Flow,
    /// A line of `rules/variants.rs`.
    Rules(usize),
    /// A user's own rules.
    File,
}

impl Kind {
    pub(crate) fn is_baseline(self) -> bool {
        matches!(self, Self::Trivial | Self::AddressTaken | Self::Type)
    }
}

/// Which calls of a function are told apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Context {
    #[default]
    None,
    /// By call strings of this length, which is not 0.
    Strings(usize),
    /// Those of allocators and of the standard library's code.
    Auto,
}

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

/// Which allocation sites are one object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Heap {
    #[default]
    Site,
    Type,
    Single,
    KLimited,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    #[default]
    Program,
    Function,
}

/// Which of the functions in its set an indirect call reaches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Calls {
    #[default]
    Matching,
    Any,
}

/// Whether the program is taken to obey its source types.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Types {
    #[default]
    Ignored,
    Checked,
    /// An older spelling of the same.
    Trusted,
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
    /// Whether it is a user's own rules, as `FILE.dl` spells them.
    pub fn is_rule_file(&self) -> bool {
        self.rules.is_some()
    }

    /// The analyses that are worth comparing, from the cheapest to the most precise.
    pub fn ladder() -> Vec<Self> {
        let names = [LADDER[0], RULE_VARIANTS, LADDER[1]].concat();
        names.into_iter().map(|name| name.parse().expect("the ladder's analyses exist")).collect()
    }

    /// An analysis that should need less time and memory, if there is one.
    pub fn cheaper(&self) -> Option<Self> {
        let kind = match self.kind {
            Kind::Trivial => return None,
            _ if self.has_contexts() => self.kind,
            Kind::Flow => Kind::Andersen,
            Kind::Andersen | Kind::ShapiroHorwitz | Kind::Rules(_) | Kind::File => Kind::Steensgaard,
            Kind::Steensgaard | Kind::Type => Kind::AddressTaken,
            Kind::AddressTaken => Kind::Trivial,
        };
        Some(Self { kind, ..Self::default() })
    }

    /// Whether its answers differ from point to point.
    pub fn is_flow_sensitive(&self) -> bool {
        self.kind == Kind::Flow
    }

    /// Whether it needs a program that was read with [`Options::control`](crate::Options::control).
    pub fn needs_control(&self) -> bool {
        self.is_flow_sensitive() || matches!(self.context, Context::Strings(_))
    }

    /// Whether it needs a program that was read with [`Options::types`](crate::Options::types).
    pub fn needs_types(&self) -> bool {
        self.types != Types::Ignored && !self.kind.is_baseline()
    }

    /// Whether it needs a program that was read with its names and types, as is the default.
    pub fn needs_names(&self) -> bool {
        self.kind.is_baseline()
            || self.kind == Kind::File
            || self.needs_categories()
            || matches!(self.heap, Heap::Type | Heap::KLimited)
    }

    /// Whether it tells some calls of a function apart. Its facts then need their control flow.
    pub fn has_contexts(&self) -> bool {
        self.context != Context::None
    }

    /// What `precise` is short for.
    fn precise() -> Self {
        Self { context: Context::Auto, types: Types::Checked, ..Self::default() }
    }

    /// Rules that call no function of the memory model know only whole objects.
    pub(crate) fn fields(&self) -> Fields {
        if self.rules.as_ref().is_some_and(|it| !it.uses_model()) { Fields::Collapsed } else { self.fields }
    }

    pub(crate) fn needs_categories(&self) -> bool {
        self.kind == Kind::ShapiroHorwitz && (self.k() > 1 || !self.categories.is_empty())
    }

    pub(crate) fn k(&self) -> usize {
        self.k.unwrap_or(DEFAULT_K)
    }

    pub(crate) fn depth(&self) -> usize {
        self.depth.unwrap_or(DEFAULT_DEPTH)
    }
}
