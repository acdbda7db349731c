//! Taint: which sources' data may reach which sinks.
//!
//! `build` makes a value-flow graph from the program's operations and any points-to solution. The rules of
//! rules/taint.dl then decide which of its paths count, and `steps` tells them.

mod buffers;
mod build;
mod ends;
mod graph;
mod locals;
mod policy;
mod steps;

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use self::build::Builder;
use self::ends::End;
use self::graph::{Kind, Node, node};
use self::policy::{Author, Entry};
pub use self::policy::{Policy, Role};
use self::steps::Teller;
use super::Answer;
use super::lines::{Lines, SourceLine};
use crate::datalog::{Constant, Database, NoHost, Plan, RelationId, RuleFile, Type, Value, Values};
use crate::error::{Error, Result};
use crate::graph::{Groups, sorted};
use crate::program::{Body, FuncId};
use crate::progress::Progress;
use crate::query::Analysis;
use crate::query::text::some_of;
use crate::read::quoted;
use crate::rule_files::Rules;

/// Data from one call of a source that may reach one call of a sink.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow<'p> {
    /// Where it starts.
    pub source: FlowEnd<'p>,
    /// Where it ends.
    pub sink: FlowEnd<'p>,
    /// One way between them, from the source's line to the sink's.
    pub steps: Vec<FlowStep<'p>>,
}

/// A source or a sink of a [`Flow`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowEnd<'p> {
    /// The call, or else the function that outside code calls.
    pub line: SourceLine<'p>,
    /// As the policy spells it, such as `system:1`.
    pub name: String,
    /// Its group, such as `command`. It may be empty.
    pub group: String,
}

/// One line of a [`Flow`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowStep<'p> {
    /// Where it is.
    pub line: SourceLine<'p>,
    /// What happens to the data there, such as `is passed to run`.
    pub text: String,
}

/// What the rules have derived.
struct Derived {
    findings: Vec<(Node, Node)>,
    /// The successors of each pair of a node and a state. State 0 of a node has the node's own number.
    steps: Groups<u32>,
    nodes: Vec<Node>,
}

/// A relation that the command fills or reads. Its columns are numbers, but for a last one that `is_named`.
fn relation(file: &RuleFile, name: &str, numbers: usize, is_named: bool) -> Result<Option<RelationId>> {
    let Some(id) = file.find(name) else { return Ok(None) };
    let wanted = std::iter::repeat_n(Type::Number, numbers).chain(is_named.then_some(Type::Symbol));
    if file.relations[id].columns.iter().map(|it| it.1).eq(wanted) {
        return Ok(Some(id));
    }
    Err(file
        .error_at(id, format!("{} must have the columns that `pointsto rules taint` gives it", quoted(name))))
}

