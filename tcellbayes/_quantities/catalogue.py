"""The ten or so things that an immunologist asks of an experiment. A new finding is one row of `FINDINGS`.

`landmarks` computes it under the same name. Its unit chooses the scale on which it is shown and compared.
"""

from typing import NamedTuple


class Unit(NamedTuple):
    """How amounts are written, and how a change is measured: as a difference, or as a ratio."""

    suffix: str
    axis: str
    change_suffix: str
    change_axis: str
    factor: float = 1  # from the tables' numbers to those shown
    by_ratio: bool = False


_SHARE = Unit("%", "%", " points", "Percentage points")
UNITS = {
    "h": Unit(" h", "Hours", " h", "Hours"),
    "fraction": _SHARE._replace(factor=100),
    "%": _SHARE,
    "divisions": Unit("", "Divisions", "", "Divisions"),
    "fold": Unit("-fold", "Fold", " times", "Ratio", by_ratio=True),
    "ratio": Unit("", "Ratio", " times", "Ratio", by_ratio=True),
}


class Finding(NamedTuple):
    """The texts may name {end}, {source} and {organ}. In `sentence`, {} is the estimate."""

    label: str
    unit: str
    definition: str
    sentence: str
    beyond: str = ""  # the sentence for a time that may lie beyond the last harvest, and does
    needs_totals: bool = False  # a death rate common to all cells decides it, and frequencies cannot show that
    needs_division: bool = True

    @property
    def may_lie_beyond(self) -> bool:
        return bool(self.beyond)


FINDINGS = {
    "lost_at_plating": Finding(
        "Cells lost at plating",
        "fraction",
        "The share of the starting cells that is lost in the first day or so, whatever the others do.",
        "Soon after the start, {} of the cells are lost.",
        needs_totals=True,
        needs_division=False,
    ),
    "recruited_share": Finding(
        "Cells recruited to {source}",
        "fraction",
        "The share of the whole animal's starting cells that has met antigen in {source} by {end}.",
        "Of the animal's cells, {} are recruited.",
        needs_division=False,
    ),
    "divided_share": Finding(
        "Cells that divide",
        "fraction",
        "The share of the starting cells that has divided by {end}; the rest died first or still wait.",
        "Of the starting cells, {} divide.",
        needs_totals=True,
        needs_division=False,
    ),
    "first_division_time": Finding(
        "Time of first division",
        "h",
        "The median hour of first division of the cells that divide by {end}.",
        "Half of those that divide have done so by {}.",
    ),
    "later_division_time": Finding(
        "Time between later divisions",
        "h",
        "The mean time from a cell's birth to its division, had it lived, over the cohort's divided cells.",
        "Later divisions take {}.",
    ),
    "mean_divisions": Finding(
        "Mean number of divisions",
        "divisions",
        "The mean division number of the living cohort, undivided cells included, at its highest by {end}.",
        "The mean number of divisions reaches {}.",
    ),
    "division_stop_time": Finding(
        "Time at which division stops",
        "h",
        "When the rate at which divided cells divide again has fallen to half its peak.",
        "Division stops at {}.",
        beyond="Division has not stopped by the last harvest.",
    ),
    "death_time": Finding(
        "Median time of death",
        "h",
        "When half the cohort has died: its number has fallen to half the starting cells.",
        "Half the cohort has died by {}.",
        beyond="Over half the cohort outlives the experiment.",
        needs_totals=True,
        needs_division=False,
    ),
    "death_share": Finding(
        "Cohort dead by the last harvest",
        "fraction",
        "One minus the cohort number at {end}, per starting cell.",
        "By the last harvest, {} of the cohort has died.",
        needs_totals=True,
        needs_division=False,
    ),
    "peak_expansion": Finding(
        "Peak expansion",
        "fold",
        "The largest number of living cells by {end}, per starting cell.",
        "The cells expand {}.",
        needs_totals=True,
    ),
    "peak_time": Finding(
        "Time of the peak",
        "h",
        "When the living cells are most numerous.",
        "Their number peaks at {}.",
        beyond="Their number is still rising at the last harvest.",
        needs_totals=True,
    ),
    "departure_share": Finding(
        "Share that leaves {source}",
        "fraction",
        "The share of the divided cohort that has left {source} by {end}.",
        "Of the divided cohort, {} leaves the source.",
    ),
    "departure_time": Finding(
        "Time of leaving {source}",
        "h",
        "The median hour of leaving, in the cohort that leaves by {end}.",
        "Half of those that leave have gone by {}.",
    ),
    "destination": Finding(
        "Migrants that go to {organ}",
        "fraction",
        "The share of {organ} in the cells that reach an organ by {end}.",
        "Of the migrants, {} go to {organ}.",
    ),
}
COHORT = (
    "The cohort follows one daughter at each division, so that every starting cell counts once however often it "
    "divides: its number is Σnᵢ/2ⁱ."
)
