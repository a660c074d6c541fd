"""Fields against independent answers."""
import json
import unittest

import numpy as np

from harness import TESTS, DriverTest, relative_error, values
from series import Series

POINTS = [(0.01, 0.02), (0.1, -0.07), (-0.22, 0.13), (0.45, 0.4), (3.0, -1.0)]
# From spectral elements on two meshes. The far fields are at some of 12 directions.
SURROUNDINGS = json.loads((TESTS / "data/surroundings.json").read_text())


class Answers(DriverTest):
    def test_stored_answers(self):
        for name, tolerance, ranks in [
            ("gaussian_40", 1e-9, 1),
            ("gaussian_40_negated", 1e-3, 3),
            ("cavity_60", 1e-6, 2),
            ("absorbing_point_source", 1e-6, 3),
            ("lens_80_oblique", 1e-6, 1),
            ("disc_40_metal", 1e-3, 2),
        ]:
            with self.subTest(name):
                self.assertLess(self.solve_case(name, "-tol", tolerance, ranks=ranks)[0], tolerance)

    def test_stored_answers_in_surroundings(self):
        for name, tolerance, more_ranks in [
            ("soft_wall", 1e-8, []),
            ("cut_by_hard_wall", 1e-9, [3]),
            ("on_glass", 1e-8, []),
            ("evanescent_light", 1e-7, [2]),
            ("buried", 1e-7, []),
            ("in_a_slab_guide", 1e-6, [3]),
            ("te_over_silver", 1e-6, [2]),
            ("shallow_sea", 1e-8, []),
            ("pillar_on_glass", 1e-5, []),
            ("te_pillar_on_glass", 1e-3, []),
            ("guide_with_a_bump", 1e-4, []),
            ("slope_under_the_sea", 1e-3, [2]),
            ("all_round", 1e-4, []),
        ]:
            answer = SURROUNDINGS[name]
            near, far = (np.array(answer[part]) for part in ("probes", "far_field"))
            options = [*answer["options"], *self.probes(near[:, :2]), *["-far_field", 12] * bool(far.size)]
            for ranks in (1, *more_ranks):
                with self.subTest(name, ranks=ranks):
                    [solution] = self.report(*options, "-tol", tolerance, ranks=ranks)["solutions"]
                    total = values(solution["probes"], "total")
                    self.assertLess(relative_error(total, near[:, 2:] @ [1, 1j]), tolerance)
                    if far.size:
                        known = values(solution["far_field"], "value")[far[:, 0].astype(int) // 30]
                        self.assertLess(relative_error(known, far[:, 1:] @ [1, 1j]), tolerance)

    def test_ranks_agree(self):
        runs = [self.solve_case("cavity_60_negated", "-tol", 1e-5, ranks=ranks)[1] for ranks in (1, 3, 5)]
        first, *others = (run["solutions"][0] for run in runs)
        for other in others:
            self.assertLess(
                relative_error(values(other["probes"], "total"), values(first["probes"], "total")), 1e-4
            )
            self.assertLessEqual(abs(other["iterations"] - first["iterations"]), 0.3 * first["iterations"])
        self.assertEqual([run["ranks"] for run in runs], [1, 3, 5])

    def test_sign_convention_and_absorption_match_the_series(self):
        exact = Series(lambda r: (1.2 + 0.4j) * np.exp(-120 * r * r), 25, 0.5)
        solution = self.report(
            "-contrast_expr", "1.2*exp(-120*r^2)", "-contrast_imag_expr", "0.4*exp(-120*r^2)", "-kappa", 25,
            "-tol", 1e-8, "-far_field", 8, *self.probes(POINTS)
        )["solutions"][0]
        self.assertLess(
            relative_error(values(solution["probes"], "total"), [exact.total(*p) for p in POINTS]), 1e-7
        )
        far = [exact.far_field(45 * j) for j in range(8)]
        self.assertLess(relative_error(values(solution["far_field"], "value"), far), 1e-7)

    def test_field_converges_at_the_order_of_the_basis(self):
        exact = Series(lambda r: 1.5 * np.exp(-160 * r * r), 20, 0.5)
        points = [(0.03 * k - 0.1, 0.013 * k - 0.04) for k in range(8)]
        truth = [exact.total(*p) for p in points]
        for basis, order, tolerances in [("legendre", 4, (1e-3, 1e-7)), ("chebyshev", 5, (1e-2, 1e-5))]:
            runs = [
                self.report(
                    "-contrast", "gaussian", "-kappa", 20, "-tol", 1e-10, "-grid_basis", basis,
                    "-grid_order", order, "-grid_tol", tolerance, "-pc_type", "none", *self.probes(points)
                )
                for tolerance in tolerances
            ]
            errors = [relative_error(values(run["solutions"][0]["probes"], "total"), truth) for run in runs]
            refinement = np.sqrt(runs[1]["unknowns"] / runs[0]["unknowns"])
            self.assertGreater(np.log(errors[0] / errors[1]) / np.log(refinement), order - 0.5, basis)
            self.assertLess(errors[1], tolerances[1])

    def test_no_contrast_scatters_nothing(self):
        for ranks in (1, 2):
            report = self.report(
                "-contrast_expr", "0", "-kappa", 10, "-far_field", 4, *self.probes(POINTS), ranks=ranks
            )
            solution = report["solutions"][0]
            self.assertTrue(solution["converged"])
            self.assertFalse(values(solution["far_field"], "value").any())
            self.assertLess(
                relative_error(values(solution["probes"], "total"), [np.exp(10j * x) for x, _ in POINTS]),
                1e-14,
            )

    def test_one_leaf_on_more_ranks_than_leaves(self):
        # A weak square scatters as the Born approximation says.
        expected = 1e-6 * 4 * np.exp(0.25j * np.pi) / np.sqrt(16 * np.pi) * np.array([1, np.sin(2) / 2])
        for ranks in (1, 2, 3):
            report = self.report("-contrast_expr", "1e-6", "-kappa", 2, "-far_field", 2, "-grid_order", 12,
                                 ranks=ranks)
            self.assertEqual(report["leaves"], 1)
            self.assertLess(
                relative_error(values(report["solutions"][0]["far_field"], "value"), expected), 1e-5
            )

    def test_pixels_lie_as_documented(self):
        (self.folder / "n.txt").write_text("1.5 1.5 1.5 1.8\n1.5 1.5 1.5 1.5\n")
        common = ["-domain", "0,4,0,2", "-tol", 1e-5, "-incident_angles", 30, "-far_field", 7]
        pixels = self.report(
            "-index_file", "n.txt", "-background_index", 1.5, "-wavelength", 3, "-contrast_interp", "nearest",
            *common, ranks=2
        )
        formula = self.report("-contrast_expr", "x>3 && y<1 ? 0.44 : 0", "-kappa", np.pi, *common)
        far = [values(run["solutions"][0]["far_field"], "value") for run in (pixels, formula)]
        self.assertLess(relative_error(*far), 1e-4)

    def test_nbody(self):
        for tolerance, ranks in [(1e-4, 1), (1e-7, 2), (1e-10, 3)]:
            report = self.report(
                "-kappa", 50, "-leaves_per_side", 32, "-grid_order", 4, "-mat_dafmm_threshold", 4,
                "-mat_dafmm_tol", tolerance, program="dafmm-nbody", ranks=ranks,
            )
            self.assertEqual(report["points"], 16384)
            self.assertGreater(report["directional_pairs"], 0)
            self.assertLess(report["error"], tolerance)


if __name__ == "__main__":
    unittest.main()
