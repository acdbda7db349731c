#!/usr/bin/env python3
"""Solve large programs, and print the time beside what clang needs to compile them.

It needs Linux, cargo, clang-19, llvm-19, make and perl, and for the kernel Debian's linux-source.
The first run takes some minutes, and an hour with linux-defconfig on two cores.

Exit status: 0, or 1 if a program misses its aim in time, memory or callees, or 2 for an error.
"""

import argparse
import json
import math
import os
import re
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from harness import hardware, linux, pointsto
from harness.corpus import MANIFEST
from harness.measure import Job, Stopwatch
from harness.options import add_work_options
from harness.report import markdown
from harness.shell import BenchmarkError, note, require, run

GIB = 2**30
TIMEOUT_SECONDS = 3600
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


@dataclass(frozen=True)
class Aim:
    share_of_compiling: float = 1
    memory_bytes: int = 4 * GIB
    callees_per_site: float = math.inf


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

KERNELS = {
    "linux-tinyconfig": Aim(share_of_compiling=0.1, callees_per_site=13),
    "linux-defconfig": Aim(memory_bytes=16 * 10**9),
}
NAMES = [*(program.name for program in PROGRAMS), *KERNELS]


def fetch(program: Large, work: Path) -> Path:
    folder = work / f"{program.name}.build"
    folder.mkdir(parents=True, exist_ok=True)
    pin = f'{program.crate} = {{ version = "={program.version}", default-features = false }}\n'
    (folder / "Cargo.toml").write_text(MANIFEST + pin)
    # A fresh copy, so that the compiler has everything to do.
    run("rm", "-rf", "vendor", cwd=folder)
    run("cargo", "vendor", "--quiet", cwd=folder)
    return folder / "vendor" / program.crate


def count_lines(ir: list[Path], crate: Path) -> int:
    """Count the lines of the program's own sources and headers that the IR names."""
    pattern = re.compile(rb'!DIFile\(filename: "([^"]*)", directory: "([^"]*)"')
    named: set[tuple[bytes, bytes]] = set()
    for module in ir:
        with module.open("rb") as lines:
            found = (pattern.search(line) for line in lines if b"!DIFile" in line)
            named |= {(it[2], it[1]) for it in found if it}
    paths = {Path(os.fsdecode(folder), os.fsdecode(name)).resolve() for folder, name in named}
    own = (path for path in paths if path.is_relative_to(crate) and path.is_file())
    return sum(path.read_bytes().count(b"\n") for path in own)


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """The seconds of wall time and of CPU time."""
    wall, cpu = time.monotonic(), cpu_seconds()
    run(*command, cwd=folder)
    return time.monotonic() - wall, cpu_seconds() - cpu


def build(program: Large, work: Path) -> Build:
    """The compiler is timed once, when the IR is made."""
    record, ir = work / f"{program.name}.json", work / f"{program.name}.ll"
    if record.exists():
        return Build(**json.loads(record.read_text()))
    for tool in ("clang-19", "llvm-link-19", "make", "perl", "cargo"):
        require(tool, "see --help")
    note(f"{program.name}: compiling")
    crate = fetch(program, work)
    wall, cpu = timed(program.prepare(crate), crate)
    run("llvm-link-19", *program.units(crate), "-o", "linked.bc", cwd=crate)
    run("opt-19", "-S", "-passes=mem2reg", "linked.bc", "-o", ir, cwd=crate)
    result = Build(count_lines([ir], crate), wall, cpu)
    record.write_text(json.dumps(asdict(result)))
    return result


def build_kernel(name: str, work: Path, binary: Path) -> tuple[Build, list[Path]]:
    """The kernel's own build is timed, as it does not compile at -O0. `pointsto` makes the IR."""
    record, folder, kept = work / f"{name}.json", work / f"{name}.build", work / f"{name}.ir"
    if not record.exists():
        note(f"{name}: compiling")
        sources = linux.unpack(work)
        wall, cpu = timed(linux.configure(sources, folder, name.removeprefix("linux-")), work)
        run(binary, "names", "--keep-ir", kept, linux.write_database(sources, folder))
        result = Build(count_lines(list(kept.glob("*.ll")), sources), wall, cpu)
        record.write_text(json.dumps(asdict(result)))
    return Build(**json.loads(record.read_text())), sorted(kept.glob("*.ll"))


def row(name: str, work: Path, binary: Path) -> tuple[list[str], bool]:
    if name in KERNELS:
        built, ir = build_kernel(name, work, binary)
    else:
        built = build(next(it for it in PROGRAMS if it.name == name), work)
        ir = [work / f"{name}.ll"]
    aim = KERNELS.get(name, Aim())
    with tempfile.TemporaryDirectory() as scratch:
        job = Job((binary, "solve", "--summary", "--format", "json", *ir), TIMEOUT_SECONDS)
        cost, output = Stopwatch(Path(scratch), 2 * aim.memory_bytes).once(job)
    if not cost.finished:
        raise BenchmarkError(f"{name}: {cost.failure or 'no answer in time'}")
    counts = json.loads(output)["summary"]
    callees = counts["indirect_edges"] / counts["indirect_call_sites"]
    is_met = (
        cost.seconds < built.wall_seconds * aim.share_of_compiling
        and cost.peak_bytes < aim.memory_bytes
        and callees <= aim.callees_per_site
    )
    seconds = (f"{it:.1f}" for it in (built.wall_seconds, built.cpu_seconds, cost.seconds))
    sizes = (f"{built.lines:,}", f"{sum(it.stat().st_size for it in ir) >> 20:,}")
    return [name, *sizes, *seconds, f"{cost.peak_bytes >> 20:,}", f"{callees:.1f}"], is_met


def measure(arguments: argparse.Namespace) -> tuple[list[list[str]], bool]:
    work = arguments.work.resolve() / "large"
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    header = ["Program", "Lines", "IR (MiB)", "clang (s)", "clang CPU (s)", "Solve (s)", "MiB"]
    results = [row(name, work, binary) for name in arguments.programs]
    return [[*header, "Callees a site"], *(it[0] for it in results)], all(it[1] for it in results)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_work_options(parser)
    parser.add_argument(
        "--programs",
        nargs="+",
        choices=NAMES,
        default=NAMES[:-1],
        metavar="NAME",
        help=f"some of {', '.join(NAMES)} (default: all but the last)",
    )
    try:
        rows, is_met = measure(parser.parse_args())
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    print(markdown(rows), f"Hardware: {hardware.describe()}.", sep="\n\n")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
