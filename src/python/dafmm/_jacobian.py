"""The derivative of the data with respect to the pixels or shapes, as a SciPy operator."""
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _arguments, _process
from ._arguments import Complexes
from ._dispersion import Dispersed
from ._engine import Engine, Problem
from ._medium import Pixels
from ._sources import SourceList

Product = Callable[[object], Complexes]
Shape = tuple[int, ...]


class Products(LinearOperator):  # type: ignore[misc]
    """From flattened arrays of the shape `given` to those of the shape `made`. Each product takes one vector.

    SciPy's own operators would drop an array's mask, and use the values beneath it."""

    def __init__(self, made: Shape, given: Shape, forward: Product, adjoint: Product) -> None:
        super().__init__(np.complex128, (math.prod(made), math.prod(given)))
        self._made, self._given, self._forward, self._backward = made, given, forward, adjoint

    def __copy__(self) -> "Products":
        """It never changes."""
        return self

    def __deepcopy__(self, memo: object) -> "Products":
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Jacobian cannot be pickled: send its Solver, and call jacobian() there")

    def _each(self, vectors: Any) -> Complexes:
        """The products along the last axis."""
        results = [self._forward(vectors[index]) for index in np.ndindex(*vectors.shape[:-1])]
        return np.array(results, np.complex128).reshape(*vectors.shape[:-1], self.shape[0])

    def _matvec(self, vectors: Any) -> Complexes:
        """SciPy may pass a vector, a column or, from 1.18 on, a batch of rows."""
        return self._matmat(vectors) if vectors.shape == (self.shape[1], 1) else self._each(vectors)

    def _matmat(self, columns: Any) -> Complexes:
        return self._each(np.swapaxes(columns, -1, -2)).swapaxes(-1, -2)

    def _adjoint(self) -> "Products":
        return Products(self._given, self._made, self._backward, self._forward)

    def _transpose(self) -> "Products":
        def conjugate(product: Product) -> Product:
            return lambda vector: product(_arguments.complexes(vector, "the vector").conj()).conj()

        return Products(self._given, self._made, conjugate(self._backward), conjugate(self._forward))

    def _checked(self, other: object, axes: tuple[int, ...] = (0,)) -> object:
        """Explains an array that should have been flat. SciPy takes vectors along these `axes`."""
        shape = np.shape(other) if isinstance(other, list | tuple) else getattr(other, "shape", ())
        length = self.shape[1]
        if (len(shape) == 2 and math.prod(shape) == length and all(shape[axis] != length for axis in axes)
                and not isinstance(other, LinearOperator)):
            raise ValueError(f"this product takes a flat vector of {length} entries, not the shape "
                             f"{tuple(shape)}: pass array.ravel() of an array of the shape {self._given}")
        return _arguments.complexes(other, "the vector") if isinstance(other, np.ma.MaskedArray) else other

    def dot(self, x: object) -> Any:
        return super().dot(self._checked(x))

    def matvec(self, x: object) -> Any:
        return super().matvec(self._checked(x, (0, 1)))

    def rmatvec(self, x: object) -> Any:
        return self.H.matvec(x)

    def matmat(self, X: object) -> Any:
        return super().matmat(self._checked(X))

    def rmatmat(self, X: object) -> Any:
        return self.H.matmat(X)

    def __rmul__(self, x: object) -> Any:
        return super().__rmul__(self.T._checked(x, (1,)))


def _parameter(problem: Problem, wrt: str) -> tuple[int, Shape, Complexes | float]:
    """The DafmmDerivative, the shape of the given values, and the slope of the library's by those."""
    if problem.medium is None:
        _arguments.choice(wrt, "wrt", ["shapes"], "; this solver has shapes alone")
        if problem.shapes.is_dispersive:
            raise ValueError("a Jacobian needs the shapes' materials as numbers, not as a Dispersive")
        return 2, problem.shapes.values.shape, problem.shapes.slope
    if wrt == "shapes":
        raise ValueError("a Jacobian by shapes needs them as the whole medium, and this solver has q")
    names = problem.parameter, "density"
    derivative = _arguments.choice(wrt, "wrt", names, f"; this solver's quantity is {names[0]!r}")
    medium = (problem.medium, problem.density)[derivative]
    if not isinstance(medium, Pixels):
        found = ("and the solver has none" if medium is None else
                 "not as a Dispersive" if isinstance(medium, Dispersed) else "not as a function")
        raise ValueError(f"a Jacobian needs {wrt} as pixels, {found}")
    return derivative, medium.values.shape, medium.quantity.slope(medium.values.ravel())


def jacobian_operator(engine: Engine, problem: Problem, wrt: str, sources: SourceList,
                      receivers: SourceList) -> LinearOperator:
    """With respect to the values as they were given. It keeps `problem`, whatever the engine is loaded with
    between its products."""
    derivative, pixels, slope = _parameter(problem, wrt)
    band = (len(problem.kappa),) if isinstance(problem.kappa, tuple) else ()
    data = (*band, sources.count, receivers.count)

    def apply(is_adjoint: bool, vector: object) -> Complexes:
        with _process.turn():
            with engine.checking():
                given = _arguments.complexes(vector, "the vector")
                result = np.empty(math.prod(pixels if is_adjoint else data), np.complex128)
                if not is_adjoint:
                    # The library refuses what is not finite.
                    with np.errstate(all="ignore"):
                        given *= slope
            with engine.working(problem) as core:
                core.set_derivative(derivative)
                product = core.jacobian_adjoint if is_adjoint else core.jacobian
                product(sources.core, receivers.core, given, result)
        if is_adjoint:
            result *= np.conj(slope)
        return result

    return Products(data, pixels, partial(apply, False), partial(apply, True))
