"""Numbers and times as people type them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from tcellbayes._files.labels.vocabulary import HOURS, fold, is_missing, time_unit_of
from tcellbayes._files.options import Decimal, TimeUnit
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option
from tcellbayes._files.sheets.loading import RECALCULATE, UNCALCULATED

MAX_HOURS = 8760
MAX_COUNT = 1e15

_QUANTITY = re.compile(r"([a-z]*)[ _]?([-+]?[.,]?\d(?:[\d.,' ]*\d)?\.?(?:e[-+]?\d+)?) ?([a-z%][a-z. ]*)?")
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}


@lru_cache(maxsize=4096)
def split_quantity(text: str) -> tuple[str, str] | None:
    """The digits of ``day 3``, ``72h`` or ``17.9 %``, and the word that goes with them."""
    if len(text) > 60:
        return None
    # Folding would turn 10⁵ into 105.
    text = re.sub(r"\s?[x×*]\s?10\^", "e", fold(re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", text)))
    match = _QUANTITY.fullmatch(text.replace("−", "-").replace("’", "'"))
    return (match[2], f"{match[1]} {match[3] or ''}".strip()) if match else None


def is_time(text: str) -> bool:
    parts = split_quantity(text)
    return parts is not None and (parts[1] in {"", "t"} or time_unit_of(parts[1]) is not None)


def looks_like_time(cell: Cell) -> bool:
    return is_time(cell.text)


def number_in(cell: Cell) -> float | None:
    """The number in a cell, by whichever decimal mark fits. It serves to recognise a layout, never as a count."""
    if not isinstance(cell.value, str):
        return cell.value
    parts = split_quantity(cell.value)
    if not parts or parts[1] not in {"", "%"}:
        return None
    number = _parse(parts[0], "point")
    return _parse(parts[0], "comma") if number is None else number


def is_count(cell: Cell) -> bool:
    """Whether a cell holds what belongs among counts: a number, or a word for a missing one."""
    return not cell.blank and (number_in(cell) is not None or is_missing(cell.text) or cell.value == UNCALCULATED)


@lru_cache(maxsize=4096)
def _parse(digits: str, decimal: Decimal) -> float | None:
    mark, group = _MARKS[decimal]
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    if not re.fullmatch(rf"[-+]?(?:{grouped}(?:[{mark}]\d*)?|\d*(?:[{mark}]\d*)?(?:e[-+]?\d+)?)", digits):
        return None
    return float(re.sub(f"[{group}' ]", "", digits).replace(mark, "."))


class Numbers:
    """Reads the numbers of one table, with the one decimal mark that its cells agree on."""

    def __init__(self, cells: Iterable[Cell], decimal: Decimal | None, findings: Findings) -> None:
        self._findings = findings
        self.decimal = decimal or self._detect(cells)

    def _detect(self, cells: Iterable[Cell]) -> Decimal:
        votes, doubtful = {"point": 0, "comma": 0}, None
        for cell in cells:
            if isinstance(cell.value, str) and (parts := split_quantity(cell.value)):
                point, comma = _parse(parts[0], "point"), _parse(parts[0], "comma")
                if (point is None) != (comma is None):
                    votes["point" if comma is None else "comma"] += 1
                elif point != comma:
                    doubtful = doubtful or cell
        if votes["comma"] > votes["point"]:
            self._findings.note("Numbers were read with a decimal comma.")
            return "comma"
        if doubtful and not votes["point"]:
            remedy = f"{option('decimal')}, point or comma"
            if doubtful.sheet.separator != ",":
                self._findings.doubt(
                    doubtful, f"{doubtful} may have a decimal mark or a thousands separator. Set {remedy}."
                )
            elif "," in doubtful.text:
                self._findings.warn(f"The comma in {doubtful} was taken to separate thousands. See {remedy}.")
        return "point"

    def count(self, cell: Cell) -> float:
        """A number of cells or a percentage: NaN where not measured, and after a mistake."""
        if isinstance(cell.value, str) and is_missing(cell.value):
            if not cell.blank:
                self._findings.note(f"{cell} was read as not measured, which is not zero.")
            return math.nan
        number, word = self._quantity(cell)
        if number is None or word not in {"", "%", "cells", "events"}:
            self._reject(cell, "a number", "Type the number alone, or leave it blank if it was not measured.")
        elif number < 0:
            self._findings.problem(cell, f"{cell} is negative. Correct it, or leave it blank if not measured.")
        elif number > MAX_COUNT:
            self._findings.problem(cell, f"{cell} is beyond any number of cells. Correct it.")
        else:
            return abs(number)
        return math.nan

    def hours(self, cells: Iterable[Cell], stated: TimeUnit | None, chosen: TimeUnit | None) -> dict[Cell, float]:
        """The valid times in hours. A cell's own unit comes first, then the user's, then the header's."""
        times: dict[Cell, tuple[float, TimeUnit | None]] = {}
        for cell in dict.fromkeys(cells):
            number, word = self._quantity(cell)
            if cell.blank:
                self._findings.problem(cell, "the time is missing. Fill it in.")
            elif number is None or (word not in {"", "t"} and not time_unit_of(word)):
                self._reject(cell, "a time", "Give the time since the start, such as 72, 72h or day 3.")
            elif number < 0:
                self._findings.problem(cell, f"the time {cell} is negative. Count from the start, time 0.")
            else:
                times[cell] = abs(number), time_unit_of(word)
        if chosen and stated and chosen != stated:
            self._findings.warn(f"Times were read in {chosen} as asked, though the file says {stated}.")
        default = chosen or stated or self.assume_unit(times)
        hours = {}
        for cell, (number, unit) in times.items():
            unit = unit or default
            if unit != "hours":
                self._findings.note(f"Times in {unit} were converted to hours.")
            hours[cell] = number if unit == "hours" else round(number * HOURS[unit], 9)
        if late := [cell for cell in hours if hours[cell] > MAX_HOURS]:
            self._findings.problem(
                late[0],
                f"times beyond the limit of {MAX_HOURS} hours (a year): {listing(late)}. "
                f"If they are seconds or minutes, say so with {option('time_unit')}.",
            )
        return hours

    def assume_unit(self, cells: Iterable[Cell]) -> TimeUnit:
        """The unit of bare times that nothing else gives one."""
        read = {cell: self._quantity(cell) for cell in dict.fromkeys(cells)}
        times = {cell: (number, time_unit_of(word)) for cell, (number, word) in read.items() if number is not None}
        bare = {cell: number for cell, (number, _) in times.items() if read[cell][1] in {"", "t"} and number > 0}
        if not bare:
            return "hours"
        # As days, these would be an experiment first sampled after the dye has long been diluted.
        hours_only = min(bare.values()) >= 12 and max(bare.values()) >= 36
        if hours_only and all(unit in {None, "hours"} for _, unit in times.values()):
            self._findings.warn(f"Times have no unit and were taken as hours. If not, use {option('time_unit')}.")
        else:
            self._findings.doubt(
                next(iter(bare)),
                f"the times {listing(cell.text for cell in bare)} may be hours or days. "
                f"Say which with {option('time_unit')}, or head the column time_h or day.",
            )
        return "hours"

    def _quantity(self, cell: Cell) -> tuple[float | None, str]:
        if not isinstance(cell.value, str):
            return cell.value, ""
        parts = split_quantity(cell.value)
        return (_parse(parts[0], self.decimal), parts[1]) if parts else (None, "")

    def _reject(self, cell: Cell, kind: str, remedy: str) -> None:
        parts = split_quantity(cell.text)
        text = f"{cell} is not {kind}. {remedy}"
        if cell.value == UNCALCULATED:
            text = f"the formula has no stored result, since it was never calculated. {RECALCULATE}"
        elif parts and _parse(parts[0], self.decimal) is None:
            text = f"{cell} is not {kind} with a decimal {self.decimal}. Mend it or use {option('decimal')}."
        self._findings.problem(cell, text)
