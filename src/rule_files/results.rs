//! The result of an analysis as the input of a query.

use rustc_hash::{FxHashMap, FxHashSet};

use super::model::enclosing;
use crate::datalog::{Database, Given, RelationId, Set, Value};
use crate::export::Tables;
use crate::facts::Loc;
use crate::program::{FuncId, ObjectKind, Program, Statement, TypeKind, UNKNOWN};
use crate::query::callgraph::TOP;
use crate::query::evaluate::Referent;
use crate::query::{Analysis, Listing};
use crate::read::atoms::schema::is_private;
use crate::solve::SetId;

/// The program as it was read, with the allocations of the sites that `context=auto` has split off.
pub fn program_of(analysis: &Analysis<'_>) -> Program {
    let mut program = analysis.program.clone();
    let added = analysis.prepared.uncopied().statements.iter().skip(program.statements.len());
    let is_split = |it: &&Statement| {
        matches!(**it, Statement::Addr { dst, object }
            if dst.0 < program.variables && program.objects.get(object).is_some_and(|it| it.kind == ObjectKind::Heap))
    };
    program.statements.extend(added.filter(is_split));
    program
}

pub fn add_results(database: &mut Database<'_>, analysis: &Analysis<'_>, tables: &Tables) {
    let file = database.file;
    let mut writer =
        Writer { database, analysis, tables, sets: FxHashMap::default(), targets: FxHashMap::default() };
    for id in file.inputs() {
        match file.relations[id].given {
            Some(Given::PointsTo) => writer.points_to(id),
            Some(given @ (Given::Calls | Given::MayCall)) => writer.calls(id, given),
            Some(Given::Escaped) => {
                let escaped = analysis.solution.escaped_origins(analysis.program);
                escaped.ones().for_each(|object| writer.database.insert(id, &[object as Value]));
            }
            Some(Given::Fact(_)) | None => {}
        }
    }
}

struct Writer<'w, 'd> {
    database: &'w mut Database<'d>,
    analysis: &'w Analysis<'w>,
    tables: &'w Tables,
    sets: FxHashMap<SetId, Set>,
    targets: FxHashMap<Loc, Value>,
}

impl Writer<'_, '_> {
    fn symbol(&mut self, name: &str) -> Value {
        self.database.values().symbol(name)
    }

    fn target(&mut self, loc: Loc) -> Value {
        *self
            .targets
            .entry(loc)
            .or_insert_with(|| self.database.values().symbol(&self.analysis.location_name(loc)))
    }

    fn add(&mut self, id: RelationId, pointer: Value, set: SetId) {
        let known = self.sets.get(&set).copied().unwrap_or_else(|| {
            let members = Vec::from_iter(self.analysis.solution.members(set).map(|it| self.target(it)));
            self.database.set_of(members)
        });
        self.sets.insert(set, known);
        self.database.insert_pairs(id, pointer, known);
    }

    /// The rows of `solve`, those of temporaries, and for each object and each target all that lies in it.
    fn points_to(&mut self, id: RelationId) {
        let (analysis, Listing { rows, lists, targets }) = (self.analysis, &self.analysis.listing());
        let targets = Vec::from_iter(targets.iter().map(|it| self.symbol(it)));
        let lists = Vec::from_iter(
            lists.iter().map(|list| self.database.set_of(list.iter().map(|&it| targets[it as usize]))),
        );
        let mut listed = FxHashSet::default();
        for (pointer, list) in rows {
            let pointer = self.symbol(pointer);
            listed.insert(pointer);
            self.database.insert_pairs(id, pointer, lists[*list]);
        }
        for (variable, name) in self.tables.ids.variables.iter_enumerated().filter(|it| is_private(it.1)) {
            let pointer = self.symbol(name);
            self.add(id, pointer, analysis.solution.set_of(variable));
        }
        let objects = analysis.program.objects.keys().map(|it| (it.0, analysis.solution.memory().start(it)));
        let mut places = Vec::from_iter(objects);
        places.extend(analysis.solution.pointed_to().into_iter().map(|loc| (self.target(loc), loc)));
        // Under checked types a target may be named by the field that it is used as.
        let located = FxHashSet::from_iter(places.iter().map(|it| it.0));
        for &target in targets.iter().filter(|it| !located.contains(it) && !listed.contains(it)) {
            let name = self.database.text(target).into_owned();
            let object = enclosing(&name, self.tables.ids.objects.len(), self.database.values());
            places.extend(object.map(|it| (target, Loc::any(it))));
        }
        for (pointer, loc) in places {
            let is_scalar = matches!(
                analysis.layout().kind(analysis.type_at(loc)),
                Some(TypeKind::Scalar | TypeKind::Pointer(_))
            );
            if !(is_scalar && listed.contains(&pointer)) {
                self.add_content(id, pointer, loc);
            }
        }
    }

    /// What is held by the largest thing that starts at a location.
    fn add_content(&mut self, id: RelationId, pointer: Value, loc: Loc) {
        let analysis = self.analysis;
        let size = analysis
            .offset_in_type(loc)
            .filter(|&it| it != 0)
            .map(|_| analysis.layout().size(analysis.type_at(loc)).unwrap_or(1));
        let instances = analysis.solution.instances_of(analysis.solution.origin(loc.object));
        let locs = instances.into_iter().map(|object| Loc { object, ..loc }).collect();
        let content = analysis.content(&analysis.every_byte(&Referent { locs, size, ..Referent::default() }));
        content.sets.into_iter().for_each(|set| self.add(id, pointer, set));
        for loc in content.locs {
            let target = self.target(loc);
            self.database.insert(id, &[pointer, target]);
        }
    }

    /// A callback is called both by the library function and by its caller.
    fn calls(&mut self, id: RelationId, given: Given) {
        let Analysis { program, solution, prepared, .. } = self.analysis;
        let (tables, has_outside_code) = (self.tables, prepared.program().has_outside_code());
        let name = |it: FuncId| match &program.functions[it] {
            function if function.name == UNKNOWN => UNKNOWN,
            function => &tables.ids.objects[function.object].0,
        };
        for (site, call) in program.calls.iter_enumerated() {
            let is_outside = has_outside_code
                && call.pointer().is_some_and(|it| solution.has_unknown(solution.set_of(it)));
            let callees = call.direct().into_iter().chain(solution.callees(site)).map(name);
            let firsts = match given {
                Given::Calls => [call.caller.map_or(TOP, name)]
                    .into_iter()
                    .chain(call.through.map(name))
                    .map(|it| self.symbol(it))
                    .collect(),
                _ => vec![self.symbol(&format!("${}", site.0))],
            };
            for callee in callees.chain(is_outside.then_some(UNKNOWN)) {
                let callee = self.symbol(callee);
                firsts.iter().for_each(|&first| self.database.insert(id, &[first, callee]));
            }
        }
    }
}
