"""What the imaging examples share: the fit of an image to the data of one frequency, and the output."""
import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

import dafmm

Array = NDArray[Any]

# The data are noisier than this, so more digits would only cost time.
TOLERANCE = 1e-2


def ring(points: int, radius: float) -> Array:
    """Return evenly spaced points on a circle, anticlockwise from the x axis."""
    angles = 2 * np.pi * np.arange(points) / points
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


class Square:
    """The pixels of a square image that is centred on the origin."""

    def __init__(self, pixels: int, width: float) -> None:
        self.domain = (-width / 2, width / 2, -width / 2, width / 2)
        self.x, self.y = np.meshgrid(*2 * [width * ((np.arange(pixels) + 0.5) / pixels - 0.5)])
        # The pixels to fit. The rest stay at q = 0, so that the domain's edge does not cut the medium off.
        self.disc = np.hypot(self.x, self.y) < width / 2 - width / pixels


def fit(solver: dafmm.Solver, start: Array, free: Array, sources: Array, receivers: Array, measured: Array,
        iterations: int) -> tuple[Array, float]:
    """Improve the image `start` with L-BFGS-B. Return the new image and |data - measured| / |measured|.

    Only the pixels of the mask `free` change. A real image stays real, and a complex one keeps Im q >= 0,
    since a passive medium cannot amplify. NaN in `measured` marks the pairs that were not measured.
    """
    known = ~np.isnan(measured)
    # SciPy's stopping tests expect a misfit of order 1.
    scale = np.linalg.norm(measured[known])
    q = start.copy()

    # SciPy's unknowns are real, so a complex pixel is viewed as two of them.
    def misfit_and_gradient(unknowns: Array) -> tuple[float, Array]:
        q[free] = unknowns.view(q.dtype)
        solver.update(q)
        residual = np.where(known, solver.data(sources, receivers) - measured, 0).ravel() / scale
        gradient = (solver.jacobian(sources, receivers).H @ residual)[free.ravel()] / scale
        if np.isrealobj(q):
            gradient = gradient.real.copy()  # L-BFGS-B refuses a strided array
        return np.sum(abs(residual)**2) / 2, gradient.view(float)

    lowest = np.full_like(q[free], -np.inf).view(float)  # -inf + 0j for a complex pixel
    # A pixel's gradient shrinks with its area, so a small one is no reason to stop.
    result = minimize(misfit_and_gradient, q[free].view(float), jac=True, method="L-BFGS-B",
                      bounds=Bounds(lowest, np.inf), options={"maxiter": iterations, "gtol": 0})
    q[free] = result.x.view(q.dtype)
    return q, float(np.sqrt(2 * result.fun))


def save_picture(path: Path, square: Square, panels: Mapping[str, Array], label: str) -> None:
    """Draw images side by side, on one scale of colours. Lengths go from metres to millimetres."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, image) in zip(axes, panels.items()):
        drawn = ax.imshow(image, origin="lower", extent=1e3 * np.array(square.domain),
                          vmin=np.min(list(panels.values())), vmax=np.max(list(panels.values())))
        ax.set(title=title, xlabel="x (mm)")
    axes[0].set(ylabel="y (mm)")
    figure.colorbar(drawn, ax=axes, label=label, shrink=0.85)
    figure.savefig(path)


def positive(text: str) -> float:
    """An option's type for argparse, as are the two below."""
    if not 0 < float(text) < np.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def picture_path(text: str) -> Path:
    """Refuse now what could not be saved after the inversion."""
    path = Path(text)
    if path.suffix not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError(f"{text} does not end in .png, .pdf or .svg")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path
