"""Finding the header row of a table, and deciding what each of its columns holds."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from tcellbayes._errors import InputError, suggest
from tcellbayes._files.labels.quantities import is_count
from tcellbayes._files.labels.vocabulary import (
    FACTOR_ROLES,
    LABEL_ROLES,
    ROLES,
    TOTAL_ROLES,
    Gate,
    Generation,
    fold,
    gate_of,
    generation_of,
    plays,
    reworded,
    role_of,
    split_statistic,
    time_unit_of,
)
from tcellbayes._files.options import HarvestOptions, Options, TimeUnit
from tcellbayes._files.records import Labels
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, listing, option, quote

_ROWS_SEARCHED = 200
_FIRST = (Generation(0), Generation(1))
_KINDS = [*LABEL_ROLES, "generation", "count", "events", "count_sd", *FACTOR_ROLES, *TOTAL_ROLES]
_KINDS += ["gate", "sample", "gen0", "gen1"]


@dataclass(eq=False)
class Header:
    """A header row. Every column that could play a role is listed with its rank; the user's have rank -1."""

    row: Row
    candidates: dict[str, list[tuple[int, Cell]]] = field(default_factory=lambda: defaultdict(list))
    gates: dict[Cell, Gate] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set)  # the roles that the user has spoken for
    time_unit: TimeUnit | None = None  # from the user's name for the time column, such as "day"
    over_gates: bool = False  # its corner is empty, and generations are named under that
    rows: list[Row] | None = None  # those of this table, where the sheet holds several
    titles: list[Row] | None = None  # likewise
    labels: Labels = field(default_factory=dict)  # what its title says of every row

    @property
    def is_flowjo(self) -> bool:
        return any(
            re.match("count|freq", split_statistic(cell.text)[1], re.IGNORECASE) or fold(cell.text) == "sample:"
            for cell in self.row
        )

    @property
    def named_gates(self) -> list[Cell]:
        """Those that are more than a number."""
        return [cell for cell in self.gates if re.search(r"[^\W\deE]", cell.text)]

    @property
    def known(self) -> list[Cell]:
        """The headers that could play some role."""
        return [cell for ranked in self.candidates.values() for _, cell in ranked]

    def columns_of(self, *roles: str) -> list[int]:
        """The columns that could play one of these roles."""
        return [cell.column for role in roles for _, cell in self.candidates.get(role, [])]

    @property
    def merit(self) -> int:
        roles = set(self.candidates) - set(FACTOR_ROLES)
        # A row of data is full of bare numbers, which name generations only beside a known header.
        named = list(self.gates) if roles else self.named_gates
        across = roles == {"generation"} and not named and len(self.row) > 2
        names = [fold(cell.text) for cell in self.row if cell.column > 0]
        files = not roles and bool(names) and all(name.endswith(".fcs") for name in names)
        return len(roles) + 2 * (self.is_flowjo or files or self.over_gates) + min(len(named), 2) + across

    @property
    def body(self) -> list[Row]:
        if self.rows is not None:
            return list(self.rows)
        return [row for row in self.row.sheet.rows if row.number > self.row.number]

    @property
    def above(self) -> list[Row]:
        if self.titles is not None:
            return self.titles
        return [row for row in self.row.sheet.rows if row.number < self.row.number]

    @property
    def corner(self) -> Cell:
        """The header, which may be blank, of the leftmost column."""
        return self.row[min(row.first.column for row in [self.row, *self.body])]

    def choose(self, roles: tuple[str, ...], findings: Findings) -> dict[str, list[Cell]]:
        """The header cells of each role. Several are joined to make one label."""
        chosen, body = {}, self.body
        if not body:
            findings.refuse(self.row.first, "there are no rows under the header. Export the table again.")
        for role in roles:
            ranked = self.candidates.get(role, [])
            if role != "count":
                ranked = [(rank, cell) for rank, cell in ranked if any(cell.column in r.cells for r in body)]
            if not ranked:
                if empty := self.candidates.get(role):
                    findings.note(f"The column {empty[0][1]} is empty.")
                continue
            best = min(rank for rank, _ in ranked)
            cells = [cell for rank, cell in ranked if rank == best]
            if role == "condition" and best >= 0:
                cells = _not_repeated([cell for _, cell in ranked], body)  # genotype and treatment together make one
            elif len(cells) > 1 and role == "sample":
                cells = cells[:1]
            elif len(cells) > 1 and (best >= 0 or role not in LABEL_ROLES[1:]):
                findings.refuse(
                    cells[1],
                    f"the columns {' and '.join(map(str, cells))} could each be the {role}. "
                    f"Rename one, or choose with {columns_option(role)}.",
                )
            if [fold(cell.text) for cell in cells] != ["time_h" if role == "time" else role] and role != "source":
                what = f"{role.replace('_', ' ')} {'are' if 'beads' in role else 'is'}"
                findings.note(f"The {what} in column {' and '.join(map(str, cells))}.")
            chosen[role] = cells
        return chosen


def _not_repeated(cells: list[Cell], body: Sequence[Row]) -> list[Cell]:
    """A column headed condition stands alone if the other columns of conditions are already joined in it."""
    for whole in (cell for cell in cells if fold(cell.text) == "condition"):
        parts = ((row[x.column].text, row[whole.column].text) for row in body for x in cells)
        if all(not part or f" / {part} / ".casefold() in f" / {joined} / ".casefold() for part, joined in parts):
            return [whole]
    return cells


