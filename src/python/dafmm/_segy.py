"""SEG-Y files, through segyio. y is depth: that of a source, and minus the elevation of a receiver."""
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments
from ._arguments import Reals

Path = str | os.PathLike[str]

_HEADERS = 3600
# Where revision 2 keeps the number of traces.
_COUNT = slice(3512, 3520)
_LARGEST_SHORT = 32767
_DEAD = 2
# Unknown, seismic, dead, and the kinds of sensor. The other codes are for auxiliary traces.
_RECORDED = (0, 1, _DEAD, *range(11, 18))
# Of a line's length: how far its positions may stray from it unremarked.
_STRAIGHT = 0.01


class Recording(NamedTuple):
    """`traces` is (M, R, samples), from time 0, with NaN for pairs that were not recorded."""

    traces: Reals
    sources: Reals
    receivers: Reals
    time_step: float


def _segyio() -> Any:
    try:
        import segyio
    except ImportError as error:
        raise ImportError("SEG-Y needs segyio: install python3-segyio, or dafmm[segy]") from error
    return segyio


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with open(path, "rb") as file:
        head = file.read(_HEADERS + 1)
    short = f"cannot read {os.fspath(path)!r}: the SEG-Y file is cut short"
    if len(head) <= _HEADERS:
        raise ValueError(f"{short}, before its first trace")
    order = "little" if head[3224] and not head[3225] else "big"
    if head[3224] + head[3225] not in (1, 2, 3, 5, 8) or head[3224] * head[3225]:
        raise ValueError(f"cannot read {os.fspath(path)!r}: it is no SEG-Y file of floats or integers")
    try:
        opened = _segyio().open(os.fspath(path), ignore_geometry=True, endian=order)
    except (RuntimeError, OSError, IndexError) as error:
        raise ValueError(f"{short}, has stray bytes or traces of unequal lengths, or does not say "
                         f"how many text headers it has ({error})") from None
    with opened:
        stated = int.from_bytes(head[_COUNT], "little" if order == "little" else "big")
        if head[3500] == 2 and opened.tracecount < stated:
            raise ValueError(f"{short}: it holds {opened.tracecount} of its {stated} traces")
        yield opened


def read_segy_model(path: Path) -> Reals:
    """An image with a column for each trace. Row 0, at ymin, holds their first samples."""
    with _opened(path) as file:
        return np.array(file.trace.raw[:].reshape(file.tracecount, -1).T, np.float64, order="C")


def _numbered(keys: Iterable[Any]) -> tuple[Any, Any]:
    """The number of each key in the order of their first appearances, and the places of those."""
    numbers: dict[Any, int] = {}
    found = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return found, np.unique(found, return_index=True)[1]


def _repeats(keys: Iterable[Any]) -> Iterator[int]:
    """How often each has come before."""
    seen: Counter[Any] = Counter()
    for key in keys:
        yield seen[key]
        seen[key] += 1


def _positions(column: Any) -> tuple[Reals, Reals]:
    def scaled(name: str, scalar: str) -> Any:
        factors = column(scalar)
        return column(name) * np.maximum(factors, 1) / np.maximum(-factors, 1)

    on_map = np.array([[scaled(f"{end}{axis}", "SourceGroupScalar") for end in ("Source", "Group")]
                       for axis in "XY"])
    along = on_map[0]
    if np.ptp(on_map[1]) > _STRAIGHT * np.ptp(along):
        # The line runs across the map, so x is the distance along it.
        centred = on_map.reshape(2, -1) - on_map.mean((1, 2))[:, None]
        way = np.linalg.eigh(centred @ centred.T)[1][:, -1]
        along = np.tensordot(way * np.sign(way[np.abs(way).argmax()]), on_map, 1)
        along -= along.min()
        if (width := np.ptp([way[1], -way[0]] @ centred)) > _STRAIGHT * along.max():
            warnings.warn(f"the line is crooked: positions {width:g} apart across it are moved onto it",
                          stacklevel=3)
    depth, surface, elevation = (scaled(name, "ElevationScalar") for name in (
        "SourceDepth", "SourceSurfaceElevation", "ReceiverGroupElevation"))
    return np.column_stack([along[0], depth - surface]), np.column_stack([along[1], 0 - elevation])


