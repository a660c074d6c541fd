"""Reaches petsc4py's C API at run time, so that the package builds and runs without it."""
import importlib

from . import _core, _process


def constructor(kind: str) -> object:
    """The capsule of the function that wraps a PETSc object of this kind, such as Mat."""
    advice = ("On Debian or Ubuntu, install python3-petsc4py-complex and python3-petsc4py, and set "
              "PETSC_DIR=/usr/lib/petscdir/petsc-complex before Python starts.")
    try:
        with _process.unforked():
            petsc = importlib.import_module("petsc4py.PETSc")
    except ImportError as error:
        raise ImportError(f"a solver's {kind} needs petsc4py: {error}. {advice}") from error
    if not _core.shares_petsc(str(petsc.__file__)):
        raise ImportError(f"{petsc.__file__}, with scalars of type {petsc.ScalarType.__name__}, is built on "
                          f"another PETSc than dafmm's, which has complex ones. {advice}")
    return petsc.__pyx_capi__[f"PyPetsc{kind}_New"]
