"""The parts of the benchmark; `run.py` is its command line."""
