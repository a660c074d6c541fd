"""Media in files, as NumPy, h5py and Pillow write them."""
import unittest

import h5py
import numpy as np
from PIL import Image

from harness import DriverTest, relative_error, values

# Linear in x and y, so that cubic interpolation is exact, and changed by every flip or transposition.
FORMULA = "(2.5 + 10*x + 40*y) / 25"
IMAGINARY = "(1 - x) / 8"
X, Y = np.meshgrid(np.arange(6) / 10 + 0.05, np.arange(4) / 10 + 0.05)
LEVELS = np.rint(2.5 + 10 * X + 40 * Y)
REAL = LEVELS / 25
COMPLEX = REAL + 1j * (1 - X) / 8
PROBLEM = ["-kappa", 5, "-domain", "0,0.6,0,0.4", "-incident_angles", 20, "-far_field", 8, "-tol", 1e-4]


class MediaTest(DriverTest):
    def far_field(self, *options, **more):
        return values(self.report(*PROBLEM, *options, **more)["solutions"][0]["far_field"], "value")

    def assert_same(self, expected, *options, **more):
        with self.subTest(options=options):
            computed = self.far_field(*options, "-contrast_interp", "cubic", **more)
            self.assertLess(relative_error(computed, expected), 1e-3)
            self.assertEqual(self.last.stderr.count("libpng") + self.last.stderr.count("HDF5-DIAG"), 0)

    def test_real_media(self):
        np.savetxt(self.folder / "n.CSV", np.sqrt(1 + REAL), delimiter=",")
        np.save(self.folder / "q.npy", LEVELS.astype(">f2"))
        with h5py.File(self.folder / "q.h5", "w") as file:
            file["x"] = X[0]
            file.create_dataset("sample/q", data=REAL.astype(">f4"), chunks=(3, 4), compression="gzip")
        picture = Image.fromarray((10 * LEVELS[::-1] + 5).astype(np.uint8))
        picture.convert("P").save(self.folder / "q.PNG")

        expected = self.far_field("-contrast_expr", FORMULA)
        self.assert_same(expected, "-index_file", "n.CSV")
        self.assert_same(expected, "-contrast_file", "q.npy", "-contrast_scale", 1 / 25)
        self.assert_same(expected, "-contrast_file", "q.h5", ranks=2)
        self.assert_same(expected, "-contrast_file", "q.PNG", "-contrast_range", "-0.02,1")

    def test_complex_media(self):
        np.save(self.folder / "q.npy", np.asfortranarray(COMPLEX))
        with h5py.File(self.folder / "q.h5", "w") as file:
            file["decoy"] = REAL
            file["sample/q"] = COMPLEX
        with h5py.File(self.folder / "q.mat", "w", userblock_size=512) as file:
            file["q"] = np.ascontiguousarray(COMPLEX.T).view([("real", "f8"), ("imag", "f8")])
            file["q"].attrs["MATLAB_class"] = np.bytes_("double")

        expected = self.far_field("-contrast_expr", FORMULA, "-contrast_imag_expr", IMAGINARY)
        for name in ("q.npy", "q.h5:/sample/q", "q.mat"):
            self.assert_same(expected, "-contrast_file", name)

    def test_bad_files(self):
        np.save(self.folder / "nan.npy", np.where(LEVELS == 10, np.nan, REAL))
        with h5py.File(self.folder / "two.h5", "w") as file:
            file["a"] = REAL
            file.create_dataset("huge", shape=(10**6, 10**6), dtype="f8", chunks=(64, 64))
        Image.new("RGB", (6, 4), "red").save(self.folder / "red.png")
        for name in ("two.h5", "red.png"):
            (self.folder / f"cut-{name}").write_bytes((self.folder / name).read_bytes()[:-20])

        with_range = ["-contrast_range", "0,1"]
        for name, more, cause in [
            ("nan.npy", [], "row 1, column 1"),
            ("two.h5", [], "/a (4, 6)"),
            ("two.h5:/huge", [], "too large"),
            ("cut-two.h5", [], "truncated"),
            ("red.png", [], "-contrast_range"),
            ("red.png", with_range, "colour"),
            ("cut-red.png", with_range, "truncated"),
        ]:
            with self.subTest(name=name, cause=cause):
                self.assert_refused([*PROBLEM, "-contrast_file", name, *more], name, cause)


if __name__ == "__main__":
    unittest.main()
