"""Tables of sources and receivers, and the files of -data."""
import unittest

import h5py
import numpy as np
from PIL import Image
from scipy.special import hankel1

from harness import DriverTest, relative_error, values

KAPPA = 8
TOL = 1e-4
# It has no symmetry that would hide a swapped index or a reversed angle.
MEDIUM = ["-contrast_expr", "(1+4*x+2*y)*exp(-80*r^2)", "-kappa", KAPPA, "-tol", TOL]
SURVEY = ["-sources", "s.csv", "-receivers", "r.csv"]
POINTS = [(0.9, 0.2), (-0.7, 0.6), (0.1, -0.8)]
WEIGHTS = np.array([2, 0.5 - 1j])
LABEL = "=A1, é"
MIXED_SOURCES = f"""x,y,angle,waist,group,weight
0.9,0.2,,,,
-0.7,0.6,,,,
0.9,0.2,,,"{LABEL}",2
,,30,,,
-0.7,0.6,,,"{LABEL}",0.5-1i
0,0,30,40,,
"""
MIXED_RECEIVERS = """angle,x,y,group,weight
,0.9,0.2,,
,-0.7,0.6,,
,0.1,-0.8,,
,-0.7,0.6,pair,2
,0.1,-0.8,pair,0.5-1i
90,,,,
-90,,,,
"""


def table_of(points):
    return "".join(f"{x},{y}\n" for x, y in points)


def at_probes(report, key):
    return np.array([values(solution["probes"], key) for solution in report["solutions"]])


