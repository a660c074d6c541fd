"""Turns what a caller passes into the numbers and arrays that the library takes, which then judges them."""
import numbers
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._process import call_user

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Rectangle = tuple[float, float, float, float]


def _numbers(value: object, name: str) -> NDArray[Any]:
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        raise ValueError(f"{name} has masked entries: fill them in")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    if array.dtype == object and all(isinstance(item, numbers.Number) for item in array.flat):
        return array.astype(complex)
    if array.dtype.kind not in "biufc":
        found = f"an array of {array.dtype}" if array.ndim else type(value).__name__
        raise TypeError(f"{name} must be numeric, not {found}")
    return array


@contextmanager
def naming(name: str) -> Iterator[None]:
    """A refusal by the library then starts with the argument at fault."""
    try:
        yield
    except ValueError as error:
        raise ValueError(error if str(error).startswith(name) else f"{name}: {error}") from None


def complexes(value: object, name: str) -> Complexes:
    """A copy in C order."""
    return np.array(_numbers(value, name), np.complex128, order="C")


def reals(value: object, name: str) -> Reals:
    """A copy in C order."""
    array = _numbers(value, name)
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(f"{name} must be real")
    return np.array(array.real, np.float64, order="C")


def number(value: object, name: str) -> float:
    array = reals(value, name)
    if array.ndim != 0:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def positive(value: object, name: str) -> float:
    result = number(value, name)
    if not 0 < result < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {result:g}")
    return result


def lossy(value: object, name: str) -> complex:
    """A property of the background or a layer, which stays a float unless that absorbs."""
    array = complexes(value, name)
    real = number(array.real, name)
    return complex(real, array.imag) if array.imag else real


def whole(value: object, name: str, least: int, most: int) -> int:
    result = number(value, name)
    if not (result.is_integer() and least <= result <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value}")
    return int(result)


def choice(value: object, name: str, choices: Sequence[str], advice: str = "") -> int:
    """The place of `value` among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}{advice}")
    return choices.index(value)


def radians(degrees: object) -> Reals:
    # Whole turns go first, exactly, so that a large angle keeps its digits.
    with np.errstate(invalid="ignore"):
        return np.asarray(np.radians(np.fmod(reals(degrees, "degrees"), 360)))


def point_rows(value: object, name: str) -> Reals:
    points = reals(value, name)
    if points.size == 0:
        raise ValueError(f"{name} must not be empty")
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"{name} must have a row x, y for each point, and so the shape (n, 2), "
                         f"not {points.shape}")
    return points


def rectangle(value: object, name: str) -> Rectangle:
    edges = reals(value, name)
    if edges.shape != (4,):
        raise ValueError(f"{name} must be (xmin, xmax, ymin, ymax), not {value}")
    xmin, xmax, ymin, ymax = edges.tolist()
    return xmin, xmax, ymin, ymax


def sampler(function: Callable[..., object], name: str) -> Callable[..., Complexes]:
    """The library's view of a function whose last two arguments are arrays x and y."""
    def sample(points: bytes, *first: float) -> Complexes:
        x, y = np.frombuffer(points).reshape(-1, 2).T.copy()
        values = _numbers(call_user(function, *first, x, y), f"the result of {name}")
        if values.shape not in ((), x.shape):
            raise ValueError(f"{name} must return one value for each point, so the shape {x.shape}, "
                             f"not {values.shape}")
        return np.full(x.shape, values, np.complex128)

    return sample
