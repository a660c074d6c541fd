"""Gratings with stored answers, from another code of spectral elements on two meshes.

For the metal ridges, Lalanne and Hugonin (2000) have the efficiencies 0.73428 in TM and 0.84848 in TE.
"""
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .cell_problems import fields_in
from .cell_solver import CellFields
from .fft_baseline import Array
from .modal import Efficiencies, difference
from .runner import Report
from .scene import Layer, Scene
from .shape import parsed


@dataclass(frozen=True)
class StoredGrating:
    scene: Scene
    degrees: float
    tolerance: float  # That is quick.
    probes: Array  # Points, a row each.
    total: Array  # At the probes.
    efficiencies: Efficiencies

    def options(self) -> list[object]:
        return [*self.scene.options(), "-incident_angles", self.degrees, "-probes", self.probes]

    def error(self, found: CellFields) -> float:
        """An efficiency is a square, so half of its error counts."""
        shares = {key: order.efficiency for key, order in found.orders.items()}
        return float(np.max([abs(found.incident + found.scattered - self.total).max() / abs(self.total).max(),
                             difference(shares, self.efficiencies) / 2]))

    def report_error(self, report: Report) -> float:
        return self.error(fields_in(report["solutions"][0]))


def load() -> dict[str, StoredGrating]:
    def number(text: str) -> complex:
        return complex(text.replace("i", "j"))

    cases = {}
    for name, case in json.loads(Path(__file__).with_suffix(".json").read_text()).items():
        words, near = dict(zip(case["options"][::2], case["options"][1::2])), np.array(case["probes"])
        scene = Scene(tuple(map(float, words["-domain"].split(","))), words.get("-contrast_expr", "0"),
                      scale=number(words.get("-contrast_scale", "1")), te="-polarization" in words,
                      shapes=tuple(map(parsed, case.get("shapes", ()))), periodic=True)
        if "-layers" in words:
            height, index = words["-layers"].split(":n=")
            scene = replace(scene, layers=(Layer(float(height), number(index)),))
        cases[name] = StoredGrating(scene, float(words["-incident_angles"]), case["tol"], near[:, :2],
                                    near[:, 2:] @ [1, 1j], {(side, n): e for side, n, e in case["orders"]})
    return cases


GRATINGS = load()
