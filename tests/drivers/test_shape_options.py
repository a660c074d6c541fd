"""-shapes, with each input and output of the driver. Accuracy is tested elsewhere."""
import json
import os
import threading
import unittest

import h5py
import numpy as np
from PIL import Image

from harness import DriverTest, relative_error, values
from series import Series

ROD = {"circle": [0, 0, 0.3], "q": 1.25}
QUICK = ["-kappa", 4, "-tol", 1e-3]
POINTS = [(0.1, 0.05), (0.5, -0.4), (-2, 1)]


class Shapes(DriverTest):
    def shapes(self, given, encoding="utf-8"):
        text = json.dumps(given, indent=1)
        (self.folder / "s.json").write_text(text, encoding, newline="\r\n")
        return ["-shapes", "s.json"]

    def open(self, name):
        return self.enterContext(h5py.File(self.folder / name))

    def assert_rod(self, solution, series):
        exact = [series.total(*point) for point in POINTS]
        self.assertLess(relative_error(values(solution["probes"], "total"), exact), 1e-3)

    def test_a_rod_alone_in_every_output(self):
        report = self.report(*self.shapes([ROD]), *QUICK, "-polarization", "te", *self.probes(POINTS),
                             "-far_field", 4, "-output", "u.h5,u.npy,u.vtu,u.png", "-output_size", 6, ranks=3)
        series, file = Series(1.25, 4, 0.3, density=2.25), self.open("u.h5")
        self.assert_rod(report["solutions"][0], series)
        far = [series.far_field(degrees) for degrees in range(0, 360, 90)]
        self.assertLess(relative_error(file["far_field/value"][0], far), 1e-3)
        self.assertGreater(report["panels"], 0)
        self.assertEqual((report["shapes"], file.attrs["panels"]), (1, report["panels"]))
        self.assertRegex(self.last.stdout, rf"(?s); 1 shape\n.*Curves: {report['panels']} panels")
        np.testing.assert_allclose(file.attrs["domain"], [-0.3, 0.3, -0.3, 0.3])
        self.assertEqual((len(file["tree/level"]), file["nodes/psi"].shape[:2]), (0, (1, 0)))
        x, y = np.meshgrid(file["raster/x"], file["raster/y"])
        exact = np.vectorize(series.total)(x, y)
        self.assertLess(relative_error(np.load(self.folder / "u.npy"), exact), 1e-3)
        np.testing.assert_array_equal(file["raster/contrast"], 1.25 * (np.hypot(x, y) < 0.3))

    def test_materials_and_geometries_are_stored_as_they_were_meant(self):
        given = [{"ellipse": [0, 0, 0.4, 0.1, 45], "c": 1000, "rho": 1800},
                 {"polygon": [[1, -1], [2, -1], [2, 0]], "n": "3+0.2i"},
                 {"circle": [1.5, 0.5, 0.2], "wall": "soft"}]
        report = self.report(*self.shapes(given, "utf-16"), "-frequency", 300, "-background_speed", 1500,
                             "-background_density", 1000, "-background_index", 2, "-tol", 1e-2,
                             "-output", "u.h5", "-output_window", "-0.05,1.95,-0.95,0.55",
                             "-output_size", "20,15")
        self.assertEqual(report["field"], "pressure")
        file, glass = self.open("u.h5"), (1.5 + 0.1j)**2 - 1
        self.assertEqual(list(file["shapes/geometry"]), [b"ellipse", b"polygon", b"circle"])
        self.assertEqual(list(file["shapes/kind"]), [b"material", b"material", b"soft"])
        self.assertEqual(list(file["shapes/start"]), [0, 5, 11, 14])
        np.testing.assert_allclose(file["shapes/numbers"][:7], [0, 0, 0.4, 0.1, 45, 1, -1])
        np.testing.assert_allclose(file["shapes/contrast"], [1.25, glass, np.nan])
        np.testing.assert_allclose(file["shapes/density"], [1.8, 1, np.nan])
        # At (0.2, 0.2), (0.2, -0.2), (1.8, -0.8) and (1.5, 0.5).
        pixels = [11, 7, 1, 14], [2, 2, 18, 15]
        np.testing.assert_allclose(file["raster/contrast"][()][pixels], [1.25, 0, glass, 0])
        np.testing.assert_allclose(file["raster/density"][()][pixels], [1.8, 1, 1, 1])
        self.assertLess(abs(file["raster/total"][0, 14, 15]), 1e-12)

    def test_a_shape_lies_on_the_medium_which_alone_is_scaled(self):
        self.report(*self.shapes({**ROD, "rho": 2}), *QUICK, "-contrast_expr", "exp(-30*r^2)",
                    "-domain", "-1,1,-1,1", "-contrast_scale", 2, "-output", "u.h5", "-output_size", "5,1")
        file = self.open("u.h5")
        np.testing.assert_allclose(file["raster/contrast"][0, 2:4], [1.25, 2 * np.exp(-30 * 0.16)])

    def test_shapes_that_the_medium_takes_in_bring_their_flux_to_its_leaves(self):
        report = self.report(*self.shapes({**ROD, "rho": 1.2}), "-kappa", 4, "-tol", 3e-2,
                             "-domain", "-0.5,0.5,-0.5,0.5", "-continued", "xmin", "-point_source", "0,0.4",
                             "-output", "u.h5,u.png", "-output_size", 2, ranks=2)
        file = self.open("u.h5")
        self.assertEqual((report["panels"], file["nodes/rim_charge"].shape[1]), (0, report["leaves"]))
        self.assertEqual(set(file["nodes/contrast"][()].ravel().round(9)), {0, 1.25})

    def test_a_shape_rests_on_a_wall(self):
        """There it scatters as it does with its mirror image."""
        half, whole = ({"polygon": [[-0.2, y], [0.2, y], [0.2, 0.3], [-0.2, 0.3]], "q": 1} for y in (0, -0.3))
        common = [*QUICK, *self.probes([(0.5, 0.4), (0, 1)])]
        beside = self.report(*self.shapes(half), *common, "-layers", "0:hard", "-incident_angles", -60)
        mirrored = self.report(*self.shapes(whole), *common, "-incident_angles", "-60,60")
        exact = sum(values(solution["probes"], "total") for solution in mirrored["solutions"])
        self.assertLess(relative_error(values(beside["solutions"][0]["probes"], "total"), exact), 2e-3)

    def test_a_band_scales_shapes_that_are_alone(self):
        (self.folder / "t.csv").write_text("3,1\n4,2\n")
        (self.folder / "r.csv").write_text("0.5,-0.4\n-2,1\n")
        report = self.report(*self.shapes(ROD), "-kappa", "3,4", "-tol", 1e-3, "-contrast_scale", "0.4+0.2i",
                             "-contrast_scale_table", "t.csv", *self.probes(POINTS), "-receivers", "r.csv",
                             "-data", "d.h5", "-data_field", "total", ranks=2)
        file = self.open("d.h5")
        self.assertEqual(list(file["shapes/numbers"]), ROD["circle"])
        for k, entry in enumerate(report["frequencies"]):
            series = Series((k + 1) * (0.5 + 0.25j), 3 + k, 0.3)
            self.assert_rod(entry["solutions"][0], series)
            self.assertEqual(entry["panels"] > 0, report["panels"] > 0)
            self.assertLess(relative_error(file["data"][k, 0], [series.total(*p) for p in POINTS[1:]]), 1e-3)

    def test_a_checkpoint_serves_only_the_same_shapes(self):
        for q, reused in ((1.25, 2), (1.5, 0)):
            self.assert_refused([*self.shapes(ROD), "-kappa", "3,4,1e8", "-tol", 1e-3, "-output", "u.npy",
                                 "-output_size", 2, "-memory_limit", 1], "frequency 3 of 3")
            self.report(*self.shapes({**ROD, "q": q}), "-kappa", "3,4,5", "-tol", 1e-3, "-output", "u.npy",
                        "-output_size", 2, "-memory_limit", 1)
            self.assertEqual(self.last.stdout.count("] solved in"), reused)

    def test_a_soft_obstacle_casts_a_shadow_in_time(self):
        (self.folder / "r.csv").write_text("0.55,0\n-1.2,0.55\n")
        self.report(*self.shapes({"circle": [0, 0, 0.5], "wall": "soft"}), "-point_source", "-1.2,0",
                    "-receivers", "r.csv", "-background_speed", 1, "-wavelet", "ricker:1", "-duration", 5,
                    "-time_step", 0.1, "-tol", 1e-2, "-traces", "t.npy")
        behind, beside = np.abs(np.load(self.folder / "t.npy")[0]).max(1)
        self.assertTrue(0 < behind < 0.05 * beside)

    def test_a_picture_shows_what_is_visible(self):
        def medium_panel(shapes):
            self.report(*self.shapes(shapes), "-kappa", 1, "-tol", 1e-2, "-output", "u.png",
                        "-output_size", 40)
            return np.asarray(Image.open(self.folder / "u.png").convert("L"))[134:606, 126:598] / 255

        clear, inner = {"circle": [0, 0, 3], "q": 1e-3}, {"circle": [0, 0, 1], "wall": "hard"}
        hidden, shown = medium_panel([inner, clear]), medium_panel([clear, inner])
        # The window reaches to 5, so the outer circle has a radius of 144 pixels.
        self.assertGreater(shown[236, :80].min(), 0.95)
        self.assertLess(hidden[236, 89:95].min(), 0.2)
        self.assertLess(np.ptp(hidden[170:300, 170:300]), 0.01)
        self.assertGreater(np.ptp(shown[220:250, 220:250]), 0.3)

    def test_pixels_become_curves_unless_a_file_holds_the_leaves(self):
        np.save(self.folder / "q.npy", np.array([[0, 1.0], [1, 1]]))
        image = ["-contrast_file", "q.npy", "-contrast_interp", "nearest", "-domain", "0,0.2,0,0.2",
                 "-polarization", "te", "-kappa", 4, "-tol", 1e-2, "-output_size", 3, "-output"]
        self.assertGreater(self.report(*image, "u.npy")["panels"], 0)
        self.assertEqual(self.report(*image, "u.h5")["panels"], 0)
        file = self.open("u.h5")
        self.assertGreater(file["nodes/rim_charge"].size, 0)
        self.assertLess(relative_error(np.load(self.folder / "u.npy"), file["raster/total"][0]), 2e-2)

    def test_a_pipe(self):
        os.mkfifo(self.folder / "pipe")
        write = (self.folder / "pipe").write_text
        threading.Thread(target=write, args=(json.dumps(ROD), "utf-8-sig"), daemon=True).start()
        report = self.report("-shapes", "pipe", *QUICK, *self.probes(POINTS), ranks=2)
        self.assert_rod(report["solutions"][0], Series(1.25, 4, 0.3))

    def test_refusals(self):
        bow_tie = {"polygon": [[0, 0], [1, 1], [1, 0], [0, 2]], "q": 1}
        for shapes, options, *words in [
            ([ROD, {**ROD, "rh0": 2}], QUICK, "'s.json', shape 1 (counted from 0)", "did you mean rho?"),
            ([ROD, bow_tie], QUICK, "-shapes 's.json': ", "shape 1 (counted from 0)"),
            ([ROD], [*QUICK, "-domain", "0,1,0,1"], "-shapes 's.json': ", "shape 0 (counted from 0)"),
            ([{"circle": [0, 0, 1], "wall": "soft"}], [*QUICK, "-point_source", "0,0"], "shape 0"),
            ([], QUICK, "holds no shape"),
            ([ROD], [], "give the wavenumber"),
            ([ROD], [*QUICK, "-error_function"], "-error_function", "-shapes"),
            ([ROD], [*QUICK, "-layers", "0:soft", "-incident_angles", -90], "-layers"),
        ]:
            with self.subTest(words):
                self.assert_refused([*self.shapes(shapes), *options], *words)
        os.truncate(self.folder / "s.json", 10**9)
        self.assert_refused(["-shapes", "s.json", *QUICK], "'s.json'", "too large")
        self.assert_refused(["-shape", "s.json", *QUICK], "did you mean -shapes")


if __name__ == "__main__":
    unittest.main()
