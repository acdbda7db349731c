"""Builds a whole program: functions that each send one pointer on a long way."""

from itertools import pairwise

from generator.addresses import address_of
from generator.carriers import CARRIERS, carry
from generator.moves import MOVES
from generator.shapes import POINTER, Place, Shape, anywhere_in, around, designator, new_place
from generator.writer import FEATURES, Writer

FEATURES.add("initialisers")
JOURNEYS = 4
DETOURS = 8


def generate(seed: int, features: frozenset[str]) -> str:
    """Give a program that is free of undefined behaviour, and calls MAYALIAS on equal pointers."""
    out = Writer(seed, features)
    calls = " ".join(f"{_journey(out)}();" for _ in range(JOURNEYS))
    return "\n".join([*out.top, f"int main(void) {{ {calls} }}", ""])


def _journey(out: Writer) -> str:
    out.body, out.fuel = [], DETOURS
    if out.chance(0.2, "initialisers"):
        value, truth = _from_initialiser(out)
    else:
        target = anywhere_in(out, new_place(out, around(out, Shape("int"), 1)[0]))
        value, truth = address_of(out, target), target.address
    for _ in range(2):
        value = carry(out, value, truth)
    name = out.name("journey")
    out.top += [f"__attribute__((noinline)) static void {name}(void) {{", *out.body, "}"]
    return name


def _from_initialiser(out: Writer) -> tuple[str, str]:
    shape, path = around(out, Shape("int"), 2)
    truth = Place(out.static(shape.name), shape, path).address
    shape, path = around(out, POINTER, out.random.randrange(4))
    text = f"{{{designator(shape, path)} = {truth}}}" if path else truth
    ctype = out.either(shape.name, f"const {shape.name}")
    holder = out.static(ctype, text) if out.chance(0.6) else out.variable(ctype, text)
    value = out.variable("ptr", f"*{address_of(out, Place(holder, shape, path))}")
    out.state(value, truth)
    return value, truth


def _through_memory(out: Writer, value: str) -> str:
    """Store the pointer, copy what lies around it a few times, and load it from the last copy."""
    shape, path = around(out, POINTER, out.random.randrange(3))
    places = [new_place(out, shape) for _ in range(out.random.randint(1, 3))]
    out.run("*{0} = {1};", [("ptr *", address_of(out, places[0].inner(*path))), ("ptr", value)])
    for source, to in pairwise(places):
        pointers = [(f"{shape.name} *", address_of(out, place)) for place in (to, source)]
        out.run(out.pick(MOVES)(out, shape), pointers)
    return f"*{address_of(out, places[-1].inner(*path))}"


# Memory has the most ways to go wrong, so it is chosen far more often than any other carrier.
for _ in range(12):
    CARRIERS.add(None)(_through_memory)
