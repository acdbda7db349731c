#!/usr/bin/env python3
"""Show how fast IR is read, beside `wc -l` on the same file, and what the solver then takes.

Exit status: 0, or 2 for an error.
"""

import argparse
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Stopwatch
from harness.options import add_corpus_options
from harness.programs import COMPARED
from harness.report import markdown
from harness.shell import BenchmarkError, note

RUNS = 9
MEMORY_BYTES = 2**30
TIMEOUT_SECONDS = 120


def stages(binary: Path, ir: Path) -> dict[str, float]:
    command = (binary, "solve", "--summary", "-a", "andersen", "--stats", ir)
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    if result.returncode:
        raise BenchmarkError(f"pointsto on {ir}: {result.stderr}")
    found = re.findall(r"^stats: (\w+) +([\d.]+) s$", result.stderr, re.MULTILINE)
    return {stage: float(seconds) for stage, seconds in found}


def row(name: str, ir: Path, binary: Path, stopwatch: Stopwatch) -> list[str]:
    [floor] = stopwatch.in_turn([Job(("wc", "-l", ir), TIMEOUT_SECONDS)], RUNS)
    runs = [stages(binary, ir) for _ in range(RUNS)]
    reading, solving = (statistics.median(run[it] for run in runs) for it in ("reading", "solving"))
    rates = (f"{ir.stat().st_size / 2**20 / seconds:,.0f}" for seconds in (floor.seconds, reading))
    return [name, *rates, f"{reading:.3f}", f"{solving:.3f}"]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, COMPARED)
    arguments = parser.parse_args()
    rows = [["Program", "`wc -l` (MiB/s)", "Reading (MiB/s)", "Reading (s)", "Solving (s)"]]
    try:
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        with tempfile.TemporaryDirectory() as scratch:
            stopwatch = Stopwatch(Path(scratch), MEMORY_BYTES)
            for program in arguments.programs:
                subject = corpus.build(program, arguments.work.resolve() / "corpus")
                rows.append(row(subject.name, subject.ir, binary, stopwatch))
    except (BenchmarkError, OSError, subprocess.TimeoutExpired) as error:
        note(f"error: {error}")
        return 2
    print(markdown(rows), f"Hardware: {hardware.describe()}.", sep="\n\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
