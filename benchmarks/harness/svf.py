"""Asks SVF's `wpa` for the figures that the benchmark reports."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from harness.corpus import Subject
from harness.measure import Job, Stopwatch
from harness.shell import note
from harness.svf_install import WHEEL

STATISTICS_SLOWDOWN = 3
"""How many time caps the run with statistics gets, as it does more than the timed run."""


@dataclass(frozen=True)
class Svf:
    launcher: Path
    options: tuple[str, ...]
    timeout_seconds: float

    def timed_job(self, subject: Subject) -> Job:
        return self._job(subject, "-stat=false", self.timeout_seconds)

    def cached_edges(self, subject: Subject) -> int | None:
        cache = self._cache(subject)
        count = cache.read_text() if cache.exists() else ""
        return int(count) if count.isdecimal() else None

    def indirect_edges(self, subject: Subject, stopwatch: Stopwatch) -> int | None:
        """Count in a run of its own, since gathering statistics would slow the timed one."""
        if (cached := self.cached_edges(subject)) is not None:
            return cached
        note(f"{subject.name}: counting SVF's indirect call edges (untimed, then cached)")
        job = self._job(subject, "-stat=true", self.timeout_seconds * STATISTICS_SLOWDOWN)
        cost, output = stopwatch.once(job)
        # An analysis that builds on another prints that one's statistics first.
        counts = re.findall(r"^IndEdgeSolved\s+(\d+)\s*$", output, re.MULTILINE)
        if not cost.finished or not counts:
            note(f"{subject.name}: SVF gave no count of indirect call edges")
            return None
        cache = self._cache(subject)
        cache.parent.mkdir(exist_ok=True)
        cache.write_text(counts[-1])
        return int(counts[-1])

    def _job(self, subject: Subject, statistics: str, timeout_seconds: float) -> Job:
        return Job([self.launcher, *self.options, statistics, subject.ir], timeout_seconds)

    def _cache(self, subject: Subject) -> Path:
        """Name the file after everything that the count depends on."""
        key = hashlib.sha256(repr((WHEEL, self.options)).encode() + subject.ir.read_bytes())
        return self.launcher.parent / "edges" / f"{subject.name}-{key.hexdigest()[:16]}"
