"""Measures the wall time and peak memory of whole processes, through `stopwatch.c`."""

import os
import signal
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from harness.shell import require, run

LONG_RUN_SECONDS = 10.0
"""A run this long is not repeated: its noise is small beside it, and repeats cost minutes."""


@dataclass(frozen=True)
class Job:
    command: Sequence[str | Path]
    timeout_seconds: float


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_bytes: int
    runs: int = 1
    capped: bool = False
    """The time cap ended the process, so both figures are lower bounds."""
    failure: str | None = None
    """Why the process ended without an answer, if it was not the cap."""
    cpu_seconds: float = 0.0
    """In the program and in the kernel, on all cores. Other load changes it far less."""

    @property
    def finished(self) -> bool:
        return not self.capped and self.failure is None


class Stopwatch:
    """Runs jobs under one memory limit, keeping its files in the folder `scratch`."""

    def __init__(self, scratch: Path, memory_bytes: int) -> None:
        require("cc", "install a C compiler")
        self._memory_bytes = memory_bytes
        self._executable = scratch / "stopwatch"
        self._report = scratch / "report"
        self._long_runs: dict[tuple[str | Path, ...], Measurement] = {}
        run("cc", "-O2", Path(__file__).with_name("stopwatch.c"), "-o", self._executable)

    def once(self, job: Job) -> tuple[Measurement, str]:
        """Run a job, and return its cost and its standard output."""
        limits = (str(job.timeout_seconds), str(self._memory_bytes))
        result = subprocess.run(
            [self._executable, self._report, *limits, *job.command],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=True,
        )
        status, seconds, peak_kib, cpu = self._report.read_text().split()
        code = os.waitstatus_to_exitcode(int(status))
        peak_bytes = int(peak_kib) * 1024
        if code == -signal.SIGALRM:
            return Measurement(job.timeout_seconds, peak_bytes, capped=True), result.stdout
        failure = _describe_failure(code, result.stderr) if code else None
        cost = Measurement(float(seconds), peak_bytes, failure=failure, cpu_seconds=float(cpu))
        return cost, result.stdout

    def in_turn(self, jobs: Sequence[Job], runs: int) -> list[Measurement]:
        """Return each job's median. Jobs alternate, so that a change in load affects them all."""
        samples: list[list[Measurement]] = [[] for _ in jobs]
        for _ in range(runs):
            for job, taken in zip(jobs, samples, strict=True):
                if all(each.finished and each.seconds < LONG_RUN_SECONDS for each in taken):
                    taken.append(self._sample(job))
        return [_median(taken) for taken in samples]

    def _sample(self, job: Job) -> Measurement:
        """Several tables may hold the same long run."""
        cost = self._long_runs.get(tuple(job.command)) or self.once(job)[0]
        if cost.seconds >= LONG_RUN_SECONDS:
            self._long_runs[tuple(job.command)] = cost
        return cost


def _describe_failure(code: int, stderr: str) -> str:
    cause = f"exit status {code}" if code > 0 else f"signal {-code} ({signal.strsignal(-code)})"
    return "\n".join([cause, *stderr.strip().splitlines()[-5:]])


def _median(samples: Sequence[Measurement]) -> Measurement:
    # A run that does not finish stops the repeats, so it can only be the last.
    if not samples[-1].finished:
        return samples[-1]
    return Measurement(
        statistics.median(sample.seconds for sample in samples),
        round(statistics.median(sample.peak_bytes for sample in samples)),
        runs=len(samples),
        cpu_seconds=statistics.median(sample.cpu_seconds for sample in samples),
    )
