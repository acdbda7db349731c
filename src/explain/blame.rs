//! Ranks the lines at which an analysis loses precision.
//!
//! It reads the solution alone, and does its work once for each distinct set.

use std::collections::BTreeMap;
use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};

use super::proof::Site;
use super::steps::place_of;
use crate::error::Result;
use crate::graph::{Groups, sorted};
use crate::program::{Body, Callee, ObjId, ObjectKind, Operand, Place, Statement, TypeId, VarId};
use crate::query::Files;
use crate::query::analysis::Analysis;
use crate::query::text::{demangle, some_of};
use crate::solve::SetId;

/// Why a line makes answers coarser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// One allocation site makes the structs of several types.
    SharedSite,
    /// Objects are handed to code that has neither body nor model.
    Escape,
    /// Arithmetic leads to any offset of an object, so its fields are mixed.
    FieldsLost,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::FieldsLost => "fields-lost",
            Self::Escape => "escape",
            Self::SharedSite => "shared-site",
        })
    }
}

/// One cause at one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loss {
    /// `FILE:LINE` or `LINE`, and `?` without debug information.
    pub place: String,
    /// The same place in parts, with the whole path.
    pub position: Option<crate::Place>,
    /// What happens there.
    pub cause: Cause,
    /// How many of the program's values may point to what it coarsens.
    pub pointers: usize,
    /// What can be done about it, as a sentence.
    pub remedy: String,
}

/// What one line does to some objects, and the names that its remedy needs.
#[derive(Default)]
struct Finding {
    objects: Vec<ObjId>,
    names: Vec<String>,
}

type Findings = FxHashMap<(Option<Place>, Cause), Finding>;

impl Analysis<'_> {
    /// The lines at which precision is lost, the worst first. It needs a program that was read with
    /// [`Options::control`](crate::Options::control), which has the places of statements.
    pub fn blame(&self) -> Result<Vec<Loss>> {
        self.owner.control()?;
        let mut findings = Findings::default();
        self.find_lost_fields(&mut findings);
        self.find_escapes(&mut findings);
        self.find_shared_sites(&mut findings);
        let (files, mut counter) = (Files::new(self.program), Counter::new(self));
        let mut losses = Vec::from_iter(findings.into_iter().map(|((place, cause), finding)| Loss {
            place: place.map_or("?".to_owned(), |place| files.line(place)),
            position: self.owner.position(place),
            cause,
            pointers: counter.pointers(sorted(finding.objects), cause),
            remedy: self.remedy(cause, place, finding.names),
        }));
        losses.retain(|loss| loss.pointers > 0);
        losses.sort_by(|a, b| (b.pointers, a.cause, &a.position).cmp(&(a.pointers, b.cause, &b.position)));
        Ok(losses)
    }

    fn finding<'f>(&self, findings: &'f mut Findings, site: Site, cause: Cause) -> &'f mut Finding {
        let line = place_of(self.program, site).map(|place| Place { column: 0, ..place });
        findings.entry((line, cause)).or_default()
    }

    /// A set that has an object's "any offset" hides its other offsets, so a step counts if it leads there from
    /// one that its base still has, or from the object's start.
    fn find_lost_fields(&self, findings: &mut Findings) {
        let (memory, mut known) = (self.solution.memory(), FxHashMap::default());
        for (index, &statement) in
            (0..).zip(&self.prepared.uncopied().statements[..self.program.statements.len()])
        {
            let Statement::Field { base, step, .. } = statement else { continue };
            let set = self.solution.set_of(base);
            let lost: &Vec<ObjId> = known.entry((set, step)).or_insert_with(|| {
                let members = self.solution.members(set).filter(|it| memory.has_fields(it.object));
                let starts = members.map(|it| if it.is_anywhere() { memory.start(it.object) } else { it });
                let reached = starts.filter_map(|from| memory.step(from, step));
                sorted(reached.filter(|to| to.is_anywhere()).map(|to| self.solution.origin(to.object)))
            });
            if !lost.is_empty() {
                self.finding(findings, Site::Statement(index), Cause::FieldsLost).objects.extend(lost);
            }
        }
    }

    fn find_escapes(&self, findings: &mut Findings) {
        let (program, mut known) = (self.program, FxHashMap::default());
        let mut hand_over = |site, values: &mut dyn Iterator<Item = VarId>, name: Option<String>| {
            let sets = sorted(values.map(|it| self.solution.set_of(it)));
            let reached: &Vec<ObjId> = known.entry(sets).or_insert_with_key(|sets| {
                let objects = self.solution.reachable_from(sets.iter().copied());
                // Outside code cannot change a constant.
                let objects =
                    objects.ones().map(ObjId::from).filter(|&it| self.solution.memory().is_writable(it));
                sorted(objects.filter(|&it| !self.is_outside(it)).map(|it| self.solution.origin(it)))
            });
            let finding = self.finding(findings, site, Cause::Escape);
            finding.objects.extend(reached);
            finding.names.extend(name);
        };
        for (id, call) in program.calls.iter_enumerated() {
            let name = match call.callee {
                Callee::Direct(it) if program.functions[it].body == Body::Missing => {
                    Some(demangle(&program.functions[it].name).into_owned())
                }
                Callee::Indirect(it) if self.solution.has_unknown(self.solution.set_of(it)) => None,
                Callee::Direct(_) | Callee::Indirect(_) => continue,
            };
            hand_over(Site::Call(id), &mut call.arguments(), name);
        }
        for (index, &statement) in (0..).zip(&program.statements) {
            if let Statement::Escape { src } = statement {
                hand_over(Site::Statement(index), &mut [src].into_iter(), None);
            }
        }
    }

    /// A site is shared if one function returns its blocks to callers that give it the sizes of different structs.
    fn find_shared_sites(&self, findings: &mut Findings) {
        let (program, solution, layout) = (self.program, &self.solution, self.layout());
        let mut kept: FxHashMap<SetId, Vec<_>> = FxHashMap::default();
        for call in &program.calls {
            let is_allocated = |&ty: &TypeId| {
                let size = layout.size(Some(ty)).filter(|_| !layout.members(Some(ty)).is_empty());
                size.is_some_and(|size| call.args.contains(&Operand::Number(size)))
            };
            if let (Some(ty), &[Some(result)]) = (call.pointee.filter(is_allocated), &call.results[..]) {
                kept.entry(solution.set_of(result)).or_default().push((ty, call.callee));
            }
        }
        let mut uses: BTreeMap<ObjId, BTreeMap<&str, _>> = BTreeMap::new();
        for (&set, calls) in &kept {
            let sites = sorted(solution.members(set).map(|it| solution.origin(it.object)));
            for site in sites.into_iter().filter(|&it| program.objects[it].kind == ObjectKind::Heap) {
                for &(ty, callee) in calls {
                    let Callee::Direct(callee) = callee else { continue };
                    let callee = &*program.functions[callee].name;
                    uses.entry(site)
                        .or_default()
                        .entry(callee)
                        .or_insert_with(FxHashSet::default)
                        .insert(&program.types[ty].name);
                }
            }
        }
        for (site, callees) in uses {
            // The function whose result is taken for the most types is the likeliest allocator.
            if let Some((callee, _)) =
                callees.into_iter().filter(|it| it.1.len() > 1).max_by_key(|it| it.1.len())
            {
                let finding = self.finding(findings, Site::Object(site), Cause::SharedSite);
                finding.objects.push(site);
                finding.names.push(demangle(callee).into_owned());
            }
        }
    }
}

