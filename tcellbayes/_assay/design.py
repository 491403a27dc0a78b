"""What each well of a harvest is: its group, its donor, its dose or condition, and whether it is a control."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcellbayes._errors import InputError, suggest
from tcellbayes._experiment.harvest import Harvest
from tcellbayes._experiment.names import find_name, settle
from tcellbayes._files.labels.doses import Doses, is_unstimulated, means_no_dose, ratio_label, ratios_in, read_doses
from tcellbayes._files.labels.samples import joined
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, fold, names_donor, names_dose, plays, words
from tcellbayes._files.options import Decimal
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option

_CONDITION = re.compile(r"drugs?|compounds?|inhibitors?|cohort|disease|diagnosis|status")
_REFERENCE = re.compile(r"(?:healthy|normal|hc|hd|wt|wild ?type|naive)(?: \w+)?|0|0 \D+|0 1|1 0")


class Request(NamedTuple):
    """The arguments of `assay` that say what the columns mean."""

    dose: str | None = None
    pair: str | None = None
    group: str | None = None
    control: str | None = None
    conditions: Sequence[object] = ()


@dataclass(frozen=True, eq=False)
class Design:
    # Indexed by position in the harvest: group, donor, well, level (the label of the dose or condition), and dose.
    # What is not known is "", or NaN.
    wells: pd.DataFrame
    others: pd.DataFrame  # the table's columns that mean nothing here
    levels: list[str]  # the control first, and doses ascending
    groups: list[str]  # the reference first
    paired: bool
    dose_header: str = ""
    doses: Doses | None = None

    @property
    def control(self) -> str:
        return self.levels[0]

    def members(self, group: str) -> pd.DataFrame:
        """The wells of a group, with the controls that belong to no group where a donor has none of its own."""
        own = self.wells[self.wells["group"] == group]
        shared = self.wells[~self.wells["group"].isin(self.groups)]
        shared = shared[shared["donor"].isin(own["donor"])] if self.paired else shared
        controlled = own.loc[own["level"] == self.control, "donor"]
        return pd.concat([shared[~shared["donor"].isin(controlled)], own])


def design_of(harvest: Harvest, request: Request, decimal: Decimal | None, findings: Findings) -> Design:
    named = {role: _find(harvest, role, name) for role in ("dose", "pair", "group") if (name := getattr(request, role))}
    taken = {header for header, _ in named.values()}
    if len(taken) < len(named):
        raise InputError(f"{' and '.join(named)} must name different columns.")
    spare = {header: cells for header, cells in harvest.columns.items() if header not in taken}
    factors = _condition_columns(harvest, spare)
    if request.control is not None and "dose" not in named and not factors:  # its name shows its column
        holding = (h for h, cells in spare.items() if find_name(request.control, list({cell.text for cell in cells})))
        factors = {header: spare[header] for header in islice(holding, 1)}
    chosen = _chosen(harvest, request.conditions, [*factors.values(), *(cells for _, cells in named.values())])
    size = len(harvest.places)
    table = pd.DataFrame({"group": "", "donor": "", "well": "", "level": "", "dose": np.nan}, range(size))

    donor_header, donors = named.get("pair") or next(((h, c) for h, c in spare.items() if names_donor(h)), ("", []))
    if donors:
        table["donor"] = _names([donors], "donor", findings)
    wells = [cells for name, cells in spare.items() if name != donor_header and plays(name, "replicate", "sample")]
    if not wells and not donors and "replicate" in harvest.labels:
        wells = [harvest.labels["replicate"]]
    if wells:
        table["well"] = [joined(cells).text for cells in zip(*wells, strict=True)]

    header, doses, groupers = "", None, dict([named["group"]]) if "group" in named else {}
    if "dose" in named:
        header, cells = named["dose"]
        doses = read_doses(header, [cells[well] for well in chosen], request.control, decimal, findings)
        table.loc[chosen, "dose"] = [doses.of[cells[well]].amount for well in chosen]
        table.loc[chosen, "level"] = [doses.of[cells[well]].label for well in chosen]
        groupers |= {name: cells for name, cells in factors.items() if _parts_the_series(cells, table.loc[chosen])}
    elif factors:
        parts = [_with_ratios_mended(name, cells, findings) for name, cells in factors.items()]
        table["level"] = _names(parts, "condition", findings)
        if doselike := [name for name in factors if names_dose(name)]:
            findings.warn(
                f"The values of {doselike[0]!r} are compared as conditions. For a curve, use {option('dose')}."
            )
    elif size > 1:
        findings.warn(
            f"No column of conditions was found, so the wells are only averaged. To compare, use {option('control')}."
        )
    if len({fold(cell.text) for cell in harvest.labels.get("compartment", [])}) > 1:
        organs = next((name for name in spare if plays(name, "compartment")), "compartment")
        groupers.setdefault(organs, harvest.labels["compartment"])
    if groupers:
        table["group"] = _names(groupers.values(), "group", Findings())  # a group may be blank
        findings.note(f"The groups are in {listing(map(repr, groupers))}.")
    findings.raise_problems()

    table = table.loc[chosen]
    levels = _series(table, request.control, header) if doses else _conditions(table, request.control, findings)
    unused = {
        name: [cell.value for cell in cells]
        for name, cells in spare.items()
        if name not in {*factors, *groupers, donor_header} and not plays(name, *LABEL_ROLES, "sample")
    }
    others = pd.DataFrame(unused, range(size)).loc[chosen]
    _warn_of_unused(table, others, findings)
    paired = _is_paired(table, levels[0], donor_header, "pair" in named, bool(doses), findings)
    treated = table[table["level"] != levels[0]] if len(levels) > 1 else table
    series = treated.dropna(subset="dose") if doses else treated
    groups = sorted(series["group"].unique(), key=lambda name: not _is_reference(name))
    if len(groups) > 1:
        findings.note(f"The group {groups[0]!r} is the reference.")
    return Design(table, others, levels, groups, paired, header, doses)


def _find(harvest: Harvest, role: str, name: str) -> tuple[str, list[Cell]]:
    known = harvest.labels | harvest.columns
    if (header := find_name(" ".join(name.split()), list(known))) is None:
        raise InputError(
            f"{harvest.origin}: {option(role)} names no column of labels, {name!r}. {suggest(name, known)}"
        )
    return header, known[header]


def _condition_columns(harvest: Harvest, spare: dict[str, list[Cell]]) -> dict[str, list[Cell]]:
    """Those that tell conditions apart, each in a way that the ones before it do not."""
    labels, found = harvest.labels.get("condition", []), {}
    combinations: list[tuple[str, ...]] = [()] * len(harvest.places)
    for header, cells in sorted(spare.items(), key=lambda column: column[0] == "condition"):
        texts = [fold(cell.text) for cell in cells]
        dosed = names_dose(header) and (2 * len(set(texts)) <= len(texts) or all(":" in text for text in texts))
        read = labels and all(
            f" / {c.text} / " in f" / {whole.text} / " for c, whole in zip(cells, labels, strict=True)
        )
        finer = [(*before, text) for before, text in zip(combinations, texts, strict=True)]
        known = plays(header, "condition") or _CONDITION.fullmatch(words(header)) or dosed
        if (known or (read and not plays(header, "replicate"))) and len(set(finer)) > len(set(combinations)):
            found[header], combinations = cells, finer
    return found


def _chosen(harvest: Harvest, wanted: Sequence[object], columns: list[list[Cell]]) -> list[int]:
    """The wells that have one of the `wanted` labels, in any of these columns."""
    columns = [*columns, *([harvest.labels["condition"]] if "condition" in harvest.labels else [])]
    known = list(dict.fromkeys(cell.text for cells in columns for cell in cells))
    names = {find_name(name, known): name for name in wanted}
    if None in names:
        raise InputError(f"{harvest.origin}: no condition {names[None]!r}. {suggest(str(names[None]), known)}")
    return [well for well in range(len(harvest.places)) if not names or any(c[well].text in names for c in columns)]


def _names(columns: Iterable[list[Cell]], role: str, findings: Findings) -> list[str]:
    """The name of each well, with these columns joined."""
    cells = [joined(parts) for parts in zip(*columns, strict=True)]
    names = settle(cells, role, findings)
    return [names[cell] for cell in cells]


def _with_ratios_mended(header: str, cells: list[Cell], findings: Findings) -> list[Cell]:
    distinct = list({cell.value: cell for cell in cells}.values())
    ratios = {
        cell.value: ratio for cell, ratio in ratios_in(header, distinct, findings).items() if "/" not in cell.text
    }
    return [cell._replace(value=ratio_label(ratios[cell.value])) if cell.value in ratios else cell for cell in cells]


def _parts_the_series(cells: list[Cell], table: pd.DataFrame) -> bool:
    """Whether a column makes groups, and does not just say the dose again in other words."""
    names = pd.Series([fold(cells[well].text) for well in table.index], table.index)
    at_one_dose = names.groupby(table["level"]).nunique().max()
    return bool(at_one_dose > 1 and (table["level"].groupby(names).nunique().max() > 1 or table["dose"].nunique() == 2))


def _series(table: pd.DataFrame, control: str | None, header: str) -> list[str]:
    levels = list(table.sort_values("dose", kind="stable")["level"].unique())
    if table["dose"].nunique() < 2:
        raise InputError(
            f"The column {header!r} holds only {listing(map(repr, levels))}, and an assay needs a control and a dose. "
            f"Add the wells that are missing, or leave out {option('dose')} to get the indices alone."
        )
    named = control and find_name(control, levels)
    if control and named != levels[0] and (named or table["dose"].min() > 0):
        raise InputError(
            f"{option('control')} is {control!r}, but along a dose the control is the lowest, {levels[0]!r}. "
            f"Leave out either that or {option('dose')}."
        )
    return levels


def _conditions(table: pd.DataFrame, control: str | None, findings: Findings) -> list[str]:
    levels = list(table["level"].unique())
    if control is not None:
        if (name := find_name(control, levels)) is None:
            choices = suggest(control, levels) if any(levels) else "The table has no conditions that differ."
            raise InputError(f"{option('control')} is {control!r}, which is no condition. {choices}")
    else:
        name = min(levels, key=lambda level: (is_unstimulated(level), not _is_reference(level)))
        if len(levels) > 1:
            findings.warn(f"{name!r} was taken as the control. If it is not, use {option('control')}.")
    return sorted(levels, key=lambda level: level != name)


def _is_reference(name: str) -> bool:
    return all(means_no_dose(part) or _REFERENCE.fullmatch(words(part)) for part in name.split(" / "))


def _warn_of_unused(table: pd.DataFrame, others: pd.DataFrame, findings: Findings) -> None:
    """Of a column whose few values differ among wells that are averaged."""
    for header, names in others.items():
        mixed = names.groupby([table["group"], table["donor"], table["level"]]).nunique() > 1
        if mixed.mean() > 0.5 and 3 * names.nunique() <= len(names):
            findings.warn(
                f"Wells that differ in {header!r} were averaged as repeats. If that column holds groups, use "
                f"{option('group')}, and if donors, {option('pair')}."
            )


def _is_paired(table: pd.DataFrame, control: str, header: str, asked: bool, dosed: bool, findings: Findings) -> bool:
    """Mouse 1 of one genotype is not mouse 1 of another, so conditions are paired only on request."""
    if not header or table["level"].nunique() < 2:
        return False
    is_control = table["level"] == control
    if not set(table.loc[is_control, "donor"]) & set(table.loc[~is_control, "donor"]):
        if asked:
            findings.warn(f"No donor has both the control {control!r} and another well, so nothing is paired.")
        return False
    if not asked and dosed:
        findings.warn(f"The wells were paired by {header!r}. To pair by another column, use {option('pair')}.")
    elif not asked:
        findings.warn(
            f"The conditions are not paired. If {header!r} names the same donors in each, use {option('pair')}."
        )
    return asked or dosed
