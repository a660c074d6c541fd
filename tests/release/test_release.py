"""What worked with a release still works. Names may be added, and none may go or change its type."""
import importlib.util
import json
import os
import sys
import tempfile
import unittest
from pathlib import Path

import h5py
import numpy as np

import surface

SOURCE = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("DAFMM_BIN", SOURCE / "build/bin")).resolve()
LIBRARY = Path(os.environ.get("DAFMM_LIBRARY", SOURCE / "build/src/libdafmm.so"))
# Empty for a build without the Python package.
PACKAGE = os.environ.get("DAFMM_PACKAGE", SOURCE / "build/python")
RELEASES = {commit: json.loads((surface.HERE / f"{commit}.json").read_text())
            for commit in ("2fcbf91", "25cdd1a")}
SCRATCH = tempfile.TemporaryDirectory()
unittest.addModuleCleanup(SCRATCH.cleanup)


def fresh(run):
    """The folder with the files of one of surface.RUNS, which is made once."""
    folder = Path(SCRATCH.name, run)
    if not folder.exists():
        surface.perform(BIN, run, folder)
    return folder


def promises(section):
    """Each entry of this section, from every release that has it."""
    entries = [(commit, *entry) for commit, release in RELEASES.items()
               for entry in release.get(section, {}).items()]
    assert entries
    return entries


def contents(path):
    """Every attribute and dataset of an HDF5 file."""
    values = {}

    def read(name, item):
        values.update({f"{name}@{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            values[name] = item[()]

    with h5py.File(path) as file:
        read("", file)
        file.visititems(read)
    return values


class Names(unittest.TestCase):
    def assert_kept(self, promised, present):
        self.assertTrue(promised)
        self.assertEqual([name for name in promised if name not in present], [], "these are gone")

    def test_the_examples_are_unchanged(self):
        """The packaging test compiles these files against the installed library, and runs them."""
        self.assertEqual([len(release["examples"]) for release in RELEASES.values()], [3, 4])
        for commit, name, checksum in promises("examples"):
            with self.subTest(name, release=commit):
                self.assertEqual(surface.checksum(SOURCE / "drivers/examples" / name), checksum)

    def test_the_stored_files_are_unchanged(self):
        for commit, name, checksum in promises("stored"):
            with self.subTest(name, release=commit):
                self.assertEqual(surface.checksum(surface.HERE / commit / name), checksum)

    def test_the_library_exports_every_symbol(self):
        for commit, release in RELEASES.items():
            with self.subTest(release=commit):
                self.assert_kept(release["symbols"], surface.symbols(LIBRARY))

    def test_the_help_lists_every_flag(self):
        for commit, program, flags in promises("flags"):
            with self.subTest(program, release=commit):
                self.assert_kept(flags, surface.flags(BIN / program))

    def test_reports_and_hdf5_files_hold_every_name(self):
        for commit, run, names in promises("outputs"):
            with self.subTest(run, release=commit):
                self.assert_kept(names, surface.output_names(fresh(run)))

    @unittest.skipUnless(PACKAGE, "needs the Python package")
    def test_python_has_every_name_and_parameter(self):
        for commit, module, names in promises("python"):
            with self.subTest(module, release=commit):
                if module == "dafmm.torch" and not importlib.util.find_spec("torch"):
                    self.skipTest("needs PyTorch")
                present = surface.python_names(Path(PACKAGE).resolve(), module)
                # A call that now requires nothing still takes what it once required.
                relaxed = tuple(name.removesuffix(")") for name in present if name.endswith(" requires ()"))
                self.assert_kept([name for name in names if not name.startswith(relaxed)], present)


@unittest.skipUnless(PACKAGE, "needs the Python package")
class PythonCalls(unittest.TestCase):
    def test_the_program_of_25cdd1a_runs(self):
        output = surface.output_of("env", f"PYTHONPATH={PACKAGE}", sys.executable, "-B",
                                   surface.HERE / "25cdd1a/calls.py")
        self.assertIn("Every call works.", output)


class StoredData(unittest.TestCase):
    """Files of -data that 25cdd1a wrote, as h5py and each option that takes a file read them."""

    FILE = surface.HERE / "25cdd1a/survey.h5"

    def setUp(self):
        self.stored = contents(self.FILE)
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def run_program(self, name, *options):
        surface.output_of(BIN / name, *options, "-report", "report.json", cwd=self.folder)
        return json.loads((self.folder / "report.json").read_text())

    def assert_agree(self, stored, new):
        """Both are within the tolerance of the truth, at each frequency."""
        bound = 2 * stored["@tolerance"] * np.linalg.norm(stored["data"], axis=(-2, -1))
        self.assertEqual(new["data"].shape, stored["data"].shape)
        np.testing.assert_array_less(np.linalg.norm(new["data"] - stored["data"], axis=(-2, -1)), bound)
        np.testing.assert_array_less(new["@error_estimate"], stored["@tolerance"])
        for name in stored.keys() - {"data", "@error_estimate", "@options"}:
            np.testing.assert_array_equal(new[name], stored[name], name)

    def test_a_fresh_run_writes_the_same(self):
        for run in surface.STORED:
            with self.subTest(run):
                stored, new = contents(self.FILE.with_stem(run)), contents(fresh(run) / "data.h5")
                self.assertEqual(stored["@format"], 1)
                self.assertCountEqual(new["@options"].split(), stored["@options"].split())
                self.assert_agree(stored, new)

    def test_the_positions_serve_as_sources_receivers_and_probes(self):
        sources, receivers = (f"{self.FILE}:{side}/position" for side in ("sources", "receivers"))
        report = self.run_program("dafmm-scatter", "-contrast", "gaussian", "-kappa", self.stored["@kappa"],
                                  "-tol", self.stored["@tolerance"], "-sources", sources,
                                  "-receivers", receivers, "-probes", receivers, "-data", "again.h5")
        self.assert_agree(self.stored, contents(self.folder / "again.h5"))
        self.assertEqual([[probe["x"], probe["y"]] for probe in report["solutions"][0]["probes"]],
                         self.stored["receivers/position"].tolist())

    def test_the_positions_serve_as_the_points_of_a_product(self):
        report = self.run_program("dafmm-nbody", "-points", f"{self.FILE}:receivers/position")
        self.assertEqual(report["points"], len(self.stored["receivers/position"]))

    def test_the_data_serve_as_pixels(self):
        data = self.stored["data"]
        unit = np.abs(data).mean()
        for option, scale, name, expected in (
                ("-contrast_file", [], "contrast", data),
                ("-index_file", ["-background_index", unit], "contrast", (data / unit) ** 2 - 1),
                ("-speed_file", ["-background_speed", unit], "contrast", (unit / data) ** 2 - 1),
                ("-density_file", ["-background_density", unit], "density", data / unit)):
            with self.subTest(option):
                wave = ["-frequency", unit / 10] if option == "-speed_file" else ["-kappa", 0.5]
                self.run_program("dafmm-scatter", option, f"{self.FILE}:data", *scale, *wave, "-tol", 0.1,
                                 "-skip_estimate", "-domain", "0,1,0,1", "-output", "pixels.h5",
                                 "-output_size", "{1},{0}".format(*data.shape))
                np.testing.assert_allclose(contents(self.folder / "pixels.h5")[f"raster/{name}"], expected,
                                           rtol=1e-12)


if __name__ == "__main__":
    unittest.main()
