"""Checks the package that pip has installed for this interpreter. .ci/pip-install runs it."""
import importlib.metadata
import sys
from pathlib import Path

import dafmm

package = Path(dafmm.__file__).resolve().parent
assert package.is_relative_to(Path(sys.prefix).resolve()), package
assert (package / "py.typed").is_file() and (package / "_core.pyi").is_file()

installed = importlib.metadata.distribution("dafmm")
assert installed.version == dafmm.__version__
assert "Root-Is-Purelib: false" in installed.read_text("WHEEL")

loaded = {Path(line.split(maxsplit=5)[-1]) for line in Path("/proc/self/maps").read_text().splitlines()}
assert {file.parent for file in loaded if file.name.startswith("libdafmm")} == {package}
assert not any(file.name.startswith("libcairo") for file in loaded)
print(f"dafmm {dafmm.__version__} is installed, with its own library.")
