"""Runs the benchmark command on a one-line corpus, with shell scripts in place of both tools."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

RUN = Path(__file__).resolve().parents[2] / "benchmarks" / "run.py"
POINTSTO = r"""
case $1 in
  solve) printf 'indirect_edges\t7\n' ;;
  callgraph) printf 'main\tf\n' ;;
esac
"""
SVF = 'echo "$2" >>"$0.log"; [ "$2" = -stat=false ] || echo "IndEdgeSolved  1234"'


class BenchmarkTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.work = Path(folder.name)
        self.write("corpus/lua.ll", "; a program\n")
        self.write("corpus/lua.observed", "main\tf\n")
        self.script("pointsto", POINTSTO)
        self.script("svf/wpa", SVF)

    def write(self, name: str, text: str) -> None:
        (self.work / name).parent.mkdir(exist_ok=True)
        (self.work / name).write_text(text)

    def script(self, name: str, body: str) -> None:
        self.write(name, f"#!/bin/sh\n{body}\n")
        (self.work / name).chmod(0o755)

    def run_benchmark(self, *flags: str, status: int = 0) -> subprocess.CompletedProcess[str]:
        setup = ("--programs=lua", f"--work={self.work}", f"--binary={self.work / 'pointsto'}")
        result = subprocess.run(
            [sys.executable, RUN, *setup, *flags], capture_output=True, text=True
        )
        self.assertEqual(result.returncode, status, result.stderr)
        return result

    def row(self, *flags: str, status: int = 0) -> dict[str, str]:
        """Return the program's cells by column title."""
        titles, _, cells, *_ = self.run_benchmark(*flags, status=status).stdout.splitlines()
        pairs = zip(titles.split("|"), cells.split("|"), strict=True)
        return {title.strip(): cell.strip() for title, cell in pairs}

    def test_reports_both_tools(self) -> None:
        row = self.row("--runs=3")
        self.assertEqual(row["pointsto edges"], "7")
        self.assertEqual(row["SVF edges"], "1,234")
        self.assertEqual(row["Calls missed"], "0 of 1")
        self.assertEqual(row["Runs"], "3 / 3")

    def test_peak_memory_leaves_out_the_interpreter(self) -> None:
        self.assertLess(float(self.row()["pointsto (MiB)"]), 6)

    def test_edge_count_is_cached_until_the_input_changes(self) -> None:
        log = self.work / "svf/wpa.log"
        self.row()
        self.row()
        self.assertEqual(log.read_text().count("-stat=true"), 1)
        self.write("corpus/lua.ll", "; another program\n")
        self.row()
        self.assertEqual(log.read_text().count("-stat=true"), 2)

    def test_time_cap_gives_lower_bounds(self) -> None:
        self.script("svf/wpa", "exec sleep 60")
        row = self.row("--svf-timeout=0.2")
        self.assertEqual(row["SVF (s)"], "> 0.200")
        self.assertRegex(row["Speed-up"], "^> ")
        self.assertEqual(row["SVF edges"], "n/a")
        self.assertEqual(row["Runs"], "5 / 1")

    def test_peer_over_the_memory_limit_gives_no_ratio(self) -> None:
        self.script("svf/wpa", f"exec '{sys.executable}' -c 'bytearray(200 << 20)'")
        row = self.row("--memory-limit=0.1")
        self.assertEqual((row["SVF (s)"], row["Speed-up"]), ("failed", "n/a"))

    def test_missed_call_fails_the_run(self) -> None:
        self.write("corpus/lua.observed", "main\tf\nf\tg\n")
        self.assertEqual(self.row(status=1)["Calls missed"], "1 of 2")

    def test_no_svf_skips_the_peer(self) -> None:
        self.assertNotIn("SVF (s)", self.row("--no-svf"))
        self.assertFalse((self.work / "svf/wpa.log").exists())

    def test_failure_of_pointsto_is_an_error(self) -> None:
        self.script("pointsto", "echo 'cut-off IR' >&2; exit 2")
        self.assertIn("cut-off IR", self.run_benchmark(status=2).stderr)

    def test_unknown_program_lists_the_known_ones(self) -> None:
        self.assertIn("there are bzip2", self.run_benchmark("--programs=bzip", status=2).stderr)
