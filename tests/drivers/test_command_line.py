"""Options, messages and exit statuses."""
import json
import os
import unittest

from harness import DriverTest

SMALL = ["-contrast", "gaussian", "-kappa", 10, "-tol", 1e-3]


class CommandLine(DriverTest):
    def test_bad_options_are_named(self):
        for options, *words in [
            (["-kappa", "nan"], "-kappa", "nan"),
            (["-kappa", "-3"], "-kappa", "positive"),
            (["-kappa", "3x"], "3x"),
            (["-kappa"], "needs a value"),
            (["-tol", "0"], "-tol"),
            (["-tol", "1e-14"], "-tol", "at least 1e-13"),
            (["-mat_dafmm_tol", "inf"], "-mat_dafmm_tol"),
            (["-pc_hodlr_tol", "-1"], "-pc_hodlr_tol"),
            (["-grid_order", "99"], "4 to 24"),
            (["-grid_basis", "fourier"], "legendre|chebyshev"),
            (["-domain", "1,0,0,1"], "reversed"),
            (["-domain", "0,1,0"], "4 finite numbers"),
            (["-kappa", 1, "-wavelength", 1], "both"),
            (["-contrast", "lens"], "wavenumber"),
            (["-contrast", "blob", "-kappa", 1], "blob", "gaussian"),
            ([*SMALL, "-contrast_expr", "x"], "both give the medium"),
            ([*SMALL, "-contrast_scale", "two"], "two"),
            (["-contrast_expr", "exp(", "-kappa", 1], "exp("),
            (["-contrast_expr", "log(x)", "-kappa", 1], "finite"),
            (["-contrast_expr", "1/r^2", "-kappa", 3], "not finite"),
            (["-ksp_rtol", "-1"], "-ksp_rtol"),
            (["-output_size", 9], "needs -output"),
            ([*SMALL, "-point_source", "1e300,0"], "-point_source", "phase"),
            ([*SMALL, "-output", "u.npy", "-output_window", "0,1e14,0,1e14"], "-output_window", "phase"),
            (["-kapa", 3], "did you mean -kappa"),
            (["-pc_hodlr_rnak", 3], "did you mean -pc_hodlr_rank"),
            (["--kappa=3"], "did you mean -kappa"),
            (["-ksp_type", "nonsense"], "nonsense"),
            (["-options_file", "absent.txt"], "absent.txt"),
            (["-options_file", "absent:yaml"], "options file absent"),
            (["-skip_estimate", "perhaps"], "true, false"),
            ([*SMALL, "-report", "nowhere/r.json"], "nowhere"),
        ]:
            with self.subTest(options):
                self.assert_refused(options, *words)

    def test_one_message_on_any_number_of_ranks(self):
        (self.folder / "ragged.txt").write_text("1 2 3\n4 5\n")
        self.assert_refused([*SMALL, "-probes", "absent.csv"], "absent.csv", ranks=2)
        self.assert_refused(
            ["-contrast_file", "ragged.txt", "-kappa", 1, "-domain", "0,1,0,1"], "line 2", ranks=3
        )
        self.assert_refused(["-contrast_expr", "sqrt(0.49-y)", "-kappa", 1], "finite", ranks=3)
        self.assert_refused(["-leaves_per_side", 0], "-leaves_per_side", program="dafmm-nbody", ranks=2)

    def test_no_convergence_still_reports(self):
        report = self.report(
            "-contrast", "lens", "-kappa", 40, "-pc_type", "none", "-ksp_max_it", 3, status=1, ranks=2
        )
        self.assertEqual(self.last.stderr.count("did not converge"), 1)
        self.assertFalse(report["solutions"][0]["converged"])
        self.assertEqual(report["solutions"][0]["iterations"], 3)

    def test_petsc_options_override_the_defaults(self):
        report = self.report(
            *SMALL, "-ksp_type", "bcgs", "-ksp_rtol", 1e-11, "-ksp_view", "-log_view", "-mat_dafmm_check"
        )
        self.assertLess(report["solutions"][0]["residual"], 1e-10)
        self.assertLess(report["product_error"], 3e-4)
        for word in ("type: bcgs", "HODLR", "DAFMM: volume potential", "DAFMMTransverse"):
            self.assertIn(word, self.last.stdout)
        self.assertEqual(self.last.stderr, "")

    def test_options_are_spelt_as_petsc_allows(self):
        (self.folder / "settings").write_text("contrast: gaussian\nkappa: 7\nskip_estimate: True\n")
        report = self.report("-options_file", "settings:yaml", "-tol", 1e-2)
        self.assertEqual((report["kappa"], report.get("error_estimate")), (7, None))
        self.assertGreater(self.report(*SMALL, "-skip_estimate", "False")["error_estimate"], 0)

    def test_every_vector_target_gives_the_answer(self):
        for target in ("portable", "avx2"):
            with self.subTest(target):
                error, _ = self.solve_case("gaussian_40", "-tol", 1e-6, "-mat_dafmm_simd", target)
                self.assertLess(error, 1e-6)

    def test_a_formula_may_start_with_a_minus_sign(self):
        runs = [
            self.report("-contrast_expr", formula, "-kappa", 5, "-tol", 1e-3, "-far_field", 1)
            for formula in ("-exp(-99*r^2)", "0-exp(-99*r^2)")
        ]
        self.assertEqual(runs[0]["solutions"], runs[1]["solutions"])

    def assert_output_is_missed(self, stream, cause):
        for program, options in [
            ("dafmm-scatter", [*SMALL, "-report", "scatter.json"]),
            ("dafmm-nbody", ["-random_points", 50, "-report", "nbody.json"]),
            ("dafmm-scatter", ["-help"]),
            ("dafmm-nbody", ["-help"]),
        ]:
            done = self.launch(*options, program=program, stdout=stream)
            self.assertEqual((done.returncode, done.stderr),
                             (2, f"{program}: cannot write standard output: {cause}\n"), options)
        # Newer releases of PETSc notice for themselves, and have their own words.
        done = self.launch("-help", "petsc", stdout=stream)
        self.assertEqual(done.returncode, 2, done.stderr)
        self.assertIn(cause, done.stderr)
        for report in ("scatter.json", "nbody.json"):
            self.assertEqual(json.loads((self.folder / report).read_text())["format"], 1)

    @unittest.skipUnless(os.path.exists("/dev/full"), "needs /dev/full")
    def test_output_on_a_full_disk_fails_but_keeps_the_files(self):
        with open("/dev/full", "w") as full:
            self.assert_output_is_missed(full, "No space left on device")

    def test_output_into_a_closed_pipe_is_no_failure(self):
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        done = self.launch(*SMALL, "-report", "scatter.json", stdout=writer)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertTrue(json.loads((self.folder / "scatter.json").read_text())["tolerance_met"])

    def test_help(self):
        for program, option in [("dafmm-scatter", "-pc_hodlr_tol"), ("dafmm-nbody", "-leaves_per_side")]:
            done = self.launch("-help", program=program, ranks=2)
            self.assertEqual((done.returncode, done.stdout.count(option)), (0, 1))


if __name__ == "__main__":
    unittest.main()
