"""The plain values of the package. Rows are named tuples, which pandas and networkx take."""

from dataclasses import dataclass
from typing import NamedTuple


class Error(Exception):
    """Bad input, a bad question or a missing tool."""

    kind: str = "internal"
    """`io`, `input`, `tool`, `variant` (the analysis), `query`, or `internal` for a bug."""
    file: str | None = None
    """Where the fault is, if it is in one place of an input."""
    line: int | None = None
    column: int | None = None


@dataclass(frozen=True)
class Source:
    """A text in place of a file. The extension of its name says what language it is in."""

    name: str
    text: str


class Name(NamedTuple):
    """A variable, a function or an allocation site."""

    name: str
    kind: str
    scope: str | None
    place: str | None


class Pair(NamedTuple):
    """A pointer and one of its targets."""

    pointer: str
    target: str


class Call(NamedTuple):
    """An edge of the call graph."""

    caller: str
    callee: str


class CallSite(NamedTuple):
    """A call at one place, and one of its callees."""

    caller: str
    callee: str
    place: str


class Access(NamedTuple):
    """A line that may write, read or free something."""

    place: str
    function: str
    through: str | None
    """The function that the line calls to do it, such as `memcpy`."""
    certain: bool
    """It names the field, or its pointer can point to nothing else."""


class Flow(NamedTuple):
    """Data from a source that may reach a sink."""

    source_place: str
    sink_place: str
    source: str
    sink: str
    steps: list[tuple[str, str]]
    """One way between them: each place, and what happens to the data there."""


class Step(NamedTuple):
    """One application of a rule. The first step of a derivation is the claim."""

    step: int
    rule: str
    fact: str
    premises: list[int]
    place: str | None
    text: str | None
    on_path: bool
    """The target travels through it. Other steps explain the pointers on its way."""


class Loss(NamedTuple):
    """A line at which precision is lost."""

    place: str
    cause: str
    pointers: int
    remedy: str


class Precision(NamedTuple):
    """The figures of one analysis. Smaller is more precise, and `None` has nothing to count."""

    analysis: str
    mean_size: float | None
    max_size: int | None
    alias_percent: float | None
    indirect_edges: int
    named_size: float | None
