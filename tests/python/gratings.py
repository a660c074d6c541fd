"""Periodic scenes whose answers are known without dafmm."""
from collections import namedtuple

import numpy as np

Wave = namedtuple("Wave", "degrees amplitude efficiency")


def lamellar(ridges, period, height, kappa, degrees, below=1, between=1, harmonics=40):
    """The Fourier modal method in TM, for ridges (left, right, q) from y = 0 to `height`, under a plane wave
    from above. `below` and `between` are indices. It gives the Wave of each (side, order) that travels."""
    n = np.arange(-harmonics, harmonics + 1)
    kx = kappa * np.cos(np.radians(degrees)) + 2 * np.pi * n / period
    up, down = (np.sqrt((index * kappa)**2 - kx**2 + 0j) for index in (1, below))
    step = (n[:, None] - n) / period
    permittivity = between**2 * np.eye(len(n)) + sum(
        (1 + q - between**2) * (right - left) / period * np.sinc(step * (right - left))
        * np.exp(-1j * np.pi * step * (left + right)) for left, right, q in ridges)
    squares, modes = np.linalg.eig(np.diag(kx**2) - kappa**2 * permittivity)
    decay = np.sqrt(squares + 0j)
    far = np.exp(-decay * height)
    # Each mode decays once from the top and once from the bottom.
    top, top_slope = np.hstack([modes, modes * far]), np.hstack([modes * decay, -modes * decay * far])
    foot, foot_slope = np.hstack([modes * far, modes]), np.hstack([modes * decay * far, -modes * decay])
    arriving = (n == 0) * np.exp(-1j * up[harmonics] * height)
    weights = np.linalg.solve(
        np.vstack([top_slope - 1j * up[:, None] * top, foot_slope + 1j * down[:, None] * foot]),
        np.concatenate([-2j * up * arriving, 0 * n]))
    sides = {"reflected": (up.real, (top @ weights - arriving) * np.exp(-1j * up.real * height)),
             "transmitted": (-down.real * (np.imag(below) == 0), foot @ weights)}
    return {(side, int(n[k])): Wave(np.degrees(np.arctan2(ky[k], kx[k])), amplitudes[k],
                                    abs(amplitudes[k]**2 * ky[k] / up[harmonics]))
            for side, (ky, amplitudes) in sides.items() for k in np.flatnonzero(ky)}


def row_of_points(kappa, period, phase_degrees, source, points):
    """The field of a row of unit point sources in open space, at points well above or below it."""
    kx = (np.radians(phase_degrees) + 2 * np.pi * np.arange(-60, 61)) / period
    ky = np.sqrt(kappa**2 - kx**2 + 0j)
    x, y = (np.asarray(points) - source).T[..., None]
    return np.sum(0.5j / (period * ky) * np.exp(1j * (kx * x + ky * abs(y))), -1)


def rectangle(left, right, height):
    return [[left, 0], [right, 0], [right, height], [left, height]]


def row_in_layers(kappa, period, phase_degrees, heights, indices, source, points, te=False, floor=None):
    """The field of a row of unit point sources among flat layers, at points well above or below it. `indices`
    has one more entry than `heights`, from below. A `floor` is a soft or hard wall at the first height."""
    total = np.zeros(len(points), complex)
    at = np.searchsorted(heights, source[1])
    faces = np.insert(np.asarray(heights, float), at, source[1])
    squares = np.insert(indices, at, indices[at])**2 + 0j
    a = 1 / squares if te else np.ones(len(squares))
    lows, highs = np.r_[faces[0], faces], np.r_[faces, faces[-1]]
    for kx in (np.radians(phase_degrees) + 2 * np.pi * np.arange(-40, 41)) / period:
        ky = np.sqrt(kappa**2 * squares - kx**2)

        def waves(j, y):
            """The rising and the falling wave of a layer. None comes in from afar."""
            return np.array([np.exp(1j * ky[j] * (y - lows[j])) if j > 0 else 0,
                             np.exp(1j * ky[j] * (highs[j] - y)) if j < len(faces) else 0])

        matrix, right = np.eye(2 * len(squares), dtype=complex), np.zeros(2 * len(squares), complex)
        for j, y in enumerate(faces):
            value = np.r_[waves(j, y), -waves(j + 1, y)]
            flux = value * np.outer(1j * (a * ky)[j:j + 2], [1, -1]).ravel()
            if floor and j == 0:
                value, flux = [0, 1, 0, 0], (value if floor == "soft" else flux) * [0, 0, 1, 1]
            matrix[2 * j + 1:2 * j + 3] = 0
            matrix[2 * j + 1:2 * j + 3, 2 * j:2 * j + 4] = value, flux
        right[2 * at + 2] = 1 / period
        weights = np.linalg.solve(matrix, right).reshape(-1, 2)
        for k, (x, y) in enumerate(points):
            j = np.searchsorted(faces, y)
            total[k] += np.exp(1j * kx * (x - source[0])) * weights[j] @ waves(j, y)
    return total
