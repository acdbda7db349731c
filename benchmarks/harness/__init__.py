"""The parts of the benchmark; `run.py` is its command line."""

import os

# Solving is measured and checked afresh, and the user's own cache is left alone.
os.environ["POINTSTO_CACHE"] = "off"
