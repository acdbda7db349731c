//! Seeded random programs with branches, loops, calls, recursion and a heap, and a machine that runs
//! them. It shares nothing with the analyser, not even the parser.

use std::collections::{BTreeSet, HashMap};
use std::fmt::{self, Display, Write};

use fastrand::Rng;

pub const GLOBALS: [&str; 4] = ["a", "b", "c", "d"];
/// Each function has the first two as parameters. Only the last two ever have their address taken.
pub const LOCALS: [&str; 4] = ["p", "q", "x", "y"];
/// Only ever pointed to.
const TARGETS: [&str; 8] = ["t0", "t1", "t2", "t3", "t4", "t5", "t6", "t7"];
const FIELDS: [&str; 2] = ["f", "g"];
const FUNCTIONS: usize = 3;

#[derive(Clone, Copy, Debug)]
enum Place {
    Variable(&'static str),
    Behind(&'static str),
    /// A field of the global struct `s`.
    Member(usize),
    /// A field of the node that the global `h` or `k` points to.
    Link(&'static str, usize),
}

#[derive(Clone, Copy, Debug)]
enum Value {
    Null,
    Read(Place),
    Address(Place),
}

#[derive(Debug)]
enum Kind {
    Assign(Place, Value),
    New(&'static str),
    /// Between the two node pointers, or through a link.
    Follow(&'static str, &'static str, bool),
    Attach(&'static str, &'static str),
    /// `*h = *k` or `s = *h`
    CopyNode(Option<&'static str>, &'static str),
    Choose(usize),
    /// `None` calls through `fp`.
    Call(Place, Option<usize>, [Value; 2]),
    Return(Value),
    If(Vec<Statement>, Vec<Statement>),
    While(Vec<Statement>),
}

#[derive(Debug)]
struct Statement {
    label: usize,
    kind: Kind,
}

pub struct Program {
    /// The statements outside functions come last.
    bodies: Vec<Vec<Statement>>,
    /// By label, its function.
    pub labels: Vec<Option<usize>>,
}

struct Generator {
    rng: Rng,
    labels: Vec<Option<usize>>,
    function: Option<usize>,
    has_recursion: bool,
    is_safe: bool,
    /// Functions keep to their locals and little is shared, so that contexts have something to tell apart.
    is_calm: bool,
}

/// A safe program sets everything before it is used and has no null, so no run of it faults.
pub fn program(seed: u64, is_safe: bool) -> Program {
    let mut rng = Rng::with_seed(seed);
    let mut generator = Generator {
        has_recursion: rng.bool(),
        rng,
        labels: Vec::new(),
        function: None,
        is_safe,
        is_calm: seed % 3 == 1,
    };
    let bodies = (0..FUNCTIONS).map(Some).chain([None]).map(|function| generator.body(function)).collect();
    Program { bodies, labels: generator.labels }
}

impl Generator {
    fn body(&mut self, function: Option<usize>) -> Vec<Statement> {
        self.function = function;
        let mut start = Vec::new();
        let names = if function.is_some() { &LOCALS[2..] } else { &GLOBALS[..] };
        let mut places: Vec<Place> = names.iter().map(|&name| Place::Variable(name)).collect();
        if function.is_none() {
            start.extend([Kind::New("h"), Kind::New("k"), Kind::Choose(self.rng.usize(0..FUNCTIONS))]);
            places.extend((0..2).map(Place::Member));
        }
        for place in places {
            let target = self.target();
            start.extend((self.is_safe || self.rng.u8(0..6) > 0).then_some(Kind::Assign(place, target)));
        }
        let mut body: Vec<Statement> = start.into_iter().map(|kind| self.labelled(kind)).collect();
        body.extend(self.block(if function.is_some() { 5 } else { 9 }, 2));
        let result = Kind::Return(self.value());
        body.extend(function.map(|_| self.labelled(result)));
        body
    }

    fn labelled(&mut self, kind: Kind) -> Statement {
        self.labels.push(self.function);
        Statement { label: self.labels.len() - 1, kind }
    }

    fn block(&mut self, most: usize, depth: usize) -> Vec<Statement> {
        let count = self.rng.usize(1..=most);
        let statement = |_| {
            let kind = self.kind(depth);
            self.labelled(kind)
        };
        (0..count).map(statement).collect()
    }

    fn variable(&mut self) -> &'static str {
        let names =
            if self.function.is_some() && (self.is_calm || self.rng.u8(0..3) > 0) { LOCALS } else { GLOBALS };
        names[self.rng.usize(0..4)]
    }

    fn target(&mut self) -> Value {
        let names = if self.is_calm { &TARGETS[..] } else { &GLOBALS };
        Value::Address(Place::Variable(names[self.rng.usize(0..names.len())]))
    }

    fn node(&mut self) -> &'static str {
        ["h", "k"][self.rng.usize(0..2)]
    }

    fn place(&mut self) -> Place {
        match self.rng.u8(0..10) {
            _ if self.is_calm => Place::Variable(self.variable()),
            0..5 => Place::Variable(self.variable()),
            5..8 => Place::Behind(self.variable()),
            8 => Place::Member(self.rng.usize(0..2)),
            _ => Place::Link(self.node(), self.rng.usize(0..2)),
        }
    }

    fn value(&mut self) -> Value {
        match (self.rng.u8(0..12), self.place()) {
            (0, _) if !self.is_safe => Value::Null,
            (0..5, _) if self.is_calm => self.target(),
            (_, Place::Link(..)) if self.is_safe => Value::Read(Place::Variable(self.variable())),
            (0..5, Place::Variable("p" | "q") | Place::Behind(_)) => {
                Value::Read(Place::Variable(self.variable()))
            }
            (0..5, place) => Value::Address(place),
            (_, place) => Value::Read(place),
        }
    }

    fn kind(&mut self, depth: usize) -> Kind {
        let first_callee = self.function.filter(|_| !self.has_recursion).map_or(0, |own| own + 1);
        match self.rng.u8(0..24) {
            0..2 if depth > 0 => Kind::If(self.block(3, depth - 1), self.block(2, depth - 1)),
            2 if depth > 0 => Kind::While(self.block(3, depth - 1)),
            3..8 if first_callee < FUNCTIONS => {
                let is_indirect = first_callee == 0 && self.rng.u8(0..3) == 0;
                let callee = (!is_indirect).then(|| self.rng.usize(first_callee..FUNCTIONS));
                let call = Kind::Call(Place::Variable(self.variable()), callee, [self.value(), self.value()]);
                // Recursion must be able to end.
                if self.function.is_some() && self.has_recursion {
                    Kind::If(vec![self.labelled(call)], Vec::new())
                } else {
                    call
                }
            }
            8 => Kind::New(self.node()),
            9 | 14 | 15 => Kind::Follow(self.node(), self.node(), !self.is_safe && self.rng.bool()),
            10 => Kind::Attach(self.node(), self.node()),
            11 if !self.is_safe => Kind::CopyNode(self.rng.bool().then(|| self.node()), self.node()),
            12 => Kind::Choose(self.rng.usize(0..FUNCTIONS)),
            13 if self.function.is_some() && depth < 2 => Kind::Return(self.value()),
            _ => Kind::Assign(self.place(), self.value()),
        }
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Variable(name) => write!(f, "{name}"),
            Self::Behind(name) => write!(f, "*{name}"),
            Self::Member(field) => write!(f, "s.{}", FIELDS[field]),
            Self::Link(node, field) => write!(f, "{node}->{}", FIELDS[field]),
        }
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => write!(f, "null"),
            Self::Read(place) => write!(f, "{place}"),
            Self::Address(place) => write!(f, "&{place}"),
        }
    }
}

