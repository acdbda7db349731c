#!/usr/bin/env python3
"""Time an analysis on generated fact files that grow tenfold, and print a Markdown table.

Exit status: 0, or 1 if ten times the facts cost more than --most times the time or the memory,
or 2 for an error.
"""

import argparse
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from harness import hardware, plot, pointsto
from harness.measure import Job, Measurement, Stopwatch
from harness.report import markdown
from harness.shapes import SHAPES
from harness.shell import BenchmarkError

MEMORY_BYTES = 8 * 2**30
TIMEOUT_SECONDS = 600


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--analysis", default="andersen", help="(default: %(default)s)")
    parser.add_argument(
        "--shapes",
        nargs="+",
        choices=SHAPES,
        default=list(SHAPES)[:-1],
        help="(default: not mixed)",
    )
    parser.add_argument("--smallest", type=int, default=10_000, help="(default: %(default)s facts)")
    parser.add_argument("--sizes", type=int, default=3, help="how many (default: %(default)s)")
    parser.add_argument("--runs", type=int, default=5, help="of each (default: %(default)s)")
    parser.add_argument("--most", type=float, default=13, help="(default: %(default)s)")
    parser.add_argument("--plot", type=Path, metavar="SVG", help="draw the times into this file")
    parser.add_argument("--binary", type=Path, help="use this pointsto and build none")
    arguments = parser.parse_args()
    if min(arguments.smallest // 10, arguments.runs, arguments.sizes - 1) < 1:
        parser.error("it takes at least ten facts, one run and two sizes")
    return arguments


def measure(
    arguments: argparse.Namespace, binary: Path, shape: str, counts: list[int]
) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as scratch:
        jobs = []
        for count in counts:
            path = Path(scratch, f"{count}.facts")
            path.write_text("".join(f"{atom}.\n" for atom in SHAPES[shape](count)))
            command = (binary, "solve", "--summary", "-a", arguments.analysis, path)
            jobs.append(Job(command, TIMEOUT_SECONDS))
        costs = Stopwatch(Path(scratch), MEMORY_BYTES).in_turn(jobs, arguments.runs)
    for count, cost in zip(counts, costs, strict=True):
        if not cost.finished:
            raise BenchmarkError(f"{shape}, {count} facts: {cost.failure or 'no answer in time'}")
    return costs


def growths(costs: list[Measurement]) -> list[tuple[float, float]]:
    return [(b.seconds / a.seconds, b.peak_bytes / a.peak_bytes) for a, b in pairwise(costs)]


def table(counts: list[int], results: dict[str, list[Measurement]]) -> str:
    rows = [["Shape", "Facts", "Seconds", "Growth", "MiB", "Growth"]]
    for shape, costs in results.items():
        factors = [("", ""), *((f"{time:.1f}", f"{size:.1f}") for time, size in growths(costs))]
        for count, cost, (time, size) in zip(counts, costs, factors, strict=True):
            memory = f"{cost.peak_bytes / 2**20:.0f}"
            rows.append([shape, f"{count:,}", f"{cost.seconds:.3f}", time, memory, size])
    return markdown(rows)


def main() -> int:
    arguments = parse_arguments()
    counts = [arguments.smallest * 10**power for power in range(arguments.sizes)]
    try:
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        results = {shape: measure(arguments, binary, shape, counts) for shape in arguments.shapes}
        if arguments.plot:
            times = {shape: [cost.seconds for cost in costs] for shape, costs in results.items()}
            arguments.plot.write_text(plot.svg(counts, times))
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(table(counts, results))
    print(f"\nMedian wall time and peak memory of `solve --summary -a {arguments.analysis}`.")
    print(f"Hardware: {hardware.describe()}.")
    largest = max(max(pair) for costs in results.values() for pair in growths(costs))
    return int(largest > arguments.most)


if __name__ == "__main__":
    sys.exit(main())
