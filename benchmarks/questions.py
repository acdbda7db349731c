#!/usr/bin/env python3
"""Time `path`, `writers`, `readers`, `frees` and `taint` beside a plain solve, without the cache.

Exit status: 0; 1 if `taint` takes over ten times as long as the solve, or another question over
twice as long; 2 for an error.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Stopwatch
from harness.options import add_corpus_options
from harness.programs import PROGRAMS
from harness.report import markdown
from harness.shell import BenchmarkError, note

MEMORY_BYTES = 4 * 2**30
TIMEOUT_SECONDS = 300
SOLVE = "solve --summary"
MOST_TIMES = {"taint": 10}
USUAL_MOST_TIMES = 2

QUESTIONS = {
    "sqlite": [
        "path sqlite3_exec unixWrite",
        "writers Vdbe.pc",
        "readers Mem.flags",
        "frees Vdbe --callers",
        "taint",
    ],
    "lua": ["path main luaD_throw", "writers lua_State.top", "frees Table --callers", "taint"],
}


def measure(
    stopwatch: Stopwatch, binary: Path, ir: Path, runs: int
) -> tuple[list[list[str]], bool]:
    commands = [SOLVE, *QUESTIONS[ir.stem]]
    quiet = ("sh", "-c", 'exec "$@" >/dev/null 2>&1', "sh", str(binary))
    options = ("--no-cache", "--format=tsv", ir)
    jobs = [Job((*quiet, *it.split(), *options), TIMEOUT_SECONDS) for it in commands]
    costs = stopwatch.in_turn(jobs, runs)
    rows, is_within = [], True
    for command, cost in zip(commands, costs, strict=True):
        if not cost.finished:
            raise BenchmarkError(f"{command} {ir.name}: {cost.failure or 'no answer'}")
        times = cost.cpu_seconds / costs[0].cpu_seconds
        is_within &= times <= MOST_TIMES.get(command, USUAL_MOST_TIMES)
        cells = [f"{cost.cpu_seconds:.2f}", f"{times:.1f}", f"{cost.peak_bytes / 2**20:.0f}"]
        rows.append([ir.stem, f"`{command}`", *cells])
    return rows, is_within


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, (PROGRAMS[name] for name in QUESTIONS))
    parser.add_argument("--runs", type=int, default=5, help="of each (default: %(default)s)")
    arguments = parser.parse_args()
    try:
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        folder = arguments.work.resolve() / "corpus"
        inputs = [corpus.build(it, folder).ir for it in arguments.programs if it.name in QUESTIONS]
        with tempfile.TemporaryDirectory() as scratch:
            stopwatch = Stopwatch(Path(scratch), MEMORY_BYTES)
            results = [measure(stopwatch, binary, ir, max(arguments.runs, 1)) for ir in inputs]
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    header = ["Program", "Command", "Seconds", "Times the solve", "MiB"]
    print(markdown([header, *(row for rows, _ in results for row in rows)]))
    print(f"\nCPU time and peak memory. Hardware: {hardware.describe()}.")
    return int(not all(is_within for _, is_within in results))


if __name__ == "__main__":
    sys.exit(main())
