"""Scattering by penetrable 2D media: fields, survey data and their derivatives, to a stated tolerance.

>>> solution = dafmm.solve(lambda x, y: 1.5 * np.exp(-160 * (x**2 + y**2)), kappa=40)
>>> solution.far_field([0, 90, 180])
"""
# First, since conda's NumPy crashes on the system's OpenBLAS, which has the same name as its own.
import numpy as _numpy  # noqa: F401

try:
    from ._core import version as _version
except ImportError as error:
    raise ImportError(
        f"dafmm cannot load its compiled part: {error}. It needs the Python, the PETSc with complex scalars "
        "and the MPI that it was built with. On Debian or Ubuntu, install libpetsc-complex-dev, openmpi-bin, "
        "libopenblas-dev, liblapacke-dev and libhwy-dev. If one of them has changed, build dafmm again."
    ) from error

from ._dispersion import Attenuation, Dispersive
from ._figures import AccuracyWarning, Figures
from ._misfit import Misfit
from ._orders import Orders
from ._segy import Recording, read_segy, read_segy_model, write_segy
from ._shapes import Circle, Ellipse, Polygon, Shapes
from ._solution import CrossSections, Solution
from ._solver import Solver, solve
from ._sources import Beam, FarFields, Order, PlaneWaves, PointArray, Port
from ._surroundings import Layer, Wall

__version__ = _version
__all__ = ["AccuracyWarning", "Attenuation", "Beam", "Circle", "CrossSections", "Dispersive", "Ellipse",
           "FarFields", "Figures", "Layer", "Misfit", "Order", "Orders", "PlaneWaves", "PointArray",
           "Polygon", "Port", "Recording", "Shapes", "Solution", "Solver", "Wall", "read_segy",
           "read_segy_model", "solve", "write_segy"]
