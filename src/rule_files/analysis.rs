//! `-a FILE.dl`: runs a rule file on a program, and reads its `points_to` as a solution.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::inputs::{self, Origins};
use super::model::{MemoryModel, location};
use crate::datalog::{Database, Derived, Differential, Given, Plan, RelationId, RuleFile, Value};
use crate::error::Result;
use crate::export::Tables;
use crate::facts::{Facts, Loc, Memory};
use crate::prepare::Prepared;
use crate::program::{CallId, ObjId, Program, Statement, VarId};
use crate::progress::Progress;
use crate::prose::some_of;
use crate::query::{self, Analysis};
use crate::read::atoms::schema::Relation;
use crate::read::quoted;
use crate::shared::Deferred;
use crate::solve::{Assembly, Solution};
use crate::variant::Variant;

/// The relations whose facts move pointers.
const MOVING: [Relation; 15] = {
    use Relation::*;
    [
        Addr,
        Alloc,
        Copy,
        Load,
        Store,
        Field,
        MemCopy,
        Initial,
        Escape,
        Call,
        Argument,
        Result,
        Parameter,
        RestParameter,
        Return,
    ]
};

#[derive(Clone, Copy)]
pub enum Evaluator<'e> {
    Embedded,
    /// The embedded one, which lets rows be derived afterwards.
    Explaining,
    Differential(&'e Differential),
}

/// A relation that says more of the solution, if the file has it as an output.
fn output(file: &RuleFile, given: Given) -> Option<RelationId> {
    file.find(given.name()).filter(|&id| file.relations[id].is_output && file.has_columns_of(id, given))
}

/// A rule file that has run as an analysis.
pub struct Evaluated<'a> {
    pub(super) database: Database<'a>,
    /// It has no answers yet.
    blank: Analysis<'a>,
    objects: usize,
    pub(super) variables: FxHashMap<Value, VarId>,
    pub origins: Origins,
    unread: Vec<Relation>,
}

/// The program with the steps that the solvers take: those in loops are widened.
fn widened(program: &Program, facts: &Facts) -> Program {
    let (mut program, mut steps) = (program.clone(), facts.field.iter());
    for statement in &mut program.statements {
        if let Statement::Field { step, .. } = statement {
            *step = steps.next().map_or(*step, |it| it.2);
        }
    }
    program
}

/// The relations with facts that the rules never see.
fn unread(file: &RuleFile, program: &Program, present: &BTreeSet<Relation>) -> Vec<Relation> {
    let reads = |relation| file.inputs().any(|id| file.relations[id].given == Some(Given::Fact(relation)));
    let is_shown_by_accesses = || {
        let mut is_passed = vec![false; program.variables as usize];
        let slots = program.functions.iter().flat_map(|it| it.results.iter().flatten().copied());
        let arguments = program.calls.iter().flat_map(|it| it.variables());
        let named = program.objects.iter().filter_map(|it| it.variable);
        let used =
            program.statements.iter().flat_map(|it| it.uses().filter(|&used| it.address() != Some(used)));
        used.chain(slots).chain(arguments).chain(named).for_each(|it| is_passed[usize::from(it)] = true);
        !program
            .statements
            .iter()
            .any(|it| matches!(*it, Statement::Field { dst, .. } if is_passed[usize::from(dst)]))
    };
    let is_read = |relation| {
        reads(relation)
            || (relation == Relation::Field
                && reads(Relation::LoadField)
                && reads(Relation::StoreField)
                && is_shown_by_accesses())
    };
    MOVING.into_iter().filter(|&it| present.contains(&it) && !is_read(it)).collect()
}

