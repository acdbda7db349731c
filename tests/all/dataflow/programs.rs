//! Random programs for the data-flow clients: a statement a line, each with the label `L<line>`.

use fastrand::Rng;

const FUNCTIONS: usize = 3;
const HEADER: &str = "struct S { int f; int g; int *r; };
int a, b, c, d; unsigned char u; int row[3]; int *p, *q; int **pp; struct S s, t; struct S *n;
int (*fp)(int, int *);";
pub const GLOBALS: [&str; 13] = ["a", "b", "c", "d", "u", "row", "p", "q", "pp", "s", "t", "n", "fp"];
pub const LOCALS: [&str; 4] = ["x", "y", "z", "w"];

struct Writer {
    random: Rng,
    lines: Vec<String>,
    function: Option<usize>,
    /// Repeating an expression gives the clients something to find.
    recent: Vec<String>,
    may_be_null: bool,
}

pub fn generate(seed: u64, may_be_null: bool) -> String {
    let lines = HEADER.lines().map(str::to_owned).collect();
    let mut it =
        Writer { random: Rng::with_seed(seed), lines, function: None, recent: Vec::new(), may_be_null };
    for function in 0..FUNCTIONS {
        (it.function, it.recent) = (Some(function), Vec::new());
        it.lines.push(format!("int f{function}(int x, int *w) {{ int y; int z;"));
        it.statement("y = 1;".into());
        it.statement("z = x;".into());
        it.block(5, 1);
        let result = it.expression();
        it.statement(format!("return {result};"));
        it.lines.push("}".into());
    }
    (it.function, it.recent) = (None, Vec::new());
    for start in ["p = &a;", "q = &b;", "pp = &p;", "n = &s;", "s.r = &c;", "t.r = &d;", "fp = f2;"] {
        it.statement(start.into());
    }
    it.block(18, 2);
    let last = it.number();
    it.statement(format!("print({last});"));
    it.lines.join("\n")
}

/// The same program in C, line for line.
pub fn as_c(text: &str) -> String {
    let (mut lines, mut depth) = (Vec::new(), 0);
    for line in text.lines() {
        let code = line.split_once(": ").map_or(line, |it| it.1);
        let starts_main = depth == 0 && code == "p = &a;";
        depth = depth + usize::from(starts_main) + code.matches('{').count() - code.matches('}').count();
        lines.push(format!("{}{code}", if starts_main { "int main(void) { " } else { "" }));
    }
    let words = [
        ("...", "rand()"),
        ("new int", "calloc(1, 4)"),
        ("new S", "calloc(1, sizeof s)"),
        ("null", "0"),
        ("skip", ""),
        ("print(", "putchar("),
    ];
    let mut code = lines.join("\n");
    for name in ["a", "b", "d", "z"] {
        code = code.replace(&format!("read({name})"), &format!("{name} = rand()"));
    }
    let code = words.iter().fold(code, |code, (from, to)| code.replace(from, to));
    let library = "int rand(void), putchar(int); void *calloc(unsigned long, unsigned long);";
    format!("{library} int f1(int, int *), f2(int, int *); {code}\n}}")
}

impl Writer {
    fn pick(&mut self, global: &[&str], local: &[&str]) -> String {
        let is_local = self.function.is_some() && !local.is_empty() && self.random.bool();
        (*self.random.choice(if is_local { local } else { global }).unwrap()).to_owned()
    }

    fn number(&mut self) -> String {
        if self.random.u8(..3) > 0 {
            return self.pick(&["a", "b", "c", "d", "u"], &["x", "y", "z"]);
        }
        self.pick(&["*p", "*q", "**pp", "s.f", "s.g", "n->f", "n->g", "*s.r", "row[0]", "row[1]"], &["*w"])
    }

    /// The address of a local goes only downwards, so that none dangles.
    fn address(&mut self, may_be_local: bool) -> String {
        let global = ["&a", "&b", "&c", "&s.f", "&n->g", "&row[1]", "p", "q", "*pp", "n->r", "new int"];
        self.pick(&global, if may_be_local { &["&y", "w"] } else { &[] })
    }

    fn operand(&mut self) -> String {
        if self.random.u8(..3) == 0 {
            self.pick(&["0", "1", "2", "200", "2147483647"], &[])
        } else {
            self.number()
        }
    }

    fn expression(&mut self) -> String {
        match self.random.u8(..6) {
            0 => self.random.u8(..4).to_string(),
            1 => self.operand(),
            2 | 3 if !self.recent.is_empty() => self.random.choice(&self.recent).unwrap().clone(),
            _ => {
                let operator = self.pick(&["+", "+", "+", "-", "*", "&", "<", "=="], &[]);
                let text = format!("{} {operator} {}", self.number(), self.operand());
                self.recent.push(text.clone());
                text
            }
        }
    }

    fn statement(&mut self, text: String) {
        self.lines.push(format!("L{}: {text}", self.lines.len() + 1));
    }

    fn condition(&mut self) -> String {
        if self.random.bool() { "...".into() } else { self.expression() }
    }

    fn nested(&mut self, head: String, depth: u32) {
        self.statement(format!("{head} {{"));
        self.block(3, depth - 1);
        if head.starts_with("if") && self.random.bool() {
            self.lines.push("} else {".into());
            self.block(2, depth - 1);
        }
        self.lines.push("}".into());
    }

    fn block(&mut self, most: usize, depth: u32) {
        for _ in 0..self.random.usize(most.div_ceil(2)..=most) {
            match self.random.u8(..10) {
                0 if depth > 0 => {
                    let condition = self.condition();
                    self.nested(format!("if ({condition})"), depth);
                }
                1 if depth > 0 => self.nested("while (...)".into(), depth),
                _ => {
                    let text = self.simple();
                    self.statement(text);
                }
            }
        }
    }

    fn call(&mut self) -> String {
        let callee = self.random.usize(..=FUNCTIONS);
        let name = if callee == FUNCTIONS { "fp".to_owned() } else { format!("f{callee}") };
        let result = self.pick(&["a", "c", "d"], &["y", "z"]);
        let call = format!("{result} = {name}({}, {});", self.operand(), self.address(true));
        let may_recurse = self.function.is_some_and(|own| callee <= own || callee == FUNCTIONS);
        match may_recurse {
            true if self.random.bool() => "skip;".into(),
            true => format!("if (... && ...) {call}"),
            false => call,
        }
    }

    fn simple(&mut self) -> String {
        match self.random.u8(..27) {
            0..=11 => format!("{} = {};", self.number(), self.expression()),
            12..=14 => self.call(),
            15..=17 => format!("{} = {};", self.pick(&["p", "q", "*pp", "n->r"], &[]), self.address(false)),
            18 => self.pick(&["pp = &p;", "pp = &q;", "pp = &s.r;", "fp = f1;"], &["w = &y;", "w = &z;"]),
            19 => self.pick(&["n = &s;", "n = &t;", "t = s;", "s = *n;", "{ n = new S; n->r = q; }"], &[]),
            20 => format!("read({});", self.pick(&["a", "b", "d"], &["z"])),
            21 => format!("{} = {} / ({} | 1);", self.number(), self.operand(), self.operand()),
            22 => format!("{}++;", self.pick(&["a", "b", "u"], &["y", "z"])),
            // No law holds after a store that surely faults.
            23 if self.may_be_null => format!("if (...) {} = null;", self.pick(&["p", "q", "n"], &["w"])),
            _ => format!("print({});", self.number()),
        }
    }
}
