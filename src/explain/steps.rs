//! From derived facts to steps in source names. A temporary is folded into the step of its line.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::guide::Guide;
use super::proof::{Fact, FactId, Holder, Rule, Site};
use super::search::Search;
use super::{Step, demangle};
use crate::facts::Loc;
use crate::program::{Callee, FuncId, ObjId, Offsets, Place, Program, Statement, Storage, VarId};
use crate::query::Analysis;
use crate::query::sources::Sources;

/// Makes steps, each after its premises, which it refers to by index.
pub struct Writer<'a> {
    analysis: &'a Analysis<'a>,
    sources: Sources<'a>,
    /// Temporaries keep steps of their own.
    unfolded: bool,
    /// The symbol whose value a variable is, and the offset in it. Source variables come first.
    symbols: FxHashMap<VarId, (usize, u32)>,
    results: FxHashMap<VarId, FuncId>,
    written: FxHashMap<FactId, usize>,
    pub steps: Vec<Step>,
}

/// A fact with the temporaries of its line folded in.
struct Folded {
    rule: Rule,
    site: Site,
    place: Option<Place>,
    main: Option<FactId>,
    sides: SmallVec<[FactId; 2]>,
}

impl<'a> Writer<'a> {
    pub fn new(analysis: &'a Analysis<'a>, unfolded: bool) -> Self {
        let mut symbols = FxHashMap::default();
        let all = analysis.program.symbols.iter().enumerate();
        for (index, symbol) in all.filter(|(_, symbol)| unfolded || !symbol.temporary) {
            for kept in &symbol.storage {
                if let Storage::Value { variable, offset } = *kept {
                    let known: &mut (usize, u32) = symbols.entry(variable).or_insert((index, offset));
                    if analysis.program.symbols[known.0].temporary {
                        *known = (index, offset);
                    }
                }
            }
        }
        let functions = analysis.program.functions.iter_enumerated();
        let results =
            functions.flat_map(|(id, it)| it.results.iter().flatten().map(move |&it| (it, id))).collect();
        let sources = Sources::new(analysis.owner);
        Self {
            analysis,
            sources,
            unfolded,
            symbols,
            results,
            written: FxHashMap::default(),
            steps: Vec::new(),
        }
    }

    /// Starts again, for the facts of another search.
    pub fn forget_facts(&mut self) {
        self.written.clear();
    }

    pub fn push(&mut self, rule: &'static str, claim: String, place: Option<Place>, from: &[usize]) -> usize {
        let text = place.and_then(|place| self.sources.line(place));
        let position = self.analysis.owner.position(place);
        let is_standard = self.analysis.program.is_standard_place(place) == Some(true);
        let (place, premises) = (place.map(|place| self.sources.name(place)), from.to_vec());
        self.steps.push(Step {
            rule,
            claim,
            place,
            position,
            text,
            premises,
            is_on_path: false,
            is_standard,
        });
        self.steps.len() - 1
    }

    /// Writes a fact and all that it rests on.
    pub fn write(&mut self, search: &Search<'_>, root: FactId) -> usize {
        let root = visible(search, root);
        let mut pending = vec![root];
        while let Some(&id) = pending.last() {
            if self.written.contains_key(&id) {
                pending.pop();
                continue;
            }
            let Folded { rule, site, place, main, sides } = self.fold(search, id);
            // That outside memory holds `<unknown>` goes without saying. What matters is the way there.
            let is_given = |it: &FactId| search.facts[*it].holder == Holder::Cell(Loc::UNKNOWN);
            let main = main.filter(|it| sides.is_empty() || !is_given(it));
            let premises = Vec::from_iter(main.into_iter().chain(sides));
            let before = pending.len();
            pending.extend(premises.iter().filter(|it| !self.written.contains_key(it)));
            if pending.len() == before {
                let premises = Vec::from_iter(premises.iter().map(|it| self.written[it]));
                let (guide, fact) = (&search.guide, &search.facts[id]);
                let is_supplied = rule == Rule::Address && self.analysis.is_outside(fact.target.object);
                let rule = if is_supplied { Rule::Unknown } else { rule };
                let mut claim = self.claim(guide, fact, rule, site);
                let has_no_statement =
                    premises.is_empty() && place.is_none() && guide.program.control.is_some();
                match rule {
                    Rule::Escape if has_no_statement => claim += " by its name",
                    Rule::Unknown if has_no_statement && self.entered(guide, site).is_some() => {
                        claim += " from a caller outside";
                    }
                    _ => {}
                }
                let place = place.or_else(|| self.declaration(guide, fact, rule, site));
                let step = match premises[..] {
                    // One source variable is many values, with copies between them where paths meet.
                    [same] if rule == Rule::Copy && !self.unfolded && self.steps[same].claim == claim => same,
                    _ => self.push(rule.name(), claim, place, &premises),
                };
                self.written.insert(id, step);
            }
        }
        self.written[&root]
    }

