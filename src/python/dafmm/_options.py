"""One solver's options, which live in PETSc's database under a prefix that no other solver has."""
import difflib
import re
import shlex
from collections.abc import Mapping

from . import _core
from ._team import Team

Given = str | Mapping[str, object] | None

_NAME = re.compile(r"-?([a-z]\w*)", re.ASCII | re.IGNORECASE)
_last_number = 0


def _split(line: str) -> dict[str, object]:
    pairs: dict[str, object] = {}
    name = None
    for word in shlex.split(line):
        if word.startswith("-") and _NAME.fullmatch(word):
            name = word
            pairs[name] = None
        elif name is not None:
            pairs[name], name = word, None
        else:
            raise ValueError(f"options must read '-name value -flag ...', which {word!r} does not fit")
    return pairs


def parse(given: Given) -> dict[str, str | None]:
    """Names without their dash, and values as PETSc reads them."""
    pairs = _split(given) if isinstance(given, str) else {} if given is None else given
    if not isinstance(pairs, Mapping):
        raise TypeError(f"options must be a dict or a string, not {type(given).__name__}")
    parsed = {}
    for name, value in pairs.items():
        match = _NAME.fullmatch(str(name))
        if match is None:
            raise ValueError(f"{name!r} is not the name of an option")
        # PETSc takes a bare name for true, also where its value would name a viewer.
        flag = value is None or value is True
        parsed[match[1].lower()] = None if flag else "false" if value is False else str(value)
    return parsed


class Options:
    def __init__(self, team: Team, values: dict[str, str | None]) -> None:
        """Collective."""
        global _last_number
        numbers, all_values = zip(*team.gather((_last_number, values)))
        if any(other != values for other in all_values):
            raise ValueError("options must be the same on every rank")
        _last_number = max(numbers) + 1
        self.prefix = f"dafmm{_last_number}_"
        self._values = values

    def insert(self) -> None:
        for name, value in self._values.items():
            _core.set_option(self.prefix + name, value)

    def remove(self) -> None:
        for name in self._values:
            _core.clear_option(self.prefix + name)

    def refuse_unread(self) -> None:
        """PETSc has read its options once the KSP is made. The rest are read with each grid."""
        later = [line.split()[0][1:] for line in _core.options_help().splitlines()] + ["mat_view"]
        for name in self._values:
            if name not in later and not _core.option_was_read(self.prefix + name):
                common = ["ksp_type", "ksp_rtol", "ksp_max_it", "ksp_monitor", "ksp_view", "pc_type"]
                close = difflib.get_close_matches(name, later + common, 1, 0.8)
                hint = f": did you mean -{close[0]}?" if close else ""
                raise ValueError(f"the option -{name} is unknown, or does not apply to this solver{hint}")
