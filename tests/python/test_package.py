"""The installed package. Run it from outside the checkout's `python` folder."""

import contextlib
import io
import multiprocessing
import os
import pickle
import random
import re
import signal
import tempfile
import threading
import time
import unittest
from pathlib import Path

import pointsto
from pointsto import Source

ROOT = Path(__file__).resolve().parents[2]
HOOKS = ROOT / "docs/examples/hooks.c"
os.environ["POINTSTO_CACHE"] = "off"

# It never ends by itself.
ENDLESS = Source("endless.dl", ".decl n(x: number)\n.output n\nn(0).\nn(x + 1) :- n(x).")


def analyse(text, analysis=None):
    return pointsto.analyse([Source("a.pt", text)], analysis)


def targets_in_child(text):
    return analyse(text, "shapiro-horwitz").points_to("p")


class Package(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, Path.cwd())
        os.chdir(folder.name)

    def test_the_examples_of_the_docs_run(self):
        page = (ROOT / "docs/library.md").read_text()
        blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec("\n".join(blocks), {})
        self.assertIn("address q -> b q = &b;", printed.getvalue())
        self.assertIn("steensgaard", printed.getvalue())

    def test_a_c_program_answers_each_question(self):
        analysis = pointsto.analyse([HOOKS])
        self.assertEqual(analysis.name, "precise")
        self.assertEqual(analysis.points_to("fire::hook->run"), ["bump"])
        self.assertEqual(analysis.may_alias("bump::n", "show::n"), "no-alias")
        self.assertEqual(analysis.may_alias("*bump::n", "count"), "may-alias")
        self.assertIn("show::n", analysis.pointed_by("total"))
        self.assertIn(("fire", "bump", "hooks.c:17:39"), analysis.indirect_calls())
        self.assertEqual([it.callee for it in analysis.path("main", "bump")], ["fire", "bump"])
        self.assertEqual(analysis.path("main", "bump", avoid=["fire"]), [])
        self.assertEqual([it.function for it in analysis.writers("count")], ["bump"])
        self.assertEqual([it.place for it in analysis.readers("total")], ["hooks.c:8"])
        self.assertEqual(analysis.frees("heap@hooks.c:11"), [])
        self.assertEqual(analysis.why_call("fire", "bump")[0].place, "hooks.c:17")
        self.assertEqual(analysis.why_alias("bump::n", "show::n"), [])
        self.assertEqual(analysis.program.names("tot*"), [("total", "variable", None, "hooks.c:6")])
        rows = {it.analysis: it.indirect_edges for it in analysis.program.compare()}
        self.assertEqual((rows["address-taken"], rows["precise"]), (4, 2))

    def test_taint_has_the_bundled_policy_or_the_callers(self):
        text = '#include <stdlib.h>\nint main(void) {\nchar *s = getenv("A");\nsystem(s); }'
        analysis = pointsto.analyse([Source("a.c", text)])
        self.assertEqual([it[:2] for it in analysis.taint()], [("a.c:3", "a.c:4")])
        self.assertEqual([it.sink for it in analysis.taint(["getenv"], ["system:1"])], ["system:1"])

    def test_options_come_from_a_project_and_from_keywords(self):
        Path("a.c").write_text("int x, y, *p = &FIRST, *q = &SECOND; int main(void) {}")
        Path("pointsto.toml").write_text('inputs=["*.c"]\nflags=["-DFIRST=x"]\nanalysis="andersen"')
        analysis = pointsto.analyse("pointsto.toml", flags=["-DSECOND=y"])
        self.assertEqual(analysis.name, "andersen")
        self.assertEqual(analysis.points_to("p") + analysis.points_to("q"), ["x", "y"])

    def test_rule_files_are_analyses_and_queries(self):
        Path("own.dl").write_text("points_to(p, o) :- addr(p, o).")
        analysis = analyse("p = &x; q = p;", Path("own.dl"))
        self.assertEqual(analysis.pairs(), [("p", "x")])
        rules = '.decl size(class: symbol, n: number)\nsize(p, 1) :- points_to(p, "x").'
        self.assertEqual(
            analysis.query(Source("q.dl", rules), relations=["size"]), {"size": [("p", 1)]}
        )

    def test_what_must_hold_is_asked_for(self):
        program = pointsto.read([Source("a.pt", "p = &x; q = p;")])
        must = program.solve("flow", must=True).at("exit")
        self.assertEqual(must.must_alias("p", "q"), "must-alias")
        self.assertRaisesRegex(pointsto.Error, "must=True", program.solve().must_alias, "p", "q")

    def test_bad_input_is_an_error_with_a_kind_and_a_place(self):
        good = analyse("p = &x;")
        for kind, call in [
            ("io", lambda: pointsto.analyse(["missing.c"])),
            ("input", lambda: pointsto.analyse([])),
            ("tool", lambda: pointsto.analyse([Source("a.c", "int main( {")])),
            ("variant", lambda: analyse("p = &x;", "andersn")),
            ("query", lambda: good.points_to("nothing")),
            ("query", lambda: good.points_to("(" * 100_000)),
            ("query", lambda: good.at("nowhere")),
            ("input", lambda: analyse("p = " + "(" * 100_000)),
        ]:
            with self.subTest(kind), self.assertRaises(pointsto.Error) as raised:
                call()
            self.assertEqual(raised.exception.kind, kind, raised.exception)
        with self.assertRaises(pointsto.Error) as raised:
            analyse("p = &x;\nq = = p;")
        error = pickle.loads(pickle.dumps(raised.exception))
        self.assertEqual((error.kind, error.file, error.line), ("input", "a.pt", 2))
        self.assertRaises(TypeError, pointsto.analyse, [1])

    def test_damaged_input_is_never_a_bug(self):
        text, dice, refused = (ROOT / "docs/examples/list.pt").read_text(), random.Random(1), 0
        for _ in range(100):
            at = dice.randrange(len(text))
            try:
                analyse(text[:at] + dice.choice('(){}*&;"\0é') + text[at + 1 :]).pairs()
            except pointsto.Error as error:
                self.assertEqual(error.kind, "input", error)
                refused += 1
        self.assertGreater(refused, 50)

    def test_other_threads_run_and_ctrl_c_stops_the_work(self):
        # A job in the background starts with the signal ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        analysis = analyse("p = &x;")
        # The timer is Python code, so it fires only if the lock is free.
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        self.assertRaises(KeyboardInterrupt, analysis.query, ENDLESS)
        for _ in range(100):
            before = time.process_time()
            time.sleep(0.1)
            if time.process_time() - before < 0.005:
                break
        else:
            self.fail("the work goes on")
        self.assertEqual(analysis.points_to("p"), ["x"])

    def test_a_forked_process_can_solve(self):
        self.assertEqual(targets_in_child("p = &x;"), ["x"])
        with multiprocessing.get_context("fork").Pool(1) as pool:
            self.assertEqual(pool.apply_async(targets_in_child, ["p = &y;"]).get(60), ["y"])
