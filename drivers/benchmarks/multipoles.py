"""Fields of several rods, each of concentric rings, by multipoles. It shares no code with dafmm.

A narrow gap takes hundreds of orders, whose Bessel functions overflow. So only their logarithms are kept,
and a wave's size is taken at a circle: an outgoing one is H(kr) / H(kR), and a regular one J(kr) H(kR).
"""
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import hankel1e

from .fft_baseline import Array
from .scene import Scene
from .shape_fields import Fields, by_images, far_from, free_field


class Bessel(NamedTuple):
    """The last axis holds the orders from -top to top."""

    log: Array
    slope: Array  # z Z'(z) / Z(z).


def bessels(top: int, argument: Array) -> tuple[Bessel, Bessel]:
    """J and H. The ratios of successive orders are stable downwards for J and upwards for H."""
    z = np.asarray(argument, complex) + 1e-100
    j_ratio, h_ratio = np.empty((2, top + 1, *z.shape), complex)
    ratio = 0 * z
    for m in range(int(max(top, 1.2 * abs(z).max(initial=0))) + 40, -1, -1):
        j_ratio[min(m, top)] = ratio = 1 / (2 * (m + 1) / z - ratio + 1e-30)  # J may be exactly 0.
    h_ratio[0] = hankel1e(1, z) / hankel1e(0, z)
    for m in range(1, top + 1):
        h_ratio[m] = 2 * m / z - 1 / h_ratio[m - 1]
    log_h = np.cumsum([np.log(hankel1e(0, z)) + 1j * z, *np.log(h_ratio[:-1])], 0)
    log_j = np.log(2j / (np.pi * z * (j_ratio - h_ratio))) - log_h  # By the Wronskian.
    orders = np.arange(-top, top + 1)
    j, h = (Bessel(np.moveaxis(log[abs(orders)], 0, -1) + 1j * np.pi * ((orders < 0) & (orders % 2 == 1)),
                   abs(orders) - np.moveaxis((z * ratios)[abs(orders)], 0, -1))
            for log, ratios in ((log_j, j_ratio), (log_h, h_ratio)))
    return j, h


class Rod:
    """Ring n lies inside circle n, and the last ring is the background. The amplitudes 2n and 2n + 1 are
    those of the regular wave inside circle n and of the outgoing one outside it. They are indexed by order,
    amplitude and source."""

    def __init__(self, scene: Scene, top: int) -> None:
        rings = scene.shapes[::-1]
        self.centre, self.wall, self.top = rings[0].axes()[0], rings[0].wall, top
        self.radii, self.orders = np.array([ring.numbers[2] for ring in rings]), np.arange(-top, top + 1)
        self.a, self.k = (part[[*range(len(rings) - 1, -1, -1), -1]] for part in scene.materials())
        # On the inner and the outer side of each circle.
        self.inner_j, self.inner_h = bessels(top, self.k[:-1] * self.radii)
        self.outer_j, self.outer_h = bessels(top, self.k[1:] * self.radii)
        columns = []
        for n in range(len(rings)):
            columns += [self.jumps(n, self.inner_h.log[n], True),
                        self.jumps(n + 1, -self.outer_h.log[n], False)]
        matrix = np.stack(columns, 2)
        if self.wall:
            matrix[:, :, 0] = np.eye(2 * len(rings))[int(self.wall == "soft")]
        self.inverse = np.linalg.inv(matrix)
        self.response = self.cancel(self.jumps(len(rings), self.outer_h.log[-1], True))

    def jumps(self, ring: int, log_size: Array, is_regular: bool, circles: Array = (-1, 0)) -> Array:
        """Of the value and the flux at each circle, for waves in one ring. `circles` are those that count,
        of the ring's inner (-1) and outer one (0)."""
        jumps = np.zeros((len(self.orders), 2 * len(self.radii)), complex)
        for step in circles:
            if 0 <= (circle := ring + step) < len(self.radii):
                wave = ((self.inner_h, self.inner_j), (self.outer_h, self.outer_j))[step][is_regular]
                value = (1 + 2 * step) * np.exp(wave.log[circle] + log_size)
                jumps[:, 2 * circle:2 * circle + 2] = np.c_[value, value * self.a[ring] * wave.slope[circle]]
        return jumps

    def cancel(self, jumps: Array) -> Array:
        return -np.einsum("mij,mj->mi", self.inverse, jumps)

    def ring_of(self, z: Array) -> Array:
        return np.searchsorted(self.radii, abs(z - self.centre))

    def alone(self, sources: Array, is_free: Array) -> Array:
        """The amplitudes without the other rods. A source that is not free lies in this rod or another."""
        if sources.ndim == 1:
            logs = 1j * np.outer(self.orders, np.pi / 2 - np.radians(sources)) - self.outer_h.log[-1, :, None]
            waves = np.exp(logs) * free_field(self.k[-1], sources, self.centre).T
            return self.response[..., None] * waves[:, None]
        z = sources @ [1, 1j]
        rings = self.ring_of(z)
        j, h = (part.log - 1j * np.outer(np.angle(z - self.centre), self.orders)
                for part in bessels(self.top, self.k[rings] * abs(z - self.centre)))
        strengths = 0.25j / self.a[rings] * (is_free | (rings < len(self.radii)))
        return strengths * np.stack([
            self.cancel(self.jumps(ring, h[s], True, [-1]) + self.jumps(ring, j[s], False, [0]))
            for s, ring in enumerate(rings)], 2)

    def field(self, ring: int, amplitudes: Array, z: Array) -> Array:
        j, h = (part.log + 1j * np.outer(np.angle(z - self.centre), self.orders)
                for part in bessels(self.top, self.k[ring] * abs(z - self.centre)))
        regular = ring < len(self.radii) and np.exp(j + self.inner_h.log[ring]) @ amplitudes[:, 2 * ring]
        outgoing = ring > 0 and np.exp(h - self.outer_h.log[ring - 1]) @ amplitudes[:, 2 * ring - 1]
        return np.transpose(regular + outgoing)

    def far_field(self, amplitudes: Array, degrees: Array) -> Array:
        waves = np.exp(1j * np.outer(np.radians(degrees) - np.pi / 2, self.orders) - self.outer_h.log[-1])
        return -4j * far_from(self.k[-1], self.centre, degrees) * (waves @ amplitudes[:, -1]).T


