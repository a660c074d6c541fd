"""The field of a radially symmetric medium, by separation of variables."""
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import h1vp, hankel1, jv, jve, jvp


class Core(NamedTuple):
    """A uniform disc or an obstacle, in place of the middle of a smooth medium."""

    radius: float
    q: complex = 0
    density: complex = 1
    wall: str = ""  # Or "soft" or "hard".


class Series:
    """`q` is a constant or a function of r, and vanishes beyond `radius`. The incident field is a plane wave
    along x or, if `source` is given, a point source at (source, 0) outside the medium. `density` is like
    `q`, and is 1 beyond the radius; for TE it is 1 + q."""

    def __init__(self, q: complex | Callable[[float], Any], kappa: complex, radius: float,
                 source: float | None = None, density: complex | Callable[[float], Any] = 1,
                 core: Core | None = None) -> None:
        self.q, self.kappa, self.radius, self.source, self.density = q, kappa, radius, source, density
        self.core, size = core, kappa * radius
        self.orders = np.arange(int(abs(size) + 8 * abs(size) ** (1 / 3) + (10 if source is None else 60)))
        self.interior = self.regular_solutions()
        value, slope = self.interior(radius)
        m = self.orders
        incoming = np.where(m > 0, 2, 1) * (1j**m if source is None else 0.25j * hankel1(m, kappa * source))
        mismatch = slope * hankel1(m, size) - value * kappa * h1vp(m, size)
        self.outside = -incoming * (slope * jv(m, size) - value * kappa * jvp(m, size)) / mismatch
        self.inside = -incoming * 2j / (np.pi * radius) / mismatch

    def regular_solutions(self) -> Callable[[float], tuple[Any, Any]]:
        """The solutions that are regular at the centre, one for each order, and their slopes over the
        density, at any r."""
        m, given = self.orders, self.density
        density = given if callable(given) else lambda r: given
        if not callable(self.q):
            k = self.kappa * np.sqrt(1 + self.q + 0j)

            def bessel(r: float) -> tuple[Any, Any]:
                # Scaled, since a conductor's would overflow.
                scale = np.exp(abs(k.imag) * (r - self.radius))
                slope = k * (jve(m - 1, k * r) - jve(m + 1, k * r)) / 2
                return scale * jve(m, k * r), scale * slope / density(r)

            return bessel
        q = self.q

        # In t = log r, and divided by r^m, the equation is smooth and the solution starts level.
        def rates(t: float, state: Any) -> Any:
            r, v, flux = np.exp(t), state[:len(m)], state[len(m):]
            mass = (m * m - (self.kappa * r) ** 2 * (1 + q(r))) / density(r)
            return np.concatenate([density(r) * flux - m * v, mass * v - m * flux])

        start = 1e-8 * self.radius
        level = np.concatenate([np.ones(len(m), complex), m / density(start)])
        if core := self.core:
            start, within = core.radius, Series(core.q, self.kappa, core.radius, density=core.density)
            within.orders = m
            inner = within.regular_solutions()
            edge = np.array({"soft": (0 * m, 1 + m), "hard": (1 + 0 * m, 0 * m), "": inner(start)}[core.wall])
            edge = edge * [[1], [start + 0j]]
            sizes = abs(edge).max(0)
            level = (edge / sizes).ravel()
        path = solve_ivp(rates, np.log([start, self.radius]), level, "DOP853",
                         rtol=1e-13, atol=1e-20, dense_output=True, first_step=0.01, max_step=0.2).sol

        def fields(r: float) -> tuple[Any, Any]:
            if core and r < start:
                value, slope = np.array(inner(r)) * (not core.wall) * (start / self.radius) ** m / sizes
                return value, slope
            r = max(r, start)
            v, flux = path(np.log(r)).reshape(2, -1) * (r / self.radius) ** m
            return v, flux / r

        return fields

    def incident(self, x: Any, y: Any) -> Any:
        if self.source is None:
            return np.exp(1j * self.kappa * x)
        return 0.25j * hankel1(0, self.kappa * np.hypot(x - self.source, y))

    def total(self, x: float, y: float) -> Any:
        r, angles = np.hypot(x, y), np.cos(self.orders * np.arctan2(y, x))
        if r < self.radius:
            return (self.inside * self.interior(r)[0]) @ angles
        return self.incident(x, y) + (self.outside * hankel1(self.orders, self.kappa * r)) @ angles

    def far_field(self, degrees: float) -> Any:
        terms = (
            self.outside * (-1j) ** self.orders * np.sqrt(2 / (np.pi * self.kappa)) * np.exp(-0.25j * np.pi)
        )
        return terms @ np.cos(self.orders * np.radians(degrees))