class SurveyFiles(DriverTest):
    def tables(self, sources, receivers):
        (self.folder / "s.csv").write_text(sources, encoding="utf-8")
        (self.folder / "r.csv").write_text(receivers, encoding="utf-8")
        return SURVEY

    def test_every_format_holds_the_same_numbers(self):
        survey = self.tables(table_of(POINTS[:2]), "x,y\n" + table_of(POINTS))
        arrays = []
        for ranks in (1, 3):
            report = self.report(*MEDIUM, *survey, "-data", "d.npy,d.h5,d.csv,d.png", ranks=ranks)
            data = np.load(self.folder / "d.npy")
            self.assertEqual((data.shape, data.dtype), ((2, 3), np.complex128))
            self.assertTrue(np.isfinite(data).all())
            np.testing.assert_array_equal(np.loadtxt(self.folder / "d.csv", complex, delimiter=","), data)
            with h5py.File(self.folder / "d.h5") as file:
                np.testing.assert_array_equal(file["data"], data)
                np.testing.assert_array_equal(file["sources/position"], POINTS[:2])
                np.testing.assert_array_equal(file["receivers/position"], POINTS)
                for name in ("format", "kappa", "tolerance", "error_estimate"):
                    self.assertEqual(file.attrs[name], report[name])
            with Image.open(self.folder / "d.png") as picture:
                self.assertGreater(len(picture.getcolors(1 << 24)), 100)
            arrays.append(data)
        self.assertLess(relative_error(*arrays), 2 * TOL)

        self.assertEqual((report["data"]["sources"], report["data"]["receivers"]), (2, 3))
        self.assertEqual(report["data"]["error_estimate"], report["error_estimate"])
        self.assertEqual(report["data"]["direct"], report["solutions"][0]["iterations"] == 0)
        self.assertEqual([(tuple(one["incident"]["point_source"]), one["converged"])
                          for one in report["solutions"]], [(point, True) for point in POINTS[:2]])
        self.assertTrue(report["tolerance_met"])
        self.assertGreater(report["unknowns"], 0)
        self.assertIn("Data for 2 sources and 3 receivers", self.last.stdout)
        self.assertEqual(self.last.stderr, "")
        self.assertEqual(list(self.folder.glob(".*")), [])

    def test_every_kind_of_source_and_receiver(self):
        survey = self.tables(MIXED_SOURCES, MIXED_RECEIVERS)
        report = self.report(*MEDIUM, *survey, "-data", "d.npy,d.h5", *self.probes(POINTS), "-far_field", 4,
                             "-output", "u.h5,u.png", "-output_size", 4, ranks=2)
        data = np.load(self.folder / "d.npy")
        scattered = at_probes(report, "scattered")
        far = np.array([values(solution["far_field"], "value") for solution in report["solutions"]])
        expected = np.c_[scattered, scattered[:, 1:] @ WEIGHTS, far[:, 1], far[:, 3]]
        self.assertLess(relative_error(data, expected), 2 * TOL)
        self.assertLess(relative_error(data[2], WEIGHTS @ data[:2]), 2 * TOL)
        # A beam this wide is a plane wave within the medium.
        self.assertLess(relative_error(data[4], data[3]), 1e-3)
        self.assertGreaterEqual(report["error_estimate"], report["data"]["error_estimate"])

        self.assertEqual([solution["incident"] for solution in report["solutions"][2:]], [
            {"array": {"group": LABEL, "points": [[0.9, 0.2], [-0.7, 0.6]], "weights": [[2, 0], [0.5, -1]]}},
            {"degrees": 30},
            {"beam": {"focus": [0, 0], "degrees": 30, "waist": 40}},
        ])
        for name, group in (("d.h5", "sources"), ("u.h5", "incident")):
            with h5py.File(self.folder / name) as file:
                np.testing.assert_array_equal(file[group]["degrees"], [np.nan] * 3 + [30, np.nan])
                np.testing.assert_array_equal(file[group]["arrays/index"], [2, 2])
                np.testing.assert_array_equal(file[group]["arrays/weight"], WEIGHTS)
                self.assertEqual(list(file[group]["arrays/group"].asstr()), [LABEL] * 2)
                self.assertEqual([file[group]["beams"][key][0] for key in ("index", "waist")], [4, 40])

    def test_incident_fields_follow_their_formulas(self):
        self.tables("x,y,angle,waist,group,weight\n,,30,,,\n2,1,,,a,2\n1,3,,,a,0.5-1i\n0.2,0.1,90,2,,\n", "")
        points = np.array([(0.2, 0.1), (2.2, 0.1), (0.2, 1.1)])
        report = self.report(*MEDIUM, "-sources", "s.csv", *self.probes(points.tolist()))
        wave, array, beam = at_probes(report, "total") - at_probes(report, "scattered")
        np.testing.assert_allclose(wave, np.exp(1j * KAPPA * points @ [np.sqrt(0.75), 0.5]))
        distances = np.linalg.norm(points[:, None] - [(2, 1), (1, 3)], axis=2)
        np.testing.assert_allclose(array, 0.25j * hankel1(0, KAPPA * distances) @ WEIGHTS)
        # The paraxial beam, whose Rayleigh length is 16.
        np.testing.assert_allclose(beam, [1, 1 / np.e, np.exp(1j * KAPPA) / np.sqrt(1 + 1j / 16)], atol=0.01)

    def test_the_options_for_incident_fields_give_data_too(self):
        self.tables("x,y,angle\n,,0\n,,180\n0.9,0.2,\n", table_of(POINTS))
        self.report(*MEDIUM, *SURVEY, "-data", "d.npy")
        expected = np.load(self.folder / "d.npy")
        for options, rows in ((["-incident_count", 2], [0, 1]), (["-incident_angles", 180], [1]),
                              (["-point_source", "0.9,0.2"], [2])):
            self.report(*MEDIUM, *options, "-receivers", "r.csv", "-data", "d.npy")
            data = np.load(self.folder / "d.npy")
            self.assertEqual(data.shape, (len(rows), 3))
            self.assertLess(relative_error(data, expected[rows]), 2 * TOL)

    def test_data_that_fall_short(self):
        survey = [*self.tables("angle\n0\n", table_of(POINTS)), "-data", "d.npy"]
        report = self.report(*MEDIUM, *survey, "-pc_type", "none", "-ksp_type", "gmres", "-ksp_max_it", 1,
                             status=1)
        self.assertIn("no -data file", self.last.stderr)
        self.assertFalse(report["solutions"][0]["converged"] or report["data"]["converged"])
        self.assertFalse((self.folder / "d.npy").exists())

        # So far from the origin, rounding leaves fewer digits than were asked for.
        report = self.report("-contrast_expr", "exp(-99*((x-1e9)^2+y^2))", "-kappa", 30, *survey, "-domain",
                             "999999999.5,1000000000.5,-0.5,0.5", "-tol", 1e-7, "-max_refinements", 0,
                             status=1)
        self.assertFalse(report["tolerance_met"])
        self.assertTrue((self.folder / "d.npy").exists())

    def test_bad_options(self):
        self.tables("1,2\n", "1,2\n" * 1000)
        for options, *words in [
            (["-data", "d.npy"], "-data needs -receivers"),
            (["-receivers", "r.csv"], "-receivers needs -data"),
            (["-sources", "s.csv", "-incident_count", 2], "-sources and -incident_count"),
            (["-sources", "absent.csv"], "absent.csv"),
            (["-recievers", "r.csv"], "did you mean -receivers"),
            (["-source_file", "s.csv"], "did you mean -sources"),
            ([*SURVEY, "-data", "d.vtu"], "d.vtu", ".csv"),
            ([*SURVEY, "-data", "nowhere/d.npy"], "nowhere"),
            ([*SURVEY, "-data", "d.h5", "-output", "./d.h5"], "-data and -output"),
            ([*SURVEY, "-data", "d.csv", "-report", "d.csv"], "-data and -report"),
            ([*SURVEY, "-data", "r.csv"], "would replace r.csv"),
            (["-incident_count", 100000, "-receivers", "r.csv", "-data", "d.npy", "-memory_limit", 1],
             "keeping the data", "1.6 GB"),
        ]:
            with self.subTest(options):
                self.assert_refused([*MEDIUM, *options], *words)


if __name__ == "__main__":
    unittest.main()
