"""Runs the untimed commands: compilers, installers and checks."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
DRIVERS = CHECKOUT / "benchmarks" / "drivers"


class BenchmarkError(Exception):
    """A failure that is reported as one message, without a traceback."""


def note(message: str) -> None:
    """Report progress on standard error, which keeps standard output for the table."""
    print(message, file=sys.stderr, flush=True)


def require(program: str, remedy: str) -> None:
    if shutil.which(program) is None:
        raise BenchmarkError(f"{program} is not on PATH: {remedy}")


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """Return a command's output. Its diagnostics are shown only if it fails."""
    words = [str(word) for word in command]
    result = subprocess.run(words, cwd=cwd, capture_output=True, text=True, errors="replace")
    if result.returncode != 0:
        raise BenchmarkError(
            f"`{shlex.join(words)}` ended with status {result.returncode}\n{result.stderr.rstrip()}"
        )
    return result.stdout