impl<'a> Evaluated<'a> {
    pub fn new(
        owner: &'a query::Program,
        prepared: &Deferred<Prepared>,
        (variant, file): (&Variant, &'a RuleFile),
        evaluator: Evaluator<'_>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        progress.stage("making facts", None);
        let explains = matches!(evaluator, Evaluator::Explaining);
        let facts = Facts::new(prepared.program(), variant);
        let program = widened(prepared.program(), &facts);
        let (tables, memory) =
            (Tables::new(owner, &program, variant), Memory::new(&program, variant.fields()));
        let empty = Assembly::blank(&program, memory);
        let blank = Analysis::new(owner, variant, prepared.clone(), empty.into());
        let (model, values) = MemoryModel::new(blank.clone(), &tables, false);
        let mut database = Database::new(file, Plan::new(file), values, Box::new(model), explains);
        let folders = Vec::from_iter(owner.inputs.iter().filter(|it| it.is_dir()).cloned());
        let (has_facts, mut origins) = (!owner.has_only_names, Origins::default());
        inputs::add_stored(&mut database, &folders, has_facts)?;
        let present = has_facts
            .then(|| inputs::add_facts(&mut database, &program, &tables, explains.then_some(&mut origins)));
        let variables =
            tables.ids.variables.iter_enumerated().map(|(id, name)| (database.values().symbol(name), id));
        let (variables, unread) = (variables.collect(), unread(file, &program, &present.unwrap_or_default()));
        progress.stage("solving", None);
        if let Evaluator::Differential(engine) = evaluator {
            let results = [Given::Escaped, Given::MayCall].into_iter().filter_map(|it| output(file, it));
            let wanted =
                Vec::from_iter(results.chain(file.find(Given::PointsTo.name())).map(|id| (id, false)));
            engine.evaluate(&mut database, &wanted, progress)?;
        } else {
            database.evaluate(progress)?;
        }
        Ok(Self { database, blank, objects: program.objects.len(), variables, origins, unread })
    }

    pub(super) fn location(&self, value: Value) -> Option<Loc> {
        location(self.blank.solution.memory(), self.objects, value, self.database.constant(value))
    }

    fn output(&self, given: Given) -> Option<RelationId> {
        output(self.database.file, given)
    }

    fn points_to(&self) -> RelationId {
        self.database.file.find(Given::PointsTo.name()).expect("a variant's rules define it")
    }

    pub fn solution(mut self) -> Solution {
        let (prepared, pairs) = (self.blank.prepared.clone(), self.database.pairs(self.points_to()));
        let (program, mut sets) = (prepared.program(), FxHashMap::default());
        let (mut assembly, mut strangers) = (Assembly::new(program), [BTreeSet::new(), BTreeSet::new()]);
        for (pointer, targets) in pairs {
            let set = *sets.entry(targets).or_insert_with(|| {
                let target =
                    |it| self.location(it).unwrap_or_else(|| (strangers[1].insert(it), Loc::UNKNOWN).1);
                assembly.set_of(self.database.members(targets).map(target).collect())
            });
            let (variable, cell) = (self.variables.get(&pointer), self.location(pointer));
            variable.inspect(|&&it| assembly.fill_variable(it, set));
            cell.inspect(|&it| assembly.fill_cell(it, set));
            strangers[0].extend((variable.is_none() && cell.is_none()).then_some(pointer));
        }
        let rows = |given| self.output(given).map(|id| self.database.tuples(id));
        let escaped = rows(Given::Escaped).into_iter().flatten().filter_map(|it| self.location(it[0]));
        escaped.for_each(|it| assembly.escape(it.object));
        let may_call =
            rows(Given::MayCall).map(|rows| rows.filter_map(|it| self.indirect_edge(program, &it)).collect());
        let memory = self.blank.solution.memory().clone();
        assembly.finish((program, &self.blank.variant), memory, may_call, self.notes(&strangers))
    }

    pub(super) fn indirect_edge(&self, program: &Program, row: &[Value]) -> Option<(CallId, ObjId)> {
        let site = CallId(self.database.text(row[0]).strip_prefix('$')?.parse().ok()?);
        program.calls.get(site)?.pointer().and(Some((site, self.location(row[1])?.object)))
    }

    /// `strangers` are the pointers and the targets that the program does not have.
    fn notes(&self, strangers: &[BTreeSet<Value>; 2]) -> Vec<String> {
        let name = self.database.file.name();
        let unread = Vec::from_iter(self.unread.iter().map(|it| it.name())).join(", ");
        let mut notes = self.database.file.notes();
        notes.extend((!unread.is_empty()).then(|| {
            format!("{name} does not read these relations of the program, so it may miss targets: {unread}")
        }));
        let faults = [
            "pointers that the program lacks, which are left out",
            "targets that are no objects, which count as <unknown>",
        ];
        for (values, fault) in strangers.iter().zip(faults).filter(|it| !it.0.is_empty()) {
            let names = BTreeSet::from_iter(values.iter().map(|&it| quoted(&self.database.text(it))));
            notes.push(format!("the `points_to` of {name} has {fault}: {}", some_of(names.iter())));
        }
        notes
    }

    /// Derives the earliest row that gives one of these variables or cells one of the targets, and names that target.
    pub fn derive_target(
        &mut self,
        variables: &[VarId],
        cells: &[Loc],
        targets: &[Loc],
    ) -> Option<(Vec<Derived>, Loc)> {
        let (id, mut rows) = (self.points_to(), Vec::new());
        for (pointer, set) in self.database.pairs(id) {
            let overlaps = |own: Loc| cells.iter().any(|it| it.object == own.object && it.at.meets(own.at));
            if self.variables.get(&pointer).is_some_and(|it| variables.contains(it))
                || self.location(pointer).is_some_and(overlaps)
            {
                rows.extend(self.database.members(set).map(|target| [pointer, target]));
            }
        }
        let loc = |row: &[Value; 2]| self.location(row[1]).unwrap_or(Loc::UNKNOWN);
        let wanted = rows.into_iter().filter(|row| targets.contains(&loc(row)));
        let row = wanted.min_by_key(|row| (self.database.time_of(id, row), loc(row)))?;
        let target = loc(&row);
        self.database.derive(id, &row, &()).ok().zip(Some(target))
    }

    /// The same for the escape of one of these objects.
    pub fn derive_escape(&mut self, objects: &[Loc]) -> Option<(Vec<Derived>, Loc)> {
        let id = self.output(Given::Escaped)?;
        let &loc = objects.iter().find(|it| self.database.time_of(id, &[it.object.0]).is_some())?;
        self.database.derive(id, &[loc.object.0], &()).ok().zip(Some(loc))
    }
}
