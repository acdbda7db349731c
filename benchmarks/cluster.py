#!/usr/bin/env python3
"""Run rule files on the embedded evaluator, and on one to four processes of differential dataflow
on this machine's loopback. Each process has one worker. On Lua the rules are call-strings.dl, which
derive millions of tuples, and on any other program the printed `andersen`.

Exit status: 0; 1 if an answer differs from the embedded one, or if on the program that needs most
memory one of four processes needs over 40% of what one alone does; 2 for an error.
"""

import argparse
import socket
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from harness import corpus, hardware, pointsto
from harness.measure import Job, Measurement, Stopwatch
from harness.options import add_corpus_options
from harness.programs import PROGRAMS
from harness.report import markdown
from harness.shell import BenchmarkError, note, run

MEMORY_BYTES = 16 * 2**30
TIMEOUT_SECONDS = 1800
MOST_SHARE = 0.4
CALL_STRINGS = Path(__file__).resolve().with_name("call-strings.dl")


@dataclass(frozen=True)
class Result:
    costs: list[Measurement]
    """One for each process."""
    digest: str

    @property
    def peak_bytes(self) -> int:
        return max(cost.peak_bytes for cost in self.costs)


def write_hosts(path: Path, count: int) -> None:
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        path.write_text("".join(f"127.0.0.1:{server.getsockname()[1]}\n" for server in servers))


def measure(watches: list[Stopwatch], command: list[str | Path], hosts: Path, count: int) -> Result:
    """A count of 0 is the embedded evaluator."""
    write_hosts(hosts, count)
    spread = ["--engine=differential", f"--hosts={hosts}"]
    options = [[*spread, f"--process={process}"] for process in range(count)] or [[]]
    # An answer is large, so only its digest is kept.
    digested = ("bash", "-o", "pipefail", "-c", '"$@" | sha256sum', "bash")
    jobs = [Job((*digested, *command, *own), TIMEOUT_SECONDS) for own in options]
    with ThreadPoolExecutor(len(jobs)) as pool:
        results = list(pool.map(Stopwatch.once, watches, jobs))
    for cost, _ in results:
        if not cost.finished:
            raise BenchmarkError(f"{count} processes: {cost.failure or 'no answer in time'}")
    result = Result([cost for cost, _ in results], results[0][1])
    note(f"  {count or 'embedded'}: {result.peak_bytes / 2**20:.0f} MiB")
    return result


def row(name: str, count: int, result: Result, results: dict[int, Result]) -> list[str]:
    return [
        name,
        str(count or "embedded"),
        f"{max(cost.seconds for cost in result.costs):.1f}",
        f"{sum(cost.cpu_seconds for cost in result.costs):.1f}",
        ", ".join(f"{cost.peak_bytes / 2**20:.0f}" for cost in result.costs),
        f"{result.peak_bytes / results[1].peak_bytes:.0%}",
        "same" if result.digest == results[0].digest else "DIFFERENT",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add_corpus_options(parser, (PROGRAMS[name] for name in ("bzip2", "zstd", "lua")))
    arguments = parser.parse_args()
    measured: dict[str, dict[int, Result]] = {}
    try:
        binary = (arguments.binary or pointsto.build(features="cluster")).resolve(strict=True)
        with tempfile.TemporaryDirectory() as name:
            rules, hosts = Path(name) / "andersen.dl", Path(name) / "hosts"
            rules.write_text(run(binary, "rules", "andersen"))
            watches = [Stopwatch(Path(tempfile.mkdtemp(dir=name)), MEMORY_BYTES) for _ in range(4)]
            for program in arguments.programs:
                ir = corpus.build(program, arguments.work.resolve() / "corpus").ir
                command: list[str | Path] = [binary, "solve", "--temporaries", "-a", rules]
                if program.name == "lua":
                    command = [binary, "query", CALL_STRINGS]
                command += [ir, "--format=tsv", "--no-cache", "--threads=1"]
                note(f"{program.name}: measuring")
                measured[program.name] = {
                    it: measure(watches, command, hosts, it) for it in range(5)
                }
    except (BenchmarkError, OSError) as error:
        note(f"error: {error}")
        return 2
    header = ["Program", "Processes", "Seconds", "CPU seconds", "MiB of each", "Of one", "Answer"]
    rows = [row(name, *it, results) for name, results in measured.items() for it in results.items()]
    print(markdown([header, *rows]))
    print(f"\nHardware: {hardware.describe()}.")
    largest = max(measured.values(), key=lambda results: results[1].peak_bytes)
    is_spread = largest[4].peak_bytes <= MOST_SHARE * largest[1].peak_bytes
    return int(not is_spread or any(each[-1] != "same" for each in rows))


if __name__ == "__main__":
    sys.exit(main())