def read_segy(path: Path) -> Recording:
    """Recorded traces and their geometry. A source is a field record at one place. The receivers are all
    places at which any source was heard, so a moving spread leaves missing pairs."""
    with _opened(path) as file:
        def column(name: str) -> Any:
            return file.attributes(getattr(_segyio().TraceField, name))[:].astype(float)[kept]

        kept: Any = slice(None)
        codes = column("TraceIdentificationCode")
        has_place = np.any([column(name) for name in ("SourceX", "SourceY", "GroupX", "GroupY")], 0)
        kept = np.isin(codes, _RECORDED) & (has_place | (codes != _DEAD))
        if not kept.any():
            raise ValueError(f"cannot read {os.fspath(path)!r}: it holds no recorded trace")
        stated = file.bin[_segyio().BinField.Interval]
        steps = {step % 65536 for step in {stated, *column("TRACE_SAMPLE_INTERVAL")}} - {0}
        step = 1e-6 * max(steps, default=0)
        sources, receivers = _positions(column)
        shots, first_shots = _numbered(zip(column("FieldRecord"), *sources.T))
        places, first_places = _numbered(zip(*receivers.T, _repeats(zip(shots, *receivers.T))))
        values = file.trace.raw[:].reshape(file.tracecount, -1)[kept].astype(float)
        values[codes[kept] == _DEAD] = np.nan
        fault = ("no time step" if not steps else "several time steps" if len(steps) > 1 else
                 "no geometry" if len(values) > 1 and not (sources.any() or receivers.any()) else
                 "angles in place of lengths" if (column("CoordinateUnits") > 1).any() else
                 "a delay before the first sample" if column("DelayRecordingTime").any() else "")
    if fault:
        raise ValueError(f"cannot read {os.fspath(path)!r}: its headers have {fault}")
    traces = np.full((len(first_shots), len(first_places), values.shape[1]), np.nan)
    traces[shots, places] = values
    return Recording(traces, sources[first_shots], receivers[first_places], float(f"{step:.6g}"))


def write_segy(path: Path, traces: ArrayLike, sources: ArrayLike, receivers: ArrayLike,
               time_step: float) -> None:
    """Writes traces of the shape (M, R, samples) as dafmm-scatter does, for (M, 2) and (R, 2) points."""
    segyio = _segyio()
    values = _arguments.reals(traces, "traces")
    shots, places = _arguments.point_rows(sources, "sources"), _arguments.point_rows(receivers, "receivers")
    if values.ndim != 3 or values.shape[:2] != (len(shots), len(places)):
        raise ValueError(f"the traces have the shape {values.shape}, but {len(shots)} sources and "
                         f"{len(places)} receivers need ({len(shots)}, {len(places)}, samples)")
    samples, exact = values.shape[2], 1e6 * _arguments.positive(time_step, "time_step")
    step = round(exact)
    if not (abs(exact - step) < 1e-6 * step and step <= _LARGEST_SHORT and 0 < samples <= _LARGEST_SHORT):
        raise ValueError(f"SEG-Y holds up to {_LARGEST_SHORT} samples, at a whole number of microseconds up "
                         f"to as many; these are {samples} at {exact:g}")
    reach = max(np.abs(shots).max(), np.abs(places).max())
    if not reach < 1e9:
        raise ValueError("SEG-Y holds coordinates below 1e9")
    factor = next(10**k for k in range(4, -1, -1) if reach * 10**k < 1e9)
    if np.ptp(np.vstack([shots, places]), 0).max() * factor < 1000:
        warnings.warn(f"SEG-Y rounds positions to {1 / factor:g}, which is coarse for these; use a smaller "
                      "unit of length", stacklevel=2)
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(samples) * step / 1e3, len(shots) * len(places)
    field, binary = segyio.TraceField, segyio.BinField
    with segyio.create(os.fspath(path), spec) as file:
        file.bin.update({binary.Interval: step, binary.Traces: min(len(places), _LARGEST_SHORT),
                         binary.AuxTraces: 0, binary.TraceFlag: 1})
        for k, (s, r) in enumerate(np.ndindex(*values.shape[:2])):
            (sx, sy), (gx, gy) = np.rint(factor * np.array([shots[s], places[r]])).astype(int).tolist()
            is_dead = np.isnan(values[s, r]).any()
            file.header[k] = {
                field.TRACE_SEQUENCE_LINE: k + 1, field.TRACE_SEQUENCE_FILE: k + 1, field.FieldRecord: s + 1,
                field.TraceNumber: r + 1, field.TraceIdentificationCode: _DEAD if is_dead else 1,
                field.offset: round((gx - sx) / factor), field.ReceiverGroupElevation: -gy,
                field.SourceDepth: sy, field.ElevationScalar: -factor, field.SourceGroupScalar: -factor,
                field.SourceX: sx, field.GroupX: gx, field.CoordinateUnits: 1,
                field.TRACE_SAMPLE_COUNT: samples, field.TRACE_SAMPLE_INTERVAL: step}
            file.trace[k] = np.zeros(samples, np.float32) if is_dead else values[s, r].astype(np.float32)
    with open(path, "r+b") as raw:
        raw.seek(3500)
        raw.write(b"\2\0")
        raw.seek(_COUNT.start)
        raw.write(spec.tracecount.to_bytes(8, "big"))