impl Analysis<'_> {
    fn remedy(&self, cause: Cause, place: Option<Place>, names: Vec<String>) -> String {
        let (is_named, names) = (!names.is_empty(), some_of(sorted(names).into_iter()));
        match cause {
            Cause::SharedSite => format!("pass --allocator for {names}, if it returns fresh blocks"),
            Cause::FieldsLost if self.variant.needs_types() => "name the field that is meant".to_owned(),
            Cause::FieldsLost => "try `types=trusted`, or name the field that is meant".to_owned(),
            Cause::Escape if is_named => format!("give the source of {names}, or a model with --models"),
            Cause::Escape if place.is_none() => {
                "name the functions that outside code calls with --entry".to_owned()
            }
            Cause::Escape => {
                "outside code runs here; for a call through a pointer, ask `why POINTER '<unknown>'`"
                    .to_owned()
            }
        }
    }
}

/// Counts the variables that point into some objects.
struct Counter {
    /// By set, how many variables have it.
    holders: FxHashMap<SetId, usize>,
    /// By object, the sets that have some of it, and whether that is any offset.
    sets: Groups<(SetId, bool)>,
    known: FxHashMap<(Vec<ObjId>, bool), usize>,
}

impl Counter {
    fn new(analysis: &Analysis<'_>) -> Self {
        let (solution, mut holders) = (&analysis.solution, FxHashMap::default());
        (0..analysis.program.variables)
            .for_each(|it| *holders.entry(solution.set_of(VarId(it))).or_default() += 1);
        let members = |&set: &SetId| {
            solution.members(set).map(move |it| (solution.origin(it.object).0, (set, it.is_anywhere())))
        };
        let pairs = sorted(holders.keys().flat_map(members));
        Self {
            sets: Groups::new(analysis.program.objects.len(), pairs.iter().copied()),
            holders,
            known: FxHashMap::default(),
        }
    }

    fn pointers(&mut self, objects: Vec<ObjId>, cause: Cause) -> usize {
        *self.known.entry((objects, cause == Cause::FieldsLost)).or_insert_with_key(
            |(objects, only_anywhere)| {
                let sets =
                    objects.iter().flat_map(|it| self.sets.get(it.0)).filter(|it| it.1 || !only_anywhere);
                FxHashSet::from_iter(sets.map(|it| it.0)).iter().map(|set| self.holders[set]).sum()
            },
        )
    }
}
