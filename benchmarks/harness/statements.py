"""Statements files of any size, in the shapes that hurt flow sensitivity and the clients."""

from collections.abc import Callable, Iterable

PRELUDE = (
    "struct N { struct N *next; int *d; int v; };",
    "void *malloc(unsigned long);",
    "int a, b, k; int *p, *q;",
)
NODE = "struct N *x = malloc(24); x->next = x; int t = 0;"


def _program(declarations: Iterable[str], body: Iterable[str]) -> str:
    lines = [*PRELUDE, *declarations, "int main(void) {", "p = &a;", *body, "return *p;", "}"]
    return "\n".join(lines) + "\n"


def long(count: int) -> str:
    """One straight line over few variables."""
    steps = ("p = &a;", "q = p;", "x->d = q;", "t = t + *q;", "x->next = x;")
    return _program([], [NODE, *(steps[index % len(steps)] for index in range(count))])


def branches(count: int) -> str:
    line = "if (k > {}) {{ p = &a; t = t + *p; }} else {{ x->d = q; q = &b; }}"
    return _program([], [NODE, *(line.format(index) for index in range(count))])


def many_locals(count: int) -> str:
    copies = (f"int *v{index + 1} = v{index};" for index in range(count))
    return _program([], ["int *v0 = &a;", *copies, f"p = v{count};"])


def many_globals(count: int) -> str:
    """Each is set by a function of its own."""
    line = "int g{0}; int *h{0}; void f{0}(void) {{ h{0} = &g{0}; *h{0} = 1; }}"
    return _program(map(line.format, range(count)), map("f{}();".format, range(count)))


def wide_struct(count: int) -> str:
    struct = ["struct B {", *map("int *m{};".format, range(count)), "};", "struct B s, u;"]
    return _program(struct, [*map("s.m{} = &a;".format, range(count)), "u = s; p = u.m0;"])


def self_loops(count: int) -> str:
    """A cell whose fields all lead back to it, so that it has exponentially many access paths."""
    return "\n".join(["t = new T;", *map("t->f{} = t;".format, range(count)), "print(t->f0);\n"])


def tangle(count: int) -> str:
    """A points-to graph without layers."""
    steps = (1, 7, 31, 59)
    pairs = ((index, (index * step + step) % count) for index in range(count) for step in steps)
    return "".join(f"v{pointer} = &v{target};\n" for pointer, target in pairs)


def recursion(count: int) -> str:
    """A function that calls itself in so many places, which gives exponentially many contexts."""
    return f"f(p) {{ {'if (...) f(*p); ' * count}q = new T; *q = p; return q; }} x = f(&a);\n"


SHAPES: dict[str, Callable[[int], str]] = {
    "long": long,
    "branches": branches,
    "locals": many_locals,
    "globals": many_globals,
    "struct": wide_struct,
    "self-loops": self_loops,
    "tangle": tangle,
    "recursion": recursion,
}
