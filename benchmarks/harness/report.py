"""Formats comparisons as a Markdown table. Runs nothing."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from harness.compare import Comparison, Result
from harness.measure import Measurement

ABSENT = "n/a"

Metric = Callable[[Measurement], float]


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[Comparison], str]
    mean: str = ""


def table(rows: Sequence[Comparison]) -> str:
    with_peer = any(row.peer for row in rows)
    columns = [
        Column("Program", lambda row: row.program, "Geometric mean"),
        Column("IR (MiB)", lambda row: f"{row.ir_bytes / 2**20:.1f}"),
        *_cost_columns(rows, "s", "Speed-up", lambda cost: cost.seconds),
        *_cost_columns(rows, "MiB", "Memory ratio", lambda cost: cost.peak_bytes / 2**20),
        Column("pointsto edges", lambda row: _edges(row.ours)),
    ]
    if with_peer:
        columns.append(Column("SVF edges", lambda row: _edges(row.peer)))
    columns += [
        Column("Calls missed", lambda row: f"{len(row.missed_calls):,} of {row.observed_calls:,}"),
        Column("Runs", _runs),
    ]
    lines = [[column.title for column in columns]]
    lines += [[column.cell(row) for column in columns] for row in rows]
    if with_peer:
        lines.append([column.mean for column in columns])
    return markdown(lines)


def _cost_columns(
    rows: Sequence[Comparison], unit: str, ratio_title: str, metric: Metric
) -> list[Column]:
    columns = [Column(f"pointsto ({unit})", lambda row: _cost(row.ours, metric))]
    if any(row.peer for row in rows):
        columns += [
            Column(f"SVF ({unit})", lambda row: _cost(row.peer, metric)),
            Column(ratio_title, lambda row: _ratio([row], metric), _ratio(rows, metric)),
        ]
    return columns


def _cost(result: Result | None, metric: Metric) -> str:
    if result is None:
        return ABSENT
    if result.cost.failure:
        return "failed"
    return _figure(metric(result.cost), lower_bound=result.cost.capped)


def _ratio(rows: Sequence[Comparison], metric: Metric) -> str:
    """Give the geometric mean of the peer's cost over ours."""
    ratios = []
    capped = False
    for row in rows:
        # A mean that left out a program would pass for the mean of all of them.
        if row.peer is None or row.peer.cost.failure:
            return ABSENT
        ratios.append(metric(row.peer.cost) / metric(row.ours.cost))
        capped |= row.peer.cost.capped
    return _figure(statistics.geometric_mean(ratios), lower_bound=capped) + "x"


def _edges(result: Result | None) -> str:
    if result is None or result.indirect_edges is None:
        return ABSENT
    return f"{result.indirect_edges:,}"


def _runs(row: Comparison) -> str:
    return " / ".join(str(result.cost.runs) for result in (row.ours, row.peer) if result)


def _figure(value: float, *, lower_bound: bool) -> str:
    """Keep at least three significant digits, without an exponent."""
    decimals = max(0, 2 - math.floor(math.log10(value)))
    return f"{'> ' if lower_bound else ''}{value:,.{decimals}f}"


def markdown(lines: Sequence[Sequence[str]]) -> str:
    """Pad the cells, so that the table also reads well in a terminal."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def render(line: Sequence[str]) -> str:
        figures = map(str.rjust, line[1:], widths[1:])
        return f"| {' | '.join([line[0].ljust(widths[0]), *figures])} |"

    return "\n".join(map(render, [lines[0], rule, *lines[1:]]))
