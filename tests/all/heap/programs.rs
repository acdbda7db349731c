//! Seeded random programs that build and walk lists, trees, shared cells and cycles.

use fastrand::Rng;

const FIELDS: [&str; 3] = ["next", "left", "right"];
const GLOBALS: [&str; 2] = ["g", "h"];

/// `N` is the type of a pointer to a node, and `I` that of a number. A program without types has none.
const LIBRARY: &str = "
N list(I n) { Node *l = null; while (n > 0) { Node *c = new Node; c->next = l; c->data = n; l = c; n = n - 1; } return l; }
N tree(I n) { if (n == 0) return null; Node *t = new Node; t->data = ++count; t->left = tree(n - 1); t->right = tree(n - 1); t->next = tree(n - 1); return t; }
I sum(N t, I n) { if (t == null || n == 0) return 0; return t->data + sum(t->left, n - 1) + sum(t->right, n - 1); }
N last(N p) { int n = 0; while (p && p->next != null && n < 5) { p = p->next; n++; } return p; }
void join(N p, N q) { if (p) p->next = q; }
";

struct Writer {
    random: Rng,
    is_typed: bool,
    /// Addresses of links, arrays, struct copies, references and jumps.
    is_exotic: bool,
    /// How many in a hundred dereferences are not tested first.
    daring: u32,
    variables: Vec<&'static str>,
    /// The functions `f0`, `f1`… that may be called.
    callees: usize,
    labels: usize,
}

