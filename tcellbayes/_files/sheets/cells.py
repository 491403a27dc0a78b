"""Cells that know where they are, and the list of what was noticed about them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from tcellbayes._errors import InputError

MAX_PROBLEMS_SHOWN = 50


@dataclass(eq=False, repr=False)
class Sheet:
    """A worksheet, a text file or a DataFrame, as its rows that are not empty."""

    origin: str
    name: str | None = None  # of a worksheet
    hidden: bool = False
    separator: str | None = None  # of a text file
    axes: tuple[list[str], list[str]] | None = None  # the index and columns of a DataFrame
    rows: list["Row"] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    doubtful_zeros: set[tuple[int, int]] = field(default_factory=set)  # of formulas that may not be calculated

    def __str__(self) -> str:
        return self.origin if self.name is None else f"{self.origin}, sheet {self.name!r}"

    def append(self, number: int, values: list[str | float]) -> None:
        """Add the row with this number, counted from 1. Blank is the empty string."""
        cells = {c: Cell(value, number, c, self) for c, value in enumerate(values) if value != ""}
        if cells:
            self.rows.append(Row(self, number, cells, len(values)))


class Cell(NamedTuple):
    """Text or a number, at a row counted from 1 and a column counted from 0."""

    value: str | float
    row: int
    column: int
    sheet: Sheet

    @property
    def blank(self) -> bool:
        return self.value == ""

    @property
    def text(self) -> str:
        return self.value if isinstance(self.value, str) else repr(self.value).removesuffix(".0")

    @property
    def place(self) -> str:
        if self.sheet.axes:
            index, columns = self.sheet.axes
            row = f"index {index[self.row - 2]}, " if self.row > 1 else ""
            return f"{row}column {columns[self.column]!r}"
        return f"cell {column_letters(self.column)}{self.row}" + (f" (line {self.row})" if self.sheet.separator else "")

    def __str__(self) -> str:
        return quote(self.text)


@dataclass(frozen=True, eq=False, slots=True)
class Row:
    """Iterating gives the filled cells; indexing gives any cell, blank ones too."""

    sheet: Sheet
    number: int
    cells: dict[int, Cell]
    width: int

    def __getitem__(self, column: int) -> Cell:
        return self.cells.get(column) or Cell("", self.number, column, self.sheet)

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.cells.values())

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def first(self) -> Cell:
        return next(iter(self))


class Findings:
    """Collects inferences and mistakes, so that one message can list every mistake."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.accounted: set[Cell] = set()  # read as a header or a label, or passed over with a note
        self._problems: dict[tuple[Cell, str], None] = {}
        self.ambiguous = False  # one of the problems is a doubt about the whole file

    @property
    def faulty(self) -> list[Cell]:
        return [cell for cell, _ in self._problems]

    @property
    def plain_notes(self) -> list[str]:
        """The notes that are not warnings."""
        return [note for note in self.notes if note not in self.warnings]

    def without(self, irrelevant: Callable[[Cell], bool]) -> "Findings":
        """A copy to go on with, which forgets the mistakes in some cells."""
        other = Findings()
        other.notes, other.warnings = list(self.notes), list(self.warnings)
        other._problems = {problem: None for problem in self._problems if not irrelevant(problem[0])}
        return other

    def note(self, text: str) -> None:
        """Record how something was understood."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record an assumption that could be wrong, or that data were left out."""
        if text not in self.notes:
            self.warnings.append(text)
        self.note(text)

    def pass_over(self, cells: Iterable[Cell], text: str, *, warn: bool = False) -> None:
        """Record why some cells were not read."""
        self.accounted.update(cells)
        (self.warn if warn else self.note)(text)

    def problem(self, cell: Cell, text: str) -> None:
        """Record a mistake and carry on."""
        self._problems[cell, text] = None

    def doubt(self, cell: Cell, text: str) -> None:
        """Record a question that a cell raises about the whole file, and carry on."""
        self.ambiguous = True
        self.problem(cell, text)

    def refuse(self, cell: Cell, text: str) -> NoReturn:
        """Stop at a mistake that makes the rest meaningless."""
        self.problem(cell, text)
        raise self._error()

    def raise_problems(self) -> None:
        if self._problems:
            raise self._error()

    def _error(self) -> InputError:
        sheet = next(iter(self._problems))[0].sheet
        problems = sorted(self._problems, key=lambda p: (p[0].sheet is not sheet, p[0].row, p[0].column))
        lines = [
            f"{'' if cell.sheet is sheet else f'{cell.sheet}, '}{cell.place}: {text}"
            for cell, text in problems[:MAX_PROBLEMS_SHOWN]
        ]
        if len(problems) == 1:
            return InputError(f"{sheet}, {lines[0]}")
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines)} more.")
        return InputError("\n  ".join([f"{sheet}: {len(problems)} problems", *lines]))


def column_letters(column: int) -> str:
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


def quote(text: str) -> str:
    """Text from a file, safe and short enough for a message."""
    return repr(text if len(text) <= 80 else f"{text[:38]}...{text[-38:]}")


def roughly(number: float) -> str:
    """Two significant digits, written out in full."""
    return f"{float(f'{number:.2g}'):,.12g}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few distinct items, joined by commas; or by semicolons, if they hold commas themselves."""
    texts = list(dict.fromkeys(map(str, items)))
    separator = "; " if any(", " in text for text in texts[:most]) else ", "
    return separator.join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def option(name: str) -> str:
    """How messages name an option, for both the command line and Python."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"
