"""What the user can say about a file. The command line imports this, so it loads no library."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

from tcellbayes._errors import InputError, suggest
from tcellbayes._files.sheets.cells import option

if TYPE_CHECKING:
    import pandas as pd

Layout = Literal["tidy", "wide", "blocks", "hl-sep", "flowjo"]
Unit = Literal["cells", "events", "percent", "share"]
TimeUnit = Literal["hours", "days", "weeks", "minutes", "seconds"]
Decimal = Literal["point", "comma"]

CHOICES: dict[str, tuple[str, ...]] = {
    "layout": get_args(Layout),
    "unit": get_args(Unit),
    "time_unit": get_args(TimeUnit),
    "decimal": get_args(Decimal),
}
_ALIASES = {"h": "hours", "d": "days", ".": "point", ",": "comma", "%": "percent", "hl-sep-2016": "hl-sep"}


@dataclass(frozen=True)
class Options:
    """The keywords of `tcellbayes.read`, which describes them."""

    condition: str | float | None = None
    source: str | None = None
    layout: Layout | None = None
    sheet: str | int | None = None
    columns: Mapping[Any, str] | None = None
    time_unit: TimeUnit | None = None
    unit: Unit | None = None
    gate: str | None = None
    pattern: str | None = None
    samples: "str | os.PathLike[str] | pd.DataFrame | None" = None
    decimal: Decimal | None = None
    encoding: str | None = None
    undivided: str | int | None = None
    beads_added: float | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (given := getattr(self, name)) is not None:
                word = str(given).strip().lower()
                word = _ALIASES.get(word, word)
                if word not in choices:
                    raise InputError(f"{option(name)} cannot be {given!r}. {suggest(word, choices)}")
                object.__setattr__(self, name, word)
        for name in ("gate", "pattern", "encoding"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if not isinstance(self.columns, Mapping | None):
            raise InputError("columns must be a mapping such as {'time': 'Harvest', 'replicate': 'Ear tag'}.")
        if self.undivided is not None:
            object.__setattr__(self, "undivided", str(self.undivided).strip())
        if self.beads_added is not None:
            object.__setattr__(self, "beads_added", _beads(self.beads_added))


@dataclass(frozen=True)
class HarvestOptions(Options):
    """For an assay, whose table needs no time, and whose records keep all the columns of their row."""

    labels: tuple[tuple[str, str], ...] = ()  # the role and header of each column that the user named


def _beads(given: Any) -> float:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = math.nan
    if not 1 <= number < 1e12 or isinstance(given, bool) or re.fullmatch(r"\d{1,3}\.\d{3}", str(given)):  # 10.000
        raise InputError(
            f"{option('beads_added')} cannot be {given!r}. Give the beads added to each sample in plain digits: 10000."
        )
    return number
