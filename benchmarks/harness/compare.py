"""Runs both tools on one program, and checks our call graph against the observed calls."""

from dataclasses import dataclass

from harness.corpus import Subject
from harness.measure import Measurement, Stopwatch
from harness.pointsto import Pointsto
from harness.shell import BenchmarkError, note
from harness.svf import Svf


@dataclass(frozen=True)
class Pair:
    """The options that select the analysis in each tool."""

    pointsto: tuple[str, ...]
    svf: tuple[str, ...]


PAIRS = {
    "precise": Pair(pointsto=("-a", "precise"), svf=("-ander",)),
    "andersen": Pair(pointsto=("-a", "andersen"), svf=("-ander",)),
    "steensgaard": Pair(pointsto=("-a", "steensgaard"), svf=("-steens",)),
    "flow": Pair(pointsto=("-a", "flow"), svf=("-vfspta",)),
    "flow-against-andersen": Pair(pointsto=("-a", "flow"), svf=("-ander",)),
}


@dataclass(frozen=True)
class Result:
    cost: Measurement
    indirect_edges: int | None


@dataclass(frozen=True)
class Comparison:
    program: str
    ir_bytes: int
    ours: Result
    peer: Result | None
    observed_calls: int
    missed_calls: list[str]


def compare(
    subject: Subject, pointsto: Pointsto, svf: Svf | None, stopwatch: Stopwatch, runs: int
) -> Comparison:
    note(f"{subject.name}: measuring")
    # The untimed runs come first: they bring the input into the page cache for both tools.
    edges = pointsto.indirect_edges(subject, stopwatch)
    observed = set(subject.observed.read_text().splitlines())
    missed = sorted(observed - pointsto.call_graph(subject, stopwatch))

    jobs = [tool.timed_job(subject) for tool in (pointsto, svf) if tool]
    costs = stopwatch.in_turn(jobs, runs)
    if costs[0].failure:
        raise BenchmarkError(f"pointsto on {subject.ir}: {costs[0].failure}")
    if costs[0].capped:
        raise BenchmarkError(f"pointsto on {subject.ir}: no answer in {costs[0].seconds:g} s")
    return Comparison(
        program=subject.name,
        ir_bytes=subject.ir.stat().st_size,
        ours=Result(costs[0], edges),
        peer=_peer_result(subject, svf, costs[1], stopwatch) if svf else None,
        observed_calls=len(observed),
        missed_calls=missed,
    )


def _peer_result(subject: Subject, svf: Svf, cost: Measurement, stopwatch: Stopwatch) -> Result:
    if cost.finished:
        return Result(cost, svf.indirect_edges(subject, stopwatch))
    if cost.failure:
        note(f"{subject.name}: SVF failed at {cost.peak_bytes >> 20} MiB with {cost.failure}")
    # The counting run would not finish either, but an earlier one with wider limits may have.
    return Result(cost, svf.cached_edges(subject))
