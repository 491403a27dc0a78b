"""From what was counted to cells: by beads, by a dilution, and by the total that percentages are of."""

import math
import re
from collections.abc import Callable, Sequence

import pandas as pd

from tcellbayes._experiment.units import PERCENTAGES, compartment_columns, whole_columns
from tcellbayes._files.labels.headers import columns_option
from tcellbayes._files.labels.quantities import Numbers
from tcellbayes._files.labels.totals import multiplier_of
from tcellbayes._files.labels.vocabulary import TOTAL_ROLES
from tcellbayes._files.options import Options, Unit
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option


def by_beads(
    frame: pd.DataFrame, records: Sequence[Record], options: Options, numbers: Numbers, findings: Findings
) -> pd.DataFrame:
    """Cells = events x beads added / beads recovered. The events are kept, for the counting error."""
    first = records[0].value
    if not any(record.beads for record in records):
        findings.refuse(
            first,
            f"there are no beads to scale by. Add a column or row called beads, name it with "
            f"{columns_option('beads')}, or leave out {option('beads_added')}.",
        )
    if "events" in frame and not frame["events"].equals(frame["count"]):
        findings.refuse(
            first,
            f"the counts differ from the events, so they seem to be scaled already. Leave out {option('beads_added')}, "
            "or delete the column of counts.",
        )
    recovered = _per_sample(frame, records, "beads", numbers.count, findings)
    added = options.beads_added or _per_sample(frame, records, "beads_added", numbers.count, findings)
    findings.note(f"Cells = events x {f'{added:g} ' if options.beads_added else ''}beads added / beads recovered.")
    return _scaled(frame.assign(events=frame["count"]), added / recovered)


def by_dilution(
    frame: pd.DataFrame, records: Sequence[Record], unit: Unit, numbers: Numbers, findings: Findings
) -> pd.DataFrame:
    """Multiply cell numbers by the dilution at which they were counted."""

    def factor(cell: Cell) -> float:
        if cell.text.lower() in {"neat", "none", "undiluted"}:
            return 1
        plain = re.sub(r"(?i)^(?:1 ?(?::|/|in) ?|[x×] ?)|[ -]?(?:[x×]|fold)$", "", cell.text)
        number = numbers.count(cell if plain == cell.text else cell._replace(value=plain))
        if 0 < number < 1:
            findings.problem(cell, f"the dilution {cell} is below 1. Write a tenfold dilution as 10 or 1:10. {ignore}")
        return number

    ignore = "If the counts are not to be multiplied by it, use --columns dilution= (columns= in Python)."
    if unit != "cells":
        findings.warn(f"The dilution was not applied, since the values are {unit}, which it does not change.")
        return frame
    factors = _per_sample(frame, records, "dilution", factor, findings)
    (findings.note if (factors == 1).all() else findings.warn)(f"Counts were multiplied by the dilution. {ignore}")
    return _scaled(frame, factors)


def by_totals(
    frame: pd.DataFrame, table: Table, unit: Unit, numbers: Numbers, findings: Findings
) -> tuple[pd.DataFrame, Unit]:
    """Percentages beside their total cells become cells; beside their total events, events."""
    if unit not in PERCENTAGES:
        findings.note(f"{listing(table.totals.values())} was not applied, since the values are not percentages.")
        return frame, unit
    keys = [frame[key] for key in whole_columns(frame, unit)]
    sums = frame["count"].groupby(keys, dropna=False).transform("sum")
    whole = 1 if 0.5 < sums.max() <= 1.03 and not any(r.value.text.endswith("%") for r in table.records) else 100
    values = "fractions" if whole == 1 else "percentages"
    cells, events = (_totals(frame, table, role, keys, sums, values, numbers, findings) for role in TOTAL_ROLES)
    if cells is None:
        return (frame, unit) if events is None else (_scaled(frame, events / whole), "events")
    counted = frame if events is None else frame.assign(events=frame["count"] * events / whole)
    return _scaled(counted, cells / whole), "cells"


def _totals(
    frame: pd.DataFrame,
    table: Table,
    role: str,
    keys: list[pd.Series],
    sums: pd.Series,
    values: str,
    numbers: Numbers,
    findings: Findings,
) -> pd.Series | None:
    """The total of each row; None, with a notice, if the percentages must stay as they are."""
    cells: dict[int, Cell] = {at: cell for at in frame.index if (cell := getattr(table.records[at], role))}
    if not (names := [table.totals[cell] for cell in cells.values() if cell in table.totals]):
        return None
    kept = f"The values stay percentages, and {listing(names)} was not applied"
    multipliers = {name: multiplier_of(name.text) for name in set(names)}
    if None in multipliers.values():
        findings.warn(f"{kept}, since its multiplier is unclear. Write it as x10^6, or multiply out.")
        return None
    read = {
        cell: numbers.count(cell) * (multipliers[table.totals[cell]] or 1)
        for cell in dict.fromkeys(cells.values())
        if cell in table.totals
    }
    given = pd.Series({at: read.get(cell, math.nan) for at, cell in cells.items()}, frame.index, dtype=float)
    totals = given.groupby(keys, dropna=False).transform("first")
    lacking, unlike = frame.index[totals.isna() & (sums > 0)], frame.index[given.notna() & (given != totals)]
    if ((given - sums).abs() <= 0.03 * sums)[given.notna()].all() or given.dropna().isin([100, 1]).all():
        findings.note(f"{kept}, since it only adds them up.")
    elif len(lacking):
        place = cells.get(lacking[0], table.records[lacking[0]].value).place
        findings.warn(f"{kept}, since there is no total in {place}. Fill it in, or blank that sample's percentages.")
    elif len(unlike):
        findings.warn(f"{kept}, since {cells[unlike[0]].place} gives its sample a second total. Give each one.")
    else:
        findings.warn(
            f"The {values} were turned into {'cell numbers' if role == 'total' else 'events'} by the totals in "
            f"{listing(names)}. If they are not {values} of those totals, use --columns {role}= (columns= in Python)."
        )
        return totals.fillna(0)
    return None


def _scaled(frame: pd.DataFrame, factors: pd.Series) -> pd.DataFrame:
    return frame.assign(**{name: frame[name] * factors for name in ("count", "count_sd") if name in frame})


def _per_sample(
    frame: pd.DataFrame, records: Sequence[Record], role: str, read: Callable[[Cell], float], findings: Findings
) -> pd.Series:
    """The factor of each row. It need be written only once for a compartment of a sample."""
    name = {"beads": "beads recovered"}.get(role, role.replace("_", " "))
    cells = {at: getattr(records[at], role) or records[at].value._replace(value="") for at in frame.index}
    numbers = {cell: math.nan if cell.blank else read(cell) for cell in dict.fromkeys(cells.values())}
    given = pd.Series([numbers[cell] for cell in cells.values()], frame.index, dtype=float)
    keys = [frame[key] for key in compartment_columns(frame)]
    factors = given.groupby(keys, dropna=False).transform("first")
    measured = frame["count"].notna()
    lacking, faulty = frame[~(factors > 0) & measured], {cell[1:] for cell in findings.faulty}
    for at in lacking.index[~lacking.duplicated(compartment_columns(frame))]:
        if cells[at][1:] not in faulty:
            findings.problem(
                cells[at], f"the {name} of this sample must be above zero, to scale its counts. Fill it in."
            )
    for at in frame.index[given.notna() & (given != factors)]:
        findings.problem(
            cells[at], f"{cells[at]} is not the {factors[at]:g} given before as the {name} of this sample."
        )
    return factors.where(factors > 0, 1)
