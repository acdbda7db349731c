#!/usr/bin/env python3
"""Solve two large programs, and print the time beside what clang needs to compile them at -O0.

It needs Linux, cargo, clang-19, llvm-19, make and perl. The first run takes some minutes.

Exit status: 0, or 1 if a solve is slower than the compiler or passes 4 GiB, or 2 for an error.
"""

import argparse
import json
import os
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from harness import hardware, pointsto
from harness.corpus import MANIFEST
from harness.measure import Job, Stopwatch
from harness.options import add_work_options
from harness.report import markdown
from harness.shell import BenchmarkError, note, require, run

MEMORY_BYTES = 4 * 2**30
TIMEOUT_SECONDS = 1200
FLAGS = ("-O0", "-g", "-w", "-Xclang", "-disable-O0-optnone")


@dataclass(frozen=True)
class Build:
    lines: int
    wall_seconds: float
    cpu_seconds: float


@dataclass(frozen=True)
class Large:
    name: str
    crate: str
    version: str
    prepare: Callable[[Path], list[str]]
    """Gives the command that compiles it, to be run in its crate's folder."""
    units: Callable[[Path], list[Path]]
    """The bitcode that this leaves."""


def prepare_openssl(crate: Path) -> list[str]:
    options = ("no-asm", "no-shared", "no-tests", "no-module", "no-docs", "no-makedepend")
    tools = ("CC=clang-19", "AR=llvm-ar-19", "RANLIB=true", f"CFLAGS={' '.join(FLAGS)} -flto")
    run("perl", "Configure", *options, *tools, cwd=crate / "openssl")
    run("make", "build_generated", cwd=crate / "openssl")
    return ["make", "-C", "openssl", f"-j{os.cpu_count()}", "LDCMD=true", "apps/openssl"]


def openssl_units(crate: Path) -> list[Path]:
    folder = crate / "openssl"
    libraries = [folder / name for name in ("apps/libapps.a", "libssl.a", "libcrypto.a")]
    return sorted(folder.glob("apps/**/openssl-bin-*.o")) + libraries


def prepare_harfbuzz(_: Path) -> list[str]:
    source = "harfbuzz/src/harfbuzz.cc"
    return ["clang++-19", *FLAGS, "-fno-exceptions", "-c", "-emit-llvm", source, "-o", "all.bc"]


PROGRAMS = (
    Large("openssl", "openssl-src", "400.1.0", prepare_openssl, openssl_units),
    Large("harfbuzz", "harfbuzz-sys", "0.8.0", prepare_harfbuzz, lambda crate: [crate / "all.bc"]),
)


def fetch(program: Large, work: Path) -> Path:
    folder = work / f"{program.name}.build"
    folder.mkdir(parents=True, exist_ok=True)
    pin = f'{program.crate} = {{ version = "={program.version}", default-features = false }}\n'
    (folder / "Cargo.toml").write_text(MANIFEST + pin)
    # A fresh copy, so that the compiler has everything to do.
    run("rm", "-rf", "vendor", cwd=folder)
    run("cargo", "vendor", "--quiet", cwd=folder)
    return folder / "vendor" / program.crate


def count_lines(ir: Path, crate: Path) -> int:
    """Count the lines of the program's own sources and headers that the IR names."""
    pattern = re.compile(rb'!DIFile\(filename: "([^"]*)", directory: "([^"]*)"')
    with ir.open("rb") as lines:
        found = (pattern.search(line) for line in lines if b"!DIFile" in line)
        paths = {Path(os.fsdecode(it[2]), os.fsdecode(it[1])).resolve() for it in found if it}
    own = (path for path in paths if path.is_relative_to(crate) and path.is_file())
    return sum(path.read_bytes().count(b"\n") for path in own)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build(program: Large, work: Path) -> Build:
    """The compiler is timed once, when the IR is made."""
    record, ir = work / f"{program.name}.json", work / f"{program.name}.ll"
    if record.exists():
        return Build(**json.loads(record.read_text()))
    for tool in ("clang-19", "llvm-link-19", "make", "perl", "cargo"):
        require(tool, "see --help")
    note(f"{program.name}: compiling")
    crate = fetch(program, work)
    command = program.prepare(crate)
    wall, cpu = time.monotonic(), cpu_seconds()
    run(*command, cwd=crate)
    wall, cpu = time.monotonic() - wall, cpu_seconds() - cpu
    run("llvm-link-19", *program.units(crate), "-o", "linked.bc", cwd=crate)
    run("opt-19", "-S", "-passes=mem2reg", "linked.bc", "-o", ir, cwd=crate)
    result = Build(count_lines(ir, crate), wall, cpu)
    record.write_text(json.dumps(asdict(result)))
    return result


def measure(arguments: argparse.Namespace) -> tuple[list[list[str]], bool]:
    work = arguments.work.resolve() / "large"
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    rows = [["Program", "Lines", "IR (MiB)", "clang (s)", "clang CPU (s)", "Solve (s)", "MiB"]]
    is_met = True
    for program in PROGRAMS:
        built, ir = build(program, work), work / f"{program.name}.ll"
        with tempfile.TemporaryDirectory() as scratch:
            job = Job((binary, "solve", "--summary", ir), TIMEOUT_SECONDS)
            [cost] = Stopwatch(Path(scratch), 2 * MEMORY_BYTES).in_turn([job], 3)
        if not cost.finished:
            raise BenchmarkError(f"{program.name}: {cost.failure or 'no answer in time'}")
        is_met &= cost.seconds < built.wall_seconds and cost.peak_bytes < MEMORY_BYTES
        seconds = (f"{it:.1f}" for it in (built.wall_seconds, built.cpu_seconds, cost.seconds))
        sizes = (f"{built.lines:,}", f"{ir.stat().st_size >> 20:,}")
        rows.append([program.name, *sizes, *seconds, f"{cost.peak_bytes >> 20:,}"])
    return rows, is_met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_work_options(parser)
    try:
        rows, is_met = measure(parser.parse_args())
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    print(markdown(rows), f"Hardware: {hardware.describe()}.", sep="\n\n")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
