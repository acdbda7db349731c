"""The text of a program as it grows, and the random choices behind it."""

import random
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")

FEATURES: set[str] = set()
"""Every switch. Each module adds its own."""

PRELUDE = """\
#include <alloca.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
typedef void *ptr;
static volatile int zero;
"""


class Ways(Generic[T]):
    """The ways to do one thing, each under the name of its feature, or None if always on."""

    def __init__(self) -> None:
        self.all: list[tuple[str | None, T]] = []

    def add(self, feature: str | None) -> Callable[[T], T]:
        def register(way: T) -> T:
            self.all.append((feature, way))
            FEATURES.update([feature] if feature else [])
            return way

        return register


class Writer:
    def __init__(self, seed: int, features: frozenset[str]) -> None:
        self.random = random.Random(seed)
        self.features = features
        self.top = [PRELUDE]
        self.body: list[str] = []
        self.fuel = 0
        """How many more detours the current function may take, which ends all recursion."""
        self._names = 0

    def pick(self, ways: Ways[T]) -> T:
        allowed = [way for feature, way in ways.all if not feature or feature in self.features]
        return self.random.choice(allowed)

    def chance(self, probability: float, feature: str | None = None) -> bool:
        return (not feature or feature in self.features) and self.random.random() < probability

    def detour(self, probability: float) -> bool:
        taken = self.fuel > 0 and self.chance(probability)
        self.fuel -= taken
        return taken

    def either(self, *texts: str) -> str:
        return self.random.choice(texts)

    def name(self, prefix: str) -> str:
        self._names += 1
        return f"{prefix}{self._names}"

    def hidden(self, number: int | str) -> str:
        """Spell a number so that the compiler cannot know it."""
        return f"((long)({number}) + zero)"

    def number(self, number: int | str) -> str:
        return self.hidden(number) if self.chance(0.5) else f"({number})"

    def line(self, text: str) -> None:
        self.body.append(f"  {text}")

    def variable(self, ctype: str, value: str) -> str:
        name = self.name("v")
        self.line(f"{ctype} {name} = {value};")
        return name

    def static(self, ctype: str, initialiser: str = "") -> str:
        name = self.name("g")
        self.top.append(f"static {ctype} {name}{initialiser and ' = ' + initialiser};")
        return name

    def function(self, result: str, parameters: str, body: str) -> str:
        """Define a function, in whose body `SELF` is its name."""
        name = self.name("f")
        # The optimiser changes the parameters of a static function, but not of an exported one.
        kind = self.either(
            "static", "static __attribute__((noinline))", "__attribute__((noinline))"
        )
        self.top.append(f"{kind} {result} {name}({parameters}) {{ {body.replace('SELF', name)} }}")
        return name

    def run(self, body: str, arguments: Sequence[tuple[str, str]]) -> None:
        """Run statements here or in a function. `{0}` is the first (type, variable) argument."""
        names = [name for _, name in arguments]
        if self.chance(0.4):
            self.line(f"{{ {body.format(*names)} }}")
            return
        inner = [f"a{index}" for index in range(len(names))]
        parameters = ", ".join(
            f"{each[0]} {name}" for each, name in zip(arguments, inner, strict=True)
        )
        self.line(f"{self.function('void', parameters, body.format(*inner))}({', '.join(names)});")

    def state(self, value: str, truth: str) -> None:
        """Claim that two pointers are equal here: the run tests it, and so does the analysis."""
        self.line(f"MAYALIAS({value}, {truth});")
