"""Walls and layers against images, Fresnel's formulas, Sommerfeld's integral and the conservation of energy.

The first three also check the elements that answer the random scenes.
"""
import unittest

import numpy as np
from scipy.special import hankel1, roots_legendre

from harness import DriverTest, relative_error, values
from benchmarks.fft_baseline import FftSolver
from benchmarks.scene import Layer, Scene
from benchmarks.scene_solver import SceneSolver, bare_wave
from benchmarks.survey import distance

KAPPA = 2 * np.pi
DOMAIN = (-0.7, 0.9, 0, 0.83)
BUMP = "exp(0-30*(x-0.1)^2-34*(y-0.1)^2)"  # The lower edge cuts it.
GLASS = Layer(0, 1.5)
POINTS = np.array([(0.1, 0.15), (0.3, 0.01), (-1.1, 0.9), (1.4, -0.02), (0.2, -0.8)])


def gauss(count, low, high):
    nodes, weights = roots_legendre(count)
    return low + (high - low) * (nodes + 1) / 2, (high - low) / 2 * weights


def root(square):
    return np.sqrt(square + 0j)


def fresnel(degrees, index, a, points):
    """A plane wave's field, where y < 0 has this index and this a."""
    (x, y), is_rising = points.T, np.sin(np.radians(degrees)) > 0
    (k, near), (other_k, far) = [(KAPPA, 1), (KAPPA * index, a)][::-1 if is_rising else 1]
    along, depth = k * np.cos(np.radians(degrees)), y if is_rising else -y
    before, after = root(k**2 - along**2), root(other_k**2 - along**2)
    reflected = (near * before - far * after) / (near * before + far * after)
    return np.exp(1j * along * x) * np.where(
        depth < 0, np.exp(1j * before * depth) + reflected * np.exp(-1j * before * depth),
        (1 + reflected) * np.exp(1j * after * depth))


def sommerfeld(source, index, a, points):
    """Likewise for a point source in y > 0. The path dips below both branch points."""
    t, weights = gauss(1000, 0, 80)
    along, steps = t - 0.2j * t * np.exp(-t / 8), weights * (1 - 0.2j * (1 - t / 8) * np.exp(-t / 8))
    above, below = root(KAPPA**2 - along**2), root((KAPPA * index) ** 2 - along**2)
    reflected = (above - a * below) / (above + a * below)
    x, y = points.T[:, :, None]
    waves = (reflected + (y < 0)) * np.exp(1j * np.where(y > 0, above, below) * abs(y))
    direct = 0.25j * hankel1(0, KAPPA * np.linalg.norm(points - source, axis=1)) * (points[:, 1] > 0)
    return direct + (waves * np.cos(along * (x - source[0]))) @ (
        0.5j / np.pi * np.exp(1j * above * source[1]) / above * steps)


def beam(focus, degrees, waist, k, count, kink=0):
    """The directions and the amplitudes of its plane waves, by a rule that breaks at `kink` degrees from its
    own. Those beyond 50 are negligible."""
    t, weights = np.hstack([gauss(count, *np.radians(ends)) for ends in ((-50, kink), (kink, 50))])
    weights *= np.cos(t) * np.exp(-(k * waist * np.sin(t) / 2) ** 2)
    angles = np.radians(degrees) + t
    phases = np.exp(-1j * k * (focus[0] * np.cos(angles) + focus[1] * np.sin(angles)))
    return zip(np.degrees(angles), weights / weights.sum() * phases)