impl Program {
    /// Its text, and by label the line that it is on.
    pub fn text(&self) -> (String, HashMap<usize, usize>) {
        let mut text = "struct Node { long tag; void **f, **g; Node *next; };\nvoid **a, **b, **c, **d;\nNode s, *h, *k;\n".to_owned();
        let mut lines = HashMap::new();
        for (index, body) in self.bodies.iter().enumerate() {
            if index < FUNCTIONS {
                writeln!(text, "void **f{index}(void **p, void **q) {{ void **x, **y;").unwrap();
            }
            print(body, &mut text, &mut lines);
            text += if index < FUNCTIONS { "}\n" } else { "" };
        }
        (text, lines)
    }
}

fn print(block: &[Statement], text: &mut String, lines: &mut HashMap<usize, usize>) {
    for Statement { label, kind } in block {
        lines.insert(*label, text.lines().count() + 1);
        let line = match kind {
            Kind::Assign(place, value) => format!("{place} = {value};"),
            Kind::New(node) => format!("{node} = new Node;"),
            Kind::Follow(to, from, is_next) => {
                format!("{to} = {from}{};", if *is_next { "->next" } else { "" })
            }
            Kind::Attach(to, from) => format!("{to}->next = {from};"),
            Kind::CopyNode(to, from) => {
                format!("{} = *{from};", to.map_or("s".to_owned(), |to| format!("*{to}")))
            }
            Kind::Choose(function) => format!("fp = f{function};"),
            Kind::Call(to, callee, [p, q]) => {
                format!("{to} = {}({p}, {q});", callee.map_or("fp".to_owned(), |it| format!("f{it}")))
            }
            Kind::Return(value) => format!("return {value};"),
            Kind::If(..) => "if (...) {".to_owned(),
            Kind::While(_) => "while (...) {".to_owned(),
        };
        writeln!(text, "L{label}: {line}").unwrap();
        if let Kind::If(body, _) | Kind::While(body) = kind {
            print(body, text, lines);
            if let Kind::If(_, otherwise) = kind {
                *text += "} else {\n";
                print(otherwise, text, lines);
            }
            *text += "}\n";
        }
    }
}

