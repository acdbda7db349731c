#!/usr/bin/env python3
"""Hold the call graph of a Rust program against a recorded run, and time it beside cargo's build.

    rust_calls.py                                   # pointsto itself: ten minutes, and 12 GB
    rust_calls.py --package DIR --bin rg -- -j1 fn  # the arguments are those of the run, in DIR

Only the calls from functions that cargo compiles count, as those of `std` come compiled. For each
function that made an indirect call, its indirect callees in the graph are divided by the recorded
ones. It needs Linux, cargo, clang-19 and llvm-19.

Exit status: 0, or 1 if a call is missed, or 2 for an error.
"""

import argparse
import re
import resource
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness import hardware, observe, pointsto
from harness.measure import Job, Stopwatch
from harness.options import add_work_options
from harness.report import markdown
from harness.shell import CHECKOUT, DRIVERS, BenchmarkError, note, run

TIMEOUT_SECONDS = 3600
MEMORY_BYTES = 20 * 2**30
# The flags that `pointsto` gives cargo, and a recorder that rustc adds after it has written the IR.
FLAGS = (
    "--emit=llvm-ir -Ccodegen-units=1 -Copt-level=0 -Cdebuginfo=2 -Clto=off "
    "-Zinstrument-mcount -Crelocation-model=static"
)
CALL = re.compile(r'  (?:%\S+ = )?(?:\w+ )?(?:call|invoke) .*? ?([@%])("[^"]+"|[-\w.$]+)\(')

Graph = dict[str, set[str]]


def grouped(calls: Iterable[Sequence[str]]) -> Graph:
    graph: Graph = defaultdict(set)
    for caller, callee in calls:
        graph[caller].add(callee)
    return graph


def build(package: Path, name: str, work: Path) -> tuple[Path, float]:
    """The folder of the executable, and the seconds of CPU time that the build took."""
    recorder, host = work / "recorder.o", run("rustc", "--print", "host-tuple").strip()
    source = DRIVERS / "record_calls.c"
    run("clang-19", "-O2", "-fno-omit-frame-pointer", "-c", source, "-o", recorder)
    variables = ("RUSTC_BOOTSTRAP=1", "CARGO_INCREMENTAL=0")
    cargo = ("env", *variables, f"RUSTFLAGS={FLAGS} -Clink-arg={recorder}", "cargo", "build")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    # With a target named, the flags stay off build scripts and macros.
    run(*cargo, f"--bin={name}", f"--target={host}", f"--target-dir={work}", cwd=package)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return work / host / "debug", sum(after[:2]) - sum(before[:2])


def direct_calls(modules: list[Path], callers: Graph) -> tuple[Graph, set[str]]:
    """What each of the callers that has a body calls by name, and which also call by pointer."""
    direct: Graph = {}
    indirect, function = set(), ""
    for module in modules:
        with module.open(errors="replace") as lines:
            for line in lines:
                if line.startswith("define "):
                    function = line.partition("@")[2].partition("(")[0].strip('"')
                    if function in callers:
                        direct.setdefault(function, set())
                elif function in direct and (call := CALL.match(line)):
                    if call[1] == "@":
                        direct[function].add(call[2].strip('"'))
                    else:
                        indirect.add(function)
    return direct, indirect


def measure(arguments: argparse.Namespace, work: Path) -> tuple[list[str], bool]:
    binary = arguments.binary.resolve(strict=True) if arguments.binary else pointsto.build()
    note(f"{arguments.bin}: compiling")
    built, compiling = build(arguments.package, arguments.bin, work)
    calls = observe.calls_of_run(built / arguments.bin, arguments.run, arguments.package)
    (arguments.package / "calls.raw").unlink()
    # A function of `std` that ends in a jump to the allocator makes its caller seem to call that.
    recorded = grouped(call for call in calls if "___rust_" not in call[1])
    modules = sorted(built.glob("deps/*.ll"))
    direct, indirect = direct_calls(modules, recorded)

    note(f"{arguments.bin}: solving")
    job = Job((binary, "callgraph", "--no-cache", "--format=tsv", *modules), TIMEOUT_SECONDS)
    cost, output = Stopwatch(work, MEMORY_BYTES).once(job)
    if not cost.finished:
        raise BenchmarkError(cost.failure or "no answer in time")
    graph = grouped(row.split("\t") for row in output.splitlines())
    missed = [(caller, it) for caller in direct for it in sorted(recorded[caller] - graph[caller])]
    for caller, callee in missed:
        note(f"  missed: {caller} -> {callee}")
    ratios = [
        len(graph[caller] - direct[caller] - {"<unknown>"}) / len(ran)
        for caller in indirect
        if (ran := recorded[caller] - direct[caller])
    ]
    _, median, upper = statistics.quantiles(ratios, n=4) if len(ratios) > 1 else (0, 0, 0)
    return [
        arguments.bin,
        f"{len(missed):,} of {sum(len(recorded[it]) for it in direct):,}",
        *(f"{it:.1f}" for it in (median, upper, compiling, cost.cpu_seconds)),
        f"{cost.peak_bytes >> 20:,}",
    ], not missed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_work_options(parser)
    add = parser.add_argument
    add("--package", type=Path, default=CHECKOUT, metavar="DIR", help="where its Cargo.toml is")
    add("--bin", default="pointsto", metavar="NAME", help="(default: %(default)s)")
    add("run", nargs="*", default=["callgraph", "tests/examples/andersen/calls.pt"])
    arguments = parser.parse_args()
    try:
        arguments.work.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=arguments.work.resolve()) as work:
            row, is_sound = measure(arguments, Path(work))
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    header = ["Program", "Calls missed", "Callees over recorded, median", "Upper quartile"]
    header += ["cargo CPU (s)", "callgraph CPU (s)", "MiB"]
    print(markdown([header, row]), f"Hardware: {hardware.describe()}.", sep="\n\n")
    return int(not is_sound)


if __name__ == "__main__":
    sys.exit(main())
