"""The derivative of the data with respect to the pixels, as a SciPy operator."""
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _arguments, _core, _process
from ._arguments import Complexes
from ._engine import Engine, Problem
from ._sources import SourceList


def jacobian_operator(engine: Engine, problem: Problem, pixels: int, sources: SourceList,
                      receivers: SourceList) -> LinearOperator:
    """It keeps `problem`, whatever the engine is loaded with between its products."""
    def apply(product: Callable[..., None], size: int, vector: object) -> Complexes:
        with _process.turn():
            with engine.checking():
                given = _arguments.complexes(vector, "the vector")
                result = np.empty(size, np.complex128)
            with engine.working(problem) as core:
                product(core, sources.core, receivers.core, given, result)
        return result

    entries = sources.count * receivers.count
    return LinearOperator((entries, pixels), dtype=np.complex128,
                          matvec=partial(apply, _core.Solver.jacobian, entries),
                          rmatvec=partial(apply, _core.Solver.jacobian_adjoint, pixels))
