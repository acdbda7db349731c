//! What the clients claim, against runs of the interpreter.

use std::collections::{BTreeMap, HashMap};

use pointsto::dataflow::{Dataflow, Kind};
use pointsto::run::{Ending, Hooks, Location, Position, Script, Settings, State, Value};

use super::programs::{GLOBALS, LOCALS, as_c, generate};
use super::{Table, covers, line, read, root, seeds, table};
use crate::support::has_clang;

const ANALYSES: [&str; 6] = ["flow", "andersen", "flow:context=1", "steensgaard", "flow", "address-taken"];
const RUNS: u64 = 6;

/// How many claims of each kind were put to the test.
type Counts = BTreeMap<&'static str, usize>;

/// Analyses each program as statements, and then some as C. The interpreter runs only the first form.
fn for_programs(count: u64, mut check: impl FnMut(&str, &Dataflow<'_>, &Script<'_>) -> Option<String>) {
    let in_c = seeds(count).step_by(5).take(if has_clang() { usize::MAX } else { 0 });
    for (seed, name) in seeds(count).map(|it| (it, "random.pt")).chain(in_c.map(|it| (it, "random.c"))) {
        let (text, variant) = (generate(seed, seed % 7 == 0), ANALYSES[seed as usize % ANALYSES.len()]);
        let script = Script::parse("random.pt", &text).unwrap();
        let source = if name == "random.c" { as_c(&text) } else { text.clone() };
        let program = read(name, &source);
        let analysis = program.solve(&variant.parse().unwrap(), &()).unwrap();
        if let Some(fault) = check(&text, &analysis.dataflow().unwrap(), &script) {
            panic!("seed {seed} under {variant}: {fault}\n{source}");
        }
    }
}

fn settings(seed: u64) -> Settings {
    let mut settings = Settings::seeded(seed);
    (settings.steps, settings.depth) = (400, 100);
    settings
}

/// The value of `g`, `s.f` or a local of the running function.
fn value_of<'a>(state: &State<'a>, name: &str) -> Option<Value<'a>> {
    let (variable, field) = name.split_at(root(name).len());
    let variable = match variable.split_once("::") {
        Some((function, local)) => Some(local).filter(|_| state.functions().last() == Some(function))?,
        None => variable,
    };
    match state.get(&state.variable(variable)?) {
        Value::Struct(parts) => parts.into_iter().find(|it| it.0.to_string() == field).map(|it| it.1),
        value => field.is_empty().then_some(value),
    }
}

/// A struct and its first field have one address.
fn is_same(a: &Value<'_>, b: &Value<'_>) -> bool {
    let address = |it: &Location<'_>| (it.block(), it.to_string().replace(".f", ""));
    a == b || matches!((a, b), (Value::Pointer(a), Value::Pointer(b)) if address(a) == address(b))
}

struct Frame {
    /// The labelled statements that it has started, with their times.
    started: Vec<(usize, String)>,
    since: usize,
}

struct Witness<'t> {
    lines: &'t [&'t str],
    equations: &'t [(&'static str, Table)],
    reaching: &'t Table,
    available: &'t Table,
    /// For each function, what it may write and what it may read.
    mod_ref: &'t HashMap<&'t str, [Vec<&'t str>; 2]>,
    counts: &'t mut Counts,
    time: usize,
    frames: Vec<Frame>,
    written: HashMap<(usize, String), usize>,
    faults: Vec<String>,
}

