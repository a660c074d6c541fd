"""-layers, -continued, -ports and -data_field, on scenes that have a closed form."""
import unittest

import h5py
import numpy as np
from PIL import Image
from scipy.special import hankel1

from harness import DriverTest, relative_error, values

BOX = ["-domain", "0,1,0,1"]
EMPTY = ["-contrast_expr", 0, *BOX]
BUMP = ["-contrast_expr", "exp(-60*((x-0.5)^2+(y-0.5)^2))", *BOX, "-tol", 1e-3]
SOURCE = ["-point_source", "0.3,0.4"]
POINTS = np.array([(0.9, 0.2), (1.4, 0.7), (-0.3, 1.2)])


def point_field(kappa, x, y, height=0.4):
    return 0.25j * hankel1(0, kappa * np.hypot(x - 0.3, y - height))


class Surroundings(DriverTest):
    def open(self, name):
        return self.enterContext(h5py.File(self.folder / name))

    def assert_fresnel(self, file, index, a):
        """The raster holds a plane wave at -60 degrees, which meets a half-plane below y = 0."""
        kappa = file.attrs["kappa"]
        x, y = np.meshgrid(file["raster/x"], file["raster/y"])
        above, below = kappa * np.sqrt([0.75, index**2 - 0.25])
        reflected = (above - a * below) / (above + a * below)
        across = np.where(y > 0, np.exp(-1j * above * y) + reflected * np.exp(1j * above * y),
                          (1 + reflected) * np.exp(-1j * below * y))
        self.assertLess(relative_error(file["raster/total"][0], np.exp(0.5j * kappa * x) * across), 1e-6)
        np.testing.assert_allclose(file["raster/contrast"], (y < 0) * (index**2 - 1))

    def test_a_half_plane_in_acoustics_and_in_te(self):
        raster = [*EMPTY, "-incident_angles", -60, "-output_window", "0,1,-1,1", "-output_size", "2,4"]
        report = self.report(*raster, "-frequency", 900, "-background_speed", 1500, "-output", "sea.h5",
                             "-background_density", 1000, "-layers", "0:c=1000:rho=1800")
        self.assertEqual(report["field"], "pressure")
        self.assertEqual(report["layers"],
                         [{"y": 0, "kind": "material", "contrast": [1.25, 0], "density": [1.8, 0]}])
        file = self.open("sea.h5")
        self.assert_fresnel(file, 1.5, 1 / 1.8)
        np.testing.assert_array_equal(file["raster/density"][:, 0], [1.8, 1.8, 1, 1])
        self.assertEqual([file[f"layers/{name}"][0] for name in ("y", "kind", "contrast", "density")],
                         [0, b"material", 1.25, 1.8])

        self.report(*raster, "-wavelength", "2,3", "-background_index", 2, "-polarization", "te",
                    "-layers", "0:n=1+6i", "-output", "metal.h5", ranks=2)
        for name in "metal_0.h5", "metal_1.h5":
            self.assert_fresnel(self.open(name), 0.5 + 3j, (0.5 + 3j)**-2)

    def test_total_data_add_the_source_and_its_image(self):
        survey = [*BUMP, *SOURCE, "-layers", "-0.1:soft", "-kappa", "4,6", *self.probes(POINTS),
                  "-receivers", "probes.csv"]
        self.report(*survey, "-data", "scattered.h5", ranks=3)
        report = self.report(*survey, "-data", "total.h5", "-data_field", "total", ranks=3)
        self.assertEqual(report["data"]["field"], "total")
        self.assertEqual(report["layers"], [{"y": -0.1, "kind": "soft"}])
        scattered, total = self.open("scattered.h5"), self.open("total.h5")
        self.assertEqual((scattered.attrs["data_field"], total.attrs["data_field"]), ("scattered", "total"))
        self.assertTrue(np.isnan(total["layers/contrast"][0]))
        for k, kappa in enumerate([4, 6]):
            incident = point_field(kappa, *POINTS.T) - point_field(kappa, *POINTS.T, height=-0.6)
            self.assertLess(relative_error(total["data"][k, 0] - scattered["data"][k, 0], incident), 1e-9)
            probes = report["frequencies"][k]["solutions"][0]["probes"]
            self.assertLess(relative_error(total["data"][k, 0], values(probes, "total")), 2e-3)

    def test_what_continues_is_known_at_the_probes_and_in_the_window(self):
        report = self.report("-contrast_expr", 0.44, *BOX, "-kappa", 5, "-tol", 1e-2, *SOURCE,
                             "-continued", "xmin,xmax,ymin,ymax", *self.probes(POINTS), "-output", "u.h5",
                             "-output_window", "0,1,-0.8,0", "-output_size", 4)
        self.assertEqual(report["continued"], ["xmin", "xmax", "ymin", "ymax"])
        probes = values(report["solutions"][0]["probes"], "total")
        self.assertLess(relative_error(probes, point_field(6, *POINTS.T)), 1e-2)
        file = self.open("u.h5")
        exact = point_field(6, *np.meshgrid(file["raster/x"], file["raster/y"]))
        self.assertLess(relative_error(file["raster/total"][0], exact), 1e-2)
        self.assertEqual(file.attrs["continued"], "xmin,xmax,ymin,ymax")
        self.assertEqual(file["far_field/value"].shape, (1, 0))

    def test_a_picture_shows_the_layers_and_leaves_the_problem_alone(self):
        scene = ["-contrast_expr", 0.2, *BOX, "-kappa", 4, "-tol", 0.1, "-continued", "xmax",
                 "-layers", "0:hard,1.1:q=1", "-incident_angles", -70, "-output_size", 20]
        numbers = self.report(*scene, "-output", "u.h5")
        self.assertNotIn("cross_sections", numbers["solutions"][0])
        self.assertNotIn("Cross-sections", self.last.stdout)
        np.testing.assert_array_equal(self.open("u.h5")["raster"].attrs["window"], [0, 1, 0, 1])
        self.assertEqual(self.report(*scene, "-output", "u.png")["unknowns"], numbers["unknowns"])

        with Image.open(self.folder / "u.png") as image:
            panel = np.asarray(image.convert("RGB"), dtype=int)[:image.height // 2, 200:400]
        rules = np.flatnonzero((panel.max(axis=2) < 60).all(axis=1))
        top, interface, wall, bottom = rules[np.diff(rules, prepend=0) > 1]
        heights = np.interp([interface, wall], [top, bottom], [1.2, -0.2 / 3])
        np.testing.assert_allclose(heights, [1.1, 0], atol=0.005)
        hidden = panel[wall + 4:bottom - 2]
        self.assertEqual(np.ptp(hidden, axis=2).max(), 0, "it is grey behind the wall")
        self.assertLess(hidden.max(), 200)

    def test_ports_of_a_duct(self):
        duct = ["-contrast_expr", 0, *BOX, "-kappa", 5, "-tol", 1e-2, "-layers", "0:soft,1:soft",
                "-continued", "xmin,xmax", "-ports", "xmin:0,xmax:0"]
        beta = np.sqrt(25 - np.pi**2)
        report = self.report(*duct, "-data", "s.h5,s.png", *self.probes([(0.3, 0.5)]),
                             "-output", "u.h5,u.png", "-output_size", 3)
        ports = [{"side": "xmin", "mode": 0}, {"side": "xmax", "mode": 0}]
        self.assertEqual(report["ports"], ports)
        self.assertEqual([one["incident"] for one in report["solutions"]], [{"port": port} for port in ports])
        self.assertEqual(list(report["solutions"][0]["probes"][0]), ["x", "y", "total"])
        file = self.open("s.h5")
        self.assertLess(relative_error(file["data"], np.exp(1j * beta) * (1 - np.eye(2))), 1e-2)
        self.assertEqual([list(file[f"receivers/ports/{name}"]) for name in ("index", "side", "mode")],
                         [[0, 1], [b"xmin", b"xmax"], [0, 0]])
        rows = [line.split()[1:] for line in self.last.stdout.splitlines() if line.startswith("    xm")]
        np.testing.assert_allclose(np.array(rows, float), 20 * np.log10(abs(file["data"][()])), atol=1e-3)
        fields = self.open("u.h5")
        for group in "raster", "probes":
            self.assertTrue(np.isnan(fields[group]["scattered"]).all())

        # The point lies 0.4 further from the second port, whichever of the two sends.
        self.report(*duct, "-point_source", "0.3,0.5", "-data", "d.npy")
        for near, far in np.load(self.folder / "d.npy")[0], fields["probes/total"][:, 0]:
            self.assertLess(abs(far / near - np.exp(0.4j * beta)), 2e-2)

        self.report(*duct, *self.probes([(1.5, 0.5)]))
        self.assertIn("reach beyond xmax", self.last.stderr)

    def test_options_that_do_not_fit_together(self):
        (self.folder / "angles.csv").write_text("angle\n30\n")
        for options, *words in [
            (["-layers", "0:soft"], "default plane wave", "-incident_angles"),
            (["-layers", "0:soft", "-incident_count", 4], "-incident_count", "-incident_angles"),
            (["-layers", "0:glass", *SOURCE], "-layers", "'glass'"),
            (["-continued", "xmin", "-far_field", 8, *SOURCE], "-far_field", "-receivers"),
            (["-continued", "xmin", "-ports", "xmin:0", *SOURCE], "-ports", "needs -data"),
            (["-data_field", "total"], "needs -data"),
            (["-data_field", "total", "-data", "d.npy", "-receivers", "angles.csv"], "plane wave"),
            (["-layer", "0:soft"], "did you mean -layers"),
        ]:
            with self.subTest(options):
                self.assert_refused([*BUMP, "-kappa", 3, *options], *words)

    def test_the_refusals_of_the_library_take_one_line(self):
        for options, *words in [
            (["-layers", "0.5:n=2", *SOURCE], "-layers", "cuts the domain"),
            (["-continued", "xmin", "-ports", "xmin:3"], "no mode 3"),
        ]:
            for ranks in 1, 2:
                with self.subTest(options, ranks=ranks):
                    self.assert_refused([*BUMP, "-kappa", 3, *options], *words, ranks=ranks)


if __name__ == "__main__":
    unittest.main()
