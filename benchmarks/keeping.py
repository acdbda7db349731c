#!/usr/bin/env python3
"""Time a second question, and a question after an edit, on programs that are given as sources.

Each is set beside one question on the program's linked IR, without the cache. The edit adds a
function that moves a pointer to one source, so the program has to be solved again.

Exit status: 0, or 1 if a figure misses its aim, or 2 for an error.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Stopwatch
from harness.options import add_work_options
from harness.programs import LUA, SQLITE, CProgram
from harness.report import markdown
from harness.shell import BenchmarkError, note

RUNS = 9
MEMORY_BYTES = 8 * 2**30
TIMEOUT_SECONDS = 300
SECOND_QUESTION_SHARE = 1 / 20


@dataclass(frozen=True)
class Timer:
    binary: Path
    stopwatch: Stopwatch
    scratch: Path
    corpus: Path

    def seconds(self, *command: str | Path) -> float:
        cost, _ = self.stopwatch.once(Job(command, TIMEOUT_SECONDS))
        if not cost.finished:
            raise BenchmarkError(f"{command[0]}: {cost.failure or 'no answer in time'}")
        return cost.seconds

    def cold(self, program: CProgram, *question: str) -> float:
        ir = corpus.build(program, self.corpus).ir
        return self.seconds(self.binary, *question, "--no-cache", ir)

    def copy(self, program: CProgram) -> tuple[list[Path], list[str]]:
        """The sources in a folder that may be edited, and the flags for clang."""
        folder = self.scratch / program.name
        shutil.copytree(corpus.fetch_sources(program, self.corpus), folder)
        return corpus.sources_and_flags(program, folder)


def medians(samples: list[tuple[float, ...]]) -> list[float]:
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def second_question(timer: Timer) -> tuple[list[str], bool]:
    sources, flags = timer.copy(SQLITE)
    inputs: list[str | Path] = [*sources, "--", *flags]
    first = timer.seconds(timer.binary, "points-to", "sqlite3_step::pStmt", *inputs)
    question = ("may-alias", "sqlite3_step::v", "sqlite3_close::db")
    samples = [
        (timer.seconds(timer.binary, *question, *inputs), timer.cold(SQLITE, *question))
        for _ in range(RUNS)
    ]
    again, cold = medians(list(samples))
    aim = cold * SECOND_QUESTION_SHARE
    figures = (f"{it:.3f}" for it in (first, again, cold, aim))
    return ["SQLite, a second question", *figures], again <= aim


def after_edit(timer: Timer) -> tuple[list[str], bool]:
    sources, flags = timer.copy(LUA)
    question = ("points-to", "precallC::f")
    ask: list[str | Path] = [timer.binary, *question, *sources, "--", *flags]
    first, samples = timer.seconds(*ask), []
    # The sources are taken evenly from all sizes.
    by_size = sorted(
        (it for it in sources if it.is_relative_to(timer.scratch)), key=os.path.getsize
    )
    for number in range(RUNS):
        source = by_size[(2 * number + 1) * len(by_size) // (2 * RUNS)]
        with source.open("a") as text:
            text.write(f"void *edit{number}(void **p) {{ return *p; }}\n")
        clang = ["clang-19", "-S", "-emit-llvm", "-g", *flags, str(source), "-o", "-"]
        samples.append((timer.seconds(*ask), timer.cold(LUA, *question), timer.seconds(*clang)))
    edited, cold, aim = medians([(it[0], it[1], it[1] + it[2]) for it in samples])
    figures = (f"{it:.3f}" for it in (first, edited, cold, aim))
    return ["Lua, after an edit", *figures], edited <= aim


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_work_options(parser)
    arguments = parser.parse_args()
    try:
        binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            os.environ["POINTSTO_CACHE"] = str(scratch / "cache")
            stopwatch = Stopwatch(scratch, MEMORY_BYTES)
            timer = Timer(binary, stopwatch, scratch, arguments.work.resolve() / "corpus")
            results = [second_question(timer), after_edit(timer)]
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    header = ["Case", "First question (s)", "This one (s)", "On the IR, cold (s)", "Aim (s)"]
    rows = [header, *(row for row, _ in results)]
    print(markdown(rows), f"Hardware: {hardware.describe()}.", sep="\n\n")
    return int(not all(is_met for _, is_met in results))


if __name__ == "__main__":
    sys.exit(main())
