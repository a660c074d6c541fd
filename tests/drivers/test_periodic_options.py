"""-periodic, -bloch_phase and -orders, against the Fourier modal method and closed forms."""
import json
import re
import sys
import unittest

import h5py
import numpy as np
from PIL import Image

from harness import TESTS, DriverTest, relative_error, values

sys.path.append(str(TESTS / "python"))
from gratings import lamellar, rectangle, row_of_points  # noqa: E402

PERIOD, HEIGHT, GLASS = 1.3, 0.4, 1.5
CELL = ["-periodic", "x", "-domain", f"0,{PERIOD},0,{HEIGHT}", "-tol", 1e-4]
# The second ridge crosses the cell's edge.
RIDGES = [(0.3, 0.5, 2 + 0.3j), (1.0, 1.45, 1.25)]
GRATING = [*CELL, "-shapes", "ridges.json", "-layers", f"0:n={GLASS}"]
FIRST_COLOUR = (0, 115, 179)


def exact(degrees, wavelength=1):
    return lamellar(RIDGES, PERIOD, HEIGHT, 2 * np.pi / wavelength, degrees, GLASS)


def named_orders(group):
    return list(zip(group["side"].asstr(), group["order"]))


class Periods(DriverTest):
    def setUp(self):
        super().setUp()
        shapes = [{"polygon": rectangle(left, right, HEIGHT), "q": f"{q.real}+{q.imag}i"}
                  for left, right, q in RIDGES]
        (self.folder / "ridges.json").write_text(json.dumps(shapes))

    def open(self, name):
        return self.enterContext(h5py.File(self.folder / name))

    def picture(self, name):
        with Image.open(self.folder / name) as image:
            return np.asarray(image.convert("RGB"), dtype=int)

    def table(self, quantity):
        """The columns of the last table in the summary."""
        lines = [line.split() for line in self.last.stdout.splitlines()]
        start = max(k for k, words in enumerate(lines) if words[:1] == [quantity])
        rows = [words for words in lines[start + 1:] if re.fullmatch(r"[-\d.]+", "".join(words[:1]))]
        return dict(zip(lines[start], np.array(rows, float).T))

    def assert_orders(self, solution, waves):
        orders = solution["orders"]
        self.assertEqual([(one["side"], one["order"]) for one in orders], list(waves))
        degrees, amplitudes, efficiencies = zip(*waves.values())
        np.testing.assert_allclose([one["degrees"] for one in orders], degrees, atol=1e-9)
        np.testing.assert_allclose(values(orders, "amplitude"), amplitudes, atol=2e-4)
        np.testing.assert_allclose([one["efficiency"] for one in orders], efficiencies, atol=2e-4)
        self.assertAlmostEqual(solution["absorbed"], 1 - sum(efficiencies), delta=2e-4)

    def assert_chart(self, name, places, shares):
        """The first line of the picture's one chart follows these shares, which are the largest."""
        image = self.picture(name)
        rows, columns = (np.flatnonzero((image.max(2) < 60).mean(axis) > 0.6) for axis in (1, 0))
        plot = image[rows[0]:rows[-1], columns[0] + 2:columns[-1] - 1]
        y, x = np.nonzero(abs(plot - FIRST_COLOUR).max(2) < 3)
        drawn = 1.05 * max(shares) * (1 - y / len(plot))
        wanted = np.interp(places[0] + np.ptp(places) * x / plot.shape[1], places, shares)
        self.assertGreater(np.ptp(x), 0.95 * plot.shape[1])
        np.testing.assert_allclose(drawn, wanted, atol=0.03)

    def test_orders_and_probes_in_any_cell(self):
        points = np.array([(0.2, 0.3), (0.2 - 4 * PERIOD, 0.3), (17.1, 9)])
        report = self.report(*GRATING, "-wavelength", 1, "-incident_angles", -70, *self.probes(points),
                             "-output", "u.h5", "-output_window", "-3.9,-2.6,0,0.4", "-output_size", "13,1",
                             ranks=2)
        self.assertEqual((report["periodic"], report["period"]), ("x", PERIOD))
        solution, waves = report["solutions"][0], exact(-70)
        self.assert_orders(solution, waves)
        self.assertNotIn("cross_sections", solution)
        near, copy, far = values(solution["probes"], "total")
        self.assertAlmostEqual(copy / near, np.exp(-8j * np.pi * PERIOD * np.cos(np.radians(70))), delta=1e-4)
        above = [(-70, 1), *(wave[:2] for (side, _), wave in waves.items() if side == "reflected")]
        self.assertAlmostEqual(far, sum(size * np.exp(2j * np.pi * (np.cos(np.radians(degrees)) * 17.1
                                                                    + np.sin(np.radians(degrees)) * 9))
                                        for degrees, size in above), delta=3e-4)

        printed = re.findall(r"(\w+):(\S+) +at +(\S+) degrees, efficiency (\S+)", self.last.stdout)
        self.assertEqual([(side, int(order)) for side, order, _, _ in printed], list(waves))
        np.testing.assert_allclose(np.array([row[2:] for row in printed], float),
                                   [wave[::2] for wave in waves.values()], atol=6e-4)
        file = self.open("u.h5")
        self.assertEqual((file.attrs["periodic"], file["far_field/value"].shape), ("x", (1, 0)))
        np.testing.assert_allclose(file["raster/contrast"][0, [0, 2, 4, 7, 11]], [1.25, 0, 2 + 0.3j, 0, 1.25])
        self.assertEqual(named_orders(file["orders"]), list(waves))
        for name in "degrees", "efficiency":
            self.assertEqual(list(file["orders"][name]), [one[name] for one in solution["orders"]])
        np.testing.assert_array_equal(file["orders/amplitude"], values(solution["orders"], "amplitude"))
        self.assertEqual(file["absorbed"][0], solution["absorbed"])

    def test_a_sweep_over_angles(self):
        angles = np.linspace(-140, -40, 15)
        sweep = [*GRATING, "-wavelength", 1, "-incident_angles", ",".join(map(str, angles[::-1]))]
        wanted = [("reflected", -1), ("transmitted", 0), ("transmitted", 7)]
        done = self.launch(*sweep, "-orders", ",".join(f"{side}:{n}" for side, n in wanted),
                           "-data", "d.h5,d.png")
        self.assertEqual(done.returncode, 0, done.stderr)
        waves = [exact(degrees) for degrees in angles]
        shares = np.array([[one[key].efficiency if key in one else 0 for key in wanted] for one in waves])
        file = self.open("d.h5")
        np.testing.assert_allclose(abs(file["data"][()][::-1])**2, shares, atol=2e-4)
        self.assertEqual(named_orders(file["receivers/orders"]), wanted)
        self.assert_chart("d.png", angles, shares[:, 1])

        report = self.report(*sweep, "-output", "u.h5", "-output_size", 2, ranks=3)
        for solution, one in zip(report["solutions"][::-1], waves):
            self.assert_orders(solution, one)
        self.assertEqual([*np.bincount(self.open("u.h5")["orders/index"])], [*map(len, waves[::-1])])
        table = self.table("degrees")
        self.assertEqual(len(table["degrees"]), 12)
        np.testing.assert_allclose(table["transmitted:0"], np.interp(table["degrees"], angles, shares[:, 1]),
                                   atol=3e-4)
        whole = table["reflected"] + table["transmitted"] + table["absorbed"]
        np.testing.assert_allclose(whole, 1, atol=2e-4)

    def test_a_sweep_over_wavelengths(self):
        sweep = [*GRATING, "-wavelength", "2.9,1.1,1.5", "-incident_angles", -80]
        report = self.report(*sweep, "-output", "u.png", "-output_size", 8, "-orders", "transmitted:0",
                             "-data", "d.npy,d.png", ranks=2)
        for one in report["frequencies"]:
            self.assert_orders(one["solutions"][0], exact(-80, one["wavelength"]))
        wavelengths = [1.1, 1.5, 2.9]
        shares = [exact(-80, wavelength)["transmitted", 0].efficiency for wavelength in wavelengths]
        np.testing.assert_allclose(abs(np.load(self.folder / "d.npy")[[1, 2, 0], 0, 0])**2, shares, atol=2e-4)
        np.testing.assert_allclose(self.table("wavelength")["transmitted:0"], shares, atol=3e-4)
        self.assert_chart("d.png", wavelengths, shares)
        self.assertEqual(sorted(path.name for path in self.folder.glob("*.png")),
                         ["d.png", "u.png", "u_0.png", "u_1.png", "u_2.png"])

    def test_a_checkpoint_belongs_to_its_bloch_phase(self):
        """The frequency that cannot converge keeps the folder."""
        run = [*CELL, "-contrast_expr", "exp(-200*(y-0.2)^2)", "-kappa", "0.01,20",
               "-point_source", "0.5,0.9", *self.probes([(0.2, 1)]), "-receivers", "probes.csv",
               "-data", "d.npy", "-pc_type", "none", "-ksp_type", "gmres", "-ksp_max_it", 2]
        solutions = []
        for phase, is_resumed in (40, False), (40, True), (100, False):
            solutions.append(self.report(*run, "-bloch_phase", phase, status=1)["solutions"])
            self.assertEqual("] solved in" in self.last.stdout, is_resumed)
        self.assertEqual(solutions[0], solutions[1])
        self.assertNotEqual(solutions[0], solutions[2])

    def test_a_point_source_repeats_with_its_phase(self):
        points = np.array([(0.1, -0.5), (-3.2, 1.4)])
        report = self.report(*CELL, "-contrast_expr", 0, "-kappa", 6, "-point_source", "0.5,0.2",
                             "-bloch_phase", 400, *self.probes(points), "-output", "u.h5,u.png",
                             "-output_size", 8)
        self.assertEqual((report["bloch_phase"], self.open("u.h5").attrs["bloch_phase"]), (400, 400))
        solution = report["solutions"][0]
        self.assertLess(relative_error(values(solution["probes"], "total"),
                                       row_of_points(6, PERIOD, 400, (0.5, 0.2), points)), 1e-4)
        self.assertEqual([(one["order"], one["efficiency"]) for one in solution["orders"]],
                         2 * [(-2, None), (-1, None), (0, None)])
        self.assertNotIn("absorbed", solution)

    def test_a_picture_repeats_the_outlines_and_joins_copies_that_meet(self):
        shapes = [{"polygon": rectangle(0, PERIOD, 0.15), "q": 1e-3}, {"circle": [1.25, 0.3, 0.1], "q": 1e-3}]
        (self.folder / "faint.json").write_text(json.dumps(shapes))
        self.report(*CELL, "-shapes", "faint.json", "-kappa", 1, "-incident_angles", -90, "-output", "u.png",
                    "-output_window", f"{-PERIOD},{2 * PERIOD},-0.5,1", "-output_size", 8)
        image = self.picture("u.png")
        is_ink = image[:600, image.shape[1] // 2 + 100:-100].max(2) < 130  # The grid's panel has no map.
        rows, columns = np.flatnonzero(is_ink.mean(1) > 0.8), np.flatnonzero(is_ink.mean(0) > 0.4)

        def crossings(y):
            row = is_ink[round(np.interp(y, [-0.5, 1], rows[[-1, 0]])), columns[0] + 3:columns[-1] - 3]
            return -PERIOD + 3 * PERIOD * (3 + np.flatnonzero(np.diff(1 * row) > 0)) / np.ptp(columns)

        self.assertEqual(len(crossings(0.07)), 0)
        np.testing.assert_allclose(crossings(0.3), [-1.25, -0.15, 0.05, 1.15, 1.35, 2.45], atol=0.02)

    def test_the_default_period_of_shapes_is_pointed_out(self):
        report = self.report("-shapes", "ridges.json", "-periodic", "x", "-kappa", 1, "-incident_angles", 90,
                             "-tol", 1e-2)
        self.assertAlmostEqual(report["period"], 1.15)
        self.assertIn("bounding box", report["warnings"][0])

    def test_refusals(self):
        (self.folder / "beam.csv").write_text("x,y,angle,waist\n0,0,-90,9\n")
        (self.folder / "far.csv").write_text("angle\n30\n")
        period, wave = ["-periodic", "x"], ["-incident_angles", -60]
        for options, *words in [
            (["-periodic", "y", *wave], "-periodic must be x", "'y'"),
            ([*wave, "-periodic"], "-periodic"),
            (period, "default plane wave", "period", "-incident_angles"),
            ([*period, *wave, "-far_field", 8], "-far_field", "orders"),
            ([*period, *wave, "-error_function"], "-error_function", "-periodic"),
            ([*period, *wave, "-receivers", "far.csv", "-data", "d.npy"], "far field", "orders"),
            ([*period, *wave, "-continued", "xmin"], "period", "continue"),
            ([*period, "-sources", "beam.csv"], "beam"),
            ([*period, "-point_source", "0,1"], "-bloch_phase"),
            ([*period, *wave, "-bloch_phase", 10], "-bloch_phase", "plane wave"),
            (["-point_source", "0,1", "-bloch_phase", 10], "-bloch_phase needs -periodic"),
            ([*wave, "-orders", "reflected:0", "-data", "d.npy"], "-orders needs -periodic"),
            ([*period, *wave, "-orders", "reflected:0"], "-orders", "-data"),
            ([*period, *wave, "-orders", "up:0", "-data", "d.npy"], "-orders", "'up:0'"),
        ]:
            with self.subTest(options):
                self.assert_refused(["-contrast", "gaussian", "-kappa", 3, "-tol", 1e-2, *options], *words)


if __name__ == "__main__":
    unittest.main()