    /// The function whose parameter a statement without a point assigns.
    fn entered(&self, guide: &Guide<'_>, site: Site) -> Option<ObjId> {
        let Site::Statement(index) = site else { return None };
        let Statement::Addr { dst, .. } = guide.program.statements[index as usize] else { return None };
        let mut functions = guide.program.functions.iter();
        functions.find(|it| it.params.contains(&Some(dst)) || it.rest == Some(dst)).map(|it| it.object)
    }

    /// For a step without a line of its own, where the thing that it speaks of is declared.
    fn declaration(&self, guide: &Guide<'_>, fact: &Fact, rule: Rule, site: Site) -> Option<Place> {
        let program = &guide.program;
        let object = match rule {
            Rule::Address | Rule::Escape => Some(fact.target.object),
            Rule::Class => None,
            _ => self.entered(guide, site).or_else(|| {
                let function = program.control.as_ref()?.points[site.point(program)?].function?;
                Some(program.functions[function].object)
            }),
        };
        let holder = guide.cell_of(fact.holder).filter(|_| rule != Rule::Class && program.control.is_some());
        let objects = object.into_iter().chain(holder.map(|cell| cell.object));
        objects.filter_map(|it| place_of(program, Site::Object(it))).next()
    }

    fn fold(&self, search: &Search<'_>, id: FactId) -> Folded {
        let (guide, fact) = (&search.guide, &search.facts[id]);
        let place = place_of(guide.program, fact.site);
        let mut folded =
            Folded { rule: fact.rule, site: fact.site, place, main: None, sides: SmallVec::new() };
        let premises = |fact: &Fact, is_main| {
            [(fact.side, false), (fact.main, is_main)].into_iter().filter_map(|(id, main)| Some((id?, main)))
        };
        let mut pending = Vec::from_iter(premises(fact, true));
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some((id, is_main)) = pending.pop() {
            let id = visible(search, id);
            let (premise, place) = (&search.facts[id], place_of(guide.program, search.facts[id].site));
            let line = |place: Place| (place.file, place.line);
            let is_here = place.zip(folded.place).is_none_or(|(a, b)| line(a) == line(b));
            // On the target's own way, only what merely spells a name or a constant is left out.
            let reads_a_name = premise.side.is_some_and(|it| {
                search.facts[it].rule == Rule::Address && self.is_temporary(guide, search.facts[it].holder)
            });
            let is_spelling = match premise.rule {
                Rule::Copy => true,
                Rule::Field => !is_main,
                Rule::Load => !is_main || reads_a_name && !matches!(premise.holder, Holder::Carried(..)),
                Rule::Address => !is_main || place.is_none(),
                _ => false,
            };
            let takes_over = is_main && folded.rule == Rule::Copy;
            if !seen.insert(id) {
                continue;
            } else if self.unfolded
                || !self.is_temporary(guide, premise.holder)
                || !is_here
                || !(is_spelling || takes_over)
            {
                if is_main {
                    folded.main = Some(id)
                } else {
                    folded.sides.push(id)
                }
                continue;
            }
            if takes_over {
                (folded.rule, folded.site) = (premise.rule, premise.site);
            }
            folded.place = folded.place.or(place.filter(|_| is_main));
            pending.extend(premises(premise, is_main));
        }
        folded
    }

    fn is_temporary(&self, guide: &Guide<'_>, holder: Holder) -> bool {
        match holder {
            Holder::Variable(it) => guide.object_of[it].is_none() && !self.symbols.contains_key(&it),
            _ => matches!(holder, Holder::Carried(..)),
        }
    }

