"""Speeds and frequencies as an acoustician gives them, and several frequencies in one run."""
import re
import subprocess
import unittest

import h5py
import numpy as np
from PIL import Image

from harness import BIN, DriverTest, relative_error, values

TOL = 1e-3
C0 = 1500
PIXELS = ["-domain", "0,0.03,0,0.02", "-tol", TOL, "-far_field", 4]
GAUSSIAN = ["-contrast", "gaussian", "-tol", TOL]
SURVEY = ["-incident_angles", "0,50", "-receivers", "r.csv"]


def far_field(report):
    return values(report["solutions"][0]["far_field"], "value")


class Frequencies(DriverTest):
    def setUp(self):
        super().setUp()
        (self.folder / "r.csv").write_text("1,0\n0,1\n-1,1\n")

    def test_speeds_are_the_contrast_that_they_stand_for(self):
        levels = np.array([[0, 255, 51], [102, 0, 204]], np.uint8)
        speeds = 1400 + levels * 200.0 / 255
        Image.fromarray(levels[::-1]).save(self.folder / "c.png")
        np.save(self.folder / "c.npy", speeds - 30j)
        picture = ["c.png", "-contrast_range", "1400,1600"]
        for speed, options in ((speeds - 30j, ["c.npy"]), (speeds, picture)):
            np.save(self.folder / "q.npy", (C0 / speed) ** 2 - 1)
            given = self.report(*PIXELS, "-speed_file", *options, "-background_speed", C0, "-frequency", 5e4)
            expected = self.report(*PIXELS, "-contrast_file", "q.npy", "-kappa", 2 * np.pi * 5e4 / C0)
            self.assertAlmostEqual(given["kappa"], expected["kappa"])
            self.assertEqual(given.keys(), expected.keys())
            self.assertLess(relative_error(far_field(given), far_field(expected)), 1e-6)

    def test_several_frequencies_are_the_single_runs(self):
        files = ["-output", "u.npy", "-output_size", 3, "-far_field", 4]
        report = self.report(*GAUSSIAN, *SURVEY, *files, "-frequency", "3000,1000", "-background_speed", C0,
                             "-data", "d.npy,d.h5,d.csv,d.png", ranks=2)
        self.assertIn("frequency 2 of 2 (-frequency 1000)", self.last.stdout)
        self.assertIn("[2/2] ", self.last.stdout)
        self.assertEqual({path.name for path in self.folder.glob("[du][._]*")},
                         {"d.npy", "d.h5", "d.csv", "d_0.png", "d_1.png", "u_0.npy", "u_1.npy"})
        data = np.load(self.folder / "d.npy")
        self.assertEqual(data.shape, (2, 2, 3))
        np.testing.assert_array_equal(np.loadtxt(self.folder / "d.csv", complex, delimiter=","),
                                      np.c_[[3000, 3000, 1000, 1000], data.reshape(4, 3)])
        entries = report["frequencies"]
        with h5py.File(self.folder / "d.h5") as file:
            np.testing.assert_array_equal(file["data"], data)
            for name in ("kappa", "frequency"):
                self.assertEqual(list(file.attrs[name]), [entry[name] for entry in entries])

        for k, frequency in enumerate((3000, 1000)):
            single = self.report(*GAUSSIAN, *SURVEY, *files, "-kappa", 2 * np.pi * frequency / C0,
                                 "-data", "one.npy")
            self.assertLess(relative_error(data[k], np.load(self.folder / "one.npy")), 2 * TOL)
            self.assertLess(relative_error(far_field(entries[k]), far_field(single)), 2 * TOL)
            rasters = [np.load(self.folder / name) for name in (f"u_{k}.npy", "u.npy")]
            self.assertLess(relative_error(*rasters), 2 * TOL)
        self.assertEqual(report.keys() - single.keys(), {"frequencies"})
        self.assertLessEqual(single.keys(), report.keys())
        self.assertEqual(report["solutions"], entries[0]["solutions"])
        self.assertEqual(report["error_estimate"], max(entry["error_estimate"] for entry in entries))
        self.assertAlmostEqual(report["seconds"]["solve"], sum(one["seconds"]["solve"] for one in entries))

    def test_one_failed_frequency_costs_the_data_but_not_the_other_fields(self):
        report = self.report(*GAUSSIAN, *SURVEY, "-wavelength", "0.2,100", "-data", "d.npy",
                             "-output", "u.npy", "-output_size", 2,
                             "-pc_type", "none", "-ksp_type", "gmres", "-ksp_max_it", 2, status=1)
        self.assertIn("frequency 1 of 2 (-wavelength 0.2): ", self.last.stderr)
        self.assertEqual([entry["data"]["converged"] for entry in report["frequencies"]], [False, True])
        self.assertEqual([path.name for path in self.folder.glob("*.npy")], ["u_1.npy"])

    def test_a_killed_sweep_resumes(self):
        kappas = ",".join(str(20 + k) for k in range(8))
        options = [*GAUSSIAN, *SURVEY, "-kappa", kappas, "-far_field", 4, "-data", "d.npy,d.h5"]
        whole = self.report(*options)
        files = {path: path.read_bytes() for path in self.folder.glob("d.*")}
        for path in files:
            path.unlink()
        # It waits at a full pipe, and so cannot finish before it is killed.
        command = [BIN / "dafmm-scatter", *map(str, options), "-report", "report.json"]
        with subprocess.Popen(command, 0, cwd=self.folder, stdout=subprocess.PIPE, pipesize=4096) as run:
            next(line for line in run.stdout if line.startswith(b"Frequencies: 2 of 8"))
            run.kill()
        self.assertEqual([path.name for path in self.folder.glob("d.*")], ["d.npy.resume"])
        records = sorted((self.folder / "d.npy.resume").iterdir())
        records[0].write_bytes(records[0].read_bytes()[:-1])
        again = self.report(*options)
        self.assertIn(self.last.stdout.count("] solved in"), (len(records) - 1, len(records) - 2))
        self.assertEqual(re.findall(r"Frequencies: (\d)", self.last.stdout), list("12345678"))
        self.assertEqual({path: path.read_bytes() for path in self.folder.glob("d.*")}, files)
        self.assertEqual([one["solutions"] for one in again["frequencies"]],
                         [one["solutions"] for one in whole["frequencies"]])

    def test_a_sweep_that_failed_keeps_its_work_and_checks_its_files(self):
        options = [*GAUSSIAN, *SURVEY, "-data", "d.npy", "-output", "u.npy", "-output_size", 2]
        self.assert_refused([*options, "-kappa", "20,21,1e5"], "frequency 3 of 3 (-kappa 100000): ", "memory")
        self.assertNotIn("callback", self.last.stderr)
        lost = np.load(self.folder / "u_1.npy")
        np.save(self.folder / "u_1.npy", 0 * lost)
        self.report(*options, "-kappa", "20,21,22", "-memory_limit", 5)
        self.assertEqual(self.last.stdout.count("] solved in"), 2)
        np.testing.assert_array_equal(np.load(self.folder / "u_1.npy"), lost)

    def test_a_medium_that_depends_on_the_frequency(self):
        (self.folder / "table.csv").write_text("kappa,factor\n30,3+0.3i\n10,1+0.1i\n")
        shape, common = "exp(-160*r^2)", [*SURVEY, "-tol", TOL, "-data", "d.npy"]
        expected = []
        for kappa in (10, 15):
            self.report("-contrast_expr", shape, "-contrast_scale", f"{kappa / 10}+{kappa / 100}i",
                        "-kappa", kappa, *common)
            expected.append(np.load(self.folder / "d.npy"))
        for ranks, medium in ((1, [shape, "-contrast_scale_table", "table.csv"]),
                              (3, [f"{shape}*kappa/10", "-contrast_imag_expr", f"{shape}*kappa/100"])):
            self.report("-contrast_expr", *medium, "-kappa", "10,15", *common, ranks=ranks)
            self.assertLess(relative_error(np.load(self.folder / "d.npy"), np.array(expected)), 2 * TOL)
        self.assert_refused(["-contrast", "disc", "-contrast_scale_table", "table.csv", "-kappa", "10,31"],
                            "31 lies outside table.csv")

    def test_a_loss_has_its_stated_size_at_its_frequency(self):
        common = ["-speed_file", "c.npy", *PIXELS, "-background_speed", C0, "-frequency", 5e4]
        speeds, quality = np.array([[1400.0, 1600]]), np.array([[20.0, 50]])
        np.save(self.folder / "c.npy", speeds / (1 + 0.5j / quality))
        expected = far_field(self.report(*common))
        np.save(self.folder / "c.npy", speeds)
        np.save(self.folder / "quality.npy", quality)
        np.save(self.folder / "dB.npy", 20 / np.log(10) * np.pi * 5e4 / (quality * speeds))
        for loss in (["-quality_factor", "quality.npy"],
                     ["-attenuation", "dB.npy", "-attenuation_power", 1.5]):
            report = self.report(*common, *loss, "-attenuation_frequency", 5e4)
            self.assertLess(relative_error(far_field(report), expected), 1e-6)
        self.assert_refused([*common, "-quality_factor", 20], "needs -attenuation_frequency")
        self.assert_refused([*common, "-attenuation", -1, "-attenuation_frequency", 1], "not negative")

    def test_a_failure_in_one_group_is_one_error(self):
        medium = "kappa > 11 ? sqrt(x) : exp(-160*r^2)"
        self.assert_refused(["-contrast_expr", medium, "-kappa", "10,12,10.5"], "not finite", ranks=3)

    def test_bad_options(self):
        (self.folder / "c.txt").write_text("1500 1500 1500\n1500 1500 0\n")
        speeds = ["-speed_file", "c.txt", *PIXELS, "-kappa", 1]
        self.assert_refused([*speeds, "-background_speed", C0], "c.txt", "row 1, column 2 ", ranks=2)
        for options, *words in [
            (speeds, "-speed_file needs -background_speed"),
            (["-frequency", 1], "-frequency needs -background_speed"),
            (["-background_speed", 1], "applies only"),
            (["-frequency", 1, "-kappa", 1], "both give the wavenumber"),
            (["-kappa", "1,-2"], "positive", "-2"),
            (["-wavelength", "1,0"], "-wavelength", "kappa must"),
            (["-kappa", "1,1e-30"], "-kappa", "the domain's size"),
            (["-kappa", "1,1e3", *self.probes([(0, 0), (1e12, 0)])], "probes.csv", "point 1", "phase"),
            (["-frequencies", "1,2"], "did you mean -frequency"),
            (["-kappa", "1,2", "-output", "d.png", *SURVEY, "-data", "d.png"], "both name d_0.png"),
        ]:
            with self.subTest(options):
                self.assert_refused(options, *words)
                self.assertEqual(self.last.stdout, "")


if __name__ == "__main__":
    unittest.main()