impl Witness<'_> {
    fn claim(&mut self, kind: &'static str, holds: bool, what: impl FnOnce() -> String) {
        *self.counts.entry(kind).or_default() += 1;
        self.faults.extend((!holds).then(|| format!("{kind}: {}", what())));
    }

    /// In C, these statements leave no instruction.
    fn has_code(&self, label: &str) -> bool {
        let text = self.lines[line(label).parse::<usize>().unwrap() - 1];
        let condition = text.strip_suffix(") {").and_then(|it| it.split_once("if ("));
        !text.ends_with("skip;") && condition.is_none_or(|it| it.1.parse::<u32>().is_err())
    }

    fn tick(&mut self, state: &State<'_>) {
        self.time += 1;
        self.frames
            .resize_with(state.functions().count() + 1, || Frame { started: Vec::new(), since: self.time });
    }

    fn check_mod_ref(&mut self, side: usize, location: &Location<'_>, state: &State<'_>) {
        let name = format!("{}{location}", state.name(location));
        for function in state.functions().skip(state.frame_of(location).map_or(0, |own| own + 1)) {
            let holds = self.mod_ref[function][side].iter().any(|it| covers(it, &name));
            self.claim(["mod", "ref"][side], holds, || format!("{function} lacks {name}"));
        }
    }

    /// For an expression of two plain variables, this frame has run it since they were last written.
    fn check_available(&mut self, label: &str, item: &str, state: &State<'_>) {
        let text = item.replace(&format!("{}::", state.functions().last().unwrap_or_default()), "");
        let &[a @ b'a'..=b'z', operator, b @ b'a'..=b'z'] = text.as_bytes() else { return };
        let [a, operator, b] = [a, operator, b].map(char::from);
        let last_write = |name: char| {
            self.written.get(&(state.variable(&name.to_string())?.block(), String::new())).copied()
        };
        let since = last_write(a).max(last_write(b)).unwrap_or(0);
        let has_it = |label: &str| {
            let line = self.lines[label[1..].parse::<usize>().unwrap() - 1];
            let forms = [format!("{a} {operator} {b}"), format!("{b} {operator} {a}")];
            forms.iter().any(|it| line.contains(it))
        };
        let holds = self.frames.last().unwrap().started.iter().any(|it| it.0 > since && has_it(&it.1));
        self.claim("available", holds, || format!("{item} at {label}"));
    }
}

impl Hooks for Witness<'_> {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        self.tick(state);
        let Some(label) = at.label.filter(|&it| self.reaching.contains_key(it) || self.has_code(it)) else {
            return;
        };
        for (kind, table) in self.equations {
            self.claim("reachable", table.contains_key(label), || format!("{label} under {kind}"));
            for (left, right) in table.get(label).into_iter().flatten().filter_map(|it| it.split_once('=')) {
                let other = right.parse().ok().map(Value::Number).or_else(|| value_of(state, right));
                if let Some((a, b)) = value_of(state, left).zip(other) {
                    self.claim(kind, is_same(&a, &b), || {
                        format!("{left}={right} at {label}, but {a:?} and {b:?}")
                    });
                }
            }
        }
        self.available
            .get(label)
            .into_iter()
            .flatten()
            .for_each(|item| self.check_available(label, item, state));
        self.frames.last_mut().unwrap().started.push((self.time, label.to_owned()));
    }

    fn read(&mut self, from: &Location<'_>, state: &State<'_>) {
        self.tick(state);
        self.check_mod_ref(1, from, state);
        let Some(&time) = self.written.get(&(from.block(), from.to_string())) else { return };
        let name = format!("{}{from}", state.name(from));
        // Each waiting caller sees the read as one by its call.
        for depth in state.frame_of(from).map_or(0, |own| own + 1)..self.frames.len() {
            let frame = &self.frames[depth];
            let Some((_, label)) = frame.started.last().filter(|it| it.0 > time).cloned() else { continue };
            let point = frame.started.iter().rfind(|it| it.0 < time).map(|it| it.1.as_str());
            let is_parameter = point.is_none() && time >= frame.since;
            let holds =
                self.reaching[&label].iter().filter_map(|it| it.rsplit_once('@')).any(|(cell, at)| {
                    covers(cell, &name)
                        && (point.unwrap_or("entry").trim_start_matches('L') == line(at) || is_parameter)
                });
            let what = format!("{name} at {label} was written at {point:?}");
            self.claim("reaching", holds, || what);
        }
    }

    fn write(&mut self, to: &Location<'_>, state: &State<'_>) {
        self.tick(state);
        self.check_mod_ref(0, to, state);
        let path = to.to_string();
        for part in ["", ".f", ".g", ".r"].into_iter().filter(|it| it.is_empty() || path.is_empty()) {
            self.written.insert((to.block(), format!("{path}{part}")), self.time);
        }
    }
}

