"""Installs and packages an existing build, and uses the results as another project would."""
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

from package_list import packages_of

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("DAFMM_BUILD", SOURCE / "build")).resolve()
CMAKE = Path(shutil.which(os.environ.get("DAFMM_CMAKE", "cmake")))
MPIEXEC = os.environ.get("DAFMM_MPIEXEC", "mpirun")
CACHE = dict(re.findall(r"^(\w+):\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.MULTILINE))
VERSION = CACHE["CMAKE_PROJECT_VERSION"]
RELEASE = VERSION.rpartition(".")[0]
MAJOR = VERSION.partition(".")[0]
LIBDIR = CACHE["CMAKE_INSTALL_LIBDIR"]
TOOLCHAIN = ["-G", CACHE["CMAKE_GENERATOR"],
             *(f"-D{name}={CACHE[name]}" for name in ("CMAKE_C_COMPILER", "CMAKE_CXX_COMPILER"))]
# Open MPI starts much sooner without its helper process and its search for a network.
QUICK_START = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}


def launch(*command, cwd=None, **variables):
    return subprocess.run(list(map(str, command)), cwd=cwd, env={**os.environ, **QUICK_START, **variables},
                          text=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=300)


def run(*command, **more):
    """Returns the output of a command that has to succeed."""
    done = launch(*command, **more)
    if done.returncode != 0:
        raise AssertionError(f"{shlex.join(done.args)} gave {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def mock_petsc(folder, version, *features):
    """As much of a PETSc as configuring looks at."""
    (folder / "include").mkdir(parents=True)
    (folder / "include/petscconf.h").write_text("".join(f"#define PETSC_USE_{name} 1\n" for name in features))
    (folder / "lib/pkgconfig").mkdir(parents=True)
    (folder / "lib/pkgconfig/PETSc.pc").write_text(
        f"Name: PETSc\nDescription: A mock\nVersion: {version}\nCflags: -I{folder}/include\nLibs:\n")
    return folder


class PackagingTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder = Path(folder.name)

    def assert_refused(self, done, *phrases):
        self.assertNotEqual(done.returncode, 0, done.stdout)
        # CMake wraps its messages.
        message = " ".join(done.stderr.split())
        for phrase in phrases:
            self.assertIn(phrase, message)

    def assert_solves(self, prefix, ranks):
        answer = json.loads((SOURCE / "tests/data/answers.json").read_text())["gaussian_40"]
        exact = np.array([complex(*row[-2:]) for row in answer["far_field"]])
        run(MPIEXEC, "-n", ranks, prefix / "bin/dafmm-scatter", *answer["options"], "-tol", 1e-4,
            "-far_field", exact.size, "-report", "report.json", cwd=self.folder)
        solution = json.loads((self.folder / "report.json").read_text())["solutions"][0]
        computed = np.array([complex(*entry["value"]) for entry in solution["far_field"]])
        self.assertLess(np.abs(computed - exact).max(), 1e-4 * np.abs(exact).max())

    def assert_pkg_config_builds_an_example(self, prefix):
        def query(*options):
            return run("pkg-config", *options, "dafmm", PKG_CONFIG_PATH=str(prefix / LIBDIR / "pkgconfig"))

        self.assertEqual(query("--modversion").strip(), VERSION)
        libdir = query("--variable=libdir").strip()
        self.assertEqual(Path(libdir).resolve(), (prefix / LIBDIR).resolve())
        program = self.folder / "scattering"
        run(CACHE["CMAKE_C_COMPILER"], prefix / "share/doc/dafmm/examples/scattering.c", "-o", program,
            *shlex.split(query("--cflags", "--libs")), "-lm", f"-Wl,-rpath,{libdir}",
            f"-Wl,-rpath,{CACHE['DAFMM_PETSC_LIBDIR']}")
        self.assertIn("error of the field", run(program))


class Prefix(PackagingTest):
    """Every case uses a prefix that was moved after the installation."""

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        cls.original, cls.prefix = cls.folder / "original", cls.folder / "elsewhere/moved"
        run(CMAKE, "--install", BUILD, "--prefix", cls.original)
        cls.prefix.parent.mkdir()
        cls.original.rename(cls.prefix)
        cls.library = cls.prefix / LIBDIR / "libdafmm.so"

    def configure(self, source, build, *options):
        return [CMAKE, "-S", source, "-B", build, *TOOLCHAIN, f"-DCMAKE_PREFIX_PATH={self.prefix}", *options]

    def test_the_driver_solves(self):
        self.assert_solves(self.prefix, ranks=2)

    def test_the_examples_pass_on_one_and_three_ranks(self):
        build = self.folder / "examples"
        flags = "-Wall -Wextra" + (" -Werror" if CACHE["DAFMM_WERROR"] == "ON" else "")
        run(*self.configure(self.prefix / "share/doc/dafmm/examples", build, f"-DCMAKE_C_FLAGS={flags}",
                            f"-DCMAKE_CXX_FLAGS={flags}", f"-DMPIEXEC_EXECUTABLE={shutil.which(MPIEXEC)}"))
        run(CMAKE, "--build", build)
        self.assertIn(str(self.prefix), run("ldd", build / "gradient"))
        # PETSc lists what has leaked, but still exits with status 0.
        output = run(CMAKE.with_name("ctest"), "--test-dir", build, "--verbose", PETSC_OPTIONS="-malloc_dump")
        self.assertCountEqual(re.findall(r"Test +#\d+: (\S+) \.+ +Passed", output),
                              [f"{example}-{ranks}" for ranks in (1, 3)
                               for example in ("tutorial", "scattering", "gradient", "boundary_integral")])
        self.assertNotRegex(output, r"\[ *\d+\] *\d+ bytes")

    def test_pkg_config_builds_an_example(self):
        self.assert_pkg_config_builds_an_example(self.prefix)

    def test_projects_in_one_language_find_the_package(self):
        for language, file in (("C", "main.c"), ("CXX", "main.cpp")):
            with self.subTest(language):
                source = self.folder / language
                source.mkdir()
                (source / file).write_text(
                    "#include <dafmm/dafmm.h>\nint main(int argc, char** argv) {\n"
                    "  return PetscInitialize(&argc, &argv, NULL, NULL) || DafmmRegister() ||\n"
                    "         MPI_Barrier(PETSC_COMM_WORLD) || PetscFinalize();\n}\n")
                (source / "CMakeLists.txt").write_text(
                    f"cmake_minimum_required(VERSION 3.22)\nproject(host {language})\n"
                    f"find_package(dafmm {RELEASE} REQUIRED)\nfind_package(dafmm REQUIRED)\n"
                    f"add_executable(host {file})\ntarget_link_libraries(host PRIVATE dafmm::dafmm)\n")
                run(*self.configure(source, source / "build"))
                run(CMAKE, "--build", source / "build")
                run(source / "build/host")

    def test_the_package_refuses_a_petsc_with_another_abi(self):
        petsc = mock_petsc(self.folder / "petsc", "9.1.0", "COMPLEX", "REAL_DOUBLE", "64BIT_INDICES")
        done = launch(*self.configure(self.prefix / "share/doc/dafmm/examples", self.folder / "refused",
                                      f"-DPETSC_DIR={petsc}"))
        self.assert_refused(done, "dafmm was built for PETSc", "PETSc 9.1 with 64-bit indices", "PETSC_DIR")

    def test_the_header_suits_the_error_messages_of_petsc_3_25(self):
        # The installed PETSc, with that release's number and its declaration.
        (self.folder / "later.cpp").write_text(
            "#include <petscksp.h>\n#undef PETSC_VERSION_GE\n"
            "#define PETSC_VERSION_GE(major, minor, patch) (minor <= 25)\n"
            "PetscErrorCode Later(PetscErrorCode, const char**, const char**);\n"
            "#define PetscErrorMessage Later\n#include <dafmm/dafmm.hpp>\n")
        path = str(self.prefix / LIBDIR / "pkgconfig")
        flags = run("pkg-config", "--cflags", "dafmm", PKG_CONFIG_PATH=path)
        run(CACHE["CMAKE_CXX_COMPILER"], "-std=c++20", "-fsyntax-only", "-DOMPI_SKIP_MPICXX",
            *shlex.split(flags), self.folder / "later.cpp")

    def test_the_library_is_versioned(self):
        self.assertIn(f"soname: [libdafmm.so.{MAJOR}]", run("readelf", "-d", self.library, LC_ALL="C"))
        for link in (self.library, self.library.with_name(f"libdafmm.so.{MAJOR}")):
            self.assertEqual(link.resolve(strict=True).name, f"libdafmm.so.{VERSION}")

    def test_the_library_exports_its_header_and_nothing_else(self):
        header = (self.prefix / "include/dafmm/dafmm.h").read_text()
        symbols = [line.split()[-1] for line in run("nm", "-D", "--defined-only", self.library).splitlines()]
        self.assertIn("DafmmVolumeCreate", symbols)
        self.assertCountEqual(symbols, re.findall(r"PetscErrorCode\s+(Dafmm\w+)\(", header))

    def test_users_need_neither_eigen_nor_boost(self):
        for file in (*self.prefix.glob("include/dafmm/*"), *self.package_files()):
            self.assertNotRegex(file.read_text(), "(?i)eigen|boost", file)

    def test_nothing_refers_to_where_it_was_built_or_installed(self):
        texts = [file.read_text() for file in self.package_files()]
        for binary in (self.library, self.prefix / "bin/dafmm-scatter", self.prefix / "bin/dafmm-nbody"):
            dynamic = run("readelf", "-d", binary)
            texts += [line for line in dynamic.splitlines() if "PATH)" in line]
        for text in texts:
            for folder in (SOURCE, BUILD, self.original):
                self.assertNotRegex(text, rf"(?<![\w.}}]){re.escape(str(folder))}\b")

    def package_files(self):
        folder = self.prefix / LIBDIR
        return [folder / "pkgconfig/dafmm.pc", *(folder / "cmake/dafmm").iterdir()]


class Configure(PackagingTest):
    def assert_petsc_is_refused(self, *phrases, options=(), **variables):
        done = launch(CMAKE, "-S", SOURCE, "-B", self.folder / "build", *TOOLCHAIN, "-UPETSC_DIR", *options,
                      **variables)
        self.assert_refused(done, *phrases, "libpetsc-complex-dev", "--with-scalar-type=complex")

    def test_real_scalars_are_refused(self):
        petsc = mock_petsc(self.folder / "real", "3.18.5", "REAL_DOUBLE")
        self.assert_petsc_is_refused("complex scalars", str(petsc), options=[f"-DPETSC_DIR={petsc}"])

    def test_single_precision_is_refused(self):
        petsc = mock_petsc(self.folder / "source/arch-single", "3.18.5", "COMPLEX", "REAL_SINGLE")
        self.assert_petsc_is_refused("double-precision", str(petsc), PETSC_DIR=str(petsc.parent),
                                     PETSC_ARCH=petsc.name)

    def test_a_blas_with_64_bit_integers_is_refused(self):
        petsc = mock_petsc(self.folder / "wide", "3.18.5", "COMPLEX", "REAL_DOUBLE")
        with (petsc / "include/petscconf.h").open("a") as header:
            header.write("#define PETSC_HAVE_64BIT_BLAS_INDICES 1\n")
        self.assert_petsc_is_refused("32-bit integers", PETSC_DIR=str(petsc))

    def test_an_old_release_is_refused(self):
        petsc = mock_petsc(self.folder / "old", "3.9.4", "COMPLEX", "REAL_DOUBLE")
        self.assert_petsc_is_refused("3.18 or later", "3.9.4", PETSC_DIR=str(petsc))

    def test_a_wrong_petsc_dir_does_not_fall_back_to_another_petsc(self):
        self.assert_petsc_is_refused("holds no PETSc.pc", PETSC_DIR=str(self.folder / "missing"))

    def test_without_pybind11_the_python_package_is_skipped(self):
        output = run(CMAKE, "-S", SOURCE, "-B", self.folder / "plain", *TOOLCHAIN,
                     "-DDAFMM_BUILD_DRIVERS=OFF", "-DCMAKE_DISABLE_FIND_PACKAGE_pybind11=ON")
        self.assertRegex(output, "Skipping the Python package.*pybind11-dev")

    def test_pip_says_what_to_install_for_a_source_distribution_without_petsc(self):
        script = "import sys, wheel_backend; print(wheel_backend.build_sdist(sys.argv[1]))"
        archive = run(sys.executable, "-B", "-c", script, self.folder, cwd=SOURCE / "cmake").strip()
        self.assertEqual(archive, f"dafmm-{VERSION}.tar.gz")
        done = launch(sys.executable, "-m", "pip", "wheel", "--no-index", "--no-deps", "--no-cache-dir",
                      "--no-build-isolation", archive, cwd=self.folder, PETSC_DIR=str(self.folder / "none"))
        self.assert_refused(done, "holds no PETSc.pc", "apt-get install", *packages_of("wheel"))

    def test_a_subproject_builds_only_the_library_and_optimises_only_itself(self):
        build = self.folder / "parent"
        run(CMAKE, "-S", SOURCE / "drivers/examples", "-B", build, *TOOLCHAIN, f"-DDAFMM_GIT_URL={SOURCE}",
            f"-DFETCHCONTENT_SOURCE_DIR_DAFMM={SOURCE}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
            CMAKE_BUILD_TYPE="", CXXFLAGS="")
        commands = {re.search(r"CMakeFiles/([\w-]+)\.dir", entry["command"])[1]: entry["command"].split()
                    for entry in json.loads((build / "compile_commands.json").read_text())}
        self.assertFalse({"dafmm_io", "dafmm-scatter", "test-api"} & commands.keys())
        self.assertIn("-O3", commands["dafmm_fmm"])
        self.assertFalse({"-O3", "-Wall", "-DEIGEN_USE_BLAS"} & set(commands["gradient"]))

    def test_no_flag_ties_the_code_to_this_processor(self):
        commands = json.loads((BUILD / "compile_commands.json").read_text())
        self.assertTrue(any("CMakeFiles/dafmm.dir" in entry["command"] for entry in commands))
        # Flags that the person building has asked for are theirs to answer for.
        chosen = set(f"{CACHE['CMAKE_C_FLAGS']} {CACHE['CMAKE_CXX_FLAGS']}".split())
        flags = {word for entry in commands for word in entry["command"].split()} - chosen
        self.assertEqual([flag for flag in flags if re.match("-m(arch|cpu|tune|avx|fma)", flag)], [])


class Debian(PackagingTest):
    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        run(CMAKE.with_name("cpack"), "--config", BUILD / "CPackConfig.cmake", "-B", cls.folder,
            cwd=cls.folder)
        cls.package, = cls.folder.glob("*.deb")
        run("dpkg-deb", "-x", cls.package, cls.folder / "root")
        run("dpkg-deb", "-e", cls.package, cls.folder / "control")
        cls.prefix = cls.folder / "root/usr"

    def test_the_name_follows_the_convention(self):
        architecture = run("dpkg", "--print-architecture").strip()
        self.assertEqual(self.package.name, f"dafmm_{VERSION}_{architecture}.deb")

    def test_the_dependencies_cover_the_libraries_the_launcher_and_the_headers(self):
        depends = run("dpkg-deb", "-f", self.package, "Depends").strip()
        names = {entry.split()[0] for entry in re.split("[,|]", depends)}
        petsc = "libpetsc-complex" + ".".join(CACHE["DAFMM_PETSC_VERSION"].split(".")[:2])
        self.assertLessEqual({"openmpi-bin", "libopenmpi-dev", f"{petsc}-dev", "fonts-dejavu-core"}, names)
        self.assertLessEqual({name.replace("libpetsc-complex", petsc) for name in packages_of("deb")}, names)
        for library in (f"{petsc}(t64)?$", "libopenmpi[0-9]", "libhdf5-openmpi", "libmuparser", "libcairo2",
                        "libpng", r"libstdc\+\+", "libc6"):
            self.assertTrue(any(re.match(library, name) for name in names), f"{library} is not in {depends}")
        self.assertNotRegex(depends, "petsc-real|eigen|boost|json")
        # Every name is a real package, in a version that this machine has.
        run("dpkg-checkbuilddeps", "-I", "-d", depends, os.devnull)

    def test_the_loader_and_other_packages_learn_of_the_library(self):
        control = self.folder / "control"
        self.assertRegex((control / "shlibs").read_text(), rf"^libdafmm {MAJOR} dafmm ")
        self.assertIn("ldconfig", (control / "postinst").read_text())

    def test_the_unpacked_driver_solves(self):
        self.assert_solves(self.prefix, ranks=1)

    def test_the_unpacked_library_builds_an_example(self):
        self.assert_pkg_config_builds_an_example(self.prefix)

    def test_cmake_finds_the_package_through_the_link_from_lib_to_usr_lib(self):
        root, build = self.prefix.parent, self.folder / "examples"
        (root / "lib").symlink_to("usr/lib")
        run(CMAKE, "-S", self.prefix / "share/doc/dafmm/examples", "-B", build, *TOOLCHAIN,
            f"-Ddafmm_DIR={root / LIBDIR}/cmake/dafmm")
        run(CMAKE, "--build", build, "--target", "scattering")
        self.assertIn(str(self.prefix), run("ldd", build / "scattering"))


if __name__ == "__main__":
    unittest.main()
