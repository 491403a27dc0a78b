"""The table of counts that everything else starts from."""

from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import pandas as pd

from tcellbayes._errors import InputError, suggest
from tcellbayes._experiment import overview
from tcellbayes._experiment.names import find_name
from tcellbayes._experiment.units import last_generations, resembles_percentages, sample_columns, without_idle_through
from tcellbayes._files.labels.vocabulary import DEFAULT_SOURCE
from tcellbayes._files.options import Unit
from tcellbayes._files.sheets.cells import option

ONE_HARVEST = (
    "One harvest cannot give rates or timing, so most findings of a fit rest on the prior. "
    "`tcellbayes assay` (tb.assay in Python) gives its division indices, suppression and IC50 in seconds."
)


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """Cell counts by time, replicate, compartment and generation. `read` and `simulate` make one.

    Two experiments are equal if they have the same source, unit and rows, in any order.

    Attributes
    ----------
    source : str
        The compartment in which the labelled cells start.
    unit : {"cells", "events", "percent", "share"}
        What ``count`` holds: absolute cell numbers; acquired events, which compare only within one
        compartment of one sample; percentages of each compartment; or percentages of the whole sample.
        Fractions count as percentages and are kept as written.
    notes : tuple of str
        Every inference that reading made.
    origin : str
        The name of the file, for messages.
    """

    # time_h (float), replicate (str), compartment (str), generation (int), count (float, NaN where not
    # measured), and optionally condition (str), events (float, the acquired events behind the count) and
    # count_sd (float, in the unit of count: the standard deviation from assigning events to generations).
    # Only if some gate is merged, through (int) is the last generation of each gate, and generation its first.
    _table: pd.DataFrame
    source: str = DEFAULT_SOURCE
    unit: Unit = "cells"
    notes: tuple[str, ...] = ()
    origin: str = "the table"

    @property
    def _name(self) -> str:
        """The origin without its folder, for results that will be shared."""
        return PureWindowsPath(self.origin).name  # takes either separator

    @property
    def _has_one_harvest(self) -> bool:
        return sum(time > 0 for time in self.times) == 1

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
        return int(last_generations(self._table).max())

    def select(self, condition: str | float) -> "Experiment":
        """The experiment of one condition, named in any letter case or, like a dose, by its number."""
        if not self.conditions:
            raise InputError(f"{self.origin}: names no conditions. Leave out {option('condition')}.")
        name = find_name(condition, self.conditions)
        if name is None:
            raise InputError(f"{self.origin}: no condition {condition!r}. {suggest(str(condition), self.conditions)}")
        table = without_idle_through(self._table[self._table["condition"] == name])
        return replace(self, _table=table.reset_index(drop=True))

    def to_frame(self, *, events: bool = False) -> pd.DataFrame:
        """The tidy table; with ``events=True``, also the columns ``events`` and ``count_sd`` where they are known."""
        return self._table.drop(columns=[] if events else ["events", "count_sd"], errors="ignore")

    def _to_complete_frame(self) -> pd.DataFrame:
        """The tidy table, with whatever further columns it takes to read it back as this experiment."""
        frame = self.to_frame(events=True)
        if self.unit != "cells" or resembles_percentages(frame):
            frame["unit"] = self.unit
        if self.source != DEFAULT_SOURCE and self.organs:
            frame["source_compartment"] = self.source
        return frame

    def _require_one_condition(self) -> None:
        """Refuse to go on while several conditions are mixed."""
        if len(self.conditions) > 1:
            raise InputError(
                f"{self.origin}: holds {len(self.conditions)} conditions: {', '.join(self.conditions)}. "
                f"Choose one with {option('condition')}." + f" {ONE_HARVEST}" * self._has_one_harvest
            )

    def _rows(self) -> pd.DataFrame:
        order = [*sample_columns(self._table), "compartment", "generation"]
        return self._table.sort_values(order, ignore_index=True).sort_index(axis=1).astype(object)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Experiment):
            return NotImplemented
        return (self.source, self.unit) == (other.source, other.unit) and self._rows().equals(other._rows())

    def __hash__(self) -> int:
        return hash((self.source, self.unit, self.times, len(self._table)))

    def _overview(self) -> tuple[str, overview.Facts, tuple[str, ...]]:
        samples = len(self._table.drop_duplicates(sample_columns(self._table)))
        title = f"Experiment from {self.origin}: {samples} sample{'s' * (samples != 1)}"
        return title, overview.facts(self._table, self.source, self.unit), self.notes

    def __repr__(self) -> str:
        return overview.as_text(*self._overview())

    def _repr_html_(self) -> str:
        return overview.as_html(*self._overview())
