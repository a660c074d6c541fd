"""What the benchmark rests on: its answers, its peers, its command line, and the model of many ranks."""
import os
import re
import subprocess
import unittest
from dataclasses import replace
from unittest import mock

import numpy as np

from harness import ANSWERS, BIN, TESTS, DriverTest, relative_error
from benchmarks import model, survey
from benchmarks.accuracy_problems import draw_problem
from benchmarks.benchmark_cases import band_limited_disc, gaussian, lens
from benchmarks.fft_baseline import FftSolver
from benchmarks.peer import HINDRANCES, unhindered
from benchmarks.problem import Problem
from benchmarks.series import Series


def benchmark(*words, programs=BIN):
    return subprocess.run([TESTS.parent / "drivers/benchmark", *words], capture_output=True, text=True,
                          env={**os.environ, "DAFMM_BIN": str(programs)}, timeout=300)


class Benchmark(DriverTest):
    def test_peers_alone_lose_the_settings_that_hinder_openblas(self):
        with mock.patch.dict(os.environ, OPENBLAS_CORETYPE="Nehalem", OPENBLAS_L2_SIZE="1048576"):
            for name in HINDRANCES:
                self.assertIsNone(unhindered(os.getenv, name)[0])
                self.assertIn(name, os.environ)

    def test_a_seed_fixes_the_problems(self):
        first, again, other = (draw_problem("disc", 1, seed) for seed in (0, 0, 1))
        self.assertEqual(first.options, again.options)
        np.testing.assert_array_equal(first.probes, again.probes)
        self.assertNotEqual(first.options, other.options)

    def test_the_true_error_is_relative_to_a_weak_scattered_field(self):
        problem = draw_problem("long_wave", 1, 0)
        errors = problem.errors(1.01 * problem.scattered, 1.02 * problem.far_field)
        np.testing.assert_allclose(errors, (0.01, 0.02))

    def test_probes_outside_the_medium_count_but_do_not_set_the_scale(self):
        problem = Problem([], (), np.zeros((2, 2)), np.array([2, 90]), np.array([4, 0.1]), np.empty(0), 1)
        np.testing.assert_allclose(problem.errors(problem.scattered + [0, 0.02], np.empty(0)), (0.01, 0))
        grazed = replace(problem, far_field=np.array([np.nan, 5]))
        self.assertAlmostEqual(grazed.errors(problem.scattered, np.array([7, 5.1]))[1], 0.02)
        self.assertTrue(np.isnan(grazed.errors(problem.scattered, np.array([7, np.nan]))[1]))

    def test_wrong_words_and_missing_programs_are_named(self):
        for words, status, message in [(["lens_300"], 2, "the parts are"), (["race", "lense"], 2, "lens_300"),
                                       (["survey", "--survey-size", "0"], 2, "--survey-size must"),
                                       (["model"], 1, "no dafmm-model")]:
            done = benchmark(*words, programs=self.folder)
            self.assertEqual(done.returncode, status, done.stderr)
            self.assertIn(message, done.stderr)

    def test_a_silent_miss_fails(self):
        sloppy = self.folder / "dafmm-scatter"
        sloppy.write_text(f'#!/bin/sh\nexec "{BIN}/dafmm-scatter" "$@" -tol 0.1\n')
        sloppy.chmod(0o755)
        done = benchmark("accuracy", "bump", "--problems", "1", programs=self.folder)
        self.assertEqual(done.returncode, 1, done.stderr)
        self.assertIn("1 of 1 problems missed -tol in silence", done.stderr)

    def test_fft_solver_matches_the_series(self):
        series = Series(lambda r: gaussian(r, 0), 20, 0.5)
        exact = [series.far_field(45 * j) for j in range(8)]
        for precondition in (False, True):
            solver = FftSolver(gaussian, 20, 0.5, 64, precondition)
            self.assertLess(relative_error(solver.solve(0, 1e-11, 8), exact), 1e-9)
        exact = [Series(1, 10, 0.3).far_field(90 * j) for j in range(4)]
        far = FftSolver(band_limited_disc, 10, 0.5, 96, False).solve(0, 1e-8, 4)
        self.assertLess(relative_error(far, exact), 1e-4)

    def test_fft_solver_is_oriented_like_the_driver(self):
        exact = np.array([complex(*row[-2:]) for row in ANSWERS["lens_80_oblique"]["far_field"]])
        far = FftSolver(lens, 80, 0.5, 96, True).solve(125, 1e-9, len(exact))
        self.assertLess(relative_error(far, exact), 1e-6)

    def test_a_seed_fixes_the_images(self):
        for make in survey.CASES.values():
            first, again, other = (make(0.2, seed).q for seed in (0, 0, 1))
            np.testing.assert_array_equal(first, again)
            self.assertFalse(np.array_equal(first, other))

    def test_elements_and_dafmm_agree_on_tiny_surveys(self):
        for name, make in survey.CASES.items():
            with self.subTest(name):
                tiny = make(0.15, 0)
                # Digits are dearer with continued sides.
                truth = survey.true_data(tiny, survey.TOLERANCE / (10 if tiny.surroundings else 100))
                _, data = survey.solve(tiny, survey.TOLERANCE, timed=False)
                self.assertLess(survey.distance(data[tiny.true_rows()], truth), survey.TOLERANCE)
                peer, _ = unhindered(survey.solve_with_elements, tiny, truth)
                self.assertLess(peer.error, survey.TOLERANCE)

    def test_the_model_counts_what_real_ranks_do(self):
        problem = ["-contrast", "lens", "-kappa", 80, "-tol", 1e-4]
        models = self.report(*problem, program="dafmm-model")["models"]
        self.assertEqual([entry["ranks"] for entry in models], [2**k for k in range(11)])
        for entry in models[:3]:
            self.report(*problem, "-mat_view", "-skip_estimate", ranks=entry["ranks"])
            real = 1e6 * float(re.search(r"(\S+) MFlop", self.last.stdout)[1])
            product = entry["product"]
            self.assertAlmostEqual(product["flops"] * entry["ranks"] / product["imbalance"] / real, 1, 2)
            self.assertLess(product["imbalance"], 1.15)
            self.assertEqual(product["messages"] > 0, entry["ranks"] > 1)

    def test_the_model_agrees_with_the_counts_of_a_run(self):
        # Large enough that the blocks between ranks are clearly sliced, which triples their messages.
        [fields] = model.compare([*model.lens(300), "-tol", 1e-3], [4])
        [data] = model.compare(model.survey(60, 40, self.folder), [4])
        # The product's model runs the real schedules, whereas the factors' block ranks are estimated.
        for (modelled, counted), part, slack in [(fields, "product", 0.01), (fields, "preconditioner", 0.2),
                                                 (data, "data", 0.2)]:
            for figure in ("flops", "messages", "bytes"):
                self.assertAlmostEqual(modelled[part][figure] / counted[part][figure], 1, delta=slack,
                                       msg=(part, figure))
            # A sanitizer's allocator does not tell what it holds.
            if counted[part]["memory"] != 0:
                self.assertAlmostEqual(modelled[part]["memory"] / counted[part]["memory"], 1, delta=0.2,
                                       msg=part)


if __name__ == "__main__":
    unittest.main()
