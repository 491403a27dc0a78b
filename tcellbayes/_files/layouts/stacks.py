"""Tables one under another, each with a title that says whose it is."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, zip_longest

from tcellbayes._files.labels import samples
from tcellbayes._files.labels.headers import Header, interpret
from tcellbayes._files.labels.quantities import is_count, number_in
from tcellbayes._files.labels.side_by_side import role_of_names
from tcellbayes._files.labels.titles import is_title
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, fold, is_summary, measure_of, plays, words
from tcellbayes._files.options import Options
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing

MAX_TABLES = 1000

_MEASURES = (None, "percent", "intensity")  # the best first


def split(header: Header, options: Options) -> list[Header]:
    """The tables of a sheet. A header that is merely repeated, as on each page of a print, starts no new one."""
    rows = header.row.sheet.rows
    starts = _headers(header, options)
    spans = pairwise([*starts, (len(rows), header)])
    tables = [replace(head, rows=rows[start + 1 : stop], titles=[]) for (start, head), (stop, _) in spans]
    above = rows[: starts[0][0]]
    tables[0].titles = [own for row in above if (own := _without_margin(row, tables[0]))]
    for before, table in pairwise(tables):
        assert before.rows is not None
        table.titles = _take_title(before.rows, table)
    if not any(table.titles for table in tables[1:]) and len(tables) > 1:
        _take_corners(tables)
    if tables[0].rows == [] or len(tables) == 1:
        return _under_one_header(header) or [header]
    untitled = not any(_titles(row, tables[0]) for table in tables[1:] for row in table.above)
    if untitled and len({tuple(cell.value for cell in table.row) for table in tables}) == 1:
        return [header]
    return tables


def read_stack(tables: list[Header], read: Callable[[Header], Table], findings: Findings) -> Table:
    """Read each table, and join them."""
    first, depth = tables[0], min(len(table.above) for table in tables) if len(tables) > 1 else 0
    preamble = first.above[: max(len(first.above) - depth, 0)]
    if len(tables) > MAX_TABLES:
        findings.refuse(tables[MAX_TABLES].row.first, f"beyond the limit of {MAX_TABLES} tables. Split the sheet.")
    titles = {table: table.above[-depth:] if depth else [] for table in tables}
    if any(table.above for table in tables[1:]):
        for table in tables:
            if not table.above:
                findings.refuse(table.row.first, "this table has no title, unlike another. Put its name above it.")
        tables = _of_one_measure(tables, titles, findings)
        _label(tables, titles, findings)
    parts = [read(table) for table in tables]
    whole = parts[0]
    whole.titles += [cell for row in (*preamble, *titles[tables[0]]) if is_title(row) for cell in row]
    if above := [cell for row in preamble for cell in row if cell not in findings.accounted]:
        findings.pass_over(above, f"Passed over above the header in row {first.row.number}: {listing(above, 20)}.")
    traits = _traits(whole, tables[0])
    for table, part in zip(tables[1:], parts[1:], strict=True):
        if differences := [what for what, own in _traits(part, table).items() if own != traits[what]]:
            findings.refuse(
                table.row.first,
                f"this table differs from the one in row {tables[0].row.number} in its {differences[0]}. "
                "Head them alike, or give each a file of its own.",
            )
        whole.records += part.records
        whole.unused += part.unused
        whole.conditions |= part.conditions
        whole.totals |= part.totals
        whole.repeats_are_replicates &= part.repeats_are_replicates
    return whole


def _traits(table: Table, header: Header) -> dict[str, object]:
    """What tables must share to be one experiment. Only an organ or a late harvest may lack the first generation."""
    first = min((record.generation.number for record in table.records), default=0)
    return {
        "unit": (table.unit, table.declared_unit),
        "unit of time": table.time_unit,
        "source": table.source,
        "columns": [[isinstance(part, Cell) for part in record] for record in table.records[:1]],
        "first generation": None if header.labels.keys() & {"compartment", "time"} else first,
    }


def _headers(header: Header, options: Options) -> list[tuple[int, Header]]:
    """The position of each row that is a header of the same kind."""
    rows, found = header.row.sheet.rows, []
    names = {cell.text.casefold() for cell in header.row if not is_count(cell)}
    needed = header.candidates.keys() & {"time", "generation", "gate"}
    for position, (row, below) in enumerate(zip_longest(rows, rows[1:])):
        if row.number == header.row.number:
            found.append((position, header))
        elif header.over_gates:
            if row.first.column == header.row.first.column and (other := interpret(row, below, options)).over_gates:
                found.append((position, other))
        elif row.number != header.row.number + 1 and any(str(cell.value).casefold() in names for cell in row):
            other = interpret(row, below, options)
            alike = other.merit >= max(2, header.merit - 1) and needed <= other.candidates.keys()
            gated = "generation" in needed or (len(other.gates) > 1) == (len(header.gates) > 1)
            if alike and gated and (needed or not any(map(is_count, other.gates))):
                found.append((position, other))
    return found


def _titles(row: Row, first: Header) -> bool:
    """A lone number, such as a dose, or a line after # is a title only if the first table has one too."""
    model = first.above[-1].first if first.above else None
    if is_count(row.first):
        return model is not None and is_count(model)
    return not row.first.text.startswith("#") or (model is not None and model.text.startswith("#"))


