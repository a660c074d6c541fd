"""-tol with a flux where it is hardest to keep: in resonators of high contrast, and where corners meet."""
import unittest

import numpy as np
from scipy.special import erfc

from harness import DriverTest
from benchmarks import accuracy, corner_problems
from benchmarks.accuracy_problems import radial, with_flux
from benchmarks.corner_problems import described, ring
from benchmarks.problem import Draw
from benchmarks.series import Series
from benchmarks.tile_solver import Tiles, TileSolver, far_receiver, plane_wave

HALVES = np.array([-0.5, 0, 0.5])
BOARD = np.array([[0.0, 1], [1, 0]])


def te_rod(formula, scale, series, extent):
    return with_flux(radial(Draw(0, "rod"), formula, scale, series, (), extent), formula, None)


class FluxAccuracy(DriverTest):
    def assert_met(self, problem, tolerance, ranks=1):
        error, report = accuracy.measured(problem, tolerance, ranks)
        self.assertTrue(report["tolerance_met"])
        self.assertLessEqual(error, tolerance)
        return report

    def test_the_elements_conserve_energy(self):
        kappa = 4
        solver = TileSolver(Tiles(HALVES, HALVES, 1 / (1 + 3 * BOARD), np.ones((2, 2)), kappa), 5, 3)
        [far] = solver.data([plane_wave(kappa, 0)], [far_receiver(kappa, 15 * j) for j in range(24)])
        removed = -np.sqrt(8 * np.pi / kappa) * (np.exp(0.25j * np.pi) * far[0]).real
        self.assertAlmostEqual(2 * np.pi * np.mean(abs(far) ** 2) / removed, 1, delta=1e-4)

    def test_inside_a_resonant_rod(self):
        self.assert_met(te_rod("r<0.3?1:0", 11, Series(11, 4.6734, 0.3, density=12), 0.26), 0.05, ranks=2)

    def test_a_rod_whose_higher_order_gains_little(self):
        self.assert_met(te_rod("r<0.305?1:0", 5.61, Series(5.61, 10.415, 0.305, density=6.61), 0.285), 0.1)

    def test_a_rod_whose_product_could_cancel_the_correction(self):
        for q, kappa, radius, tolerance in (10.9, 5.3057, 0.264, 0.05), (13.9, 5.7178, 0.226, 0.2):
            problem = te_rod(f"r<{radius}?1:0", q, Series(q, kappa, radius, density=1 + q), radius - 0.02)
            error, report = accuracy.measured(problem, tolerance, 1, ["-max_refinements", 0])
            self.assertLessEqual(error, report["error_estimate"])

    def test_a_small_rod_across_ranks_keeps_its_preconditioner(self):
        self.report("-contrast_expr", "(x-0.2)^2+(y-0.2)^2<0.008^2?30:0", "-kappa", 0.3, "-tol", 3e-2,
                    "-polarization", "te", "-skip_estimate", "-ksp_view", ranks=2)
        self.assertNotRegex(self.last.stdout, r"\b0 unknowns")
        self.assertIn("unknowns", self.last.stdout.partition("PC Object")[2])

    def test_inside_a_smooth_resonator(self):
        def q(r):
            return 40 * erfc(25 * (r - 0.25))

        series = Series(q, 1.05, 0.5, density=lambda r: 1 + q(r))
        self.assert_met(te_rod("erfc(25*(r-0.25))", 40, series, 0.3), 0.01, ranks=3)

    def test_inside_a_resonant_block(self):
        lines = HALVES[::2]
        tiles, options = described(lines, lines, np.full((1, 1), 80.0), None, 0.5, True)
        options[options.index("-contrast_file") + 1] = np.full((2, 2), 80.0)
        problem = corner_problems.fields(Draw(0, "block"), tiles, options, 20, (0.1, 1e-3))
        self.assertEqual(problem.tolerances, (0.1, 1e-3))
        for tolerance in problem.tolerances:
            self.assert_met(problem, tolerance)

    def test_data_of_a_checkerboard(self):
        for q, density, tolerance, ranks in (11 * BOARD, None, 1e-3, 2), (0 * BOARD, 1 + 29 * BOARD, 7e-3, 1):
            tiles, options = described(HALVES, HALVES, q, density, 4, True)
            problem = corner_problems.data(tiles, options, ring(0.75, 24), ring(0.9, 24), (tolerance,))
            self.assertEqual(problem.tolerances, (tolerance,))
            self.assert_met(problem, tolerance, ranks)

    def test_corners_that_meet_inside_a_leaf(self):
        x, y = np.array([-0.25, 0.043, 0.25]), np.array([-0.25, -0.071, 0.25])
        tiles, options = described(x, y, 19 * BOARD, None, 3, False)
        problem = corner_problems.fields(Draw(0, "board"), tiles, options, 40, (0.1,))
        # Without a finer grid the estimate must still cover the error.
        error, report = accuracy.measured(problem, 0.1, 3, ["-max_refinements", 0])
        self.assertLessEqual(error, report["error_estimate"])


if __name__ == "__main__":
    unittest.main()
