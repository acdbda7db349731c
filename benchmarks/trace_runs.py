#!/usr/bin/env python3
"""Check an analysis against real runs of the corpus, and print a Markdown table.

Every call that a run made must be in the call graph. Every load, store and indirect call that ran
must have a target, and every load must be able to alias each store that it read from. Each such
store must be among the `writers` of what the load read and of its struct's field, and each store to
a global among those of that global.
It needs Linux, cargo, clang-19 and llvm-19.

Exit status: 0, or 1 if the analysis misses something, or 2 for an error.
"""

import argparse
import random
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from harness import accesses, corpus, pointsto, report, writers
from harness.options import add_corpus_options
from harness.programs import PROGRAMS, CProgram
from harness.shell import BenchmarkError, note, run

MISSES_SHOWN = 10
TITLES = (
    "Calls missed",
    "Empty accesses",
    "Empty indirect calls",
    "Load-store pairs missed",
    "Writers missed",
)


@dataclass(frozen=True)
class Tally:
    observed: int
    misses: list[str]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, PROGRAMS.values())
    add = parser.add_argument
    add("-a", "--analysis", default="precise", metavar="NAME", help="(default: %(default)s)")
    add("--models", type=Path, action="append", default=[], metavar="FILE", help="for pointsto")
    add("--ask", type=Path, metavar="FILE", help="use this build of ask.rs and build none")
    add(
        "--pointers",
        type=int,
        default=1000,
        metavar="N",
        help="ask for the writers behind so many pointers, or 0 for all (default: %(default)s)",
    )
    return parser.parse_args()


def check_calls(arguments: argparse.Namespace, subject: corpus.Subject) -> Tally:
    options = ["-a", arguments.analysis, *(f"--models={path}" for path in arguments.models)]
    graph = run(arguments.binary, "callgraph", "--format=tsv", *options, subject.ir)
    observed = set(subject.observed.read_text().splitlines())
    missed = sorted(observed.difference(graph.splitlines()))
    return Tally(len(observed), [call.replace("\t", " -> ") for call in missed])


def answers(arguments: argparse.Namespace, ir: Path, lines: Iterable[Iterable[str]]) -> list[str]:
    questions = "".join("\t".join(line) + "\n" for line in lines)
    command = [arguments.ask, arguments.analysis, ir, *arguments.models]
    result = subprocess.run(command, input=questions, capture_output=True, text=True)
    if result.returncode != 0:
        raise BenchmarkError(f"ask failed on {ir}:\n{result.stderr}")
    return result.stdout.splitlines()


def check_accesses(arguments: argparse.Namespace, trace: accesses.Trace) -> list[Tally]:
    # Only a pointer without targets cannot alias itself.
    groups = [
        [(each, each) for each in trace.ran if each.kind != "call"],
        [(each, each) for each in trace.ran if each.kind == "call"],
        trace.reads_from,
    ]
    pairs = [pair for group in groups for pair in group]
    questions = [(a.value, b.value) for a, b in pairs]
    answer = dict(zip(pairs, answers(arguments, trace.named_ir, questions), strict=True))
    return [
        Tally(
            len(group),
            [f"{a}" if a is b else f"{a}\n    {b}" for a, b in group if answer[a, b] == "no-alias"],
        )
        for group in groups
    ]


def check_writers(arguments: argparse.Namespace, trace: accesses.Trace) -> Tally:
    stores = writers.observed(trace)
    # Each question looks at the whole program. Fields and globals are few, and are all asked about.
    pointers = [target for target in stores if target.startswith("*")]
    random.Random(0).shuffle(pointers)
    for target in pointers[arguments.pointers or len(pointers) :]:
        del stores[target]
    questions = [("writers", target, *sorted(lines)) for target, lines in stores.items()]
    missed = zip(stores, answers(arguments, trace.named_ir, questions), strict=True)
    return Tally(
        sum(map(len, stores.values())),
        [f"{target}: {store}" for target, line in missed for store in line.split()],
    )


def check(arguments: argparse.Namespace, program: CProgram) -> list[Tally]:
    folder = arguments.work.resolve() / "corpus"
    subject = corpus.build(program, folder)
    note(f"{program.name}: checking")
    tallies = [check_calls(arguments, subject)]
    work = folder / f"{program.name}.build"
    work.mkdir(exist_ok=True)
    trace = accesses.record(subject.ir, corpus.arguments_of(program, subject), work)
    tallies += [*check_accesses(arguments, trace), check_writers(arguments, trace)]
    for title, tally in zip(TITLES, tallies, strict=False):
        for miss in tally.misses[:MISSES_SHOWN]:
            note(f"  {title}: {miss}")
    return tallies


def main() -> int:
    arguments = parse_arguments()
    try:
        arguments.binary = (arguments.binary or pointsto.build()).resolve(strict=True)
        arguments.ask = (arguments.ask or pointsto.build("--example", "ask")).resolve(strict=True)
        rows = {program.name: check(arguments, program) for program in arguments.programs}
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    lines = [["Program", *TITLES]]
    for name, tallies in rows.items():
        cells = [f"{len(tally.misses):,} of {tally.observed:,}" for tally in tallies]
        lines.append([name, *cells])
    print(report.markdown(lines))
    return 1 if any(tally.misses for tallies in rows.values() for tally in tallies) else 0


if __name__ == "__main__":
    sys.exit(main())