fn derive(
    file: &RuleFile,
    builder: &Builder<'_>,
    ends: [&[Node]; 2],
    progress: &dyn Progress,
) -> Result<Derived> {
    let (graph, mut database) =
        (&builder.graph, Database::new(file, Plan::new(file), Values::default(), Box::new(NoHost), false));
    let result = |name, numbers| {
        let missing = || {
            Error::query(format!(
                "{} has no relation `{name}`; start from `pointsto rules taint`",
                file.name()
            ))
        };
        relation(file, name, numbers, false)?.ok_or_else(missing)
    };
    let (step, finding) = (result("step", 4)?, result("finding", 2)?);
    let mut insert = |id: Option<RelationId>, numbers: &[u32], name: Option<&str>| {
        let Some(id) = id.filter(|&it| file.relations[it].is_read) else { return };
        let mut row: smallvec::SmallVec<[Value; 4]> =
            numbers.iter().map(|&it| database.values().number(it.into())).collect();
        row.extend(name.map(|it| database.values().symbol(it)));
        database.insert(id, &row);
    };
    for (name, nodes) in ["source", "sink"].into_iter().zip(ends) {
        let id = relation(file, name, 1, false)?;
        nodes.iter().for_each(|&it| insert(id, &[it], None));
    }
    let [flow, function] = [relation(file, "flow", 2, true)?, relation(file, "function", 1, true)?];
    let [enter, leave, memory] = [
        relation(file, "enter", 3, false)?,
        relation(file, "leave", 3, false)?,
        relation(file, "memory", 2, false)?,
    ];
    for edge in &graph.edges {
        match edge.kind {
            Kind::Enter(call, _) => insert(enter, &[edge.from, call.0, edge.to], None),
            Kind::Leave(call, _) => insert(leave, &[edge.from, call.0, edge.to], None),
            Kind::Memory => insert(memory, &[edge.from, edge.to], None),
            kind => insert(flow, &[edge.from, edge.to], Some(kind.name())),
        }
        if (edge.to / 3) < builder.touches.code.ops.len() as u32 {
            insert(
                function,
                &[edge.to],
                Some(
                    builder.touches.analysis.caller_name(builder.function_of((edge.to as usize / 3).into())),
                ),
            );
        }
    }
    progress.stage("running rules", None);
    database.evaluate(progress)?;

    let number = |value: Value| if let Constant::Number(it) = *database.constant(value) { it } else { -1 };
    let node_of = |value: Value| u32::try_from(number(value)).ok().filter(|&it| it < node(graph.values));
    let findings = sorted(database.tuples(finding).filter_map(|row| node_of(row[0]).zip(node_of(row[1]))));
    let steps = database
        .tuples(step)
        .filter_map(|row| Some(((node_of(row[0])?, number(row[1])), (node_of(row[2])?, number(row[3])))));
    let (mut nodes, mut numbers) = (Vec::from_iter(0..node(graph.values)), FxHashMap::default());
    let mut number_of = |(node, state): (Node, i64)| match state {
        0 => node,
        _ => *numbers.entry((node, state)).or_insert_with(|| {
            nodes.push(node);
            nodes.len() as u32 - 1
        }),
    };
    let steps = Vec::from_iter(sorted(steps).into_iter().map(|(from, to)| (number_of(from), number_of(to))));
    Ok(Derived { findings, steps: Groups::new(nodes.len(), steps.iter().copied()), nodes })
}

impl Derived {
    /// A shortest path from a source to each of these sinks that has one.
    fn paths(&self, source: Node, mut sinks: FxHashSet<Node>) -> FxHashMap<Node, Vec<Node>> {
        let (mut before, mut paths) = (vec![None; self.nodes.len()], FxHashMap::default());
        let mut queue = VecDeque::from([source]);
        while let Some(from) = queue.pop_front().filter(|_| !sinks.is_empty()) {
            if sinks.remove(&self.nodes[from as usize]) {
                let back = std::iter::successors(Some(from), |&it| before[it as usize]);
                let mut path = Vec::from_iter(back.map(|it| self.nodes[it as usize]));
                path.reverse();
                paths.insert(self.nodes[from as usize], path);
            }
            for &to in self.steps.get(from) {
                if to != source && before[to as usize].is_none() {
                    before[to as usize] = Some(from);
                    queue.push_back(to);
                }
            }
        }
        paths
    }
}

impl<'p> Analysis<'p> {
    /// The functions of an entry. One that the program lacks is a mistake only on the command line.
    fn functions_of(&self, entry: &Entry, notes: &mut Vec<String>) -> Result<Vec<FuncId>> {
        let found = match entry.author {
            Author::Bundled => {
                let is_meant = |name: &str| {
                    name == entry.function || crate::program::library_name(name) == entry.function
                };
                return Ok(self
                    .program
                    .functions
                    .iter_enumerated()
                    .filter(|it| is_meant(&it.1.name))
                    .map(|it| it.0)
                    .collect());
            }
            Author::Flag => self.functions_asked(&entry.function, notes)?,
            Author::File => self.functions_asked(&entry.function, &mut Vec::new()).unwrap_or_else(|_| {
                notes.push(format!(
                    "the program has no function {}, which the policy names",
                    quoted(&entry.function)
                ));
                Vec::new()
            }),
        };
        Ok(found.into_iter().flatten().collect())
    }

