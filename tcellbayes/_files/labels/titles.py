"""What a title, or the name of a sheet, says that the numbers are."""

from tcellbayes._files.labels.quantities import is_count
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, has_multiplier, measure_of, plays, says_count
from tcellbayes._files.options import Options
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, option


def is_title(row: Row) -> bool:
    """Words alone, or a pair such as ``Donor, 3``; not a setting such as ``MFI of undivided, 52000``."""
    pair = len(row) == 2 and plays(row.first.text, *LABEL_ROLES)
    return len(row) == 1 or pair or not any(map(is_count, row))


def weigh_titles(sheet: Sheet, table: Table, options: Options, findings: Findings) -> None:
    """Refuse intensities, and keep word of percentages until the values can bear it out."""
    titles = list(table.titles)
    if sheet.name and table.records:
        titles.append(table.records[0].value._replace(value=sheet.name))
    counted = table.counted or any(says_count(title.text) for title in table.titles)
    for title in titles:
        if has_multiplier(title.text) and title in table.titles:
            findings.warn(f"If {title} gives a multiplier of the counts, it was not applied.")
        if options.unit or table.declared_unit:
            continue
        measure = measure_of(title.text)
        if measure == "percent":
            table.percent_title = table.percent_title or title
        elif measure and not counted:
            findings.refuse(title, not_cells(title))
        elif measure and not table.counted:
            findings.warn(f"The values were taken as counts, though {title} speaks of fluorescence intensity.")


def not_cells(title: Cell) -> str:
    return (
        f"{title} says that the numbers are fluorescence intensities, not cells. Export the count of each "
        f"generation; or if they are counts after all, say so with {option('unit')}."
    )
