"""The build backend (PEP 517) that pip calls. CMake builds the package, and this packs it.

It needs only the standard library, so it works without an index, and with a distribution's own tools. The
environment's CMAKE_ARGS go to CMake.
"""
import base64
import csv
import hashlib
import importlib.metadata
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import textwrap
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
VERSION = re.findall(r"project\(dafmm VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text("utf-8"))[0]
STEM = f"{PROJECT['name']}-{VERSION}"
INFO = f"{STEM}.dist-info"
SOURCES = ("CMakeLists.txt", "README.md", "pyproject.toml", "cmake", "docs", "drivers", "include", "src",
           "tests")
PACKAGES = re.findall(r"^([^#\s]+) +\S*\bwheel\b", (ROOT / "cmake/packages.txt").read_text("utf-8"), re.M)
WRAPPED = " \\\n    ".join(textwrap.wrap(" ".join(PACKAGES), 80, break_on_hyphens=False))
ADVICE = f"""
dafmm could not be built, for the reason above. On Debian or Ubuntu, this installs all that it needs:

  sudo apt-get install {WRAPPED}

Elsewhere, install their equivalents. Build PETSc 3.18 or later with --with-scalar-type=complex, and set
PETSC_DIR and PETSC_ARCH to it.
"""


def _metadata() -> str:
    lines = ["Metadata-Version: 2.1", f"Name: {PROJECT['name']}", f"Version: {VERSION}",
             f"Summary: {PROJECT['description']}", f"Requires-Python: {PROJECT['requires-python']}",
             "Description-Content-Type: text/markdown"]
    lines += [f"Requires-Dist: {need}" for need in PROJECT["dependencies"]]
    for extra, needs in PROJECT["optional-dependencies"].items():
        lines += [f"Provides-Extra: {extra}"]
        lines += [f'Requires-Dist: {need}; extra == "{extra}"' for need in needs]
    return "\n".join([*lines, "", (ROOT / PROJECT["readme"]).read_text("utf-8")])


def _tag() -> str:
    """Not manylinux: the wheel links to the system's PETSc and MPI."""
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    return f"{python}-{python}{sys.abiflags}-{re.sub('[-.]', '_', sysconfig.get_platform())}"


def _cmake_settings() -> list[str]:
    settings = ["-DCMAKE_BUILD_TYPE=Release", "-DDAFMM_WHEEL=ON", "-DDAFMM_BUILD_DRIVERS=OFF",
                "-DDAFMM_INSTALL=OFF", f"-DDAFMM_PYTHON={sys.executable}"]
    if shutil.which("ninja") and "CMAKE_GENERATOR" not in os.environ:
        settings += ["-G", "Ninja"]
    for package in importlib.metadata.distributions(name="pybind11"):
        folder = Path(str(package.locate_file("pybind11/share/cmake/pybind11")))
        if folder.is_dir():
            settings += [f"-Dpybind11_ROOT={folder}"]
            break
    return settings + shlex.split(os.environ.get("CMAKE_ARGS", ""))


def _build_into(stage: Path) -> None:
    # Each compiler takes about a gigabyte.
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(min(os.cpu_count() or 1, 8))
    with tempfile.TemporaryDirectory() as build:
        try:
            for step in (["-S", str(ROOT), "-B", build, *_cmake_settings()],
                         ["--build", build, "--parallel", jobs, "--target", "dafmm_python"],
                         ["--install", build, "--prefix", str(stage), "--strip"]):
                subprocess.run(["cmake", *step], check=True, env={**os.environ, "DESTDIR": ""})
        except (OSError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"{error}\n{ADVICE}") from None


def _pack(stage: Path, wheel: Path) -> None:
    record = io.StringIO()
    rows = csv.writer(record, lineterminator="\n")
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(filter(Path.is_file, stage.rglob("*"))):
            name, content = file.relative_to(stage).as_posix(), file.read_bytes()
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
            archive.write(file, name)
            rows.writerow([name, f"sha256={digest}", len(content)])
        rows.writerow([f"{INFO}/RECORD", "", ""])
        archive.writestr(f"{INFO}/RECORD", record.getvalue())


def get_requires_for_build_wheel(config_settings: object = None) -> list[str]:
    """An index is asked for pybind11 only if the system has none."""
    prefixes = (sys.prefix, sys.base_prefix, "/usr", "/usr/local")
    return [] if any(Path(prefix, "include/pybind11").is_dir() for prefix in prefixes) else ["pybind11>=2.10"]


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: object = None) -> str:
    folder = Path(metadata_directory, INFO)
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(_metadata(), "utf-8")
    (folder / "WHEEL").write_text(
        f"Wheel-Version: 1.0\nGenerator: dafmm\nRoot-Is-Purelib: false\nTag: {_tag()}\n", "utf-8")
    return INFO


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    name = f"{STEM}-{_tag()}.whl"
    with tempfile.TemporaryDirectory() as stage:
        _build_into(Path(stage))
        prepare_metadata_for_build_wheel(stage)
        _pack(Path(stage), Path(wheel_directory, name))
    return name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    def keep(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
        entry.uid = entry.gid = 0
        entry.uname = entry.gname = ""
        made = entry.isdir() and Path(entry.name).name.startswith(("__pycache__", ".", "build"))
        return None if made else entry

    name = f"{STEM}.tar.gz"
    Path(sdist_directory).mkdir(parents=True, exist_ok=True)
    with tarfile.open(Path(sdist_directory, name), "w:gz", format=tarfile.PAX_FORMAT) as archive:
        for source in SOURCES:
            archive.add(ROOT / source, f"{STEM}/{source}", filter=keep)
        metadata, entry = _metadata().encode(), tarfile.TarInfo(f"{STEM}/PKG-INFO")
        entry.size = len(metadata)
        archive.addfile(entry, io.BytesIO(metadata))
    return name
