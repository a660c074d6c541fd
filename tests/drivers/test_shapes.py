"""Shapes against stored answers, and against what any scatterer obeys."""
import unittest
from dataclasses import replace

import numpy as np

from harness import DriverTest, relative_error, values
from benchmarks.accuracy import stored
from benchmarks.shape import Shape, pairs, rectangle
from benchmarks.stored_shapes import STORED
from benchmarks.survey import distance

KAPPA = 2 * np.pi
TOLERANCE = 1e-5
DIRECTIONS = 36
TRIANGLE = Shape("polygon", (-0.3, -0.2, 0.35, -0.1, 0.05, 0.3), 3)
ELLIPSE = Shape("ellipse", (0.7, 0.35, 0.3, 0.12, 25), 5)
HARD_ROD = Shape("circle", (-0.5, 0.4, 0.15), wall="hard")
# In the triangle, the ellipse and the rod, between them, and far away.
POINTS = np.array([0.03 + 0.01j, 0.75 + 0.35j, -0.45 + 0.42j, 0.3 + 0.3j, -2 - 1j])


class Shapes(DriverTest):
    def solve(self, shapes, *options, **more):
        options = ["-shapes", tuple(shapes), "-kappa", KAPPA, "-tol", TOLERANCE, *options]
        return self.report(*stored(options, self.folder), **more)

    def fields(self, shapes, points=POINTS, degrees=20):
        """The total field and the far field in TE."""
        [solution] = self.solve(shapes, "-polarization", "te", "-incident_angles", degrees, "-probes",
                                pairs(points), "-far_field", DIRECTIONS)["solutions"]
        return values(solution["probes"], "total"), values(solution["far_field"], "value")

    def assert_alike(self, first, second):
        """Each may be off by the tolerance."""
        for part, other in zip(first, second):
            self.assertLess(relative_error(part, other), 2 * TOLERANCE)

    def test_stored_answers(self):
        self.assertEqual(len(STORED), 11)
        for number, (name, case) in enumerate(STORED.items()):
            with self.subTest(name):
                report = self.report(*stored(case.options(), self.folder), ranks=1 + (number + 1) % 3)
                self.assertLessEqual(case.report_error(report), case.tolerance)

    def test_the_forward_wave_loses_what_is_scattered_and_absorbed(self):
        for loss in (0, 0.4j):
            with self.subTest(loss=loss):
                shapes = replace(TRIANGLE, q=3 + loss, density=2.5), replace(ELLIPSE, wall="soft"), HARD_ROD
                [solution] = self.solve(shapes, "-far_field", DIRECTIONS)["solutions"]
                far, sections = values(solution["far_field"], "value"), solution["cross_sections"]
                scattered = 2 * np.pi * np.mean(abs(far) ** 2)
                lost = -np.sqrt(8 * np.pi / KAPPA) * (np.exp(0.25j * np.pi) * far[0]).real
                self.assertAlmostEqual(sections["scattering"] / scattered, 1, delta=4 * TOLERANCE)
                self.assertAlmostEqual((scattered + sections["absorption"]) / lost, 1, delta=4 * TOLERANCE)
                self.assertEqual(abs(sections["absorption"]) > 4 * TOLERANCE * lost, bool(loss))

    def test_data_are_reciprocal_in_and_out_of_shapes(self):
        shapes = replace(TRIANGLE, density=0.3), replace(ELLIPSE, q=1 + 0.2j, density=4), HARD_ROD
        first, second = pairs(POINTS[[0, 1, 4]]), pairs([0.1 - 0.05j, 0.3 + 0.3j, 0.6 + 0.3j, 1.5j])
        self.solve(shapes, "-sources", first, "-receivers", second, "-data", "there.npy")
        self.solve(shapes, "-sources", second, "-receivers", first, "-data", "back.npy", ranks=2)
        there, back = (np.load(self.folder / name) for name in ("there.npy", "back.npy"))
        self.assertLess(distance(back.T, there), 2 * TOLERANCE)

    def test_turning_everything_turns_the_fields(self):
        shapes, turn = (TRIANGLE, ELLIPSE, HARD_ROD), np.exp(1j * np.radians(70))
        total, far = self.fields(shapes)
        self.assertLess(abs(total[2]), TOLERANCE)
        self.assert_alike(self.fields([shape.moved(turn) for shape in shapes], turn * POINTS, 90),
                          (total, np.roll(far, 70 * DIRECTIONS // 360)))

    def test_a_polygon_may_run_either_way_be_closed_or_have_a_straight_corner(self):
        plain, z = self.fields([TRIANGLE]), TRIANGLE.vertices()
        for vertices in z[::-1], np.r_[z, z[0]], np.r_[z, 0.7 * z[2] + 0.3 * z[0]]:
            with self.subTest(vertices=vertices):
                other = replace(TRIANGLE, numbers=tuple(pairs(vertices).flat))
                self.assert_alike(self.fields([other]), plain)

    def test_halves_that_touch_or_overlap_make_the_whole(self):
        for filling in {"q": 4}, {"wall": "soft"}, {"wall": "hard"}:
            whole = self.fields([rectangle(-0.3, 0.2, -0.1, 0.2, **filling)])
            for end in -0.05, 0.1:
                with self.subTest(**filling, end=end):
                    self.assert_alike(self.fields([rectangle(-0.3, end, -0.1, 0.2, **filling),
                                                   rectangle(-0.05, 0.2, -0.1, 0.2, **filling)]), whole)

    def test_a_covered_shape_is_gone(self):
        hidden = Shape("circle", (0.05, 0, 0.08), wall="soft"), replace(TRIANGLE, q=9)
        self.assert_alike(self.fields([*hidden, TRIANGLE]), self.fields([TRIANGLE]))


if __name__ == "__main__":
    unittest.main()
