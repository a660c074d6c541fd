"""The three solvers, the default preconditioner, and many incident waves."""
import re
import unittest

import numpy as np

from harness import DriverTest, relative_error, values

GAUSSIAN = ["-contrast", "gaussian", "-kappa", 30, "-grid_order", 6, "-grid_tol", 1e-4, "-far_field", 6]


def far_field(report, wave=0):
    return values(report["solutions"][wave]["far_field"], "value")


class Solvers(DriverTest):
    def test_direct_solver_meets_its_tolerance_and_spreads_its_memory(self):
        iterated = self.report(*GAUSSIAN, "-pc_type", "none", "-ksp_rtol", 1e-12, "-mat_dafmm_tol", 1e-12)
        most = []
        for ranks in (1, 2, 3):
            direct = self.report(
                *GAUSSIAN, "-ksp_type", "preonly", "-pc_hodlr_tol", 1e-10, "-ksp_view", ranks=ranks
            )
            self.assertLess(direct["solutions"][0]["residual"], 1e-10)
            self.assertLess(relative_error(far_field(direct), far_field(iterated)), 1e-9)
            most.append(float(re.search(r"at most ([\d.]+) MB on one", self.last.stdout)[1]))
        self.assertLess(max(most[1:]), 0.7 * most[0])

    def test_a_loose_direct_solve_is_not_called_converged(self):
        self.report(*GAUSSIAN, "-ksp_type", "preonly", "-pc_hodlr_tol", 1e-2, status=1)
        self.assertIn("did not converge", self.last.stderr)

    def test_hybrid_solver_keeps_its_rank_and_repeats_exactly(self):
        plain = self.report(*GAUSSIAN, "-pc_type", "none")
        runs = [self.report(*GAUSSIAN, "-pc_hodlr_rank", 7, "-ksp_view", ranks=3) for _ in range(2)]
        ranks = re.search(r"from the top: (.*)", self.last.stdout)[1]
        self.assertEqual(max(map(int, ranks.split(","))), 7)
        self.assertEqual(runs[0]["solutions"], runs[1]["solutions"])
        self.assertLess(runs[0]["solutions"][0]["iterations"], plain["solutions"][0]["iterations"])

    def test_high_frequency(self):
        error, report = self.solve_case("gaussian_300_negated", ranks=2)
        self.assertLess(error, 1e-5)
        self.assertLessEqual(report["solutions"][0]["iterations"], 30)

    def test_default_preconditioner_holds_for_hard_media(self):
        for options in (
            ["-contrast", "disc", "-contrast_scale", 10],
            ["-contrast", "disc", "-contrast_scale", "-6+1i"],
            ["-contrast", "gaussian", "-contrast_scale", "50i"],
            ["-contrast_expr", "2*exp(-100*r^2)+3000*exp(-((x-0.1)^2+y^2)/1e-6)"],
        ):
            with self.subTest(options):
                solution = self.report(*options, "-kappa", 30, "-grid_tol", 1e-3, "-ksp_rtol", 1e-12)[
                    "solutions"
                ][0]
                self.assertLessEqual(solution["iterations"], 30)
                self.assertLess(solution["residual"], 2e-12)

    def test_default_preconditioner_holds_for_many_wavelengths_of_high_contrast(self):
        for kappa, medium, most in [
            (90, "11*exp(-(r/.4)^16)*(1+.3*x)", 22),
            (8, "312*exp(-(r/.35)^10)", 12),
            (1e-6, "2e16*exp(-(r/.35)^10)", 12),
        ]:
            with self.subTest(medium):
                report = self.report("-kappa", kappa, "-contrast_expr", medium, "-tol", 1e-3,
                                     "-ksp_rtol", 1e-7, "-skip_estimate", ranks=2)
                self.assertLessEqual(report["solutions"][0]["iterations"], most)

    def test_a_weak_medium_is_not_factored(self):
        report = self.report("-contrast", "lens", "-kappa", 100, "-contrast_scale", 0.02)
        self.assertIn("not factored", self.last.stdout)
        self.assertLessEqual(report["solutions"][0]["iterations"], 12)

    def test_reciprocity_and_the_optical_theorem(self):
        count, kappa = 42, 20
        report = self.report(
            "-contrast", "lens", "-kappa", kappa, "-incident_count", count, "-far_field", count, ranks=2
        )
        pattern = np.array([far_field(report, wave) for wave in range(count)])
        self.assertLess(relative_error(np.roll(pattern, count // 2, (0, 1)).T, pattern), 1e-5)
        scattered = 2 * np.pi * np.mean(np.abs(pattern) ** 2, axis=1)
        removed = -np.sqrt(8 * np.pi / kappa) * (np.exp(0.25j * np.pi) * np.diag(pattern)).real
        self.assertLess(relative_error(scattered, removed), 1e-5)

    def test_each_wave_of_a_block_meets_the_tolerance(self):
        alone = self.report(*GAUSSIAN, "-incident_angles", 77, "-ksp_rtol", 1e-9)
        for options in ([], ["-pc_type", "none"], ["-ksp_type", "preonly", "-pc_hodlr_tol", 1e-10]):
            block = self.report(
                *GAUSSIAN, "-incident_angles", "0,77,-30", "-ksp_rtol", 1e-9, *options, ranks=2
            )
            self.assertLess(max(solution["residual"] for solution in block["solutions"]), 1e-9)
            self.assertLess(relative_error(far_field(block, 1), far_field(alone)), 1e-7)

    def test_error_function_falls_with_the_grid_tolerance(self):
        errors = [
            self.report(
                "-contrast", "gaussian", "-kappa", 20, "-grid_rule", "contrast", "-grid_basis", "chebyshev",
                "-grid_tol", tolerance, "-tol", 1e-10, "-pc_type", "none", "-error_function",
            )["solutions"][0]["error_function"]
            for tolerance in (1e-4, 1e-8)
        ]
        self.assertTrue(1e-5 < errors[0] < 1e-1, errors)
        self.assertLess(errors[1], errors[0] / 300)


if __name__ == "__main__":
    unittest.main()
