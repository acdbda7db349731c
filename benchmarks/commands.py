#!/usr/bin/env python3
"""Time the costliest commands on hard inputs, and on programs that grow tenfold.

Exit status: 0; 1 if a hard input takes over 5 s and a second for each 200 MiB of output, or over
1 GiB, or if ten times the size costs over 15 times the time or memory; 2 for an error.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Measurement, Stopwatch
from harness.options import add_corpus_options
from harness.programs import PROGRAMS
from harness.report import markdown
from harness.shell import BenchmarkError, note
from harness.statements import SHAPES

MEMORY_BYTES = 4 * 2**30
TIMEOUT_SECONDS = 300
MOST_SECONDS, MOST_BYTES, MOST_GROWTH = 5, 2**30, 15
WRITTEN_PER_SECOND = 200 * 2**20
SIZES = (1_000, 10_000)

HARD: list[tuple[str, str | tuple[str, int]]] = [
    ("nullify", ("self-loops", 16)),
    ("solve -a andersen:context=1000", ("recursion", 2)),
    ("graph --format svg", ("tangle", 100)),
    ("heap-liveness --implicit", "bzip2"),
    ("solve --must --at exit --as classes", "lua"),
    ("dataflow reaching-defs --format tsv", "lua"),
    ("dataflow liveness --format tsv", "sqlite"),
    ("heap-liveness --function sqlite3_step", "sqlite"),
    ("nullify", "sqlite"),
]
"""Each on a program of the corpus, or on a shape of one size."""

GROWING = [
    ("dataflow constants --at exit", "globals"),
    ("dataflow liveness --at exit", "branches"),
    ("dataflow faint --at exit", "branches"),
    ("heap-liveness --at 7", "long"),
    ("why p a -a flow", "struct"),
    ("solve --summary -a flow", "locals"),
    ("solve --summary -a flow", "struct"),
    ("solve --summary -a flow", "globals"),
    ("names", "struct"),
]


@dataclass(frozen=True)
class Bench:
    binary: Path
    scratch: Path
    stopwatch: Stopwatch

    def generated(self, shape: str, size: int) -> Path:
        path = self.scratch / f"{shape}-{size}.pt"
        path.write_text(SHAPES[shape](size))
        return path

    def costs(self, command: str, paths: list[Path], runs: int) -> list[Measurement]:
        quiet = ("sh", "-c", 'exec "$@" >/dev/null', "sh", str(self.binary), *command.split())
        costs = self.stopwatch.in_turn([Job((*quiet, it), TIMEOUT_SECONDS) for it in paths], runs)
        for path, cost in zip(paths, costs, strict=True):
            if not cost.finished:
                raise BenchmarkError(f"{command} {path.name}: {cost.failure or 'no answer'}")
        return costs

    def output_bytes(self, command: str, path: Path) -> int:
        counted = ("sh", "-c", '"$@" | wc -c', "sh", str(self.binary), *command.split(), str(path))
        return int(subprocess.run(counted, capture_output=True, check=True).stdout)


def cells(cost: Measurement) -> list[str]:
    return [f"{cost.cpu_seconds:.3f}", f"{cost.peak_bytes / 2**20:.0f}"]


def hard(bench: Bench, inputs: list[tuple[str, Path]]) -> tuple[str, bool]:
    rows, is_within = [["Command", "Input", "Seconds", "MiB", "Output (MiB)"]], True
    for command, path in inputs:
        [cost], written = bench.costs(command, [path], 1), bench.output_bytes(command, path)
        is_within &= cost.cpu_seconds <= MOST_SECONDS + written / WRITTEN_PER_SECOND
        is_within &= cost.peak_bytes <= MOST_BYTES
        rows.append([f"`{command}`", path.stem, *cells(cost), f"{written / 2**20:,.0f}"])
    return markdown(rows), is_within


def growing(bench: Bench, runs: int) -> tuple[str, bool]:
    rows = [["Command", "Shape", "Seconds", "MiB", "Growth in time", "In memory"]]
    steepest = 0.0
    for command, shape in GROWING:
        small, large = bench.costs(command, [bench.generated(shape, it) for it in SIZES], runs)
        growths = (large.cpu_seconds / small.cpu_seconds, large.peak_bytes / small.peak_bytes)
        steepest = max(steepest, *growths)
        rows.append([f"`{command}`", shape, *cells(large), *(f"{it:.1f}" for it in growths)])
    return markdown(rows), steepest <= MOST_GROWTH


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, (PROGRAMS[name] for name in ("bzip2", "lua", "sqlite")))
    parser.add_argument("--runs", type=int, default=5, help="of each size (default: %(default)s)")
    arguments = parser.parse_args()
    try:
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(binary, Path(scratch), Stopwatch(Path(scratch), MEMORY_BYTES))
            inputs = []
            for command, source in HARD:
                if not isinstance(source, str):
                    inputs.append((command, bench.generated(*source)))
                elif PROGRAMS[source] in arguments.programs:
                    subject = corpus.build(PROGRAMS[source], arguments.work.resolve() / "corpus")
                    inputs.append((command, subject.ir))
            results = [hard(bench, inputs), growing(bench, max(arguments.runs, 1))]
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        note(f"error: {error}")
        return 2
    print(*(table for table, _ in results), sep="\n\n")
    print(f"\nCPU time and peak memory. Hardware: {hardware.describe()}.")
    return int(not all(is_within for _, is_within in results))


if __name__ == "__main__":
    sys.exit(main())
