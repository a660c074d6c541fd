"""Problems with shapes and stored answers, from multipoles, a radial series or spectral elements."""
import json
from dataclasses import dataclass

import numpy as np

from .fft_baseline import Array
from .runner import ROOT, Report
from .scene import Layer, Scene
from .shape import Shape, bounds, parsed
from .shape_fields import Truth

DIRECTIONS = 12


@dataclass(frozen=True)
class Stored:
    words: dict[str, str]  # Options and their values.
    shapes: tuple[Shape, ...]
    tolerance: float
    probes: Array  # Points, a row each.
    total: Array  # At the probes.
    degrees: Array  # Some of the DIRECTIONS, and...
    far_field: Array  # ...the values there.

    def options(self) -> list[object]:
        """An array or a tuple among them stands for a file."""
        return [*(word for pair in self.words.items() for word in pair), "-shapes", self.shapes,
                "-probes", self.probes, "-far_field", DIRECTIONS, "-tol", self.tolerance]

    def error(self, total: Array, far_field: Array) -> float:
        """The larger of the two, each over its largest value. `total` may be empty."""
        return float(np.max([abs(values - exact).max() / abs(exact).max() for values, exact
                             in ((total, self.total), (far_field, self.far_field)) if len(values)]))

    def report_error(self, report: Report) -> float:
        [solution] = report["solutions"]
        total, far_field = (np.array([complex(*entry[key]) for entry in solution[part]])
                            for part, key in (("probes", "total"), ("far_field", "value")))
        return self.error(total, far_field[np.rint(self.degrees * DIRECTIONS / 360).astype(int)])

    def truth_error(self, truth: Truth, order: int, with_probes: bool = True) -> float:
        """Of another solver, which gets lengths in wavelengths."""
        unit = float(self.words.get("-kappa", 2 * np.pi)) / (2 * np.pi)
        shapes = tuple(shape.moved(unit) for shape in self.shapes)
        domain, profile, layers = bounds(shapes), "0", []
        if "-contrast" in self.words:
            domain, profile = 2 * (-unit / 2, unit / 2), f"1.5*exp(-{160 / unit**2}*(x^2+y^2))"
        if "-layers" in self.words:
            height, index = self.words["-layers"].split(":n=")
            layers.append(Layer(unit * float(height), float(index)))
        scene = Scene(domain, profile, tuple(layers), te="-polarization" in self.words, shapes=shapes)
        [incident], [scattered], [far_field] = truth(
            scene, order, np.array([float(self.words.get("-incident_angles", 0))]),
            unit * self.probes[:None if with_probes else 0], self.degrees)
        return self.error(incident + scattered, far_field / np.sqrt(unit))


def load() -> dict[str, Stored]:
    cases = {}
    for name, case in json.loads((ROOT / "tests/data/shapes.json").read_text()).items():
        near, far = np.array(case["probes"]), np.array(case["far_field"])
        cases[name] = Stored(dict(zip(case["options"][::2], case["options"][1::2])),
                             tuple(map(parsed, case["shapes"])), case["tol"],
                             near[:, :2], near[:, 2:] @ [1, 1j], far[:, 0], far[:, 1:] @ [1, 1j])
    return cases


STORED = load()
