"""Installs SVF, the peer, from its makers' Python wheel."""

import shlex
import subprocess
import sys
from pathlib import Path

from harness.shell import BenchmarkError, note, require, run

VERSION = "3.4"
WHEEL = "pysvf==1.0.0.50"
RUNTIME_PACKAGES = ("sysroot_linux-64>=2.39", "libstdcxx", "zstd", "zlib")


def install(folder: Path) -> Path:
    """Return a launcher for SVF's `wpa`, installing it in `folder` unless it is already there."""
    launcher = folder / "wpa"
    if launcher.exists():
        return launcher
    note(f"installing SVF {VERSION}")
    wheel = folder / "wheel"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--upgrade", "--target", wheel, WHEEL)
    svf = wheel / "pysvf/SVF"
    wpa = svf / "Release-build/bin/wpa"
    wpa.chmod(0o755)
    command = [str(wpa), f"-extapi={svf / 'Release-build/lib/extapi.bc'}"]
    if not _starts(command):
        command = _newer_loader(folder / "runtime", svf) + command
        if not _starts(command):
            raise BenchmarkError(f"SVF does not start: `{shlex.join(command)} -help`")
    # With exec, the process that is measured and capped is SVF itself.
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    launcher.chmod(0o755)
    return launcher


def _starts(command: list[str]) -> bool:
    result = subprocess.run([*command, "-help"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return b"-ander" in result.stdout


def _newer_loader(runtime: Path, svf: Path) -> list[str]:
    """Install a newer glibc than the system's, and return the words that run a program on it."""
    require("micromamba", "SVF needs glibc 2.38; install micromamba to fetch it, or pass --no-svf")
    run(
        "micromamba", "create", "--yes", "--prefix", runtime, "-c", "conda-forge", *RUNTIME_PACKAGES
    )
    libc = runtime / "x86_64-conda-linux-gnu/sysroot/lib64"
    libraries = (libc, runtime / "lib", svf / "Release-build/lib", svf / "z3.obj/bin")
    return [str(libc / "ld-linux-x86-64.so.2"), "--library-path", ":".join(map(str, libraries))]
