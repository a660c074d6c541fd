"""One medium and one table of points from every format, as NumPy, SciPy, h5py and Pillow write them."""
import resource
import unittest
import zipfile

import h5py
import numpy as np
import scipy.io
from PIL import Image

from harness import BIN, DriverTest, relative_error, values

# Changed by every flip or transposition, and exact in single precision.
LEVELS = np.add.outer(40 * np.arange(4), 3 * np.arange(6) ** 2).astype("u1")
Q = LEVELS / 256
POINTS = np.array([[1, 0.25], [-0.5, 1.5], [0.75, -1], [2, 0.5], [-1.25, -0.125]])
# One fixed grid is quick, and gives equal media equal answers.
PROBLEM = ["-kappa", 2, "-domain", "0,0.6,0,0.4", "-tol", 1e-2, "-skip_estimate"]
MEMORY_CAP = 1500 << 20


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))


class Formats(DriverTest):
    def answer(self, medium, probes, *options, **more):
        report = self.report(*PROBLEM, "-contrast_file", medium, "-probes", probes, *options, **more)
        self.assertNotRegex(self.last.stderr, "TIFF|JPEG|HDF5|-E-")
        return values(report["solutions"][0]["probes"], "scattered")

    def save_matlab_73(self, name, **variables):
        with h5py.File(self.folder / name, "w", userblock_size=512) as file:
            for key, value in variables.items():
                file[key] = np.atleast_2d(value).T
                file[key].attrs["MATLAB_class"] = np.bytes_("double")

    def test_only_numeric_classes_of_matlab_73_are_read(self):
        self.save_matlab_73("m.mat", q=Q, p=POINTS)
        with h5py.File(self.folder / "m.mat", "a") as file:
            # h5py's own strings have a variable length.
            for kind, mark in (("char", np.bytes_), ("string", str), ("table", np.bytes_)):
                file[f"a_{kind}"] = np.ones((2, 6), np.uint32)
                file[f"a_{kind}"].attrs["MATLAB_class"] = mark(kind)
        for option, kind in (("-contrast_file", "char"), ("-density_file", "string"), ("-probes", "table"),
                             ("-sources", "string")):
            medium = [] if option == "-contrast_file" else ["-contrast_file", "m.mat:q"]
            self.assert_refused([*PROBLEM, *medium, option, f"m.mat:a_{kind}"], f"a_{kind}", f"kind '{kind}'")

    def test_every_format_gives_one_answer(self):
        here = self.folder
        beside = {"dx": 0.1, "x": np.arange(6), "note": "a lopsided medium"}
        for name, array in (("m", Q), ("p", POINTS)):
            np.savetxt(here / f"{name}.txt", array)
            np.save(here / f"{name}.npy", array)
            np.savez(here / f"{name}.npz", q=array, **beside)
            scipy.io.savemat(here / f"{name}.mat", {"q": array, "settings": {"a": np.eye(2)}, **beside})
            self.save_matlab_73(f"{name}73.mat", q=array, dx=0.1)
            array.T.astype("<f4").tofile(here / f"{name}.vp")
        both = {"q": np.asfortranarray(Q + 0j), "p": POINTS.T.astype("f4")}
        np.savez_compressed(here / "both.npz", **both)
        scipy.io.savemat(here / "both.mat", {**both, "levels": LEVELS}, do_compression=True)
        Image.fromarray(POINTS.astype("f4")).save(here / "p.tif")
        Image.fromarray(Q[::-1].astype("f4")).save(here / "m.tif")
        Image.fromarray(LEVELS[::-1].astype("u2")).save(here / "16.tif", compression="tiff_lzw")
        exif = Image.Exif()
        exif[274] = 6
        Image.fromarray(np.rot90(LEVELS[::-1])).save(here / "m.jpg", quality=100, exif=exif)

        expected = self.answer("m.txt", "p.txt")
        for case in [
            ("m.npz", "p.mat"),
            ("m.mat", "p.npz"),
            ("m73.mat", "p73.mat"),
            ("both.npz:q", "both.mat:p"),
            ("both.mat:q", "both.npz:p"),
            ("both.mat:levels", "p.vp", "-contrast_scale", 1 / 256, "-raw_shape", "2,5"),
            ("m.tif", "p.tif"),
            ("16.tif", "p.npy", "-contrast_range", f"0,{65535 / 256}"),
            ("m.vp", "p.txt", "-raw_shape", "4,6", "-raw_order", "columns"),
        ]:
            with self.subTest(case):
                self.assertLess(relative_error(self.answer(*case), expected), 1e-9)
        lossy = self.answer("m.jpg", "p.npy", "-contrast_range", f"0,{255 / 256}")
        self.assertLess(relative_error(lossy, expected), 5e-3)

    def test_a_survey_on_three_ranks(self):
        here = self.folder
        speed, density = 1500 + LEVELS.astype(float), 1 + Q / 8
        for name, array in (("c", speed), ("rho", density), ("s", POINTS[:2]), ("r", POINTS)):
            np.savetxt(here / f"{name}.txt", array)
        speed.astype("<f4").tofile(here / "c.bin")
        density.astype("<f8").tofile(here / "rho.bin")
        scipy.io.savemat(here / "s.mat", {"s": POINTS[:2]})
        survey = [*PROBLEM, "-background_speed", 1500]
        self.report(*survey, "-speed_file", "c.txt", "-density_file", "rho.bin", "-raw_shape", "4,6",
                    "-sources", "s.txt", "-receivers", "r.txt", "-data", "d.npy")
        # A notebook still holds the table open for writing, and the last result for reading.
        h5py.File(here / "d.h5", "w").close()
        with h5py.File(here / "r.h5", "w") as table, h5py.File(here / "d.h5"):
            table["r"] = POINTS
            table.flush()
            self.report(*survey, "-speed_file", "c.bin", "-density_file", "rho.bin", "-raw_shape", "4,6",
                        "-sources", "s.mat", "-receivers", "r.h5", "-data", "d.h5,d3.npy", ranks=3)
        data = np.load(here / "d3.npy")
        self.assertLess(relative_error(data, np.load(here / "d.npy")), 1e-2)
        with h5py.File(here / "d.h5") as file:
            np.testing.assert_array_equal(file["data"], data)

    def test_bad_files_under_a_memory_cap(self):
        Q.astype("<f4").tofile(self.folder / "m.vp")
        np.save(self.folder / "m.npy", Q)
        np.savez(self.folder / "stack.npz", q=Q[None], sources=POINTS)
        # It unpacks to 100 MB, which as complex numbers are more than the cap.
        with zipfile.ZipFile(self.folder / "bomb.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open("q.npy", "w", force_zip64=True) as member:
                np.save(member, np.zeros((10000, 10000), "u1"))
        # The sanitizers reserve terabytes of addresses, and so cannot start under a cap.
        capped = {} if b"__asan_init" in (BIN / "dafmm-scatter").read_bytes() else {"preexec_fn": cap_memory}
        for options, cause in [
            (["stack.npz"], "looks like a table"),
            (["m.vp"], "give -raw_shape"),
            (["m.vp", "-raw_shape", "4,6.5"], "whole numbers"),
            (["m.npy", "-raw_shape", "4,6"], "-raw_shape applies only"),
            (["m.npy", "-sources", "bomb.npz"], "(10000, 10000)"),
            *([(["bomb.npz"], "memory")] if capped else []),
        ]:
            with self.subTest(options):
                self.assert_refused([*PROBLEM, "-contrast_file", *options], cause, **capped)


if __name__ == "__main__":
    unittest.main()
