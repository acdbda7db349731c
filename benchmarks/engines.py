#!/usr/bin/env python3
"""Time Andersen's analysis on each engine, and as the rule file that `pointsto rules` prints.

Exit status: 0, 1 if the rule file's answer differs from the bit sets', or 2 for an error.
"""

import argparse
import hashlib
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Measurement, Stopwatch
from harness.options import add_corpus_options
from harness.programs import COMPARED
from harness.report import markdown
from harness.shell import BenchmarkError, note

RUNS = 3
MEMORY_BYTES = 4 * 2**30
ENGINES = ("bitset", "datafrog", "crepe")


def digest(binary: Path, analysis: str, ir: Path) -> bytes:
    """Hash the whole answer as it comes, since it may be gigabytes."""
    command = (binary, "solve", "--format", "tsv", "-a", analysis, ir)
    hashed = hashlib.sha256()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while process.stdout and (piece := process.stdout.read(2**20)):
            hashed.update(piece)
    if process.returncode:
        raise BenchmarkError(f"pointsto -a {analysis} on {ir}: exit status {process.returncode}")
    return hashed.digest()


def job(binary: Path, analysis: str, ir: Path, seconds: int) -> Job:
    """Cap the CPU time, which other load does not change."""
    command = (binary, "solve", "--summary", "-a", analysis, ir)
    return Job(("prlimit", "--core=0", f"--cpu={seconds}:", *command), 20 * seconds)


def cell(cost: Measurement) -> str:
    if cost.failure and cost.failure.startswith(f"signal {signal.SIGXCPU.value} "):
        return f"> {cost.cpu_seconds:.0f} s"
    if not cost.finished:
        return "out of memory" if "out of memory" in (cost.failure or "") else "failed"
    return f"{cost.cpu_seconds:.2f} s, {cost.peak_bytes / 2**20:,.0f} MiB"


def measure(arguments: argparse.Namespace, scratch: Path) -> list[list[str]]:
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    rules = scratch / "andersen.dl"
    rules.write_bytes(subprocess.check_output((binary, "rules", "andersen")))
    analyses = [str(rules), *(f"andersen:engine={engine}" for engine in ENGINES)]
    stopwatch = Stopwatch(scratch, MEMORY_BYTES)
    rows = []
    for program in arguments.programs:
        subject = corpus.build(program, arguments.work.resolve() / "corpus")
        jobs = [job(binary, analysis, subject.ir, arguments.timeout) for analysis in analyses]
        costs = stopwatch.in_turn(jobs, RUNS)
        answers = {digest(binary, analysis, subject.ir) for analysis in analyses[:2]}
        rows.append([subject.name, *map(cell, costs), "yes" if len(answers) == 1 else "no"])
        note(" | ".join(rows[-1]))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, COMPARED)
    parser.add_argument(
        "--timeout", type=int, default=120, help="CPU seconds (default: %(default)s)"
    )
    arguments = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            rows = measure(arguments, Path(scratch))
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        note(f"error: {error}")
        return 2
    header = ["Program", "`andersen.dl`", *(f"`{engine}`" for engine in ENGINES), "Same answer"]
    print(markdown([header, *rows]), f"CPU time. Hardware: {hardware.describe()}.", sep="\n\n")
    return int(any(row[-1] == "no" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
