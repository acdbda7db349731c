#!/usr/bin/env python3
"""Time an analysis on generated fact files that grow tenfold, and print a Markdown table.

Exit status: 0, or 1 if ten times the facts cost more than --most times the time, or 2 for an error.
"""

import argparse
import random
import sys
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from harness import hardware, pointsto
from harness.measure import Job, Stopwatch
from harness.shell import BenchmarkError

WEIGHTS = {"addr": 20, "copy": 40, "load": 12, "store": 12, "load_field": 8, "store_field": 8}
FACTS_PER_NAME = 2
FIELDS = 16
NEAR = 50
"""As in a function, most operands are among this many neighbouring names."""
FAR_SHARE = 0.1
MEMORY_BYTES = 8 * 2**30
TIMEOUT_SECONDS = 600


def atoms(count: int) -> Iterator[str]:
    """The same facts for the same count, in the same proportions for every count."""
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
        yield f"{relation}({', '.join(columns)}).\n"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--analysis", default="steensgaard", help="(default: %(default)s)")
    parser.add_argument("--smallest", type=int, default=10_000, help="(default: %(default)s facts)")
    parser.add_argument("--sizes", type=int, default=3, help="how many (default: %(default)s)")
    parser.add_argument("--runs", type=int, default=5, help="of each (default: %(default)s)")
    parser.add_argument("--most", type=float, default=13, help="(default: %(default)s)")
    parser.add_argument("--binary", type=Path, help="use this pointsto and build none")
    arguments = parser.parse_args()
    if min(arguments.smallest, arguments.runs, arguments.sizes - 1) < 1:
        parser.error("it takes at least one fact, one run and two sizes")
    return arguments


def measure(arguments: argparse.Namespace, counts: list[int]) -> list[float]:
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    with tempfile.TemporaryDirectory() as scratch:
        jobs = []
        for count in counts:
            path = Path(scratch, f"{count}.facts")
            path.write_text("".join(atoms(count)))
            command = (binary, "solve", "--summary", "-a", arguments.analysis, path)
            jobs.append(Job(command, TIMEOUT_SECONDS))
        costs = Stopwatch(Path(scratch), MEMORY_BYTES).in_turn(jobs, arguments.runs)
    for count, cost in zip(counts, costs, strict=True):
        if not cost.finished:
            raise BenchmarkError(f"{count} facts: {cost.failure or 'no answer in time'}")
    return [cost.seconds for cost in costs]


def main() -> int:
    arguments = parse_arguments()
    counts = [arguments.smallest * 10**power for power in range(arguments.sizes)]
    try:
        seconds = measure(arguments, counts)
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    growths = [larger / smaller for smaller, larger in pairwise(seconds)]
    print("| Facts | Seconds | Growth |\n|---:|---:|---:|")
    for count, time, growth in zip(counts, seconds, [None, *growths], strict=True):
        print(f"| {count:,} | {time:.3f} | {f'{growth:.1f}' if growth else ''} |")
    print(f"\nMedian wall time of `solve --summary -a {arguments.analysis}`.")
    print(f"Hardware: {hardware.describe()}.")
    return int(max(growths) > arguments.most)


if __name__ == "__main__":
    sys.exit(main())
