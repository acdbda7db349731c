"""Builds `pointsto`, and asks it for the figures that the benchmark reports."""

import json
from dataclasses import dataclass
from pathlib import Path

from harness.corpus import Subject
from harness.measure import Job, Stopwatch
from harness.shell import CHECKOUT, BenchmarkError, note, require, run


def build(kind: str = "--bin", name: str = "pointsto", features: str = "") -> Path:
    """Build a release binary. Cargo says where it is, as the target folder is configurable."""
    require("cargo", "install Rust")
    note(f"building {name}")
    command = ("cargo", "build", "--release", f"--features={features}", kind, name)
    output = run(*command, "--message-format=json-render-diagnostics", cwd=CHECKOUT)
    for line in output.splitlines():
        if executable := json.loads(line).get("executable"):
            return Path(executable)
    raise BenchmarkError("cargo built no executable")


@dataclass(frozen=True)
class Pointsto:
    binary: Path
    options: tuple[str, ...]
    timeout_seconds: float

    def timed_job(self, subject: Subject) -> Job:
        return self._job(subject, "solve", "--summary")

    def indirect_edges(self, subject: Subject, stopwatch: Stopwatch) -> int:
        for row in self._rows(subject, stopwatch, "solve", "--summary"):
            name, _, value = row.partition("\t")
            if name == "indirect_edges" and value.isdecimal():
                return int(value)
        raise BenchmarkError(f"the summary of {subject.ir} has no count of indirect_edges")

    def call_graph(self, subject: Subject, stopwatch: Stopwatch) -> set[str]:
        """Return the `caller<TAB>callee` rows."""
        return set(self._rows(subject, stopwatch, "callgraph"))

    def _job(self, subject: Subject, *words: str) -> Job:
        return Job((self.binary, *words, *self.options, subject.ir), self.timeout_seconds)

    def _rows(self, subject: Subject, stopwatch: Stopwatch, *words: str) -> list[str]:
        cost, output = stopwatch.once(self._job(subject, *words, "--format", "tsv"))
        if not cost.finished:
            reason = cost.failure or f"no answer in {self.timeout_seconds:g} s"
            raise BenchmarkError(f"`pointsto {' '.join(words)}` on {subject.ir}: {reason}")
        return output.splitlines()