def make_rods(scene: Scene, digits: float, sources: Array) -> list[Rod]:
    """A series converges as the powers of the ratio of its circle and the nearest singularity: a source, or
    the point to which the reflections between two rods tend."""
    groups: dict[complex, Scene] = {}
    for shape in scene.shapes:
        earlier = groups[shape.axes()[0]].shapes if shape.axes()[0] in groups else ()
        groups[shape.axes()[0]] = replace(scene, shapes=(*earlier, shape))
    centres, outer = np.array(list(groups)), np.array([one.shapes[0].numbers[2] for one in groups.values()])
    rods = []
    for radius, (centre, one) in zip(outer, groups.items()):
        apart, others = abs(centres - centre)[centres != centre], outer[centres != centre]
        rates = np.arccosh((apart**2 + radius**2 - others**2) / (2 * apart * radius))
        if sources.ndim == 2:
            ratios = np.outer(abs(sources @ [1, 1j] - centre), [1 / ring.numbers[2] for ring in one.shapes])
            rates = np.r_[rates, abs(np.log(ratios + 1e-100)).ravel()]
        size = one.materials()[1].real.max() * radius
        per_digit = 0.5 * size ** (1 / 3) + np.log(10) / rates.min(initial=4)
        rods.append(Rod(one, int(size + digits * per_digit)))
    return rods


def translations(rods: list[Rod]) -> Array:
    """From all outgoing waves to the regular ones round each other rod, by Graf's addition theorem."""
    centres, top = np.array([rod.centre for rod in rods]), 2 * max(rod.top for rod in rods)
    apart = centres[:, None] - centres
    logs = bessels(top, rods[0].k[-1] * abs(apart))[1].log
    logs += 1j * np.multiply.outer(np.angle(apart), np.arange(-top, top + 1))
    logs[apart == 0] = -np.inf
    number = np.concatenate([np.full(len(rod.orders), n) for n, rod in enumerate(rods)])
    orders = np.concatenate([rod.orders for rod in rods])
    sizes = np.concatenate([rod.outer_h.log[-1] for rod in rods])
    return np.exp(logs[number[:, None], number, top + orders - orders[:, None]] - sizes - sizes[:, None])


@by_images
def multipole_fields(scene: Scene, order: int, sources: Array, points: Array, degrees: Array) -> Fields:
    """The shapes are circles. Those that meet share a centre, and come from the outside in."""
    rods, z = make_rods(scene, order - 2, sources), points @ [1, 1j]
    places = sources @ [1, 1j] if sources.ndim == 2 else np.full(len(sources), np.inf)
    is_free = np.all([rod.ring_of(places) == len(rod.radii) for rod in rods], 0)
    alone, meet = [rod.alone(sources, is_free) for rod in rods], translations(rods)
    responses = np.concatenate([rod.response[:, -1] for rod in rods])
    outgoing = np.linalg.solve(np.eye(len(meet)) - responses[:, None] * meet,
                               np.concatenate([own[:, -1] for own in alone]))
    arriving = np.split(meet @ outgoing, np.cumsum([len(rod.orders) for rod in rods]))
    incident = free_field(scene.kappa, sources, z)
    is_outside = np.all([rod.ring_of(z) == len(rod.radii) for rod in rods], 0)
    # A source's own field stands only in the ring that holds it.
    scattered = incident * (np.outer(is_free, is_outside) - 1)
    far_field = np.zeros((len(sources), len(degrees)), complex)
    if not is_free.all():
        far_field[~is_free] = -far_from(scene.kappa, places[~is_free], degrees)
    for rod, own, waves in zip(rods, alone, arriving):
        amplitudes = own + rod.response[..., None] * waves[:, None]
        far_field += rod.far_field(amplitudes, degrees)
        scattered[:, is_outside] += rod.field(len(rod.radii), amplitudes, z[is_outside])
        for ring in range(bool(rod.wall), len(rod.radii)):
            if (here := rod.ring_of(z) == ring).any():
                scattered[:, here] += rod.field(ring, amplitudes, z[here])
            if (held := rod.ring_of(places) == ring).any():
                scattered[np.ix_(held, here)] += free_field(rod.k[ring], sources[held], z[here]) / rod.a[ring]
    return Fields(incident, scattered, far_field)
