"""What worked with release 2fcbf91 still works. Names may be added, and none may go or change its type."""
import json
import os
import unittest
from pathlib import Path

import surface

SOURCE = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("DAFMM_BIN", SOURCE / "build/bin")).resolve()
LIBRARY = Path(os.environ.get("DAFMM_LIBRARY", SOURCE / "build/src/libdafmm.so"))
RELEASE = json.loads(Path(__file__).with_name("2fcbf91.json").read_text())


class Release(unittest.TestCase):
    def assert_kept(self, promised, present):
        self.assertTrue(promised)
        self.assertEqual([name for name in promised if name not in present], [], "these are gone")

    def test_the_examples_are_unchanged(self):
        """The packaging test compiles these files against the installed library, and runs them."""
        self.assertEqual(len(RELEASE["examples"]), 3)
        for name, checksum in RELEASE["examples"].items():
            with self.subTest(name):
                self.assertEqual(surface.checksum(SOURCE / "drivers/examples" / name), checksum)

    def test_the_library_exports_every_symbol(self):
        self.assert_kept(RELEASE["symbols"], surface.symbols(LIBRARY))

    def test_the_help_lists_every_flag(self):
        for program, flags in RELEASE["flags"].items():
            with self.subTest(program):
                self.assert_kept(flags, surface.flags(BIN / program))

    def test_reports_and_hdf5_files_hold_every_name(self):
        for run, names in RELEASE["outputs"].items():
            with self.subTest(run):
                self.assert_kept(names, surface.output_names(BIN, run))


if __name__ == "__main__":
    unittest.main()
