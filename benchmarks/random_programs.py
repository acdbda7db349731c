#!/usr/bin/env python3
"""Check pointsto against the runs of random C programs.

Each program states every pointer that it computes as MAYALIAS(pointer, its true value). A run
under sanitizers proves the statements, and `pointsto check` must accept them at each level.

Exit status: 0, or 1 if an analysis misses a value, or 2 for an error.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from generator.program import generate
from generator.writer import FEATURES
from harness import pointsto
from harness.shell import DRIVERS, BenchmarkError, note, require, run

# Memory is copied in pieces of any type. Traps need no run-time library.
FLAGS = ("-w", "-fno-strict-aliasing")
SANITIZERS = ("-fsanitize=undefined,local-bounds", "-fsanitize-trap=all")


@dataclass(frozen=True)
class Verdict:
    values: int
    misses: list[str]


def feature_set(text: str) -> frozenset[str]:
    names = frozenset(filter(None, text.split(",")))
    if unknown := sorted(names - FEATURES):
        known = ", ".join(sorted(FEATURES))
        raise argparse.ArgumentTypeError(f"no feature {unknown[0]!r}; there are {known}")
    return names


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--count", type=int, default=2000, metavar="N", help="programs (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="the first one's seed (default: 0)")
    add("-a", "--analysis", action="append", metavar="NAME", help="repeatable (default: precise)")
    add("--levels", default="0,1,2,3", metavar="A,B", help="-O levels (default: %(default)s)")
    add(
        "--features",
        type=feature_set,
        default=frozenset(FEATURES),
        metavar="A,B",
        help=f"use only these of: {', '.join(sorted(FEATURES))}",
    )
    add("--without", type=feature_set, default=frozenset(), metavar="A,B", help="leave these out")
    add("--clang", default="clang-19", metavar="FILE", help="the compiler (default: %(default)s)")
    add("--flag", action="append", default=[], help="for the analysed builds, as --flag=-mavx2")
    add("--models", type=Path, metavar="FILE", help="passed on to pointsto")
    add("--binary", type=Path, metavar="FILE", help="check this pointsto and build none")
    add("--keep", type=Path, metavar="DIR", help="save each program that fails here")
    add("--jobs", type=int, default=os.cpu_count(), metavar="N", help="programs at a time")
    arguments = parser.parse_args()
    if min(arguments.count, arguments.jobs) < 1:
        parser.error("--count and --jobs must be at least 1")
    return arguments


def check(arguments: argparse.Namespace, ir: Path, analysis: str) -> str | None:
    """Give the place of the first marker that the analysis rejects."""
    models = ["--models", arguments.models.resolve()] if arguments.models else []
    command = [arguments.binary, "check", "--format", "tsv", "-a", analysis, *models, ir.name]
    result = subprocess.run(command, cwd=ir.parent, capture_output=True, text=True)
    if result.returncode not in (0, 1):
        raise BenchmarkError(f"pointsto failed on {ir.name}:\n{result.stderr}")
    return Path(result.stdout.partition("\t")[0]).name if result.returncode else None


def judge(arguments: argparse.Namespace, seed: int, markers: Path) -> Verdict:
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), f"{seed}.c"
        (folder / source).write_text(generate(seed, arguments.features - arguments.without))
        clang = (arguments.clang, *FLAGS, source)
        run(*clang, *SANITIZERS, "-pthread", markers, "-o", f"run-{seed}", cwd=folder)
        values, misses = int(run(folder / f"run-{seed}")), []
        for level in arguments.levels.split(","):
            ir = folder / f"{seed}-O{level}.ll"
            run(
                *clang,
                f"-O{level}",
                *arguments.flag,
                "-g",
                "-S",
                "-emit-llvm",
                "-o",
                ir,
                cwd=folder,
            )
            for analysis in arguments.analysis or ["precise"]:
                if miss := check(arguments, ir, analysis):
                    misses.append(f"seed {seed}, -O{level}, {analysis}: {miss}")
        if misses and arguments.keep:
            shutil.copytree(folder, arguments.keep, dirs_exist_ok=True)
        return Verdict(values, misses)


def judge_all(arguments: argparse.Namespace) -> int:
    require(arguments.clang, "install clang-19, or name another with --clang")
    binary = arguments.binary
    arguments.binary = binary.resolve(strict=True) if binary else pointsto.build()
    seeds = range(arguments.seed, arguments.seed + arguments.count)
    values = failed = 0
    with tempfile.TemporaryDirectory() as name:
        markers = Path(name) / "markers.o"
        run(arguments.clang, "-c", DRIVERS / "markers.c", "-o", markers)
        pool = ThreadPoolExecutor(arguments.jobs)
        try:
            for verdict in pool.map(lambda seed: judge(arguments, seed, markers), seeds):
                values += verdict.values
                failed += bool(verdict.misses)
                for miss in verdict.misses:
                    print(miss, flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    print(f"{len(seeds):,} programs, {values:,} pointer values, {failed:,} programs with a miss")
    return 1 if failed else 0


def main() -> int:
    try:
        return judge_all(parse_arguments())
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
