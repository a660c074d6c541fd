"""The rows of cmake/packages.txt."""
from pathlib import Path
from typing import NamedTuple

SOURCE = Path(__file__).resolve().parents[2]


class Row(NamedTuple):
    package: str
    groups: str
    conda: str
    title: str = ""


ROWS = [Row(*line.split(maxsplit=3)) for line in (SOURCE / "cmake/packages.txt").read_text().splitlines()
        if not line.startswith("#")]


def packages_of(*groups):
    packages = {row.package for row in ROWS if set(row.groups.split(",")) & set(groups)}
    assert packages, f"there is no group {groups}"
    return packages
