//! `taint` and `writers` against runs of the interpreter, on random programs.

use std::collections::BTreeSet;

use fastrand::Rng;
use pointsto::questions::{Action, Policy, Role};
use pointsto::run::{Hooks, Location, Position, Script, Settings, State};
use pointsto::{Input, Options, Program};

use crate::support::{Folder, has_clang};

const ANALYSES: [&str; 5] = ["andersen", "precise", "steensgaard", "flow", "andersen:context=1"];
const FUNCTIONS: usize = 3;

/// No branch and no index depends on a source, so a sink's value changes with a source only if data flows there.
struct Generator {
    random: Rng,
    lines: Vec<String>,
}

const HEAD: &str = "struct Pair { long a; long b; long *p; char text[4]; };
long g; long h; long row[4]; char word[4]; long *gp; char *gt; struct Pair one; struct Pair *gs; long fuel;
long (*hook)(long, long *, char *, struct Pair *);
long source(long line) { if (line == MARKED) return 7919; return 3; }
void sink(long line, long value) { print(line); print(value); }
void copy(char *to, char *from) { long i; i = 0; while (i < 4) { to[i] = from[i]; i = i + 1; } }
long same(long value) { return value; }
char *fresh(long size, char *from) { char *made; made = malloc(size); copy(made, from); return made; }
long f0(long x, long *p, char *t, struct Pair *s); long f1(long x, long *p, char *t, struct Pair *s);
long f2(long x, long *p, char *t, struct Pair *s);";

impl Generator {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.random.usize(..choices.len())].to_owned()
    }

    fn place(&mut self) -> String {
        let near = ["x", "y", "x", "y", "z", "*p", "t[1]", "t[c]", "own[c]"];
        let far = [
            "g", "h", "*gp", "row[c]", "row[2]", "s->a", "s->b", "*s->p", "mine.a", "one.b", "gs->a", "gt[1]",
        ];
        if self.random.bool() { self.pick(&near) } else { self.pick(&far) }
    }

    fn pointer(&mut self) -> String {
        self.pick(&["p", "gp", "&g", "&z", "&s->a", "&mine.b", "s->p", "&row[c]"])
    }

    fn text(&mut self) -> String {
        self.pick(&["t", "own", "own", "word", "gt", "s->text"])
    }

    fn pair(&mut self) -> String {
        self.pick(&["s", "gs", "&one", "&mine"])
    }

    fn value(&mut self) -> String {
        match self.random.u8(..9) {
            0..=2 => format!("source({})", self.lines.len() + 1),
            5 => format!("{} {} {}", self.place(), self.pick(&["+", "-", "^", "<"]), self.place()),
            3 => format!("same({})", self.place()),
            4 => "5".to_owned(),
            _ => self.place(),
        }
    }

    fn statement(&mut self, depth: u8) {
        let line = match self.random.u8(..20) {
            0..=6 => format!("{} = {};", self.place(), self.value()),
            7..=10 => format!("sink({}, {});", self.lines.len() + 1, self.place()),
            11 => format!("{} = {};", self.pick(&["p", "gp", "s->p"]), self.pointer()),
            12 => format!("{} = {};", self.pick(&["t", "gt"]), self.text()),
            13 => match self.random.u8(..3) {
                0 => format!("{} = {};", self.pick(&["s", "gs"]), self.pair()),
                1 => "s = malloc(sizeof(struct Pair)); s->p = gp;".to_owned(),
                _ => {
                    format!("{} = {};", self.pick(&["*s", "mine", "one"]), self.pick(&["*gs", "mine", "*s"]))
                }
            },
            14 => format!("copy({}, {});", self.text(), self.text()),
            15 => format!("t = fresh(4, {});", self.text()),
            16 if depth < 2 => {
                let head = self.pick(&[
                    "read(c); c = c & 3; if (c < 2) {",
                    "read(c); c = c & 3; while (c > 0) { c = c - 1;",
                ]);
                self.lines.push(head);
                (0..self.random.u8(1..4)).for_each(|_| self.statement(depth + 1));
                "}".to_owned()
            }
            17 => format!("hook = f{};", self.random.usize(..FUNCTIONS)),
            _ => {
                let arguments = [self.place(), self.pointer(), self.text(), self.pair()].join(", ");
                let callee = self.pick(&["f0", "f1", "f2", "hook"]);
                format!("if (fuel > 0) {{ fuel = fuel - 1; {} = {callee}({arguments}); }}", self.place())
            }
        };
        self.lines.push(line);
    }

    fn body(&mut self, head: String) {
        self.lines.push(head + " long y; long z; long c; char own[4]; struct Pair mine; y = 0; z = 0; c = 0; mine.p = &h;");
        (0..self.random.u8(10..24)).for_each(|_| self.statement(0));
        let last = format!("return {}; }}", self.place());
        self.lines.push(last);
    }
}

/// A program that reads the same as statements and as C. Each source and sink is told its own line.
fn generate(seed: u64) -> String {
    let mut generator =
        Generator { random: Rng::with_seed(seed), lines: HEAD.lines().map(str::to_owned).collect() };
    (0..FUNCTIONS)
        .for_each(|it| generator.body(format!("long f{it}(long x, long *p, char *t, struct Pair *s) {{")));
    generator.body(
        "int main() { long x; long *p; char *t; struct Pair *s; x = 0; p = &g; gp = &h; t = word; gt = word; s = &one; \
         gs = s; one.p = &g; hook = f0; fuel = 12;"
            .to_owned(),
    );
    generator.lines.join("\n")
}