/// A block of memory, and a word in it.
pub type Address = (usize, usize);

struct Block {
    /// As the analyser prints it.
    name: String,
    /// `None` once its frame has ended.
    words: Option<Vec<Option<Address>>>,
}

/// Just before a label: each expression in scope, with its value and that value's name.
pub type Sight = (usize, Vec<(String, Option<(Address, String)>)>);

struct Machine<'a> {
    program: &'a Program,
    lines: &'a HashMap<usize, usize>,
    rng: Rng,
    blocks: Vec<Block>,
    globals: HashMap<&'static str, usize>,
    frames: Vec<HashMap<&'static str, usize>>,
    chosen: Option<usize>,
    fuel: usize,
    seen: BTreeSet<Sight>,
}

enum Stop {
    Return(Option<Address>),
    /// The run has faulted, or has gone on for long enough.
    End,
}

/// All that one run saw.
pub fn run(program: &Program, lines: &HashMap<usize, usize>, seed: u64) -> BTreeSet<Sight> {
    let (blocks, globals, frames, seen) = Default::default();
    let mut machine = Machine {
        program,
        lines,
        rng: Rng::with_seed(seed),
        blocks,
        globals,
        frames,
        chosen: None,
        fuel: 150,
        seen,
    };
    for name in GLOBALS.into_iter().chain(TARGETS).chain(["h", "k", "s"]) {
        let block = machine.allocate(name.to_owned());
        machine.globals.insert(name, block);
    }
    let _ = machine.block(&program.bodies[FUNCTIONS]);
    machine.seen
}

