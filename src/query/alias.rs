//! Resolved pointers: what they point to, and whether two may overlap.

use std::cmp::Ordering;
use std::fmt;

use super::analysis::Analysis;
use super::compatible::are_apart;
use super::evaluate::Referent;
use super::text::sort_by_name;
use crate::error::Result;
use crate::facts::Loc;
use crate::program::checked::View;
use crate::program::{ObjId, Offsets, TypeId};
use crate::read::quoted;

/// Whether the memory behind two pointers may overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alias {
    /// It does not, in any run.
    No,
    /// It may.
    May,
    /// Only code outside the program could make it overlap.
    Unknown,
}

impl fmt::Display for Alias {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::No => "no-alias",
            Self::May => "may-alias",
            Self::Unknown => "unknown",
        })
    }
}

#[derive(Clone, Copy, Debug)]
struct Target {
    loc: Loc,
    size: u32,
    /// The object belongs to outside code.
    is_outside: bool,
}

/// A pointer expression that [`Analysis::pointer`] has resolved, so that questions about it are quick.
#[derive(Clone, Debug)]
pub struct Pointer<'a> {
    pub(crate) analysis: &'a Analysis<'a>,
    /// Sorted by object.
    targets: Vec<Target>,
    /// Where it points in a symbol that is not in memory, and the size there.
    register: Option<(usize, Offsets, u32)>,
    /// What it is declared to point to, where the analysis judges by that.
    ty: Option<TypeId>,
    has_unknown: bool,
    /// Outside code can reach one of its targets.
    has_escaped: bool,
    /// One of its targets is at a constant address, where a linker may put a variable that has escaped.
    has_absolute: bool,
    has_escaped_variable: bool,
    lost: Option<usize>,
    view: Option<View>,
    /// The one address that it must hold.
    pub(crate) certain: Option<Loc>,
    /// Where its value is read from, in must analysis.
    pub(crate) source: Option<Referent>,
}

impl Analysis<'_> {
    /// Resolves an expression such as `p`, `*p`, `&s.f`, `main::p->next` or `a[i]`.
    pub fn pointer(&self, expression: &str) -> Result<Pointer<'_>> {
        let term = self.evaluate(expression)?;
        let source = self.source(&term);
        Ok(Pointer { source, ..self.pointer_to(self.dereference(term)) })
    }

    pub(crate) fn pointer_to(&self, referent: Referent) -> Pointer<'_> {
        let target = |&loc: &Loc| {
            let size = referent.size.or_else(|| self.layout().extent(self.type_at(loc))).unwrap_or(1);
            Target { loc, size: size.max(1), is_outside: self.is_outside(loc.object) }
        };
        let mut targets: Vec<Target> = referent.locs.iter().map(target).collect();
        targets.sort_unstable_by_key(|target| target.loc);
        let register = referent.register.filter(|_| targets.is_empty());
        Pointer {
            analysis: self,
            register: register.map(|(symbol, at)| (symbol, at, referent.size.unwrap_or(1))),
            has_unknown: targets.first().is_some_and(|target| target.loc.object == ObjId::UNKNOWN),
            has_escaped: targets.iter().any(|to| to.is_outside || self.solution.has_escaped(to.loc.object)),
            has_absolute: targets.iter().any(|to| self.described(to.loc.object).is_at_constant_addresses()),
            has_escaped_variable: targets
                .iter()
                .any(|to| !to.is_outside && self.solution.has_escaped(to.loc.object)),
            lost: referent.lost,
            certain: self.certain(&referent),
            source: None,
            view: referent.view.clone(),
            ty: referent.ty.filter(|_| self.judges_by_type),
            targets,
        }
    }
}

