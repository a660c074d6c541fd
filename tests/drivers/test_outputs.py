"""The files of -output, opened with the tools that users have."""
import resource
import signal
import unittest

import h5py
import meshio
import numpy as np
from PIL import Image
from scipy.special import hankel1

from harness import DriverTest, relative_error, values
from series import Series

KAPPA = 8
Q = 1.5 + 0.5j
MEDIUM = [
    "-kappa", KAPPA, "-contrast_expr", "r<0.3 ? 1 : 0", "-contrast_scale", "1.5+0.5i", "-domain",
    "-0.5,0.5,-0.5,0.5", "-tol", 1e-5,
]
EMPTY = ["-kappa", KAPPA, "-contrast_expr", "0", "-domain", "0,1,0,1"]
FILES = ["u.h5", "u.npy", "u.png", "u.vtu"]


def centres(low, high, count):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def parts(mesh, name, suffix=""):
    return mesh.point_data[f"{name}_real{suffix}"] + 1j * mesh.point_data[f"{name}_imag{suffix}"]


class Outputs(DriverTest):
    def solve(self, *options, **more):
        """Returns the report, the HDF5 datasets and root attributes by name, the array and the mesh."""
        report = self.report(*options, "-output", ",".join(FILES), **more)
        with h5py.File(self.folder / "u.h5") as file:
            data = dict(file.attrs)
            names = []
            file.visit(names.append)
            data.update({name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)})
        return report, data, np.load(self.folder / "u.npy"), meshio.read(self.folder / "u.vtu")

    def picture(self):
        with Image.open(self.folder / "u.png") as image:
            return np.asarray(image.convert("RGB"), dtype=int)

    def test_values_on_one_and_three_ranks(self):
        x, y = np.meshgrid(centres(-0.7, 1.3, 10), centres(-0.4, 0.9, 7))
        options = [
            *MEDIUM, "-output_size", "10,7", "-output_window", "-0.7,1.3,-0.4,0.9", "-far_field", 6,
            "-incident_angles", "0,90",
            "-error_function", *self.probes(zip(x.ravel().tolist(), y.ravel().tolist())),
        ]
        series = Series(Q, KAPPA, 0.3)
        exact = np.vectorize(series.total)([x, y], [y, -x])
        runs = []
        for ranks in 1, 3:
            report, data, array, mesh = self.solve(*options, ranks=ranks)
            runs.append((data, self.picture()))
            self.assertEqual((data["format"], data["kappa"], data["tolerance"]), (1, KAPPA, 1e-5))
            self.assertIn("r<0.3 ? 1 : 0", data["options"])
            self.assertEqual((array.shape, array.dtype), ((2, 7, 10), np.complex128))
            self.assertLess(relative_error(array, exact), 1e-4)
            np.testing.assert_array_equal(data["raster/total"], array)
            np.testing.assert_array_equal(data["incident/degrees"], [0, 90])
            np.testing.assert_allclose(np.meshgrid(data["raster/x"], data["raster/y"]), [x, y], atol=1e-14)
            np.testing.assert_array_equal(data["raster/contrast"], Q * (np.hypot(x, y) < 0.3))
            np.testing.assert_allclose(
                array - data["raster/scattered"], np.exp(1j * KAPPA * np.array([x, y])), atol=1e-12
            )
            self.check_solutions(report, data)
            self.check_nodes(report, data)
            self.check_mesh(mesh, data, x, y)
        (one, first_picture), (three, second_picture) = runs
        self.assertEqual(one.keys(), three.keys())
        for name in "tree/position", "nodes/x", "nodes/psi", "raster/total", "far_field/value":
            self.assertLess(relative_error(three[name], one[name]), 1e-4, name)
        self.assertGreater(first_picture.std(), 20)
        self.assertLess(np.abs(first_picture - second_picture).mean(), 2)

    def check_solutions(self, report, data):
        for i, solution in enumerate(report["solutions"]):
            probes = values(solution["probes"], "total")
            self.assertLess(relative_error(data["raster/total"][i].ravel(), probes), 1e-5)
            np.testing.assert_array_equal(data["probes/total"][i], probes)
            np.testing.assert_array_equal(data["far_field/value"][i], values(solution["far_field"], "value"))
            self.assertEqual(data["solver/iterations"][i], solution["iterations"])
            self.assertGreater(data["cross_sections/absorption"][i], 0)

    def check_nodes(self, report, data):
        """The stored density alone gives the far field."""
        x, y, psi = data["nodes/x"], data["nodes/y"], data["nodes/psi"]
        self.assertEqual(psi[0].size, report["unknowns"])
        np.testing.assert_allclose(x.mean(axis=(1, 2)), data["tree/centre"][:, 0], atol=1e-12)
        self.assertTrue((np.diff(x, axis=2) > 0).all() and (np.diff(y, axis=1) > 0).all())
        factor = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * KAPPA)
        for j, angle in enumerate(np.radians(data["far_field/degrees"])):
            wave = np.exp(-1j * KAPPA * (x * np.cos(angle) + y * np.sin(angle)))
            far = factor * (psi * wave * data["nodes/weight"]).sum(axis=(1, 2, 3))
            np.testing.assert_allclose(far, data["far_field/value"][:, j], atol=1e-5)

    def check_mesh(self, mesh, data, x, y):
        np.testing.assert_allclose(mesh.points[:, :2].T, [x.ravel(), y.ravel()], atol=1e-14)
        corners = 10 * np.arange(6)[:, None] + np.arange(9)
        np.testing.assert_array_equal(mesh.cells_dict["quad"], corners.reshape(-1, 1) + [0, 1, 11, 10])
        np.testing.assert_array_equal(parts(mesh, "contrast"), data["raster/contrast"].ravel())
        for i in 0, 1:
            for name in "total", "scattered":
                field = data[f"raster/{name}"][i].ravel()
                np.testing.assert_array_equal(parts(mesh, name, f"_{i}"), field)
                np.testing.assert_allclose(mesh.point_data[f"{name}_abs_{i}"], np.abs(field))
            np.testing.assert_array_equal(
                mesh.point_data[f"error_function_{i}"], data["raster/error_function"][i].ravel()
            )

    def test_ranks_that_own_nothing(self):
        _, data, array, mesh = self.solve(*EMPTY, "-point_source", "2,3", "-output_size", "5,1", ranks=3)
        exact = 0.25j * hankel1(0, KAPPA * np.hypot(centres(0, 1, 5) - 2, 2.5))
        self.assertEqual(array.shape, (1, 5))
        np.testing.assert_allclose(array[0], exact, atol=1e-12)
        np.testing.assert_array_equal(parts(mesh, "total"), array[0])
        np.testing.assert_array_equal(data["incident/source"], [[2, 3]])
        self.assertEqual(data["nodes/psi"].shape[:2], (1, 0))
        self.assertFalse(data["far_field/value"].any())
        self.assertGreater(self.picture().std(), 20)

    def test_failed_write_keeps_earlier_files(self):
        def limit_file_size():
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
            resource.setrlimit(resource.RLIMIT_FSIZE, (6 << 20, 6 << 20))

        for name in FILES:
            (self.folder / name).write_text("earlier")
        for large in "u.h5", "u.vtu":
            self.assert_refused(
                [*EMPTY, "-output_size", 400, "-output", f"u.npy,u.png,{large}"],
                f"cannot write {large}", preexec_fn=limit_file_size,
            )
        self.assertEqual(
            {path.name: path.read_bytes() for path in self.folder.iterdir()}, dict.fromkeys(FILES, b"earlier")
        )

    def test_bad_paths(self):
        for paths, cause in (
            ("u.NPY,u.jpg", "u.jpg"),
            ("u.h5,./u.h5", "twice"),
            ("u.png,missing/u.h5", "does not exist"),
        ):
            self.assert_refused([*EMPTY, "-output", paths], cause)
        self.assertEqual(list(self.folder.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