def _take_title(rows: list[Row], table: Header) -> list[Row]:
    """Remove, from the end of the rows before a table, the run of lines that are its title."""
    title: list[Row] = []
    while rows:
        if row := _without_margin(rows[-1], table):
            apart = title and title[0].number > row.number + 1
            if len(row) >= max(len(table.row), 2) or not is_title(row) or is_summary(row.first.text) or apart:
                break
            title.insert(0, row)
        rows.pop()
    return title


def _without_margin(row: Row, table: Header) -> Row:
    """The cells of a row that stand over the table, or say what its numbers are."""
    last = max((cell.column for cell in (*table.gates, *table.known)), default=max(table.row.cells))
    while last + 1 in table.row.cells:
        last += 1
    return replace(row, cells={c: cell for c, cell in row.cells.items() if c <= last or measure_of(cell.text)})


def _take_corners(tables: list[Header]) -> None:
    """Titles may stand in the header itself, over a column that is empty."""
    corners = [
        {c.column: c for c in table.row if c not in table.gates and not any(c.column in r.cells for r in table.body)}
        for table in tables
    ]
    if all(corners) and len({tuple(cell.text for cell in own.values()) for own in corners}) > 1:
        for table, cells in zip(tables, corners, strict=True):
            table.titles = [*table.above, replace(table.row, cells=cells)]


def _under_one_header(header: Header) -> list[Header]:
    """Groups of rows, each under a line that holds only its name."""
    rows = header.body
    starts = [
        position
        for position, (row, below) in enumerate(pairwise(rows))
        if len(row) == 1 and len(below) > 1 and not is_count(row.first) and not row.first.text.startswith("#")
        if row.first.column == rows[0].first.column
    ]
    if len(starts) < 2 or starts[0] > 0 or header.is_flowjo or rows[0].first.column > header.row.first.column:
        return []
    tables = [replace(header, rows=rows[a + 1 : b], titles=[rows[a]]) for a, b in pairwise([*starts, len(rows)])]
    tables[0].titles = [*header.above, rows[0]]
    return tables


def _of_one_measure(tables: list[Header], titles: dict[Header, list[Row]], findings: Findings) -> list[Header]:
    """Counts are read rather than percentages, and those rather than intensities."""
    ranks = [_MEASURES.index(_measure(table, titles[table])) for table in tables]
    for table, rank in zip(tables, ranks, strict=True):
        if rank > min(ranks):
            title = titles[table]
            findings.pass_over(
                (cell for row in (*title, table.row, *table.body) for cell in row),
                f"The table under {title[0].first} in {title[0].first.place} was not read, since it holds no counts.",
                warn=True,
            )
    return [table for table, rank in zip(tables, ranks, strict=True) if rank == min(ranks)]


def _measure(table: Header, title: list[Row]) -> str | None:
    """What the title says that the numbers are, unless they are too large for percentages."""
    measure = max((measure_of(cell.text) for row in title for cell in row), key=_MEASURES.index)
    labels = set(table.columns_of(*LABEL_ROLES))
    numbers = (number_in(cell) or 0 for row in table.body for cell in row if cell.column not in labels)
    return None if measure == "percent" and any(number > 110 for number in numbers) else measure


def _label(tables: list[Header], titles: dict[Header, list[Row]], findings: Findings) -> None:
    """Give each table the part of its title that differs from the others'."""
    lines = [[_as_one_cell(row) for row in titles[table]] for table in tables]
    varying = [own for own in zip(*lines, strict=True) if len({fold(cell.text) for cell in own}) > 1]
    cells = [cell for table in tables for row in titles[table] for cell in row]
    if not varying:
        findings.pass_over(cells, f"Passed over as titles: {listing(cells)}.")
        return
    names = [samples.joined(own) for own in zip(*varying, strict=True)]
    role = role_of_names([name.text for name in names]) or "condition"
    # Donors are compared, as mice and wells are not; and a bare letter or number could be anything.
    if role == "replicate" and not all(plays(words(name.text).split()[0], "replicate") for name in names):
        role = "condition"
    role = "condition" if any(fold(name.text).startswith("donor") for name in names) else role
    if role in tables[0].candidates and (role in {"time", "compartment"} or _told_apart(tables, role)):
        findings.pass_over(cells, f"Passed over as titles, since a column gives the {role}: {listing(names)}.")
        return
    findings.pass_over(cells, f"The title of each table was taken as its {role}: {listing(names)}.", warn=True)
    for table, name in zip(tables, names, strict=True):
        table.labels = {role: name}


def _as_one_cell(row: Row) -> Cell:
    return row.first._replace(value=" ".join(cell.text for cell in row).strip("#: "))


def _told_apart(tables: list[Header], role: str) -> bool:
    """Whether no two tables share a label of this role."""
    labels = [tuple(fold(row[c].text) for c in table.columns_of(role)) for table in tables for row in table.body[:1]]
    return len(set(labels)) == len(labels)
