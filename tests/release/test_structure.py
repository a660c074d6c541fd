"""The driver solves through the shared library, and the library's layers stay in order."""
import os
import re
import unittest
from pathlib import Path

from surface import output_of

SOURCE = Path(__file__).resolve().parents[2]
SRC = SOURCE / "src"
DRIVER = Path(os.environ.get("DAFMM_BIN", SOURCE / "build/bin")) / "dafmm-scatter"
LIBRARIES = re.search(r"foreach\(layer ([^)]+)\)", (SRC / "CMakeLists.txt").read_text())[1].split()
LAYERS = ["tuning", *LIBRARIES, "api"]


def files_of(layer):
    return [file for file in sorted((SRC / layer).rglob("*")) if file.is_file()]


class Driver(unittest.TestCase):
    def test_it_solves_through_the_shared_library(self):
        self.assertRegex(output_of("readelf", "-d", DRIVER), r"\(NEEDED\).*\[libdafmm\.so")
        self.assertIn("DafmmSolverCreate", output_of("nm", "-D", "--undefined-only", DRIVER).split())

    def test_it_holds_no_copy_of_the_solver(self):
        namespaces = set(re.findall(r"\bdafmm::(\w+)::", output_of("nm", "-C", DRIVER)))
        # A stripped program would pass whatever it holds.
        self.assertIn("cli", namespaces)
        self.assertEqual(namespaces & set(LAYERS[LAYERS.index("tree"):]), set())


class Layers(unittest.TestCase):
    def test_every_folder_is_a_layer(self):
        self.assertCountEqual([path.name for path in SRC.iterdir() if path.is_dir()], [*LAYERS, "python"])

    def test_none_includes_a_later_one(self):
        wrong, seen = [], set()
        for place, layer in enumerate(LAYERS):
            for file in files_of(layer):
                for header in re.findall(r'^\s*#\s*include\s*["<](.+?)[">]', file.read_text(), re.MULTILINE):
                    folder = header.partition("/")[0]
                    seen.add(folder)
                    # The public headers belong to the last layer.
                    if {"dafmm": "api"}.get(folder, folder) in ("..", *LAYERS[place + 1:]):
                        wrong.append(f"{file.relative_to(SRC)} includes {header}")
        self.assertLessEqual(set(LAYERS), seen)
        self.assertEqual(wrong, [])


if __name__ == "__main__":
    unittest.main()