impl Pointer<'_> {
    /// The names of what it may point to, in order.
    pub fn targets(&self) -> Vec<String> {
        let analysis = self.analysis;
        let mut locs: Vec<Loc> = self.targets.iter().map(|it| it.loc).collect();
        Loc::normalise(&mut locs);
        let field = analysis.only_field(self.view.as_ref());
        let mut names: Vec<String> = locs.into_iter().map(|loc| analysis.target_name(loc, field)).collect();
        if let Some((symbol, at, _)) = self.register {
            let offset = u32::try_from(at.start).ok().filter(|_| at != Offsets::ANY);
            let suffix = analysis.layout().target_suffix(analysis.program.symbols[symbol].ty, offset);
            names.push(format!("{}{suffix}", analysis.symbol_name(symbol)));
        }
        sort_by_name(&mut names, |name| name);
        names.dedup();
        names
    }

    /// Whether what the two point to may overlap. Both must come from the same analysis.
    pub fn may_alias(&self, other: &Self) -> Alias {
        if self.ty.zip(other.ty).is_some_and(|(a, b)| are_apart(self.analysis.program, a, b)) {
            return Alias::No;
        }
        let in_one_register =
            self.register.zip(other.register).is_some_and(|(a, b)| a.0 == b.0 && a.1.overlaps(a.2, b.1, b.2));
        if in_one_register {
            return Alias::May;
        }
        let views = self.view.as_ref().zip(other.view.as_ref()).zip(self.analysis.checked());
        if views.is_some_and(|((a, b), checked)| !checked.may_overlap(a, b)) {
            return Alias::No;
        }
        let through_outside = |a: &Self, b: &Self| {
            (a.has_unknown && b.has_escaped) || (a.has_absolute && b.has_escaped_variable) || a.lost.is_some()
        };
        match overlap(&self.targets, &other.targets) {
            Alias::No if through_outside(self, other) || through_outside(other, self) => Alias::Unknown,
            answer => answer,
        }
    }

    /// The pairs of its targets and the other's that overlap.
    pub(crate) fn overlapping(&self, other: &Self) -> Vec<(Loc, Loc)> {
        let mut pairs = Vec::new();
        for x in &self.targets {
            let same =
                skip_to(&other.targets, x.loc.object).iter().take_while(|y| y.loc.object == x.loc.object);
            pairs
                .extend(same.filter(|y| x.loc.at.overlaps(x.size, y.loc.at, y.size)).map(|y| (x.loc, y.loc)));
        }
        pairs
    }

    /// The objects that it points into. `None` if it may also overlap what lies in none of them.
    pub(crate) fn objects(&self) -> Option<impl ExactSizeIterator<Item = ObjId>> {
        let is_plain =
            !self.has_unknown && !self.has_absolute && self.lost.is_none() && self.register.is_none();
        is_plain.then(|| self.targets.iter().map(|target| target.loc.object))
    }

    /// Whether it has no target, so that it aliases nothing, not even itself.
    pub fn is_empty(&self) -> bool {
        self.targets.is_empty() && self.register.is_none() && self.lost.is_none()
    }

    /// What to say of a `no-alias` that rests on this pointer, which is written so, being empty.
    pub fn note_if_empty(&self, expression: &str) -> Option<String> {
        let here = if self.analysis.state().is_some() { " here" } else { "" };
        self.is_empty().then(|| format!(
"{} points to nothing{here}, so the answer rests on an empty set: it is null, a number, or never given an address",
quoted(expression)))
    }

    /// What to say of a `no-alias` between two pointers whose targets print alike, as those of two contexts do.
    pub fn note_on_namesakes(&self, other: &Self) -> Option<String> {
        let (analysis, others) = (self.analysis, other.targets());
        let is_copied =
            |it: &&Target| analysis.solution.instances_of(analysis.solution.origin(it.loc.object)).len() > 1;
        let mut names = self.targets.iter().filter(is_copied).map(|it| analysis.location_name(it.loc));
        let shared = names.find(|it| others.contains(it))?;
        Some(format!(
            "both point to {}, but in different contexts, each of which has its own",
            quoted(&shared)
        ))
    }

    /// Why answers about it say less than they might, if they do.
    pub fn note(&self) -> Option<String> {
        let name = self.analysis.symbol_name(self.lost?);
        Some(format!(
            "{} was optimised out{}, so its value is not known; compile with -O0 to ask about it",
            quoted(&name),
            if self.analysis.here.is_some() { " here" } else { "" }
        ))
    }
}

/// Drops the targets before an object, in the logarithm of their number.
fn skip_to(targets: &[Target], object: ObjId) -> &[Target] {
    let mut end = 1;
    while targets.get(end).is_some_and(|target| target.loc.object < object) {
        end *= 2;
    }
    &targets[targets[..end.min(targets.len())].partition_point(|target| target.loc.object < object)..]
}

/// Walks two sorted lists together, and compares the targets in each object that both have.
fn overlap(mut a: &[Target], mut b: &[Target]) -> Alias {
    let mut answer = Alias::No;
    while let (Some(x), Some(y)) = (a.first(), b.first()) {
        match x.loc.object.cmp(&y.loc.object) {
            Ordering::Less => a = skip_to(a, y.loc.object),
            Ordering::Greater => b = skip_to(b, x.loc.object),
            Ordering::Equal => {
                let mut same_object = b.iter().take_while(|y| y.loc.object == x.loc.object);
                if same_object.any(|y| x.loc.at.overlaps(x.size, y.loc.at, y.size)) {
                    if !x.is_outside {
                        return Alias::May;
                    }
                    answer = Alias::Unknown;
                }
                a = &a[1..];
            }
        }
    }
    answer
}