def columns_option(role: str) -> str:
    return f"--columns {role}=HEADER (columns= in Python)"


def no_column(header: Header, role: str) -> str:
    return (
        f"no {role} column was found among {listing(header.row, 12)}. "
        f"Head one {'time_h' if role == 'time' else role}, or name it with {columns_option(role)}."
    )


def find_header(sheet: Sheet, options: Options) -> Header | None:
    """The first of the rows that look most like a header."""
    rows = sheet.rows[:_ROWS_SEARCHED]
    headers = [interpret(row, below, options) for row, below in zip_longest(rows, rows[1:])]
    best = max(headers, key=lambda header: header.merit, default=None)
    return best if best and best.merit >= 2 else None


def check_columns(headers: list[Header], options: Options) -> None:
    """Refuse a column that the user named and no header has."""
    cells = [cell for header in headers for cell in header.row]
    by_row = headers[0].candidates.keys() & {"generation", "gate"}  # there a row, too, can hold the beads
    for kind, name in wanted_columns(options).items():
        if name and not any(_named(header.row, name) for header in headers) and not (by_row and kind == "beads"):
            raise InputError(
                f"{cells[0].sheet}: {option('columns')} names {quote(name)}, which is not in the header. "
                f"Choose from: {listing(cells, 40)}."
            )


def is_units_row(row: Row) -> bool:
    """Whether the row under a header has only words, such as ``h`` and ``cells``."""
    return not any(re.search(r"\d", cell.text) for cell in row)


def wanted_columns(options: Options) -> dict[str, str]:
    """The user's header for each kind of column."""
    wanted = {}
    for key, name in (options.columns or {}).items():
        key, name = str(key), "" if name is None else str(name)
        if not (_role(key) or generation_of(key)):
            if not _role(name):
                raise InputError(f"{option('columns')}: {key!r} is not a kind of column. {suggest(key, _KINDS)}")
            key, name = name, key  # written as for DataFrame.rename
        wanted[key] = name
    return wanted


def _role(key: str) -> str | None:
    found = role_of(key)
    return key if key in ROLES else found[0] if found else None


def _named(row: Row, name: str) -> list[Cell]:
    """The cell with this name, or the cells of ``first+second``."""
    exact = [cell for cell in row if cell.text == name] or [c for c in row if fold(c.text) == fold(name)]
    if exact or "+" not in name:
        return exact
    parts = [_named(row, part) for part in name.split("+")]
    return [part[0] for part in parts] if all(parts) else []


def interpret(row: Row, below: Row | None, options: Options) -> Header:
    """A row as a header. Where generations span several columns, the labels may be headed in the row below."""
    header = _interpret(row, options)
    named = header.named_gates
    if below and not header.candidates and not named and _starts_the_gates(below, row):
        return Header(row, over_gates=True)
    if below and len(named) > 1 and not header.candidates.keys() - FACTOR_ROLES:
        left = {cell.column: cell for cell in below if cell.column < named[0].column}
        lower = _interpret(below, options).gates
        if any(plays(c.text, *LABEL_ROLES) for c in left.values()) and all(c.text.isdigit() for c in lower):
            cells = dict(sorted((row.cells | left).items()))
            return _interpret(Row(row.sheet, row.number, cells, max(row.width, below.width)), options)
    return header


def _starts_the_gates(row: Row, header: Row) -> bool:
    """Whether a row names a first generation left of the header, and has a number under each of its cells."""
    name = row.first
    if name.column >= header.first.column or name.text.isdigit() or generation_of(name.text) not in _FIRST:
        return False
    return all(is_count(row[cell.column]) for cell in header)


def _interpret(row: Row, options: Options) -> Header:
    header, taken, wanted = Header(row), set(), wanted_columns(options)
    for key, name in wanted.items():
        for cell in _named(row, name):
            taken.add(cell)
            if generation := generation_of(key):
                own = gate_of(cell.text) or Gate(generation)
                header.gates[cell] = own._replace(generation=generation, word="given")
            elif role := _role(key):
                header.candidates[role].append((-1, cell))
                header.time_unit = time_unit_of(key) if role == "time" else header.time_unit
    header.settled = {role for key in wanted if (role := _role(key))}
    for role, name in options.labels if isinstance(options, HarvestOptions) else ():
        for cell in set(_named(row, name)[:1]) - taken:
            taken.add(cell)
            header.candidates[role].append((-1, cell))
    joined = ("replicate", "condition") if isinstance(options, HarvestOptions) else ()
    for cell in row:
        if cell in taken:
            continue
        if gate := gate_of(reworded(cell.text, options.undivided)):
            if not _is_in_the_margin(cell, gate, header):
                header.gates[cell] = gate
        elif (found := role_of(cell.text)) and found[0] not in header.settled:
            header.candidates[found[0]].append((-1 if found[0] in joined else found[1], cell))
    return header


def _is_in_the_margin(cell: Cell, gate: Gate, header: Header) -> bool:
    """Whether a bare number is far out of turn, and stands apart from the gates so far or is unlike them."""
    if not header.gates or not cell.text.isdigit():
        return False
    before = next(reversed(header.gates))
    apart = header.row[before.column + 1].blank or not before.text.isdigit()
    return apart and gate.generation.number > header.gates[before].generation.number + 10