#[test]
fn constants_equalities_definitions_and_effects_hold_on_every_run() {
    let mut counts = Counts::new();
    for_programs(60, |text, flow, script| {
        let kinds = [
            ("constants", Kind::Constants),
            ("conditional", Kind::ConditionalConstants),
            ("values", Kind::Values),
        ];
        let equations = kinds.map(|(name, kind)| (name, table(flow, kind)));
        let (reaching, available) = (table(flow, Kind::ReachingDefs), table(flow, Kind::Available));
        let mod_ref =
            flow.mod_ref(None).unwrap().map(|it| (it.function, [it.modified, it.referenced])).collect();
        (0..RUNS).find_map(|seed| {
            let (time, frames, written, faults) = Default::default();
            let mut witness = Witness {
                lines: &Vec::from_iter(text.lines()),
                equations: &equations,
                reaching: &reaching,
                available: &available,
                mod_ref: &mod_ref,
                counts: &mut counts,
                time,
                frames,
                written,
                faults,
            };
            let run = script.run(settings(seed), &mut witness);
            assert!(!matches!(run.ending, Ending::Unsupported(_)), "{run:?}\n{text}");
            witness.faults.into_iter().next()
        })
    });
    for kind in ["constants", "conditional", "values", "reaching", "available", "mod", "ref"] {
        assert!(counts.get(kind).is_some_and(|&count| count > 300), "{counts:?}");
    }
}

/// Before every labelled statement, overwrites the variables and fields that it takes for useless.
struct Vandal<'t> {
    is_useless: &'t dyn Fn(&str, &str) -> bool,
    count: &'t mut usize,
}

impl Hooks for Vandal<'_> {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        let Some(label) = at.label else { return };
        for location in Vec::from_iter(GLOBALS.iter().chain(&LOCALS).filter_map(|it| state.variable(it))) {
            let (name, mut whole) = (state.name(&location), state.get(&location));
            let mut spoil = |name: &str, value: &mut Value<'_>| {
                if (self.is_useless)(label, name) {
                    *value = Value::Number(if *value == Value::Number(77) { 78 } else { 77 });
                    *self.count += 1;
                }
            };
            match &mut whole {
                Value::Struct(parts) => {
                    parts.iter_mut().for_each(|it| spoil(&format!("{name}{}", it.0), &mut it.1))
                }
                _ if ["s", "t"].contains(&name.as_str()) => continue,
                value => spoil(&name, value),
            }
            state.set(&location, whole);
        }
    }
}

fn changed_run(
    script: &Script<'_>,
    is_useless: &dyn Fn(&str, &str) -> bool,
    count: &mut usize,
) -> Option<String> {
    (0..RUNS / 2).find_map(|seed| {
        let (plain, spoilt) = (
            script.run(settings(seed), &mut ()),
            script.run(settings(seed), &mut Vandal { is_useless, count }),
        );
        (plain != spoilt).then(|| format!("{plain:?} became {spoilt:?}"))
    })
}

#[test]
fn overwriting_dead_or_faint_variables_changes_no_output() {
    let (mut dead, mut only_faint, mut noticed) = (0, 0, 0);
    for_programs(48, |_, flow, script| {
        let (live, faint) = (table(flow, Kind::Liveness), table(flow, Kind::Faint));
        let is_dead = |label: &str, name: &str| {
            live.get(label).is_some_and(|all| !all.iter().any(|it| covers(it, name)))
        };
        let is_faint = |label: &str, name: &str| {
            faint.get(label).is_some_and(|all| all.contains(name)) && !is_dead(label, name)
        };
        noticed += usize::from(changed_run(script, &|_, name| name == "a", &mut 0).is_some());
        changed_run(script, &is_dead, &mut dead).or_else(|| changed_run(script, &is_faint, &mut only_faint))
    });
    assert!(dead > 1000 && only_faint > 300 && noticed > 10, "{dead}, {only_faint}, {noticed}");
}