impl Machine<'_> {
    fn allocate(&mut self, name: String) -> usize {
        self.blocks.push(Block { name, words: Some(vec![None; 4]) });
        self.blocks.len() - 1
    }

    fn load(&self, (block, word): Address) -> Result<Option<Address>, Stop> {
        Ok(self.blocks[block].words.as_ref().ok_or(Stop::End)?[word])
    }

    fn store(&mut self, (block, word): Address, value: Option<Address>) -> Result<(), Stop> {
        self.blocks[block].words.as_mut().ok_or(Stop::End)?[word] = value;
        Ok(())
    }

    fn target(&self, name: &'static str) -> Result<Address, Stop> {
        self.load(self.address(Place::Variable(name))?)?.ok_or(Stop::End)
    }

    fn address(&self, place: Place) -> Result<Address, Stop> {
        Ok(match place {
            Place::Variable(name) => {
                (*self.globals.get(name).unwrap_or_else(|| &self.frames.last().unwrap()[name]), 0)
            }
            Place::Behind(name) => self.target(name)?,
            Place::Member(field) => (self.globals["s"], field + 1),
            Place::Link(node, field) => (self.target(node)?.0, field + 1),
        })
    }

    fn value(&self, value: Value) -> Result<Option<Address>, Stop> {
        let value = match value {
            Value::Null => None,
            Value::Read(place) => self.load(self.address(place)?)?,
            Value::Address(place) => Some(self.address(place)?),
        };
        // To use a pointer into a frame that has ended is undefined.
        value.map_or(Ok(None), |address| self.load(address).map(|_| value))
    }

    fn look(&mut self, label: usize) {
        let locals = self.program.labels[label]
            .into_iter()
            .flat_map(|function| LOCALS.map(|it| (format!("f{function}::{it}"), Place::Variable(it))));
        let globals = GLOBALS.into_iter().chain(["h", "k"]).map(Place::Variable);
        let others = [
            Place::Member(0),
            Place::Member(1),
            Place::Link("h", 0),
            Place::Link("k", 1),
            Place::Behind("a"),
        ];
        let named = |(block, word): Address| {
            ((block, word), format!("{}{}", self.blocks[block].name, ["", ".f", ".g"][word]))
        };
        let places = globals.chain(others).map(|place| (place.to_string(), place)).chain(locals);
        let sight = places
            .filter_map(|(text, place)| Some((text, self.value(Value::Read(place)).ok()?.map(named))))
            .collect();
        self.seen.insert((label, sight));
    }

    fn block(&mut self, block: &[Statement]) -> Result<(), Stop> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Stop> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::End)?;
        self.look(statement.label);
        let variable = |machine: &Self, name| machine.address(Place::Variable(name));
        match statement.kind {
            Kind::Assign(place, value) => self.store(self.address(place)?, self.value(value)?)?,
            Kind::New(node) => {
                let block = self.allocate(format!("heap@{}", self.lines[&statement.label]));
                self.store(variable(self, node)?, Some((block, 0)))?;
            }
            Kind::Follow(to, from, is_next) => {
                let source = if is_next { (self.target(from)?.0, 3) } else { variable(self, from)? };
                self.store(variable(self, to)?, self.load(source)?)?;
            }
            Kind::Attach(to, from) => {
                self.store((self.target(to)?.0, 3), self.load(variable(self, from)?)?)?
            }
            Kind::CopyNode(to, from) => {
                let to = to.map_or(Ok((self.globals["s"], 0)), |to| self.target(to))?.0;
                self.blocks[to].words = self.blocks[self.target(from)?.0].words.clone();
            }
            Kind::Choose(function) => self.chosen = Some(function),
            Kind::Call(to, callee, [p, q]) => {
                let result =
                    self.call(callee.or(self.chosen).ok_or(Stop::End)?, [self.value(p)?, self.value(q)?])?;
                self.store(self.address(to)?, result)?;
            }
            Kind::Return(value) => return Err(Stop::Return(self.value(value)?)),
            Kind::If(ref then, ref otherwise) => {
                let is_taken = self.rng.bool();
                self.block(if is_taken { then } else { otherwise })?;
            }
            Kind::While(ref body) if self.rng.u8(0..3) > 0 => {
                self.block(body).and_then(|()| self.statement(statement))?
            }
            Kind::While(_) => {}
        }
        Ok(())
    }

    fn call(&mut self, function: usize, arguments: [Option<Address>; 2]) -> Result<Option<Address>, Stop> {
        let frame = HashMap::from(LOCALS.map(|name| (name, self.allocate(format!("f{function}::{name}")))));
        LOCALS.iter().zip(arguments).try_for_each(|(name, value)| self.store((frame[name], 0), value))?;
        self.frames.push(frame);
        let Err(Stop::Return(result)) = self.block(&self.program.bodies[function]) else {
            return Err(Stop::End);
        };
        self.frames.pop().unwrap().values().for_each(|&block| self.blocks[block].words = None);
        Ok(result)
    }
}
