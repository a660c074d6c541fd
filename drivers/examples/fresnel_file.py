"""Reads the Institut Fresnel's microwave measurements of 2005, and converts them to dafmm's conventions.

The database is by Geffrin, Sabouroux and Eyraud, Inverse Problems 21, 2005. After a header, each line has the
numbers of a source and a receiver, the frequency in GHz, and the real and imaginary parts of the total field
and then of the incident field.
"""
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

import dafmm
from inversion import Array, ring

ANTENNA_RADIUS = 1.67  # metres, for sources and receivers
RECEIVERS = 360  # one for each degree
BLIND_DEGREES = 60  # the rig cannot bring the receiver nearer to the source
HIGHEST_GIGAHERTZ = 100  # far above the 18 that were measured: more means another unit
COLUMNS = "source, receiver, GHz, Re total, Im total, Re incident, Im incident"


class Survey(NamedTuple):
    """The measurements at one frequency."""
    gigahertz: float
    kappa: float
    sources: Array
    receivers: Array
    scattered: Array  # for unit point sources, with a row for each; NaN where nothing was measured


def read(path: Path) -> list[Survey]:
    """Return the surveys from low frequencies to high, or raise ValueError with the file's fault."""
    table = _read_table(path)
    sources = _source_count(table)
    return [_calibrate(table[table[:, 2] == gigahertz], sources) for gigahertz in np.unique(table[:, 2])]


def _read_table(path: Path) -> Array:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    rows: dict[tuple[float, ...], list[float]] = {}
    for number, line in enumerate(content.decode(encoding, errors="replace").splitlines(), 1):
        words = line.partition("#")[0].split()
        try:
            row = [float(word) for word in words]
        except ValueError:
            row = []
        if not words or (not rows and len(row) != 7):  # a blank line, or the header
            continue
        if len(row) != 7 or not np.isfinite(row).all():
            raise ValueError(f"line {number} is not 7 finite numbers ({COLUMNS}): {line.strip()[:100]!r}")
        source, receiver, gigahertz = key = tuple(row[:3])
        if source % 1 or receiver % 1 or not (1 <= source <= RECEIVERS and 1 <= receiver <= RECEIVERS):
            raise ValueError(f"line {number} has source {source:g} and receiver {receiver:g}, "
                             f"but both must be whole numbers from 1 to {RECEIVERS}")
        if not 0 < gigahertz <= HIGHEST_GIGAHERTZ:
            raise ValueError(f"line {number} has the frequency {gigahertz:g}, but it must be in GHz, "
                             f"above 0 and at most {HIGHEST_GIGAHERTZ}")
        if rows.setdefault(key, row) != row:
            raise ValueError(f"line {number} has the source, receiver and frequency of an earlier line, "
                             "but other fields")
    if not rows:
        raise ValueError(f"no line has 7 numbers with decimal points and spaces between them ({COLUMNS})")
    return np.array(list(rows.values()))


def _source_count(table: Array) -> int:
    """The file gives no angles. The sources are evenly spaced, which each one's blind sector confirms."""
    count = int(table[:, 0].max())
    apart = (table[:, 1] - 1 - (table[:, 0] - 1) * 360 / count + 180) % 360 - 180
    if abs(apart).min() < BLIND_DEGREES - 1:
        source, receiver = table[abs(apart).argmin(), :2]
        raise ValueError(f"with {count} evenly spaced sources, receiver {receiver:g} is within "
                         f"{BLIND_DEGREES} degrees of source {source:g}: the file is cut short, or is not "
                         "from the database of 2005")
    return count


def _calibrate(table: Array, count: int) -> Survey:
    gigahertz = table[0, 2]
    kappa = 2 * np.pi * gigahertz * 1e9 / speed_of_light
    source, receiver = table[:, :2].astype(int).T - 1
    # The file's time factor is exp(+iwt), so its fields are the conjugates of ours.
    total, incident = np.full((2, count, RECEIVERS), np.nan, complex)
    total[source, receiver] = table[:, 3] - 1j * table[:, 4]
    incident[source, receiver] = table[:, 5] - 1j * table[:, 6]

    # A horn lights the target like a point source that gives the same field straight across the ring.
    opposite = np.rint(RECEIVERS * (np.arange(count) / count + 0.5)).astype(int) % RECEIVERS
    across = incident[np.arange(count), opposite]
    usable = abs(across) > 0
    if not usable.all():
        raise ValueError(f"source {usable.argmin() + 1} cannot be calibrated at {gigahertz:g} GHz: the "
                         f"incident field at receiver {opposite[usable.argmin()] + 1} is missing or zero")
    with dafmm.Solver(lambda x, y: 0, kappa=kappa) as air:
        unit = air.data([[ANTENNA_RADIUS, 0]], [[-ANTENNA_RADIUS, 0]], field="incident").item()
    scattered = (total - incident) * (unit / across)[:, None]
    if not np.nansum(abs(scattered)) > 0:
        raise ValueError(f"the total and incident fields agree at {gigahertz:g} GHz: there is no target")
    return Survey(gigahertz, kappa, ring(count, ANTENNA_RADIUS), ring(RECEIVERS, ANTENNA_RADIUS), scattered)
