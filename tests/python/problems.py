"""Small problems that the tests share."""
import numpy as np

import dafmm

DOMAIN = (-0.5, 0.5, -0.4, 0.4)
KAPPA = 8
# The search for narrow features of a function would take most of the time.
BROAD = {"grid_feature_size": 0.02}


def bump(x, y):
    return 0.8 * np.exp(-160 * (x**2 + y**2))


def ring(count, radius=1.0):
    angles = 0.3 + 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


SOURCES, RECEIVERS = ring(3), ring(4, 1.3)


def complex_normal(random, *shape):
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def image(rows=4, columns=8):
    """Complex, with no symmetry, and zero along its edge."""
    y, x = np.mgrid[1:rows - 1, 1:columns - 1]
    return np.pad(0.2 + 0.1 * np.sin(x + 2 * y) + 0.05j * np.cos(x * y) ** 2, 1)


def pixel_solver(q=None, tol=1e-3, kappa=KAPPA, **more):
    return dafmm.Solver(image() if q is None else q, DOMAIN, kappa, tol, **more)


def error(computed, exact):
    assert np.shape(computed) == np.shape(exact)
    return np.linalg.norm(computed - exact) / np.linalg.norm(exact)
