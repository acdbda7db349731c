"""The command-line options that the commands share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from harness.programs import PROGRAMS, CProgram


def _program_list(text: str) -> list[CProgram]:
    known = {name.lower(): program for name, program in PROGRAMS.items()}
    names = dict.fromkeys(name.strip().lower() for name in text.split(","))
    for name in names:
        if name not in known:
            raise argparse.ArgumentTypeError(
                f"no program {name!r}; there are {', '.join(PROGRAMS)}"
            )
    return [known[name] for name in names]


def add_corpus_options(parser: argparse.ArgumentParser, default: Iterable[CProgram]) -> None:
    parser.add_argument(
        "--programs",
        type=_program_list,
        default=",".join(program.name for program in default),
        metavar="A,B",
        help=f"some of {', '.join(PROGRAMS)} (default: %(default)s)",
    )
    add_work_options(parser)


def add_work_options(parser: argparse.ArgumentParser) -> None:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    parser.add_argument(
        "--binary", type=Path, metavar="FILE", help="use this pointsto and build none"
    )
    parser.add_argument(
        "--work",
        type=Path,
        default=cache / "pointsto" / "benchmarks",
        metavar="DIR",
        help="where the corpus and SVF are kept (default: %(default)s)",
    )
