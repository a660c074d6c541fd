"""Turns what a caller passes into the numbers and arrays that the library takes, or says what is wrong."""
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._process import call_user

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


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


def _finite_copy(array: NDArray[Any], dtype: type, name: str) -> NDArray[Any]:
    copy: NDArray[Any] = np.array(array, dtype, order="C")
    finite = np.isfinite(copy)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        where = f" at {index}" if index else ""
        raise ValueError(f"{name} must be finite, but is {array[tuple(index)]}{where}")
    return copy


def complexes(value: object, name: str) -> Complexes:
    """A finite copy in C order."""
    return _finite_copy(_numbers(value, name), np.complex128, name)


def reals(value: object, name: str) -> Reals:
    """A finite copy in C order."""
    array = _numbers(value, name)
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(f"{name} must be real")
    return _finite_copy(array.real, np.float64, name)


def number(value: object, name: str) -> float:
    array = reals(value, name)
    if array.ndim != 0:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array)


def positive(value: object, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}")
    return result


def lossy(value: object, name: str) -> complex:
    """A property of the background, which stays a float unless that absorbs."""
    array = complexes(value, name)
    if not array.imag.any():
        return positive(value, name)
    result = complex(number(array.real, name), number(array.imag, name))
    if result.imag < 0:
        raise ValueError(f"{name} = {result:g} is a background with gain, in which no wave is outgoing; "
                         "a loss has a positive imaginary part")
    if result.real <= 0:
        raise ValueError(f"{name} must have a positive real part, but it is {result:g}")
    return result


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
    return np.asarray(np.radians(np.fmod(reals(degrees, "degrees"), 360)))


def point_rows(value: object, name: str) -> Reals:
    points = reals(value, name)
    if points.size == 0:
        raise ValueError(f"{name} must not be empty")
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"{name} must have a row x, y for each point, and so the shape (n, 2), "
                         f"not {points.shape}")
    return points


def rectangle(value: object, name: str) -> tuple[float, float, float, float]:
    edges = reals(value, name)
    if edges.shape != (4,) or edges[0] >= edges[1] or edges[2] >= edges[3]:
        raise ValueError(f"{name} must be (xmin, xmax, ymin, ymax) with xmin < xmax and ymin < ymax, "
                         f"not {value}")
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