impl Writer {
    fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let (is_typed, is_exotic, daring) =
            (random.bool(), random.u32(..3) == 0, [0, 3, 20][random.usize(..3)]);
        Self { random, is_typed, is_exotic, daring, variables: Vec::new(), callees: 0, labels: 0 }
    }

    fn variable(&mut self) -> &'static str {
        self.variables[self.random.usize(..self.variables.len())]
    }

    fn field(&mut self) -> &'static str {
        FIELDS[self.random.usize(..4) % 3]
    }

    /// A path with up to this many fields. The pointers on the way to it are added to `bases`.
    fn path(&mut self, most: usize, bases: &mut Vec<String>) -> String {
        (0..self.random.usize(..=most)).fold(self.variable().to_owned(), |path, _| {
            bases.push(path.clone());
            format!("{path}->{}", self.field())
        })
    }

    fn cell(&mut self, most: usize, bases: &mut Vec<String>) -> String {
        let path = self.path(most, bases);
        bases.push(path.clone());
        path
    }

    fn exotic(&mut self, bases: &mut Vec<String>) -> String {
        let (path, index) = (self.path(1, bases), self.random.u32(..2));
        match self.random.u32(..12) {
            0 | 1 => format!("pp = &{}", if path.contains('>') { &path } else { "g" }),
            2 => format!("if (pp) {path} = *pp"),
            3 => format!("if (pp) *pp = {path}"),
            4 => format!("row[{index}] = {path}"),
            5 => format!("{path} = row[{index}]"),
            6 => format!("*{} = *{}", self.cell(1, bases), self.cell(1, bases)),
            7 => format!("spare.{} = {path}", self.field()),
            8 => format!("{path} = &spare"),
            9 => format!("swap({path}, {})", self.path(1, bases)),
            10 => format!("{path} = ... ? {} : {}", self.path(1, bases), self.path(1, bases)),
            _ => format!("{path} = through({})", self.path(1, bases)),
        }
    }

    fn simple(&mut self) -> String {
        let mut all = Vec::new();
        let bases = &mut all;
        let text = match self.random.u32(..if self.is_exotic { 26 } else { 20 }) {
            0..=2 => format!("{} = new Node", self.path(2, bases)),
            3..=5 => format!("{} = {}", self.variable(), self.path(2, bases)),
            6..=8 => format!("{}->{} = {}", self.cell(1, bases), self.field(), self.path(1, bases)),
            9 => format!("{}->data = count = count + 1", self.cell(1, bases)),
            10..=12 => format!("print({}->data)", self.cell(2, bases)),
            13 => format!("print({} == {})", self.path(2, bases), self.path(1, bases)),
            14 => format!(
                "{} = {}",
                self.path(1, bases),
                ["list(3)", "tree(2)", "null"][self.random.usize(..3)]
            ),
            15 => format!("print(sum({}, 3))", self.path(1, bases)),
            16 => format!("{} = last({})", self.variable(), self.path(1, bases)),
            17 => format!("join({}, {})", self.path(1, bases), self.path(1, bases)),
            18 | 19 if self.callees > 0 => {
                let callee = self.random.usize(..self.callees);
                format!(
                    "if (fuel-- > 0) {} = f{callee}({}, {})",
                    self.variable(),
                    self.path(1, bases),
                    self.path(1, bases)
                )
            }
            18 | 19 => format!("print({})", self.path(2, bases)),
            _ => self.exotic(bases),
        };
        all.retain(|_| self.random.u32(..100) >= self.daring);
        let tests = String::from_iter(
            all.iter().map(|it| format!("if ({it}{}) ", ["", " != null"][self.random.usize(..2)])),
        );
        format!("{tests}{text}{}\n", [";", "; // a note", ""][self.random.usize(..3)])
    }

    fn block(&mut self, depth: u32) -> String {
        format!("{{\n{}}}\n", self.statements(0..4, depth + 1))
    }

    fn statements(&mut self, count: std::ops::Range<usize>, depth: u32) -> String {
        (0..self.random.usize(count)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        let (walker, field) = (self.variable(), self.field());
        match self.random.u32(..if depth > 1 { 1 } else { 22 }) {
            1 => format!("if (...) {}else {}", self.block(depth), self.simple()),
            2 => format!("if ({walker} != null) {}", self.block(depth)),
            3 => format!("while (... && fuel-- > 0) {}", self.block(depth)),
            4 => format!(
                "while ({walker}) {{ if (fuel-- < 0) break;\n{}if ({walker}) {walker} = {walker}->{field}; }}\n",
                self.statements(0..3, depth + 1)
            ),
            5 => format!(
                "for (; {walker} && fuel-- > 0; {walker} = {walker}->{field}) print({walker}->data);\n"
            ),
            6 if self.is_exotic => {
                self.labels += 1;
                format!(
                    "if (...) goto L{0};\n{1}L{0}: {2}",
                    self.labels.clone(),
                    self.simple(),
                    self.simple()
                )
            }
            7 if self.is_exotic => format!(
                "switch (...) {{ case 0: {}case 1: {}break; default: {}}}\n",
                self.simple(),
                self.simple(),
                self.simple()
            ),
            8 if self.is_exotic => format!("do {}while (... && fuel-- > 0);\n", self.block(depth)),
            _ => self.simple(),
        }
    }

    /// The rest of a program after the declarations that it needs.
    fn whole(&self, rest: &str) -> String {
        let (pointer, number) = if self.is_typed { ("Node *", "int ") } else { ("", "") };
        let mut text = String::from("// A random program.\nint count, fuel = 30;\n");
        if self.is_typed || self.is_exotic {
            text += "struct Node { int data; Node *next, *left, *right; };\n";
        }
        if self.is_typed {
            text += "Node *g, *h;\n";
        }
        if self.is_exotic {
            text += "Node spare, *row[2], **pp;\nNode *(*through)(Node *) = last;\n\
                     void swap(Node *&p, Node *&q) { Node *t = p; p = q; q = t; }\n";
        }
        let is_used = |line: &&str| {
            line.split([' ', '(']).nth(1).is_some_and(|name| rest.contains(name) || text.contains(name))
        };
        let library = String::from_iter(LIBRARY.split_inclusive('\n').filter(is_used));
        text + &library.replace("N ", pointer).replace("I ", number) + rest
    }

    fn function(&mut self, name: &str, length: usize) -> String {
        self.variables = [&["a", "b", "x", "y"][..], &GLOBALS[..self.random.usize(..3)]].concat();
        let pointer = if self.is_typed { "Node *" } else { "" };
        let body = self.statements(length / 3..length, 0);
        format!(
            "{pointer}{name}({pointer}a, {pointer}b) {{\nNode *x = a, *y = new Node;\n{body}return {};\n}}\n",
            self.variable()
        )
    }

    /// The functions may call each other and themselves.
    fn functions(&mut self) -> String {
        self.callees = self.random.usize(..3);
        (0..self.callees).map(|index| self.function(&format!("f{index}"), 6)).collect()
    }
}

pub fn program(seed: u64) -> String {
    let mut writer = Writer::new(seed);
    let text = writer.functions();
    writer.variables = vec!["p", "q", "r", "g", "h"];
    let starts = ["new Node", "new Node", "new Node", "list(4)", "tree(2)"];
    let [p, q, r] = [(); 3].map(|()| starts[writer.random.usize(..starts.len())]);
    let body = format!("p = {p};\nq = {q};\nr = {r};\n{}", writer.statements(6..20, 0));
    let body =
        if writer.random.bool() { body } else { format!("int main() {{\nNode *p, *q, *r;\n{body}}}\n") };
    writer.whole(&(text + &body))
}

/// Each parameter of its function `work` is a tree that nobody else holds.
pub fn with_trees(seed: u64) -> String {
    let mut writer = Writer::new(seed);
    let functions = writer.functions() + &writer.function("work", 14);
    let text =
        functions + "r = work(tree(3), tree(3));\nprint(sum(r, 3)); print(sum(g, 3)); print(last(h));\n";
    // A reference would switch the assumption off.
    writer.whole(&text).replace("*&", "*")
}
