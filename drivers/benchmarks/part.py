"""What drivers/benchmark asks of a part.

A part is a module of this package that is named in PARTS. It has CASES, the names that may follow its own on
the command line, and `measure(request)`, which prints its tables.
"""
from collections.abc import Sequence
from dataclasses import dataclass

PARTS = {
    "race": "time to a given accuracy, beside an FFT solver",
    "survey": "time to the data of an image, beside spectral elements with MUMPS",
    "derivatives": "what a gradient adds to those data, and its true error",
    "physics": "what TE, a density, absorption and conductors cost",
    "surroundings": "what a wall, a substrate and a duct cost",
    "shapes": "what rods and polygons cost, beside spectral elements and multipoles",
    "periods": "what a period and a sweep of angles cost, and gratings beside a Fourier modal code",
    "band": "what many frequencies gain from more ranks",
    "product": "the product's rate, beside zgemm",
    "sweep": "growing problems",
    "ranks": "what one solve gains from more ranks, beside separate runs",
    "model": "a model of up to 1024 ranks",
    "hosts": "answers, killed ranks and latency across two network namespaces; needs root",
    "accuracy": "true errors over -tol, on random problems with independent answers",
}
# The fields of a report's "seconds", with their titles in a table.
PHASES = {
    "grid": "grid s",
    "operator_setup": "operator s",
    "preconditioner_setup": "precond. s",
    "solve": "solve s",
    "estimate": "estimate s",
}


@dataclass(frozen=True)
class Request:
    cases: Sequence[str]
    ranks: int  # For the parallel runs.
    largest_kappa: float
    seed: int
    problems: int  # Of each random family.
    survey_size: float  # Scales the images, in pixels and wavelengths, and the numbers of sources.
    nannos_python: str | None  # One that can import that Fourier modal code.