/// Each program as statements, and every fourth as C too.
fn for_programs(count: u64, mut check: impl FnMut(&str, &pointsto::Analysis<'_>) -> Option<String>) {
    let seeds = 0..std::env::var("POINTSTO_SEEDS").map_or(count, |it| it.parse().unwrap());
    let in_c = seeds.clone().step_by(4).take(if has_clang() { usize::MAX } else { 0 });
    for (seed, name) in seeds.map(|it| (it, "random.pt")).chain(in_c.map(|it| (it, "random.c"))) {
        let (text, variant) = (generate(seed), ANALYSES[seed as usize % ANALYSES.len()].parse().unwrap());
        let folder = Folder::with(&[(name, &text.replace("MARKED", "0"))]);
        let mut options = Options::default().for_variant(&variant);
        options.code = true;
        if name == "random.c" {
            let flags = ["-include", "stdlib.h", "-Dread(c)=c=rand()", "-Dprint(v)=srand(v)"];
            options.clang_flags = flags.map(str::to_owned).into();
        }
        let program = Program::read(&[Input::Path(folder.path(name))], &options, &())
            .unwrap_or_else(|it| panic!("{it}\n{text}"));
        if let Some(fault) = check(&text, &program.solve(&variant, &()).unwrap()) {
            panic!("seed {seed}, {name} under {variant}: {fault}\n{text}");
        }
    }
}

fn output(text: &str, marked: u32, seed: u64) -> Vec<String> {
    let text = text.replace("MARKED", &marked.to_string());
    Script::parse("random.pt", &text).unwrap().run(Settings::seeded(seed), &mut ()).output
}

#[test]
fn taint_has_every_flow_that_a_run_shows() {
    let (mut policy, mut counts) = (Policy::default(), [0; 3]);
    policy.choose(Role::Source, "source").unwrap();
    policy.choose(Role::Sink, "sink:2").unwrap();
    for_programs(40, |text, analysis| {
        let lines_with = |call| {
            Vec::from_iter(
                (1..)
                    .zip(text.lines())
                    .filter(|it| it.1.contains(&format!("{call}({}", it.0)))
                    .map(|it| it.0),
            )
        };
        let (sources, sinks, mut seen) = (lines_with("source"), lines_with("sink"), BTreeSet::new());
        for seed in 0..3 {
            let plain = output(text, 0, seed);
            for &source in &sources {
                let marked = output(text, source, seed);
                assert_eq!(plain.len(), marked.len(), "a source has changed the path of a run of\n{text}");
                let changed = plain.chunks(2).zip(marked.chunks(2)).filter(|it| it.0 != it.1);
                seen.extend(changed.map(|it| (source, it.0[0].parse::<u32>().unwrap())));
            }
        }
        let flows = analysis.taint(&policy, None, &()).unwrap().rows;
        let line = |it: &pointsto::questions::SourceLine<'_>| it.position.as_ref().unwrap().line;
        for flow in &flows {
            assert_eq!(
                [&flow.steps[0].line, &flow.steps.last().unwrap().line].map(line),
                [&flow.source.line, &flow.sink.line].map(line)
            );
        }
        let found = BTreeSet::from_iter(flows.iter().map(|it| (line(&it.source.line), line(&it.sink.line))));
        counts = [counts[0] + seen.len(), counts[1] + found.len(), counts[2] + sources.len() * sinks.len()];
        seen.difference(&found).next().map(|missed| format!("the flow {missed:?} is missed"))
    });
    let [seen, found, pairs] = counts;
    assert!(seen >= 50 && 2 * found < pairs, "{seen} flows seen and {found} found, of {pairs} pairs");
}

/// The line of each access to a global or to a block that a function allocates itself, with its name.
#[derive(Default)]
struct Witness {
    /// By depth of calls.
    lines: Vec<u32>,
    seen: BTreeSet<(Action, String, u32)>,
}

impl Witness {
    fn see(&mut self, action: Action, location: &Location<'_>, state: &State<'_>) {
        let (name, path) = (state.name(location), location.to_string());
        // A block from `fresh` is named by the call of that.
        if state.frame_of(location).is_none() && !name.is_empty() && name != "heap@8" {
            let line = self.lines[state.functions().count()];
            self.seen.insert((action, name + path.split('[').next().unwrap(), line));
        }
    }
}

impl Hooks for Witness {
    fn step(&mut self, at: Position<'_>, state: &mut State<'_>) {
        self.lines.resize(state.functions().count(), 0);
        self.lines.push(at.line);
    }

    fn read(&mut self, from: &Location<'_>, state: &State<'_>) {
        self.see(Action::Read, from, state);
    }

    fn write(&mut self, to: &Location<'_>, state: &State<'_>) {
        self.see(Action::Write, to, state);
    }
}

#[test]
fn each_access_of_a_run_is_among_the_writers_or_the_readers() {
    let mut count = 0;
    for_programs(16, |text, analysis| {
        let (text, mut witness) = (text.replace("MARKED", "0"), Witness::default());
        (0..3).for_each(|seed| {
            _ = Script::parse("random.pt", &text).unwrap().run(Settings::seeded(seed), &mut witness)
        });
        count += witness.seen.len();
        let mut index = analysis.access_index().unwrap();
        witness.seen.into_iter().find_map(|(action, name, line)| {
            let rows = index.find(action, &name, false).unwrap().rows;
            let is_listed = rows.iter().any(|it| it.line.position.as_ref().is_some_and(|it| it.line == line));
            (!is_listed).then(|| format!("{action:?} of {name} in line {line} is missed"))
        })
    });
    assert!(count > 500, "{count} accesses");
}