    /// The flows from the policy's sources to its sinks, by the place of the sink. `rules` stand in for the bundled
    /// `taint`.
    pub fn taint(
        &self,
        policy: &Policy,
        rules: Option<&Rules>,
        progress: &dyn Progress,
    ) -> Result<Answer<Flow<'p>>> {
        if self.code()?.1.facts > 0 {
            return Err(Error::query(
                "facts have only pointers, and no numbers or text; give `taint` the program that they come from",
            ));
        }
        let (entries, mut notes, lines) = (policy.entries(), Vec::new(), Lines::new(self));
        let (mut named, mut sanitisers) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for entry in &entries {
            for function in self.functions_of(entry, &mut notes)? {
                match entry.role {
                    Role::Sanitiser => sanitisers.entry(function).or_default().push(entry.arguments),
                    _ => named.push((entry, function)),
                }
            }
        }
        progress.stage("building the value-flow graph", None);
        let (mut builder, mut ends) = (Builder::new(self, sanitisers)?, FxHashMap::default());
        builder.add_all();
        for (entry, function) in named {
            notes.extend(self.doubt(&builder, entry, function)?);
            ends.extend(builder.add_ends(entry, function, &lines).into_iter().map(|it| (it.node, it)));
        }
        builder.follow_buffers();
        let [sources, sinks] = [Role::Source, Role::Sink]
            .map(|role| sorted(ends.values().filter(|it| it.entry.role == role).map(|it| it.node)));
        for (nodes, what) in [(&sources, "source"), (&sinks, "sink")] {
            notes.extend(nodes.is_empty().then(|| format!("the program calls no {what}")));
        }
        builder.graph.chop(
            &builder.touches.spans,
            self.prepared.program().objects.len().max(self.program.objects.len()),
            &sources,
            &sinks,
        );

        let bundled = RuleFile::parse("taint.dl", include_str!("../../../rules/taint.dl"))?;
        let derived = derive(rules.map_or(&bundled, |it| &it.file), &builder, [&sources, &sinks], progress)?;
        progress.stage("finding the steps", None);
        let (teller, mut rows) = (Teller::new(self, &builder, &lines), Vec::new());
        let end = |it: &End<'_>| FlowEnd {
            line: lines.line(it.at),
            name: it.entry.text.clone(),
            group: it.entry.group.clone(),
        };
        for group in derived.findings.chunk_by(|a, b| a.0 == b.0) {
            let paths = derived.paths(group[0].0, group.iter().map(|it| it.1).collect());
            for (source, sink) in group.iter().filter_map(|it| ends.get(&it.0).zip(ends.get(&it.1))) {
                let path = paths.get(&sink.node).map_or(&[][..], Vec::as_slice);
                rows.push(Flow {
                    source: end(source),
                    sink: end(sink),
                    steps: teller.steps(source, path, sink),
                });
            }
        }
        fn key<'f>(it: &'f Flow<'_>) -> impl Ord + 'f {
            (it.sink.line.key(), &it.sink.name, it.source.line.key(), &it.source.name)
        }
        rows.sort_by(|a, b| (key(a), a.steps.len()).cmp(&(key(b), b.steps.len())));
        rows.dedup_by(|a, b| key(a) == key(b));
        let outside = builder
            .graph
            .edges
            .iter()
            .filter_map(|it| if let Kind::Outside(Some(callee)) = it.kind { Some(callee) } else { None });
        let outside = sorted(outside.map(|it| self.owner.function_name(&self.program.functions[it].name)));
        notes.extend((!outside.is_empty()).then(|| {
            format!("data is followed into the result and the arguments of {}, but not into their later calls or callbacks", some_of(outside.iter()))
        }));
        notes.dedup();
        Ok(Answer { rows, notes })
    }

    /// Refuses an argument that no call has, which would pass every check in silence.
    fn doubt(&self, builder: &Builder<'_>, entry: &Entry, function: FuncId) -> Result<Option<String>> {
        let counts = builder.callers.of(function).map(|(op, call)| {
            builder.touches.values(op, call).len().max(builder.touches.all_calls[call].args.len())
        });
        let own = &self.program.functions[function];
        let most = counts
            .chain((own.body == Body::Defined).then(|| builder.interfaces[function].params.len()))
            .max();
        let (name, is_variadic) = (&entry.function, own.signature.variadic || own.rest.is_some());
        Ok(match (entry.arguments, most) {
            _ if entry.author == Author::Bundled => None,
            (Some(slots), Some(most)) if slots.first as usize >= most && !is_variadic => {
                let fault = format!("{} names no argument, as {name} has {most}", quoted(&entry.text));
                // Another overload may have it.
                if entry.author == Author::Flag && own.name == *name {
                    return Err(Error::query(fault));
                }
                Some(fault)
            }
            (None, _) if entry.role == Role::Sink && own.body != Body::Defined => Some(format!(
                "the sink {} is what it returns; its first argument is `{name}:1`",
                quoted(name)
            )),
            _ => None,
        })
    }
}
