"""Describes the machine, without which the figures cannot be compared."""

import os
import platform
import re
from pathlib import Path


def describe() -> str:
    model = re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = model[1] if model else platform.machine()
    cores = len(os.sched_getaffinity(0))
    gibibytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{processor}, {cores} logical {'core' if cores == 1 else 'cores'}, {gibibytes:.0f} GiB, "
        f"{platform.system()} {platform.release()}"
    )
