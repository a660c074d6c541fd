"""The scripts, docs and messages follow cmake/packages.txt, and its packages suffice on a bare Debian."""
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from package_list import ROWS, SOURCE, packages_of

LIBRARY = os.environ.get("DAFMM_LIBRARY", SOURCE / "build/src/libdafmm.so")
PETSC = os.environ.get("DAFMM_PETSC", "/usr/lib/petscdir/petsc-complex")
LISTED = {row.package for row in ROWS}
GROUPS = {group for row in ROWS for group in row.groups.split(",")}
# The forms of Debian's names that no other word has.
DEBIAN_NAME = r"(?<![\w.+-])(?:[a-z][\w.+-]*-(?:dev|bin)|(?:python3|fonts)-[\w-]+)(?![\w-])"


def output_of(*command, **more):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, timeout=300, **more).stdout


def files_in(*folders):
    return [file for folder in folders for file in sorted((SOURCE / folder).rglob("*"))
            if file.is_file() and file.suffix not in (".png", ".h5", ".pyc")]


def texts_for_users():
    files = [SOURCE / "README.md", SOURCE / "CMakeLists.txt", SOURCE / "tests/CMakeLists.txt",
             SOURCE / "tests/run", *files_in("docs", "cmake", ".ci", "drivers", "src")]
    return {str(file.relative_to(SOURCE)): file.read_text(errors="replace") for file in files
            if file.name not in ("packages.txt", "environment.yml")}


def passage(file, start):
    """From these words to the end of their paragraph, on one line."""
    text = (SOURCE / file).read_text()
    return " ".join(text[text.index(start):].partition("\n\n")[0].split())


def groups_installed_by(text):
    return [group for words in re.findall(r'cmake/install-packages"?((?: [a-z]+)+) *(?:$|#|`)', text, re.M)
            for group in words.split()]


class Followers(unittest.TestCase):
    def test_the_groups_nest(self):
        self.assertEqual(len(LISTED), len(ROWS))
        self.assertLess(packages_of("import"), packages_of("wheel"))
        self.assertLess(packages_of("wheel", "deb"), packages_of("build"))

    def install(self, *groups):
        """Runs the script with stand-ins for Debian's tools, which have nothing and install nothing."""
        tools = {"dpkg-query": "exit 1", "apt-get": 'echo "apt-get $*"', "sudo": '"$@"'}
        with tempfile.TemporaryDirectory() as folder:
            for tool, body in tools.items():
                Path(folder, tool).write_text(f"#!/bin/sh\n{body}\n")
                Path(folder, tool).chmod(0o755)
            return subprocess.run([SOURCE / "cmake/install-packages", *groups], capture_output=True,
                                  text=True, env={"PATH": f"{folder}:{os.environ['PATH']}"}, timeout=60)

    def test_the_script_installs_each_group(self):
        for groups in ([], ["python", "test"], *([group] for group in GROUPS)):
            with self.subTest(groups):
                words = re.search("^apt-get install (.*)", self.install(*groups).stderr, re.M)[1].split()
                self.assertCountEqual([word for word in words if not word.startswith("-")],
                                      packages_of(*groups or ["build"]))

    def test_the_script_refuses_an_unknown_group(self):
        for group in ("tests", "buil", "*", "", "build,wheel"):
            with self.subTest(group):
                done = self.install("build", group)
                self.assertEqual(done.returncode, 2)
                self.assertIn(f"unknown group '{group}'", done.stderr)
                self.assertNotIn("apt-get", done.stderr)

    def test_every_package_and_group_that_is_named_is_listed(self):
        packages, groups = set(), set()
        for file, text in texts_for_users().items():
            packages.update((file, name) for name in re.findall(DEBIAN_NAME, text))
            for words in re.findall(r"\bapt(?:-get)? install((?: [a-z][\w.+-]*)+)", text):
                packages.update((file, name) for name in words.split())
            groups.update((file, name) for name in groups_installed_by(text))
        self.assertIn(("cmake/FindComplexPETSc.cmake", "libpetsc-complex-dev"), packages)
        self.assertIn(("docs/python.md", "python"), groups)
        self.assertEqual([entry for entry in packages if entry[1] not in LISTED], [])
        self.assertEqual([entry for entry in groups if entry[1] not in GROUPS], [])

    def test_the_advice_of_pip_is_a_command_for_its_group(self):
        advice = output_of(sys.executable, "-B", "-c", "import wheel_backend; print(wheel_backend.ADVICE)",
                           cwd=SOURCE / "cmake")
        command = re.search("sudo apt-get install (.*)", advice.replace("\\\n", ""))
        self.assertCountEqual(command[1].split(), packages_of("wheel"))

    def test_advice_that_is_written_out_is_complete(self):
        for file, start, packages in (
                ("src/python/dafmm/__init__.py", "cannot load its compiled part", packages_of("import")),
                ("docs/python.md", "petsc4py may be", {name for name in LISTED if "petsc4py" in name})):
            with self.subTest(file):
                self.assertEqual(set(re.findall(DEBIAN_NAME, passage(file, start))), packages)

    def test_the_docs_name_what_each_build_needs(self):
        for file, start, packages in (
                ("README.md", "To use a cluster's own MPI", packages_of("build")),
                ("docs/python.md", "pip compiles the library", packages_of("wheel")),
                ("docs/embedding.md", "This builds only the library",
                 packages_of("wheel") - {"python3-dev", "pybind11-dev"})):
            with self.subTest(file):
                text = passage(file, start)
                self.assertEqual({row.title for row in ROWS if row.title and row.title in text},
                                 {row.title for row in ROWS if row.title and row.package in packages})

    def test_the_conda_environment_has_the_same_packages(self):
        entries = (SOURCE / "cmake/environment.yml").read_text().partition("dependencies:")[2]
        self.assertEqual(set(re.findall(r"^  - ([\w-]+)", entries, re.M)),
                         {name for row in ROWS for name in row.conda.split(",")} - {"-"})


