"""Runs the built programs as a user would."""
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

TESTS = Path(__file__).resolve().parent.parent
sys.path += [str(TESTS.parent / "drivers"), str(TESTS.parent / "drivers/benchmarks")]  # For the series.
BIN = Path(os.environ.get("DAFMM_BIN", TESTS.parent / "build/bin")).resolve()
MPIEXEC = os.environ.get("DAFMM_MPIEXEC", "mpirun")
# Fields from an FFT solver on two fine grids, and from separation of variables for the discs.
ANSWERS = json.loads((TESTS / "data/answers.json").read_text())


def values(entries, key):
    return np.array([complex(*entry[key]) for entry in entries])


def relative_error(computed, exact):
    return np.abs(np.asarray(computed) - exact).max() / np.abs(exact).max()


class DriverTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def launch(self, *options, ranks=1, program="dafmm-scatter", stdout=subprocess.PIPE, **more):
        # One rank needs no launcher, and starts much sooner without Open MPI's helper process.
        launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
        environment = {
            **os.environ,
            "OMPI_MCA_ess_singleton_isolated": "1",
            "OMPI_MCA_orte_execute_quiet": "1",
            "OMPI_MCA_odls_base_sigkill_timeout": "0",
            "OMPI_MCA_pml": "ob1",
        }
        return subprocess.run(
            [*launcher, str(BIN / program), *map(str, options)],
            cwd=self.folder, text=True, stdin=subprocess.DEVNULL, stdout=stdout, stderr=subprocess.PIPE,
            env=environment, timeout=300, **more,
        )

    def report(self, *options, status=0, **more):
        self.last = self.launch(*options, "-report", "report.json", **more)
        self.assertEqual(self.last.returncode, status, self.last.stderr)
        return json.loads((self.folder / "report.json").read_text())

    def probes(self, points):
        (self.folder / "probes.csv").write_text("x,y\n" + "".join(f"{x:.17g},{y:.17g}\n" for x, y in points))
        return ["-probes", "probes.csv"]

    def solve_case(self, name, *options, **more):
        """Returns the error and the report for one of the stored answers."""
        answer = ANSWERS[name]
        report = self.report(
            *answer["options"], *self.probes(row[:2] for row in answer["probes"]),
            "-far_field", len(answer["far_field"]), *options, **more,
        )
        solution = report["solutions"][0]
        errors = [
            relative_error(
                values(solution[part], key), np.array([complex(*row[-2:]) for row in answer[part]])
            )
            for part, key in (("probes", "total"), ("far_field", "value"))
        ]
        return np.max(errors), report

    def assert_refused(self, options, *words, **more):
        done = self.last = self.launch("-report", "refused.json", *options, **more)
        self.assertEqual(done.returncode, 2, (options, done.stderr))
        self.assertEqual(len(done.stderr.strip().splitlines()), 1, done.stderr)
        for word in words:
            self.assertIn(word, done.stderr)
        self.assertFalse((self.folder / "refused.json").exists())
