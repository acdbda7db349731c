"""Fact files of any size, in the shapes that hurt. No answer grows faster than its file."""

import random
from collections.abc import Callable, Iterator

Shape = Callable[[int], Iterator[str]]
"""Gives about so many atoms, and the same ones for the same count."""

TARGETS = 8
WEIGHTS = {"addr": 20, "copy": 40, "load": 12, "store": 12, "load_field": 8, "store_field": 8}
FACTS_PER_NAME = 2
FIELDS = 16
NEAR = 50
"""As in a function, most operands are among this many neighbouring names."""
FAR_SHARE = 0.1


def chain(count: int) -> Iterator[str]:
    """One long way, from its end backwards. Each link is a store, a load or a copy in turn."""
    links = count // 4
    for index in reversed(range(links)):
        yield f"addr(box{index}, cell{index})"
        yield f"store(box{index}, v{index})"
        yield f"load(t{index}, box{index})"
        yield f"copy(v{index + 1}, t{index})"
    yield from (f"addr(v0, o{index})" for index in range(TARGETS))


def cycle(count: int) -> Iterator[str]:
    """One ring through memory, which no offline pass can see, with targets all around it."""
    links = count // 4
    for index in range(links):
        yield f"addr(box{index}, cell{index})"
        yield f"store(box{index}, v{index})"
        yield f"load(v{(index + 1) % links}, box{index})"
        yield f"addr(v{index}, o{index * TARGETS // links})"


def fan_out(count: int) -> Iterator[str]:
    """One pointer to very many cells, which very many statements store to and load from."""
    width = count // 4
    for index in range(width):
        yield f"addr(hub, cell{index})"
        yield f"addr(value{index}, o{index % TARGETS})"
        yield f"store(hub, value{index})"
        yield f"load(v{index}, hub)"


def calls(count: int) -> Iterator[str]:
    """A deep chain of indirect calls, each of which is found only once the one before is bound."""
    depth = count // 8
    yield from ("addr(first, table0)", "call(top, f0)", "argument(top, 0, first)")
    yield from (f"parameter(f{depth}, 0, last)", f"return(f{depth}, 0, last)")
    for index in range(depth):
        yield f"parameter(f{index}, 0, p{index})"
        yield f"addr(table{index}, f{index + 1})"
        yield f"load(callee{index}, p{index})"
        yield f"addr(next{index}, table{index + 1})"
        yield f"call(site{index}, callee{index}, f{index})"
        yield f"argument(site{index}, 0, next{index})"
        yield f"result(site{index}, 0, r{index})"
        yield f"return(f{index}, 0, r{index})"


def mixed(count: int) -> Iterator[str]:
    """Random statements. Its pairs grow quadratically, so it suits unification alone."""
    rng = random.Random(count)
    names = max(count // FACTS_PER_NAME, 1)
    for index, relation in enumerate(rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count)):
        base = index // FACTS_PER_NAME
        first, second = ((base + rng.randrange(NEAR)) % names for _ in range(2))
        if rng.random() < FAR_SHARE:
            second = rng.randrange(names)
        columns = [f"v{first}", f"v{second}"]
        if relation.endswith("_field"):
            columns.insert(2 if relation == "load_field" else 1, f"f{rng.randrange(FIELDS)}")
        yield f"{relation}({', '.join(columns)})"


SHAPES: dict[str, Shape] = {
    "chain": chain,
    "cycle": cycle,
    "fan-out": fan_out,
    "calls": calls,
    "mixed": mixed,
}
