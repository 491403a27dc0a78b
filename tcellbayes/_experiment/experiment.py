"""The table of counts that everything else starts from."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from tcellbayes._errors import InputError, suggest

Unit = Literal["cells", "events", "percent", "share"]
DEFAULT_SOURCE = "draining"


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """Cell counts by time, replicate, compartment and generation. `read` and `simulate` make one.

    Attributes
    ----------
    source : str
        The compartment in which the labelled cells start.
    unit : {"cells", "events", "percent", "share"}
        What ``count`` holds: absolute cell numbers; acquired events, which compare only within one
        compartment of one sample; percentages of each compartment; or percentages of the whole sample.
    notes : tuple of str
        Every inference that reading made.
    origin : str
        The name of the file, for messages.
    """

    # time_h (float), replicate (str), compartment (str), generation (int), count (float, NaN where not
    # measured), and optionally condition (str) and events (float, the acquired events behind the count).
    _table: pd.DataFrame
    source: str = DEFAULT_SOURCE
    unit: Unit = "cells"
    notes: tuple[str, ...] = ()
    origin: str = "the table"

    @property
    def conditions(self) -> tuple[str, ...]:
        """The conditions, in the order of the file; empty if it names none."""
        return tuple(self._table["condition"].unique()) if "condition" in self._table else ()

    @property
    def organs(self) -> tuple[str, ...]:
        """The compartments other than the source, in the order of the file."""
        return tuple(name for name in self._table["compartment"].unique() if name != self.source)

    @property
    def times(self) -> tuple[float, ...]:
        """The harvest times in hours, ascending."""
        return tuple(sorted(self._table["time_h"].unique().tolist()))

    @property
    def last_generation(self) -> int:
        """The paper's p."""
        return int(self._table["generation"].max())

    def select(self, condition: str) -> "Experiment":
        """The experiment of one condition."""
        if condition not in self.conditions:
            raise InputError(
                f"{self.origin}: no condition {condition!r}. {suggest(condition, self.conditions)}"
            )
        return replace(self, _table=self._table[self._table["condition"] == condition].reset_index(drop=True))

    def to_frame(self, *, events: bool = False) -> pd.DataFrame:
        """The tidy table; with ``events=True``, also the acquired event numbers where they are known."""
        return self._table.drop(columns=[] if events else ["events"], errors="ignore")

    def _require_one_condition(self) -> None:
        """Refuse to go on while several conditions are mixed."""
        if len(self.conditions) > 1:
            raise InputError(
                f"{self.origin}: holds {len(self.conditions)} conditions: {', '.join(self.conditions)}. "
                "Choose one with --condition (condition= in Python)."
            )