@functools.cache
def installed():
    """Each installed package's hard dependencies as lists of alternatives, and who provides each name."""
    needs, providers = {}, {}
    fields = "${db:Status-Status}\t${Package}\t${Provides}\t${Pre-Depends},${Depends}\n"
    for line in output_of("dpkg-query", "-W", "-f", fields).splitlines():
        status, package, provides, depends = re.sub(r" \(.*?\)|:\w+| ", "", line).split("\t")
        if status == "installed":
            needs[package] = [need.split("|") for need in depends.split(",") if need]
            providers[package] = package
            for name in provides.split(","):
                providers.setdefault(name, package)
    return needs, providers


@functools.cache
def files_from(*groups):
    """The files that these groups bring, without recommendations and whatever else this machine has."""
    needs, providers = installed()
    reached, waiting = set(), packages_of(*groups)
    if not waiting <= providers.keys():
        raise unittest.SkipTest(f"needs {waiting - providers.keys()}")
    while waiting:
        package = providers[waiting.pop()]
        reached.add(package)
        for alternatives in needs[package]:
            present = [providers[name] for name in alternatives if name in providers]
            if not (reached | waiting) & set(present):
                waiting.update(present[:1])
    # With its architecture, since a library may be installed for two.
    own = ("all", output_of("dpkg", "--print-architecture").strip())
    names = output_of("dpkg-query", "-W", "-f", "${Package}:${Architecture}\n", *reached).split()
    return output_of("dpkg-query", "-L", *(name for name in names if name.partition(":")[2] in own))


def headers_of(files):
    """Those that are not the project's, and that no #if guards."""
    headers = set()
    for file in files:
        if file.suffix not in (".c", ".cpp", ".h", ".hpp"):
            continue
        depth = 0
        for word, header in re.findall(r'^# *(if|endif|include)(?: *[<"](.+?)[>"])?', file.read_text(), re.M):
            depth += {"if": 1, "endif": -1}.get(word, 0)
            folders = (file.parent, *(SOURCE / name for name in ("include", "src", "drivers", "tests")))
            if header and depth == 0 and not any((folder / header).exists() for folder in folders):
                headers.add(header)
    return headers


def modules_of(files):
    """Those that are neither the project's nor Python's own."""
    pattern = r'^ *import (\w+)|^ *from (\w+)[\w.]* import |\bimport(?:_module|orskip)\("(\w+)'
    modules = {"".join(match) for file in files if file.suffix == ".py"
               for match in re.findall(pattern, file.read_text(), re.M)}
    # dafmm/torch.py must not hide PyTorch.
    own = {file.stem for file in files_in("cmake", "drivers", "tests")} | {"dafmm", "benchmarks"}
    # That peer is imported only by the Python that --nannos-python names.
    return modules - own - sys.stdlib_module_names - {"nannos"}


@unittest.skipUnless(PETSC.startswith("/usr/lib/petscdir/") and shutil.which("dpkg-query"), "not on Debian")
class BareDebian(unittest.TestCase):
    def assert_supplied(self, groups, names, *paths):
        files = files_from(*groups)
        self.assertTrue(names)
        missing = [name for name in names if not any(path.format(name) + "\n" in files for path in paths)]
        self.assertEqual(missing, [], f"no package of {groups} holds these")

    def groups_of(self, script):
        return groups_installed_by((SOURCE / script).read_text())

    def test_every_header_comes_with_the_groups_of_its_build(self):
        for folder, groups in (("src", ["wheel"]), ("drivers", self.groups_of("drivers/run")),
                               ("tests", self.groups_of("tests/run"))):
            with self.subTest(folder):
                self.assert_supplied(groups, headers_of(files_in(folder)), "/{}")

    def test_every_module_comes_with_the_groups_of_its_command(self):
        paths = ["/usr/lib/python3/dist-packages/{}" + end for end in ("", ".py", ".pth")]
        for folders, groups in ((["drivers/examples"], self.groups_of("drivers/python")),
                                (["drivers/benchmarks"], ["build", "benchmark"]),
                                (["src", "drivers", "tests"], self.groups_of("tests/run"))):
            with self.subTest(folders):
                self.assert_supplied(groups, modules_of(files_in(*folders)), *paths)

    def test_the_programs_of_the_docs_commands_come_with_the_default_group(self):
        programs = ["cmake", "ctest", "cpack", "make", "ninja", "gcc", "g++", "pkg-config", "mpirun.openmpi"]
        self.assert_supplied(["build"], programs, "/usr/bin/{}")

    def test_the_library_loads_with_what_its_import_error_names(self):
        dynamic = output_of("readelf", "-d", LIBRARY, env={**os.environ, "LC_ALL": "C"})
        needed = re.findall(r"\(NEEDED\).*\[(?!libasan|libubsan)(.+)\]", dynamic)
        self.assert_supplied(["import"], needed, "/{}")


if __name__ == "__main__":
    unittest.main()
