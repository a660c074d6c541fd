"""The derivative of the data with respect to the pixels, as a SciPy operator."""
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _arguments, _core, _process
from ._arguments import Complexes
from ._engine import Engine, Problem
from ._sources import SourceList

Product = Callable[[object], Complexes]


class Products(LinearOperator):  # type: ignore[misc]
    """SciPy's own operators would drop an array's mask, and use the values beneath it."""

    def __init__(self, shape: tuple[int, int], forward: Product, adjoint: Product) -> None:
        super().__init__(np.complex128, shape)
        self._matvec, self._rmatvec = forward, adjoint

    def _matmat(self, columns: Complexes) -> Complexes:
        return np.array([self._matvec(column) for column in columns.T]).reshape(-1, self.shape[0]).T

    def _adjoint(self) -> "Products":
        return Products(self.shape[::-1], self._rmatvec, self._matvec)

    def _transpose(self) -> "Products":
        def conjugate(product: Product) -> Product:
            return lambda vector: product(_arguments.complexes(vector, "the vector").conj()).conj()

        return Products(self.shape[::-1], conjugate(self._rmatvec), conjugate(self._matvec))

    def dot(self, other: object) -> object:
        if isinstance(other, np.ma.MaskedArray):
            other = _arguments.complexes(other, "the vector")
        return super().dot(other)


def jacobian_operator(engine: Engine, problem: Problem, derivative: int, pixels: int, sources: SourceList,
                      receivers: SourceList) -> LinearOperator:
    """It keeps `problem`, whatever the engine is loaded with between its products."""
    def apply(product: Callable[..., None], size: int, vector: object) -> Complexes:
        with _process.turn():
            with engine.checking():
                given = _arguments.complexes(vector, "the vector")
                result = np.empty(size, np.complex128)
            with engine.working(problem) as core:
                core.set_derivative(derivative)
                product(core, sources.core, receivers.core, given, result)
        return result

    entries = sources.count * receivers.count
    return Products((entries, pixels), partial(apply, _core.Solver.jacobian, entries),
                    partial(apply, _core.Solver.jacobian_adjoint, pixels))