    fn claim(&self, guide: &Guide<'_>, fact: &Fact, rule: Rule, site: Site) -> String {
        let target = self.analysis.location_name(fact.target);
        let callee = match site {
            Site::Call(call) => match guide.program.calls[call].callee {
                Callee::Direct(callee) => Some(demangle(&guide.program.functions[callee].name)),
                Callee::Indirect(_) => None,
            },
            _ => None,
        };
        let holder = match fact.holder {
            Holder::Outside => {
                let object = self.analysis.object_name(fact.target.object);
                return callee.map_or(format!("{object} escapes"), |it| format!("{object} escapes to {it}"));
            }
            Holder::Class(other) => return format!("{} ~ {target}", self.analysis.location_name(other)),
            Holder::Carried(..) => "(copied memory)".to_owned(),
            Holder::Shared(step) => format!("(shared field +{})", step.by.start),
            Holder::Cell(cell) | Holder::Read(cell) => self.cell_name(cell),
            Holder::Variable(_) if rule == Rule::Address && self.is_temporary(guide, fact.holder) => {
                format!("&{}", self.analysis.object_name(fact.target.object))
            }
            Holder::Variable(variable) => self.variable_name(guide, variable, rule, callee.as_deref()),
        };
        match callee.filter(|_| rule == Rule::Unknown) {
            Some(callee) => format!("{holder} -> {target} from {callee}"),
            None => format!("{holder} -> {target}"),
        }
    }

    fn variable_name(&self, guide: &Guide<'_>, variable: VarId, rule: Rule, callee: Option<&str>) -> String {
        let analysis = self.analysis;
        if let Some(cell) = guide.cell_of(Holder::Variable(variable)) {
            return self.cell_name(cell);
        } else if let Some(&(symbol, offset)) = self.symbols.get(&variable) {
            let part = analysis.layout().cell(analysis.program.symbols[symbol].ty, offset, Offsets::at(0));
            return format!("{}{}", analysis.symbol_name(symbol), part.suffix);
        }
        if let Some(&function) = self.results.get(&variable) {
            return format!("(result of {})", demangle(&analysis.program.functions[function].name));
        }
        match (rule, callee) {
            (Rule::Argument, Some(callee)) => format!("(argument of {callee})"),
            (Rule::Argument | Rule::Callback, _) => "(argument)".to_owned(),
            (Rule::Result, Some(callee)) => format!("(result of {callee})"),
            _ if self.unfolded => format!("(value {})", variable.0),
            _ => "(value)".to_owned(),
        }
    }

    fn cell_name(&self, cell: Loc) -> String {
        let analysis = self.analysis;
        let has_fields =
            analysis.solution.memory().has_fields(cell.object) && !analysis.is_outside(cell.object);
        let is_word = analysis.described(cell.object).size.is_none_or(|size| size <= analysis.program.word);
        let is_scalar = analysis.described(cell.object).variable.is_some() && cell.at.start == 0 && is_word;
        match analysis.offset_in_type(cell).filter(|_| has_fields) {
            _ if is_scalar => analysis.object_name(cell.object).to_owned(),
            Some(offset) => {
                let part = analysis.layout().cell(analysis.type_of(cell.object), offset, Offsets::at(0));
                format!("{}{}", analysis.object_name(cell.object), part.suffix)
            }
            None => analysis.location_name(cell),
        }
    }
}

/// The fact itself, or the one that it only restates.
pub fn visible(search: &Search<'_>, mut id: FactId) -> FactId {
    while let Fact { rule: Rule::Same, main: Some(main), .. } = search.facts[id] {
        id = main;
    }
    id
}

/// A statement that only continues a source statement has the place of the nearest point before it.
pub fn place_of(program: &Program, site: Site) -> Option<Place> {
    /// The points of one source statement are numbered in a row.
    const LOOK_BACK: u32 = 8;
    let of_object = |object: ObjId| program.objects[object].place;
    let of_point = || {
        let (point, control) = site.point(program).zip(program.control.as_ref())?;
        let earlier =
            (point.0.saturating_sub(LOOK_BACK)..=point.0).rev().map(|it| control.points.raw[it as usize]);
        earlier.take_while(|it| it.function == control.points[point].function).find_map(|it| it.place)
    };
    let place = match site {
        Site::None => None,
        Site::Object(object) => of_object(object),
        Site::Call(call) => program.calls[call].place.or_else(of_point),
        Site::Statement(index) => of_point().or_else(|| {
            let Statement::Initial { object, .. } = program.statements[index as usize] else { return None };
            of_object(object)
        }),
    };
    place.filter(|place| place.line > 0)
}
