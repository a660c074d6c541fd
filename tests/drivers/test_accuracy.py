"""-tol as a promise: hard problems against series solutions, and what happens when it cannot be kept."""
import resource
import unittest

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

from harness import DriverTest, relative_error, values
from benchmarks.accuracy import measured
from benchmarks.accuracy_problems import draw_problem
from series import Series

POINTS = np.array([(0.01, 0.02), (0.1, -0.07), (-0.2, 0.13), (0.75, 0.0), (-2.0, 1.5)])
DISC = ["-contrast", "disc", "-contrast_scale"]


class Accuracy(DriverTest):
    def assert_promise(self, options, tolerance, points, total, far, **more):
        report = self.report(
            *options, "-tol", tolerance, "-far_field", len(far), *self.probes(points.tolist()), **more
        )
        solution = report["solutions"][0]
        error = max(
            relative_error(values(solution["probes"], "total"), total),
            relative_error(values(solution["far_field"], "value"), far),
        )
        self.assertLess(error, tolerance)
        self.assertLessEqual(report["error_estimate"], tolerance)
        self.assertGreater(report["error_estimate"], error / 10)
        self.assertTrue(report["tolerance_met"])
        return report

    def assert_series(self, series, options, tolerance, **more):
        return self.assert_promise(
            [*options, "-kappa", series.kappa],
            tolerance, POINTS,
            [series.total(*p) for p in POINTS],
            [series.far_field(45 * j) for j in range(8)],
            **more
        )

    def test_whispering_gallery_resonance_forces_a_finer_grid(self):
        kappas, m = np.linspace(21, 26, 60001), 11
        mismatch = abs(
            2 * jvp(m, 0.6 * kappas) - jv(m, 0.6 * kappas) * h1vp(m, 0.3 * kappas) / hankel1(m, 0.3 * kappas)
        )
        series = Series(3, kappas[np.argmin(mismatch)], 0.3)
        self.assertGreater(self.assert_series(series, [*DISC, 3], 1e-4, ranks=2)["refinements"], 0)

    def test_field_inside_a_resonance_that_the_preconditioner_partly_hides(self):
        series, tolerance = Series(3, 23.69643, 0.3), 1e-3
        points = [(0.26 * np.cos(angle), 0.26 * np.sin(angle)) for angle in np.arange(12) / 12]
        report = self.report(
            "-contrast_expr", "r<0.3?3:0", "-kappa", series.kappa, "-tol", tolerance, *self.probes(points)
        )
        truth = np.array([series.total(*p) for p in points])
        errors = values(report["solutions"][0]["probes"], "total") - truth
        self.assertTrue(report["tolerance_met"])
        self.assertLess(abs(errors).max(), 2 * report["error_estimate"])
        self.assertLess(abs(errors).max(), tolerance)

    def test_a_finer_grid_at_a_resonance_gets_a_tighter_product_and_residual(self):
        problem = draw_problem("resonance", 5, 12)
        error, report = measured(problem, 1e-4)
        self.assertTrue(report["tolerance_met"])
        self.assertLess(error, report["error_estimate"])

    def test_the_estimate_of_data_follows_the_error_at_an_edge(self):
        for number in (1, 2, 4):
            error, report = measured(draw_problem("disc_data", number, 7), 1e-3)
            self.assertTrue(error < report["error_estimate"] < 2 * error, (error, report["error_estimate"]))

    def test_low_frequency(self):
        self.assert_series(Series(2, 1e-3, 0.3), [*DISC, 2], 1e-5)

    def test_point_source_beside_a_jump(self):
        self.assert_series(Series(1, 20, 0.3, 0.36), [*DISC, 1, "-point_source", "0.36,0"], 1e-4, ranks=3)

    def test_point_source_inside(self):
        kappa, inner = 20, 20 * np.sqrt(2 + 0.5j)
        matching = [
            [jv(0, 0.3 * inner), -hankel1(0, 0.3 * kappa)],
            [inner * jvp(0, 0.3 * inner), -kappa * h1vp(0, 0.3 * kappa)],
        ]
        a, b = np.linalg.solve(
            matching, [-0.25j * hankel1(0, 0.3 * inner), -0.25j * inner * h1vp(0, 0.3 * inner)]
        )
        r = np.hypot(*POINTS.T)
        total = np.where(
            r < 0.3, 0.25j * hankel1(0, inner * r) + a * jv(0, inner * r), b * hankel1(0, kappa * r)
        )
        far = np.full(3, (b - 0.25j) * np.sqrt(2 / np.pi / kappa) * np.exp(-0.25j * np.pi))
        self.assert_promise(
            [*DISC, "1+0.5i", "-kappa", kappa, "-point_source", "0,0"], 1e-4, POINTS, total, far
        )

    def test_tiny_feature_in_metres_far_from_the_origin(self):
        unit, centre = 1e-6, np.array([700.2137, -0.1311])
        series = Series(4, 60, 7e-4)
        angles = np.radians([0, 90, 180, 270])
        phases = np.exp(60j * (centre[0] - centre @ [np.cos(angles), np.sin(angles)]))
        options = [
            "-contrast_expr", "(x-700.2137e-6)^2+(y+0.1311e-6)^2 < 4.9e-19 ? 4 : 0", "-kappa", 60 / unit,
            "-domain", "699.5e-6,700.5e-6,-0.5e-6,0.5e-6",
        ]
        self.assert_promise(
            options, 1e-4, unit * (POINTS + centre),
            [series.total(*p) * np.exp(60j * centre[0]) for p in POINTS],
            np.sqrt(unit) * phases * [series.far_field(90 * j) for j in range(4)], ranks=2,
        )

    def test_cross_sections(self):
        series = Series(1 + 0.5j, 10, 0.3)
        sections = self.report(*DISC, "1+0.5i", "-kappa", 10, "-tol", 1e-4)["solutions"][0]["cross_sections"]
        scattering = 2 * np.pi * np.mean([abs(series.far_field(5 * j)) ** 2 for j in range(72)])
        extinction = -np.sqrt(8 * np.pi / 10) * (np.exp(0.25j * np.pi) * series.far_field(0)).real
        self.assertAlmostEqual(sections["scattering"] / scattering, 1, delta=1e-3)
        self.assertAlmostEqual(sections["absorption"] / (extinction - scattering), 1, delta=1e-3)

    def test_many_probes_near_and_far(self):
        series = Series(lambda r: 1.5 * np.exp(-160 * r * r), 30, 0.5)
        random = np.random.default_rng(1)
        points = random.normal(size=(3000, 2)) * 10 ** random.uniform(-1.3, 1.5, size=(3000, 1))
        probes = self.report("-contrast", "gaussian", "-kappa", 30, *self.probes(points.tolist()), ranks=3)[
            "solutions"
        ][0]["probes"]
        self.assertLess(
            relative_error(values(probes[::30], "total"), [series.total(*p) for p in points[::30]]), 1e-5
        )

    def test_a_missed_tolerance_is_said_plainly(self):
        report = self.report(
            "-contrast_expr", "exp(-99*((x-1e9)^2+y^2))", "-domain", "999999999.5,1000000000.5,-0.5,0.5",
            "-kappa", 30, status=1,
        )
        self.assertRegex(self.last.stderr, "the tolerance was not met.*far from the origin")
        self.assertFalse(report["tolerance_met"])

    def test_a_medium_cut_off_by_the_domain_gets_a_warning(self):
        report = self.report(
            "-contrast", "gaussian", "-domain", "-0.1,0.5,-0.5,0.5", "-kappa", 10, "-tol", 1e-3
        )
        self.assertIn("cut off", self.last.stderr)
        self.assertEqual(len(report["warnings"]), 1)

    def test_a_problem_too_large_is_refused(self):
        def cap():
            resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))

        for kappa in (3000, 1e7):
            self.assert_refused(["-contrast", "lens", "-kappa", kappa], "GB", preexec_fn=cap)
        self.assert_refused(["-output", "u.npy", "-output_size", 100000, "-memory_limit", 10], "raster", "GB")


if __name__ == "__main__":
    unittest.main()
