"""The DAFMM on awkward sets of points, with both kinds of pivots, against direct sums."""
import unittest

import numpy as np

from harness import DriverTest

RANDOM = np.random.default_rng(7)


def blob(count, centre, width):
    return centre + width * RANDOM.normal(size=(count, 2))


LINE = np.linspace(-1, 1, 2500)
POINT_SETS = {
    "clusters of many sizes": (
        20, np.vstack([blob(400, RANDOM.uniform(-1, 1, 2), 10.0**-k) for k in range(1, 8)]),
    ),
    "two distant blobs, whose lists are empty": (
        60, np.vstack([blob(1200, [-1, 0], 0.02), blob(1200, [1, 0.3], 0.02)]),
    ),
    "coincident points": (
        10, np.vstack([np.tile([0.3, 0.1], (500, 1)), np.repeat(blob(400, [0, 0], 0.4), 3, axis=0)]),
    ),
    "a line and a stray point": (400, np.vstack([np.column_stack([LINE, 0 * LINE]), [[0.2, 0.9]]])),
    "far from the origin": (5, blob(1500, [1e6, -1e6], 0.5)),
    "a heap with a weak field": (
        2000, np.vstack([np.tile([0.3, 0.1], (3000, 1)), blob(3, [0, 0], 0.4)]),
    ),
    "five points, many wavelengths apart": (1e5, blob(5, [0, 0], 0.4)),
    "two points": (3, np.array([[0.0, 0.0], [1.0, 2.0]])),
}


class Points(DriverTest):
    def product(self, *options, **more):
        return self.report(*options, program="dafmm-nbody", **more)

    def test_awkward_points(self):
        for number, (name, (kappa, points)) in enumerate(POINT_SETS.items()):
            np.savetxt(self.folder / "points.txt", points)
            for pivots, ranks in [("shared", 1 + 2 * (number % 2)), ("per_box", 3 - 2 * (number % 2))]:
                with self.subTest(name, pivots=pivots):
                    report = self.product(
                        "-points", "points.txt", "-kappa", kappa, "-mat_dafmm_pivots", pivots,
                        "-mat_dafmm_tol", 1e-9, ranks=ranks,
                    )
                    self.assertEqual(report["points"], len(points))
                    self.assertLess(report["error"], 1e-8)

    def test_a_circle_uses_cones_by_default(self):
        for pivots in ("shared", "per_box"):
            report = self.product(
                "-circle_points", 5000, "-kappa", 400, "-mat_dafmm_pivots", pivots, "-mat_dafmm_tol", 1e-6,
                ranks=2,
            )
            self.assertGreater(report["directional_pairs"], 1000)
            self.assertLess(report["error"], 1e-5)

    def test_per_box_pivots_on_grids(self):
        report = self.product(
            "-leaves_per_side", 12, "-grid_order", 5, "-kappa", 30, "-mat_dafmm_threshold", 4,
            "-mat_dafmm_pivots", "per_box", "-mat_dafmm_tol", 1e-6, ranks=2,
        )
        self.assertGreater(report["directional_pairs"], 0)
        self.assertLess(report["error"], 1e-5)
        error, _ = self.solve_case("gaussian_40", "-tol", 1e-4, "-mat_dafmm_pivots", "per_box", ranks=2)
        self.assertLess(error, 1e-3)

    def test_one_set_of_points(self):
        self.assert_refused(["-random_points", 9, "-circle_points", 9], "one of", program="dafmm-nbody")


if __name__ == "__main__":
    unittest.main()
