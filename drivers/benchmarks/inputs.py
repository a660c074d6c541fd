"""Options in which an array or a tuple of shapes stands for a file that holds it."""
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .runner import Report, run


def spelled(option: object) -> object:
    """What stands for a file is given as that file's content."""
    if isinstance(option, tuple):
        return json.dumps([shape.entry() for shape in option])
    return option.round(4).tolist() if isinstance(option, np.ndarray) else option


def stored(options: Sequence[object], folder: Path) -> list[object]:
    """Puts arrays and shapes into files."""
    words = list(options)
    for k, option in enumerate(options):
        if isinstance(option, np.ndarray):
            np.save(path := folder / f"{k}.npy", option)
            words[k] = path
        elif isinstance(option, tuple):
            (path := folder / f"{k}.json").write_text(str(spelled(option)))
            words[k] = path
    return words


def run_with_files(options: Sequence[object]) -> Report:
    with tempfile.TemporaryDirectory() as name:
        return run("dafmm-scatter", stored(options, Path(name)))
