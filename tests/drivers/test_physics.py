"""TE, densities, backgrounds that absorb and conductors, as the program's users meet them."""
import unittest

import h5py
import meshio
import numpy as np
from PIL import Image
from scipy.special import hankel1, jv


from harness import DriverTest, relative_error, values
from series import Series

TE = ["-polarization", "te"]
POINTS = [(0.01, 0.02), (0.1, -0.07), (-0.22, 0.13), (0.0, 0.25), (0.45, 0.4), (3.0, -1.0)]


def bump(r):
    return np.exp(-160 * r * r)


class Physics(DriverTest):
    def assert_series(self, exact, tolerance, *options, points=POINTS, **more):
        report = self.report(*options, "-tol", tolerance, "-far_field", 12, *self.probes(points), **more)
        solution = report["solutions"][0]
        near, far = [exact.total(*p) for p in points], [exact.far_field(30 * j) for j in range(12)]
        self.assertLessEqual(relative_error(values(solution["probes"], "total"), near), tolerance)
        self.assertLessEqual(relative_error(values(solution["far_field"], "value"), far), tolerance)
        return report

    def test_stored_answers(self):
        for name, tolerance, ranks in [
            ("te_smooth", 1e-9, 1),
            ("density_smooth", 1e-7, 2),
            ("lossy_gaussian", 1e-9, 3),
            ("lossy_disc", 1e-3, 1),
            ("te_glass_disc", 1e-2, 3),
            ("te_silicon_disc", 2e-2, 1),
            ("te_gold_wire", 3e-2, 1),
            ("bone_in_water", 2e-2, 2),
        ]:
            with self.subTest(name):
                self.assertLessEqual(self.solve_case(name, "-tol", tolerance, ranks=ranks)[0], tolerance)

    def test_fields_inside_a_density_in_a_background_that_absorbs(self):
        exact = Series(lambda r: 0.6 * bump(r), 25 + 2j, 0.39, 0.8, lambda r: 1 - 0.5 * bump(r))
        self.assert_series(
            exact, 1e-7, "-contrast_expr", "0.6*exp(-160*r^2)", "-density_expr", "1000-500*exp(-160*r^2)",
            "-background_density", 1000, "-kappa", "25+2i", "-point_source", "0.8,0", ranks=3,
        )

    def test_a_density_alone_keeps_the_speed(self):
        exact = Series(0, 8, 0.3, density=0.3)
        self.assert_series(exact, 1e-2, "-density_expr", "r<0.3 ? 0.3 : 1", "-kappa", 8)

    def test_a_forgotten_background_density_is_pointed_out(self):
        options = ["-density_expr", "1.2+exp(-160*r^2)", "-kappa", 3, "-tol", 0.1]
        self.assertIn("the density is cut off", self.report(*options)["warnings"][0])
        self.assertFalse(self.report(*options, "-background_density", 1.2).get("warnings"))

    def test_speeds_given_as_a_contrast_are_pointed_out(self):
        np.save(self.folder / "c.npy", [[1500, 1540], [1450, 1500]])
        options = ["-contrast_file", "c.npy", "-domain", "0,1,0,1", "-tol", 0.1, "-kappa"]
        self.assertIn("-speed_file", self.report(*options, 0.01)["warnings"][0])
        self.assert_refused([*options, 1000], "memory", "-speed_file")

    def test_a_complex_index_gives_kappa_and_the_contrast(self):
        np.save(self.folder / "n.npy", np.full((1, 1), 2.0))
        common = ["-domain", "0,1,0,0.5", "-tol", 1e-5, *self.probes(POINTS[:5])]
        background = 1.5 + 0.1j
        q, kappa = (2 / background) ** 2 - 1, np.pi * background
        index = self.report(
            "-index_file", "n.npy", "-background_index", "1.5+0.1i", "-wavelength", 2, *common
        )
        plain = self.report(
            "-contrast_expr", 1, "-contrast_scale", q, "-kappa", f"{kappa.real}+{kappa.imag}i", *common
        )
        self.assertAlmostEqual(complex(index["kappa"], index["kappa_imag"]), kappa)
        self.assertNotIn("cross_sections", index["solutions"][0])
        fields = [values(report["solutions"][0]["probes"], "total") for report in (index, plain)]
        self.assertLessEqual(relative_error(*fields), 2e-5)

    def test_energy_balances(self):
        medium = ["-contrast_expr", "exp(-90*x^2-200*(y-x/2)^2)", "-kappa", 20, "-far_field", 1, "-tol", 1e-6]
        for options in TE, ["-density_expr", "1+exp(-150*(x-0.1)^2-150*y^2)"]:
            for scale in "1.5", "1.5+0.7i":
                solution = self.report(*medium, *options, "-contrast_scale", scale)["solutions"][0]
                forward = values(solution["far_field"], "value")[0]
                removed = -np.sqrt(8 * np.pi / 20) * (np.exp(0.25j * np.pi) * forward).real
                sections = solution["cross_sections"]
                self.assertEqual(sections["absorption"] > 0.1 * removed, scale != "1.5")
                self.assertLessEqual(abs(sum(sections.values()) / removed - 1), 2e-6)

    def test_a_conductor_costs_what_its_perimeter_does(self):
        unknowns = []
        for radius, ranks in (0.1, 1), (0.2, 3):
            points = [(0, 0), (0.5 * radius, 0.3 * radius), (1.1 * radius, 0), (-0.4, 0.3)]
            report = self.assert_series(
                Series(1e5j, 12, radius), 1e-2, "-contrast_expr", f"r<{radius} ? 1 : 0",
                "-contrast_scale", "1e5i", "-kappa", 12, points=points, ranks=ranks,
            )
            unknowns.append(report["unknowns"])
        self.assertLess(unknowns[1], 2.5 * unknowns[0])

    def test_a_negative_contrast_conducts_on_either_side_of_the_branch_cut(self):
        rod = ["-contrast_expr", "r<0.2 ? -3e4 : 0", "-tol", 0.1, "-skip_estimate", "-kappa"]
        plain, lossy = (self.report(*rod, kappa)["unknowns"] for kappa in (10, "10+0.001i"))
        self.assertLess(lossy, 1.5 * plain)

    def test_a_thin_dense_shell(self):
        kappa, inner, outer, density = 5, 0.197, 0.2, 100
        m = np.arange(12)

        def state(bessel, radius, rho):
            return np.array([bessel(m, kappa * radius), (bessel(m - 1, kappa * radius)
                                                         - bessel(m + 1, kappa * radius)) / (2 * rho)]).T

        def shell(radius):
            return np.stack([state(jv, radius, density), state(hankel1, radius, density)], axis=2)

        within = np.linalg.solve(shell(inner), state(jv, inner, 1)[..., None])
        value, slope = (shell(outer) @ within)[..., 0].T
        regular, outgoing = (state(bessel, outer, 1).T for bessel in (jv, hankel1))
        terms = (value * regular[1] - slope * regular[0]) / (slope * outgoing[0] - value * outgoing[1])
        exact = np.cos(np.outer(np.arange(8) * np.pi / 4, m)) @ (np.where(m > 0, 2, 1) * terms)
        report = self.report("-density_expr", f"r>{inner} && r<{outer} ? {density} : 1", "-kappa", kappa,
                             "-tol", 0.1, "-far_field", 8)
        far = values(report["solutions"][0]["far_field"], "value") / np.sqrt(2 / (1j * np.pi * kappa))
        self.assertLessEqual(relative_error(far, exact), report["error_estimate"])

    def test_outputs_hold_the_whole_density(self):
        np.save(self.folder / "rho.npy", np.pad([[2000.0, 1500, 1200]], 1, constant_values=1000))
        report = self.report(
            "-density_file", "rho.npy", "-background_density", 1000, "-domain", "0,1,0,0.6", "-kappa", 5,
            "-tol", 1e-4, "-far_field", 1, "-output", "u.h5,u.vtu,u.png", "-output_size", "5,3", ranks=2,
        )
        self.assertEqual(report["field"], "pressure")
        with h5py.File(self.folder / "u.h5") as file:
            self.assertEqual(file.attrs["field"], "pressure")
            np.testing.assert_allclose(file["raster/density"][1], [1, 2, 1.5, 1.2, 1])
            x, weights, psi, rim = (file["nodes"][name][()] for name in ("x", "weight", "psi", "rim_charge"))
        # The far field along x, from the nodes and the rims.
        half = np.sqrt(weights.sum((1, 2)))[:, None] / 2
        centre, line = x.mean((1, 2))[:, None], x[:, 0]
        places = np.stack([centre - half + 0 * line, centre + half + 0 * line, line, line], axis=1)
        moment = np.sum(weights * psi[0] * np.exp(-5j * x)) + np.sum(rim[0] * np.exp(-5j * places))
        forward = values(report["solutions"][0]["far_field"], "value")
        summed = np.exp(0.25j * np.pi) / np.sqrt(40 * np.pi) * moment
        self.assertLessEqual(relative_error([summed], forward), 1e-4)
        self.assertAlmostEqual(meshio.read(self.folder / "u.vtu").point_data["density_real"].max(), 2)
        with Image.open(self.folder / "u.png") as picture:
            self.assertGreater(min(picture.size), 300)

    def test_the_help_and_the_summary_name_the_field(self):
        self.assertRegex(self.launch("-help").stdout, r"-polarization .*E_z.*H_z")
        for options, name in ([], "E_z"), (TE, "H_z"):
            report = self.report("-contrast", "gaussian", "-kappa", 5, "-tol", 0.1, *options)
            self.assertEqual(report["field"], name)
            self.assertIn(f"Solving for {name}", self.last.stdout)

    def test_a_wave_that_dies_across_the_domain(self):
        options = ["-contrast", "gaussian", "-kappa", "20+60i", "-tol", 1e-3]
        exact = Series(lambda r: 1.5 * bump(r), 20 + 60j, 0.29, 0.3)
        points = [(0.25, 0.02), (0.1, 0), (0.2, -0.1), (40, 0)]
        outputs = ["-output", "u.h5,u.png", "-output_size", 60]
        report = self.report(*options, "-point_source", "0.3,0", *self.probes(points), *outputs)
        fields = values(report["solutions"][0]["probes"], "total")
        self.assertLessEqual(relative_error(fields[:3], [exact.total(*p) for p in points[:3]]), 1e-3)
        self.assertEqual(fields[3], 0)
        self.assertIn("no correct digit", self.report(*options)["warnings"][0])
        deeper = ["-contrast", "gaussian", "-kappa", "20+70i", "-point_source", "0.3,0", "-tol", 1e-2]
        self.report(*deeper, "-output", "u.png")
        self.assert_refused([*deeper, "-far_field", 4], "no far field")

        self.assert_refused(["-contrast", "gaussian", "-kappa", "20+2000i"], "plane wave", "exp(1000)")

    def test_problems_without_a_good_answer_are_refused_by_name(self):
        np.save(self.folder / "rho.npy", [[1, 2, 3], [4, 0, 6]])
        disc = ["-kappa", 5, "-contrast_expr", "r<0.2 ? 1 : 0"]
        for options, *words in [
            ([*disc, *TE, "-contrast_scale", -1], "permittivity 1 + q is 0", "vanishes"),
            ([*disc, *TE, "-contrast_scale", -2], "permittivity 1 + q is -1", "resonates"),
            (["-kappa", 5, "-contrast_expr", "0-9*exp(-160*r^2)", *TE], "permittivity", "imaginary part"),
            ([*disc, "-polarization", "hz"], "te for Hz", "tm for Ez"),
            ([*disc, "-density_expr", "x"], "density must be positive", "x = "),
            ([*disc, "-density_expr", "sqrt(x)"], "density is not finite"),
            ([*disc, "-density_file", "rho.npy", "-domain", "0,1,0,1"],
             "-density_file", "row 1, column 1", "positive"),
            ([*disc, "-density_file", "rho.npy", "-density_expr", 2], "use one of them"),
            ([*disc, "-density_expr", 2, *TE], "-density_expr", "acoustics"),
            ([*disc, "-background_density", 2], "-background_density applies only"),
            ([*disc, *TE, "-error_function"], "-error_function"),
            ([*disc, *TE, "-grid_basis", "chebyshev"], "default grid rule and basis"),
            ([*disc, *TE, "-tol", 0.1, "-pc_hodlr_grid", "full"], "no single entries"),
            ([*disc, "-background_index", "1.3+0.5i"], "-background_index needs -wavelength"),
            (["-contrast", "gaussian", "-kappa", "20-1i"], "-kappa", "gain"),
            (["-contrast", "gaussian", "-wavelength", 1, "-background_index", "1-0.1i"], "_index", "gain"),
        ]:
            with self.subTest(options):
                self.assert_refused(options, *words)
        self.assert_refused([*disc, "-density_expr", "y>0.3 ? 0 : 1"], "density must be positive", ranks=3)


if __name__ == "__main__":
    unittest.main()
