"""Gratings against stored answers and their own symmetries, and the elements that answer random ones."""
import unittest
from dataclasses import replace

import numpy as np

from harness import DriverTest, relative_error
from benchmarks.cell_outlines import doubled
from benchmarks.cell_problems import fields_in, orders_in
from benchmarks.cell_solver import CellSolver
from benchmarks.inputs import stored
from benchmarks.scene import Layer, Scene
from benchmarks.shape import Shape, rectangle
from benchmarks.stored_gratings import GRATINGS

KAPPA = 2 * np.pi
POINTS = np.array([(0.1, 0.25), (-4.2, 0.5), (7.7, 1.3), (0.4, -0.3), (-30.1, 12)])
# The triangle crosses the cell's edge.
SLANTED = Scene((0, 1.3, 0, 0.6), "0", (Layer(0, 1.45),), te=True, periodic=True, shapes=(
    Shape("polygon", (0.9, 0, 1.6, 0, 1.1, 0.6), 3), Shape("circle", (0.55, 0.35, 0.2), 6)))


class Gratings(DriverTest):
    def run_with(self, *options, **more):
        return self.report(*stored(options, self.folder), **more)

    def test_stored_answers(self):
        for number, (name, case) in enumerate(GRATINGS.items()):
            for ranks in (1, 2 + number % 2):
                with self.subTest(name, ranks=ranks):
                    report = self.run_with(*case.options(), "-tol", case.tolerance, ranks=ranks)
                    self.assertLess(case.report_error(report), case.tolerance)

    def test_a_bloch_point_among_layers(self):
        scene, source = GRATINGS["te_grating_on_glass"].scene, np.array([(2.1, -0.4)])
        [exact] = CellSolver(scene, 10, source, 0.2).point_sources(source, 70, POINTS)
        for ranks in (1, 3):
            found = fields_in(self.run_with(*scene.options(), "-point_source", "2.1,-0.4", "-bloch_phase", 70,
                                            "-probes", POINTS, "-tol", 1e-5, ranks=ranks)["solutions"][0])
            self.assertLess(relative_error(found.incident, exact.incident), 1e-5)
            self.assertLess(relative_error(found.scattered, exact.scattered), 1e-5)
            self.assertCountEqual(found.orders, exact.orders)
            self.assertLess(relative_error([found.orders[key].amplitude for key in exact.orders],
                                           [order.amplitude for order in exact.orders.values()]), 1e-5)

    def test_slanted_shapes_are_lossless_and_reciprocal(self):
        common = [*SLANTED.options(), "-tol", 1e-5, "-incident_angles"]
        orders = orders_in(self.run_with(*common, -70)["solutions"][0])
        back = ",".join(str(order.degrees + 180) for order in orders.values())
        for (key, order), solution in zip(orders.items(), self.run_with(*common, back, ranks=2)["solutions"],
                                          strict=True):
            self.assertAlmostEqual(solution["absorbed"], 0, delta=1e-5)
            self.assertAlmostEqual(orders_in(solution)[key].efficiency, order.efficiency, delta=2e-5)

    def test_a_shifted_cell_of_twice_the_period_changes_nothing(self):
        one, two = (fields_in(self.run_with(*scene.options(), "-incident_angles", 55, "-probes", POINTS,
                                            "-tol", 1e-5)["solutions"][0])
                    for scene in (SLANTED, doubled(SLANTED, 0.5)))
        self.assertLess(relative_error(one.scattered, two.scattered), 2e-5)
        for (side, number), order in two.orders.items():
            expected = 0 if number % 2 else one.orders[side, number // 2].amplitude
            self.assertAlmostEqual(order.amplitude, expected, delta=2e-5)


class Elements(unittest.TestCase):
    def test_stored_answers(self):
        for name, order, limit in [("smooth_grating", 10, 1e-8), ("wood_anomaly", 10, 1e-8),
                                   ("te_grating_on_glass", 12, 1e-8), ("te_metal_blocks", 6, 1e-6),
                                   ("te_glass_blocks", 6, 3e-5)]:
            with self.subTest(name):
                case = GRATINGS[name]
                found = CellSolver(case.scene, order).plane_wave(case.degrees, case.probes)
                self.assertLess(case.error(found), limit)

    def test_a_bloch_point_is_a_sum_of_orders(self):
        for period, degrees in (0.05, 10), (1.3, -250):
            scene = Scene((0, period, 0, 0.3), "0", periodic=True)
            source, points = np.array([(-1.82, 0.37)]), POINTS[:, :, None]
            along = (np.radians(degrees) + 2 * np.pi * np.arange(-60, 61)) / period
            across = np.sqrt(KAPPA**2 - along**2 + 0j)
            waves = np.exp(1j * (along * (points[:, 0] + 1.82) + across * abs(points[:, 1] - 0.37)))
            [found] = CellSolver(scene, 8, source, 0.1).point_sources(source, degrees, POINTS)
            self.assertLess(relative_error(found.incident, waves @ (0.5j / period / across)), 1e-7)

    def test_a_wide_cell_repeats_a_narrow_one_on_an_anomaly(self):
        narrow = Scene((0, 1, 0, 0.2), "1+0.5*sin(2*pi*x)", periodic=True)
        one, many = (CellSolver(scene, 8).plane_wave(-90, POINTS)
                     for scene in (narrow, replace(narrow, domain=(0, 50, 0, 0.2))))
        self.assertLess(relative_error(many.scattered, one.scattered), 1e-5)

    def test_an_obstacle_may_end_on_the_edge_or_cross_it(self):
        for wall in "soft", "hard":
            first, *others = (CellSolver(Scene((left, left + 1.3, 0, 0.2), "0", periodic=True,
                                               shapes=(rectangle(0, 0.5, 0, 0.2, wall=wall),)), 5)
                              .plane_wave(-40, POINTS).scattered for left in (-0.4, 0, 0.3))
            self.assertLess(relative_error(others, first), 1e-3)


if __name__ == "__main__":
    unittest.main()