class Surroundings(DriverTest):
    def table(self, name, points, angles):
        rows = [*(f"{x},{y}," for x, y in points), *(f",,{angle}" for angle in angles)]
        (self.folder / f"{name}.csv").write_text("\n".join(["x,y,angle", *rows]))
        return [f"-{name}", f"{name}.csv"]

    def solutions(self, scene, tolerance, *options, points=POINTS, **more):
        report = self.report(*scene.options(), "-tol", tolerance, *self.probes(points), *options, **more)
        return report["solutions"]

    def test_a_wall_is_a_mirror(self):
        profile = "exp(0-20*(x-0.1)^2-24*(y-0.125)^2)+exp(0-20*(x-0.1)^2-24*(y+0.125)^2)"
        mirrored = FftSolver(Scene((-1, 1.2, -1.1, 1.1), profile).profile_at, KAPPA, 1.28, 80, False)
        direct, image = (mirrored.field(degrees, 1e-11) for degrees in (-50, 50))
        nodes = np.array([(40, 41), (45, 44), (33, 52), (70, 60)])
        points = 0.032 * nodes - 1.28
        for wall, sign, ranks in ("soft", -1, 1), ("hard", 1, 2):
            total = direct + sign * image
            near, far = total[tuple(nodes.T)], mirrored.far_field(total, 12)[1:6]
            scene = Scene((-1, 1.2, 0, 1.1), profile, (Layer(0, wall=wall),))
            [solution] = self.solutions(scene, 1e-7, "-incident_angles", -50, "-far_field", 12,
                                        points=[*points, (0.2, -0.3)], ranks=ranks)
            probes, directions = values(solution["probes"], "total"), values(solution["far_field"], "value")
            self.assertLess(relative_error(probes[:-1], near), 1e-7)
            self.assertLess(relative_error(directions[1:6], far), 1e-7)
            self.assertFalse(probes[-1] or directions[7:].any())
            elements = SceneSolver(scene, 10, points)
            field = elements.plane_wave(-50)
            field += elements.scattered(field)
            self.assertLess(relative_error(elements.at(points, field), near), 1e-7)
            self.assertLess(relative_error(elements.far_field(field, 30 * np.arange(1, 6)), far), 1e-7)

    def test_plane_waves_follow_fresnel(self):
        # Of those that rise through the glass, the second is beyond the critical angle.
        for layer, te, angles in [
            (GLASS, False, (-65, 70, 140)),
            (GLASS, True, (-65, 70, 140)),
            (Layer(0, 0.2 + 4j), True, (-30,)),
            (Layer(0, 0.8, 1.9), False, (-20, 100)),
        ]:
            scene = Scene(DOMAIN, "0", (layer,), te=te)
            solutions = self.solutions(scene, 1e-9, "-incident_angles", ",".join(map(str, angles)))
            for degrees, solution in zip(angles, solutions, strict=True):
                exact = fresnel(degrees, layer.index, layer.index**-2 if te else 1 / layer.density, POINTS)
                self.assertLess(relative_error(values(solution["probes"], "total"), exact), 1e-9)
                self.assertLess(relative_error(np.diag(bare_wave(scene, degrees, *POINTS.T)), exact), 1e-12)

    def test_a_point_source_follows_sommerfeld(self):
        source = np.array([-0.4, 0.5])
        for layer, te in (Layer(0, 1.3, 2.5), False), (Layer(0, 0.3 + 3j), True):
            scene = Scene(DOMAIN, "0", (layer,), te=te)
            exact = sommerfeld(source, layer.index, layer.index**-2 if te else 1 / layer.density, POINTS)
            [solution] = self.solutions(scene, 1e-9, "-point_source", "-0.4,0.5")
            self.assertLess(relative_error(values(solution["probes"], "total"), exact), 1e-9)
            elements = SceneSolver(scene, 8, POINTS)
            field = elements.point_sources(source[None])[:, 0]
            self.assertLess(relative_error(elements.at(POINTS, field), exact), 1e-5)

    def test_beams_on_glass(self):
        (self.folder / "beams.csv").write_text("x,y,angle,waist\n0.2,0.3,-60,2\n0,-0.1,55,1.5\n")
        scene = Scene(DOMAIN, BUMP, (GLASS,))
        falling, rising = self.solutions(scene, 1e-5, "-sources", "beams.csv")
        elements = SceneSolver(scene, 9, POINTS)
        waves = beam((0.2, 0.3), -60, 2, KAPPA, 20)
        field = sum(size * elements.plane_wave(degrees) for degrees, size in waves)
        scattered = elements.scattered(field)
        for key, exact in ("total", field + scattered), ("scattered", scattered):
            self.assertLess(relative_error(values(falling["probes"], key), elements.at(POINTS, exact)), 1e-5)
        # This one straddles the critical angle.
        waves = beam((0, -0.1), 55, 1.5, 1.5 * KAPPA, 300, np.degrees(np.arccos(1 / 1.5)) - 55)
        exact = sum(size * fresnel(degrees, 1.5, 1, POINTS) for degrees, size in waves)
        incident = values(rising["probes"], "total") - values(rising["probes"], "scattered")
        self.assertLess(relative_error(incident, exact), 1e-5)

    def test_direct_data_among_layers(self):
        pixels = np.random.default_rng(0).uniform(-0.5, 1, (4, 6))
        scene = Scene(DOMAIN, pixels, (Layer(-0.3, 1.45), Layer(0, 2 + 0.02j, 1.6), Layer(0.83, 0.8)))
        np.save(self.folder / "q.npy", pixels)
        options = ["q.npy" if option is pixels else option for option in scene.options()]
        sources, receivers = np.linspace((-1, -0.7), (-0.8, 1.3), 24), np.linspace((0, 1.2), (1.2, -0.6), 24)
        waves, directions = (-70, 35), (50, 120, 200, 265)
        options += [*self.table("sources", sources, waves), *self.table("receivers", receivers, directions)]
        elements = SceneSolver(scene, 8, np.r_[sources, receivers])
        incident = np.column_stack([elements.point_sources(sources), *map(elements.plane_wave, waves)])
        scattered = elements.scattered(incident)
        exact = np.r_[elements.at(receivers, scattered), elements.far_field(incident + scattered, directions)]
        for ranks in (1, 2, 3):
            report = self.report(*options, "-tol", 1e-3, "-data", "d.npy", ranks=ranks)
            self.assertTrue(report["data"]["direct"])
            self.assertLess(distance(np.load(self.folder / "d.npy"), exact.T), 1e-3)

    def test_energy_is_conserved(self):
        # The wave falls at 45 degrees, which the substrate turns into 30 from the normal.
        count, index = 7200, 2**0.5
        for layer, te in (Layer(0, wall="soft"), False), (Layer(0, index), False), (Layer(0, index), True):
            a = index**-2 if te else 1
            transmitted = 0 if layer.wall else fresnel(-45, index, a, np.zeros((1, 2)))[0]
            [solution] = self.solutions(Scene(DOMAIN, BUMP, (layer,), scale=1 + 0.5j, te=te), 1e-5,
                                        "-incident_angles", -45, "-far_field", count)
            far, sections = values(solution["far_field"], "value"), solution["cross_sections"]
            intensities = abs(far) ** 2 * np.where(np.arange(count) < count / 2, 1, a * index)
            self.assertAlmostEqual(sections["scattering"] / (2 * np.pi * intensities.mean()), 1, delta=1e-4)
            # The optical theorem: the medium takes its power from the reflected and the transmitted wave.
            overlap = (np.conj(transmitted - 1) * far[count * 45 // 360]
                       + a * index**0.5 * np.conj(transmitted) * far[count * 300 // 360])
            removed = -np.sqrt(8 * np.pi / KAPPA) * (np.exp(0.25j * np.pi) * overlap).real
            self.assertAlmostEqual((sections["scattering"] + sections["absorption"]) / removed, 1, delta=1e-4)


if __name__ == "__main__":
    unittest.main()
