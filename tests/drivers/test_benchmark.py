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
from benchmarks.cell_solver import CellFields
from benchmarks.fft_baseline import FftSolver
from benchmarks.fundamental_solutions import fitted_fields
from benchmarks.multipoles import multipole_fields
from benchmarks.peer import HINDRANCES, unhindered
from benchmarks.problem import Problem
from benchmarks.scene import Layer
from benchmarks.scene_solver import element_fields
from benchmarks.series import Core, Series
from benchmarks.shape import Shape, rectangle
from benchmarks.shape_fields import upright
from benchmarks.shape_scenes import scene_of
from benchmarks.stored_shapes import STORED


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

    def test_each_part_of_a_grating_counts(self):
        problem = draw_problem("gratings", 1, 1)
        exact, key = CellFields(problem.incident, problem.scattered, problem.orders), ("reflected", 0)
        self.assertEqual(max(problem.misses(exact).values()), 0)
        order = problem.orders[key]
        for part, wrong in [
            ("scattered", exact._replace(scattered=1.01 * exact.scattered)),
            ("total", exact._replace(incident=1.01 * exact.incident)),
            ("directions", exact._replace(orders={})),
            ("amplitudes", exact._replace(orders={key: order._replace(amplitude=order.amplitude + 0.01)})),
            ("efficiencies", exact._replace(orders={key: order._replace(efficiency=np.nan)})),
        ]:
            self.assertFalse(problem.misses(wrong)[part] < 1e-3, part)

    def test_wrong_words_and_missing_programs_are_named(self):
        for words, status, message in [(["lens_300"], 2, "the parts are"), (["race", "lense"], 2, "lens_300"),
                                       (["survey", "--survey-size", "0"], 2, "--survey-size must"),
                                       (["periods", "--nannos-python", "nowhere"], 2, "not a program"),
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


class AnswersForShapes(unittest.TestCase):
    """Their solvers against each other."""

    POINTS = np.array([(0.1, 0.15), (0.29, 0.02), (0.75, 0.1), (0.5, 0.12), (-1, 0.8)])
    DEGREES = np.array([35.0, 100, 250])

    def assert_agree(self, scene, sources, limit, *solvers):
        """Each solver comes with its order."""
        first, second = (truth(scene, order, np.array(sources), self.POINTS, self.DEGREES)
                         for truth, order in solvers)
        for part, other in zip(first, second):
            self.assertLess(relative_error(part, other), limit)

    def test_stored_answers(self):
        for name, truth, order, limit in [
            *((name, multipole_fields, 13, 1e-9) for name in ("te_silver_pair", "air_in_water", "steel_pipe",
                                                              "soft_rod", "hard_rods")),
            ("te_square", fitted_fields, 8, 1e-6),
            ("te_pillar_on_glass", element_fields, 8, 3e-5),
        ]:
            with self.subTest(name):
                self.assertLess(STORED[name].truth_error(truth, order), limit)
        bone = Series(lambda r: gaussian(r, 0), 40, 0.5, core=Core(0.06, -0.71, 1.9))
        case = STORED["bone_in_tissue"]
        self.assertLess(case.error([bone.total(*point) for point in case.probes],
                                   [bone.far_field(angle) for angle in case.degrees]), 1e-8)

    def test_a_core_in_a_series_is_a_rod_with_a_ring(self):
        for core in Core(0.2, 3 + 0.1j, 0.4), Core(0.2, wall="soft"), Core(0.2, wall="hard"):
            series = Series(lambda r: 1.5, 2 * np.pi, 0.4, 1.2, lambda r: 2, core)
            shapes = [Shape("circle", (0, 0, 0.4), 1.5, 2), Shape("circle", (0, 0, 0.2), *core[1:])]
            rod = multipole_fields(scene_of(shapes, False), 14, np.array([(1.2, 0)]), self.POINTS,
                                   self.DEGREES)
            total = [series.total(*point) for point in self.POINTS]
            self.assertLess(relative_error(rod.incident + rod.scattered, total), 1e-10)

    def test_multipoles_and_fundamental_solutions(self):
        shapes = [Shape("circle", (0, 0, 0.4), 1.5 + 0.1j, 2), Shape("circle", (0, 0, 0.2), -0.5, 0.3),
                  Shape("circle", (0.8, 0.1, 0.2), wall="hard")]
        for sources in [-40.0, 200], [(0.05, -0.1), (0, 0), (-0.3, 0.05), (0.5, 0.5)]:
            self.assert_agree(scene_of(shapes, False), sources, 1e-8, (multipole_fields, 14),
                              (fitted_fields, 10))

    def test_elements_and_images(self):
        for filling, wall, sources in [({"q": 3}, "soft", [(-0.2, 0.1)]), ({"wall": "soft"}, "hard", [-60.0]),
                                       ({"wall": "hard"}, "soft", [(-0.5, 0.4)])]:
            with self.subTest(**filling):
                scene = replace(scene_of([rectangle(-0.3, 0.2, 0, 0.25, **filling)], True),
                                layers=(Layer(-0.2, wall=wall),))
                self.assert_agree(scene, sources, 5e-4, (element_fields, 7), (fitted_fields, 6))

    def test_elements_and_outlines_that_cross_when_turned(self):
        shapes = [rectangle(-0.3, 0.3, -0.1, 0.2, q=2), rectangle(0, 0.2, 0, 0.5, q=0.5, density=3)]
        scene = scene_of([shape.moved(np.exp(0.3j)) for shape in shapes], False)
        self.assert_agree(scene, [20.0], 1e-3, (upright(element_fields, np.degrees(0.3)), 6),
                          (fitted_fields, 6))


if __name__ == "__main__":
    unittest.main()
