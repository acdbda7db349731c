#!/usr/bin/env python3
"""Compare pointsto with SVF on real programs, and print a Markdown table.

The first run builds the corpus and installs SVF in the work folder. It needs Linux,
cargo, clang-19 and llvm-19, and micromamba where glibc is older than 2.38.

Exit status: 0, or 1 if the call graph misses a call that a real run made, or 2 for an error.
"""

import argparse
import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from harness import corpus, hardware, pointsto, report, svf_install
from harness.compare import PAIRS, Comparison, Pair, compare
from harness.measure import LONG_RUN_SECONDS, Stopwatch
from harness.options import add_corpus_options
from harness.programs import COMPARED
from harness.shell import BenchmarkError, note
from harness.svf import Svf

MISSED_CALLS_SHOWN = 10


def positive_number(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be finite and more than 0")
    return float(text)


def positive_integer(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, COMPARED)
    parser.add_argument(
        "--analysis",
        choices=PAIRS,
        nargs="+",
        default=["precise"],
        help="the analyses that the tools run, a table for each (default: precise)",
    )
    parser.add_argument(
        "--runs",
        type=positive_integer,
        default=5,
        metavar="N",
        help=f"report the median of N runs; a run of over {LONG_RUN_SECONDS:g} s is not repeated "
        "(default: %(default)s)",
    )
    for flag, tool in (("--timeout", "pointsto"), ("--svf-timeout", "SVF")):
        parser.add_argument(
            flag,
            type=positive_number,
            default=600,
            metavar="S",
            help=f"the time cap of one run of {tool}, in seconds (default: %(default)s)",
        )
    parser.add_argument(
        "--memory-limit",
        type=positive_number,
        default=8,
        metavar="GIB",
        help="the memory that each tool may allocate, in GiB (default: %(default)s)",
    )
    parser.add_argument("--no-svf", action="store_true", help="measure pointsto alone")
    return parser.parse_args()


def measure(arguments: argparse.Namespace) -> Iterator[tuple[Pair, list[Comparison]]]:
    work = arguments.work.resolve()
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    launcher = None if arguments.no_svf else svf_install.install(work / "svf")
    subjects = [corpus.build(program, work / "corpus") for program in arguments.programs]
    with tempfile.TemporaryDirectory(dir=work) as scratch:
        stopwatch = Stopwatch(Path(scratch), round(arguments.memory_limit * 2**30))
        for pair in (PAIRS[name] for name in arguments.analysis):
            ours = pointsto.Pointsto(binary, pair.pointsto, arguments.timeout)
            peer = Svf(launcher, pair.svf, arguments.svf_timeout) if launcher else None
            yield pair, [compare(it, ours, peer, stopwatch, arguments.runs) for it in subjects]


def caption(arguments: argparse.Namespace, pair: Pair) -> str:
    lines = [f"pointsto: `{' '.join(['pointsto solve --summary', *pair.pointsto])} NAME.ll`"]
    if not arguments.no_svf:
        lines.append(
            f"SVF {svf_install.VERSION}: `wpa {' '.join(pair.svf)} -stat=false NAME.ll`, capped at "
            f"{arguments.svf_timeout:g} s (`>` marks a lower bound); ratios are SVF over pointsto"
        )
    lines += [
        "Median wall time and peak resident memory of the whole process, "
        f"under a limit of {arguments.memory_limit:g} GiB",
        "Edges are indirect call edges; a missed call is one that a real run made and "
        "pointsto's call graph lacks",
        f"Hardware: {hardware.describe()}",
    ]
    return "\n".join(f"- {line}." for line in lines)


def note_missed_calls(rows: Sequence[Comparison]) -> None:
    for row in rows:
        if row.missed_calls:
            note(f"{row.program}: observed calls not in the call graph: {len(row.missed_calls)}")
            for call in row.missed_calls[:MISSED_CALLS_SHOWN]:
                note("  " + call.replace("\t", " -> "))


def main() -> int:
    arguments = parse_arguments()
    has_missed = False
    try:
        for pair, rows in measure(arguments):
            print(report.table(rows), caption(arguments, pair), sep="\n\n", end="\n\n", flush=True)
            note_missed_calls(rows)
            has_missed |= any(row.missed_calls for row in rows)
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return int(has_missed)


if __name__ == "__main__":
    sys.exit(main())
