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
use crate::program::{Body, CallId, Callee, ObjId, Object, ObjectKind, Operand, Place, Statement, VarId};
use crate::query::Files;
use crate::query::analysis::Analysis;
use crate::query::names::count;
use crate::query::text::some_of;

/// A remedy names at most so many functions for one site.
const MOST_ALLOCATORS: usize = 3;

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
    /// How many of the program's values may point to what it coarsens. Lines with one cause share those
    /// that they have in common.
    pub pointers: usize,
    /// What can be done about it, as a sentence.
    pub remedy: String,
}

/// What one line does to some objects, and the names that its remedy needs.
#[derive(Default)]
struct Finding {
    /// Each with the weight of this line among those that do the same to it.
    objects: FxHashMap<ObjId, f64>,
    names: Vec<String>,
}

impl Finding {
    fn add(&mut self, objects: &[(ObjId, f64)]) {
        for &(object, weight) in objects {
            let known = self.objects.entry(object).or_default();
            *known = known.max(weight);
        }
    }
}

type Findings = BTreeMap<(Option<Place>, Cause), Finding>;

impl Analysis<'_> {
    /// The lines at which precision is lost, the worst first. It needs a program that was read with
    /// [`Options::control`](crate::Options::control), which has the places of statements.
    pub fn blame(&self) -> Result<Vec<Loss>> {
        self.owner.control()?;
        let mut findings = Findings::default();
        self.find_lost_fields(&mut findings);
        self.find_escapes(&mut findings);
        self.find_shared_sites(&mut findings);
        let (files, counter) = (Files::new(self.program), Counter::new(self, &findings));
        let mut losses = Vec::from_iter(findings.into_iter().map(|((place, cause), finding)| Loss {
            place: place.map_or("?".to_owned(), |place| files.line(place)),
            position: self.owner.position(place),
            cause,
            pointers: counter.pointers(&finding, cause),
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
            let lost: &Vec<_> = known.entry((set, step)).or_insert_with(|| {
                let members = self.solution.members(set).filter(|it| memory.has_fields(it.object));
                // A pointer that is itself coarse is more likely a victim of the loss than its cause.
                let (mut lost, weight) = (Vec::new(), (self.solution.size(set) as f64).powi(-2));
                for member in members {
                    let from = if member.is_any() { memory.start(member.object) } else { member };
                    if memory.step(from, step).is_some_and(|to| to.is_any()) {
                        lost.push((
                            self.solution.origin(member.object),
                            if member.is_any() { weight / 16.0 } else { weight },
                        ));
                    }
                }
                lost
            });
            if !lost.is_empty() {
                self.finding(findings, Site::Statement(index), Cause::FieldsLost).add(lost);
            }
        }
    }

    fn find_escapes(&self, findings: &mut Findings) {
        let (program, mut known) = (self.program, FxHashMap::default());
        let mut hand_over = |site, values: &mut dyn Iterator<Item = VarId>, name: Option<String>| {
            let sets = sorted(values.map(|it| self.solution.set_of(it)));
            let reached: &Vec<_> = known.entry(sets).or_insert_with_key(|sets| {
                let objects = self.solution.reachable_from(sets.iter().copied());
                // Outside code cannot change a constant.
                let objects =
                    objects.ones().map(ObjId::from).filter(|&it| self.solution.memory().is_writable(it));
                let objects = objects.filter(|&it| !self.is_outside(it));
                // What is handed over itself counts for more than what it leads to.
                let given = FxHashSet::from_iter(
                    sets.iter().flat_map(|&it| self.solution.members(it)).map(|it| it.object),
                );
                let weight = |it| if given.contains(&it) { 1.0 } else { 1.0 / 16.0 };
                objects.map(|it| (self.solution.origin(it), weight(it))).collect()
            });
            let finding = self.finding(findings, site, Cause::Escape);
            finding.add(reached);
            finding.names.extend(name);
        };
        for (id, call) in program.calls.iter_enumerated() {
            let name = match call.callee {
                Callee::Direct(it) if program.functions[it].body == Body::Missing => {
                    Some(self.owner.function_name(&program.functions[it].name).to_owned())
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

    /// A site is shared if a function returns its blocks to calls that ask for different sizes or structs.
    fn find_shared_sites(&self, findings: &mut Findings) {
        let (program, solution) = (self.program, &self.solution);
        let copies =
            program.statements.iter().filter_map(|it| it.derives()).map(|(dst, src)| (src.0, (dst, None)));
        let mut flows = Vec::from_iter(copies);
        for (id, call) in program.calls.iter_enumerated() {
            let direct = if let Callee::Direct(callee) = call.callee { Some(callee) } else { None };
            for callee in direct.into_iter().chain(solution.callees(id)) {
                let ends = program.functions[callee]
                    .results
                    .first()
                    .copied()
                    .flatten()
                    .zip(call.results.first().copied().flatten());
                flows.extend(ends.map(|(src, dst)| (src.0, (dst, direct.map(|it| (it, id))))));
            }
        }
        let flows = Groups::new(program.variables as usize, flows.iter().copied());
        let is_open = |object: &Object| object.kind == ObjectKind::Heap && object.size.is_none();
        for (start, site) in program.addresses().filter(|it| is_open(&program.objects[it.1])) {
            // By function and by instance of the site, as contexts may have told the calls apart.
            let mut requests: BTreeMap<_, FxHashSet<_>> = BTreeMap::new();
            let (mut open, mut seen) = (vec![start], FxHashSet::default());
            while let Some(variable) = open.pop() {
                for &(next, call) in flows.get(variable.0) {
                    open.extend(seen.insert(next).then_some(next));
                    let Some((callee, request)) =
                        call.and_then(|(callee, id)| Some((callee, self.request(id)?)))
                    else {
                        continue;
                    };
                    let blocks = solution.members(solution.set_of(next)).map(|it| it.object);
                    for block in blocks.filter(|&it| solution.origin(it) == site) {
                        requests.entry((callee, block)).or_default().insert(request);
                    }
                }
            }
            let kinds = requests.into_iter().map(|((callee, _), requests)| (requests.len(), callee));
            // The functions that are asked for the most kinds of block are the likeliest allocators.
            let allocators = sorted(kinds.filter(|it| it.0 > 1));
            for &(_, callee) in allocators.iter().rev().take(MOST_ALLOCATORS) {
                let finding = self.finding(findings, Site::Object(site), Cause::SharedSite);
                finding.add(&[(site, 1.0)]);
                finding.names.push(self.owner.function_name(&program.functions[callee].name).to_owned());
            }
        }
    }

    /// What a call seems to ask for, if it passes a constant that may be a size: that, and the type of its result.
    fn request(&self, call: CallId) -> Option<(u32, &str)> {
        let call = &self.program.calls[call];
        let numbers = call
            .args
            .iter()
            .filter_map(|it| if let Operand::Number(number) = *it { Some(number) } else { None });
        let size = numbers.max().filter(|&size| size >= self.program.word && size.is_multiple_of(4))?;
        let ty = call.pointee.filter(|&ty| !self.layout().members(Some(ty)).is_empty())?;
        Some((size, &self.program.types[ty].name))
    }
}

impl Analysis<'_> {
    fn remedy(&self, cause: Cause, place: Option<Place>, names: Vec<String>) -> String {
        let (is_named, names) = (!names.is_empty(), some_of(sorted(names).into_iter()));
        match cause {
            Cause::SharedSite => format!("pass --allocator for {names}, where that returns a fresh block"),
            Cause::FieldsLost if self.variant.needs_types() => "name the field that is meant".to_owned(),
            Cause::FieldsLost => "try `types=checked`, or name the field that is meant".to_owned(),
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

/// Shares the variables that point to coarsened objects among the lines that coarsen those.
struct Counter {
    /// By cause and object: its share of the variables, and the weight of all its lines.
    shares: FxHashMap<(Cause, ObjId), (f64, f64)>,
}

impl Counter {
    fn new(analysis: &Analysis<'_>, findings: &Findings) -> Self {
        let (solution, mut shares) = (&analysis.solution, FxHashMap::<_, (f64, f64)>::default());
        for (&(_, cause), finding) in findings {
            finding
                .objects
                .iter()
                .for_each(|(&object, weight)| shares.entry((cause, object)).or_default().1 += weight);
        }
        // In the order of the variables, as sums of floats depend on theirs and set ids on the engine.
        let sets = Vec::from_iter((0..analysis.program.variables).map(|it| solution.set_of(VarId(it))));
        let mut holders = count(sets.iter().copied());
        for (set, variables) in sets.into_iter().filter_map(|set| holders.remove_entry(&set)) {
            for cause in [Cause::SharedSite, Cause::Escape, Cause::FieldsLost] {
                let targets = solution.members(set).filter(|it| cause != Cause::FieldsLost || it.is_any());
                let keys = sorted(
                    targets
                        .map(|it| (cause, solution.origin(it.object)))
                        .filter(|it| shares.contains_key(it)),
                );
                for key in &keys {
                    shares.entry(*key).or_default().0 += variables as f64 / keys.len() as f64;
                }
            }
        }
        Self { shares }
    }

    fn pointers(&self, finding: &Finding, cause: Cause) -> usize {
        let share = |object: ObjId| {
            let (variables, weights) = self.shares[&(cause, object)];
            variables * finding.objects[&object] / weights
        };
        sorted(finding.objects.keys().copied()).into_iter().map(share).sum::<f64>().ceil() as usize
    }
}
