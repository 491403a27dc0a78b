"""Doses as people type them: numbers, with or without units, and ratios of cells, also as spreadsheets spoil them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tcellbayes._files.labels.quantities import Numbers
from tcellbayes._files.labels.vocabulary import fold, words
from tcellbayes._files.options import Decimal
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option

Ratio = tuple[float, float]

_TERM = r"(\d+(?:[.,]\d+)?)"
_RATIO = re.compile(rf"{_TERM} ?(?::|/|to) ?{_TERM}")
_CLOCK = re.compile(r"(?:(?:1899-12-3[01]|190[04]-01-01)[ t])?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?")
_DURATION = re.compile(r"(\d\.\d{15}e[-+]\d\d) h")  # as `loading` writes one
_AMOUNT = re.compile(r"([-+]?[.,]?\d(?:[\d.,' ]*\d)?(?:e[-+]?\d+)?) ?((?:[^\W\d]|%)[^\d]*)?")
_UNIT = re.compile(r"([fpnμumk]?)(m|mol|g|i?u)(?: ?/ ?([μumd]?)l|( ?/ ?\w+))?")
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "d": 0.1, "": 1.0, "k": 1e3}
_RESPONDERS = r"t ?eff|t ?con|t ?resp|resp|pbmc|cd8"
_SUPPRESSORS = r"reg|supp|mdsc|msc"
_NO_DOSE = re.compile(
    r"(?:(?:pos(?:itive)?|stim\w*|vehicle) )?(?:control|ctrl|ctl)|untreated|vehicle|veh|dmso|pbs|medium|media|none|nil"
    rf"|stim(?:ulated)?|(?:no|without|w o) (?!stim).+|(?:{_RESPONDERS}|t cell)\w* (?:alone|only)"
)
_OFF_THE_CURVE = re.compile(
    r"(?:un|non? ?|not )(?:stim|activ|stain|label).*|resting|neg(?:ative)?(?: .*)?"
    rf"|\w*(?:{_SUPPRESSORS})\w* (?:alone|only)"
)


class Dose(NamedTuple):
    amount: float  # NaN for wells that are no part of the series, such as unstimulated ones
    label: str


class Doses(NamedTuple):
    of: dict[Cell, Dose]
    unit: str
    ratios: bool = False
    inverted: bool = False  # a:b is the dose b/a


def means_no_dose(text: str) -> bool:
    return bool(_NO_DOSE.fullmatch(words(text)))


def is_unstimulated(text: str) -> bool:
    return bool(_OFF_THE_CURVE.fullmatch(words(text)))


def read_doses(
    heading: str, cells: Sequence[Cell], control: str | None, decimal: Decimal | None, findings: Findings
) -> Doses:
    """The dose in each cell of a column. Spellings of one amount get the label of the first."""
    first = {cell.value: cell for cell in reversed(cells)}
    distinct = sorted(first.values(), key=lambda cell: (cell.row, cell.column))
    ratios = ratios_in(heading, distinct, findings)
    rest = [cell for cell in distinct if cell not in ratios]
    amounts, unit = _amounts(heading, rest, decimal, findings)
    for cell in (cell for cell in rest if cell not in amounts):
        if means_no_dose(cell.text) or (control is not None and fold(cell.text) == fold(control)):
            amounts[cell] = Dose(0, cell.text)
            findings.note(f"{cell} was read as a dose of zero.")
        elif is_unstimulated(cell.text):
            amounts[cell] = Dose(math.nan, cell.text)
        else:
            fault = "the dose is missing" if cell.blank else f"{cell} is not a dose"
            findings.problem(
                cell,
                f"{fault}. Give a number such as 0, 2.5 or 10 nM, or a ratio such as 1:4, typed after an apostrophe if "
                f"the spreadsheet changes it. If these wells are the control, name them with {option('control')}.",
            )
    findings.raise_problems()
    inverted = bool(ratios) and _is_inverted(heading, ratios, any(d.amount == 0 for d in amounts.values()), findings)
    for cell, (a, b) in ratios.items():
        above, below = (b, a) if inverted else (a, b)
        amounts[cell] = Dose(above / below if below else math.nan, ratio_label((a, b)))
    same: dict[object, Dose] = {}
    for dose in (amounts[cell] for cell in distinct):
        same.setdefault(_identity(dose), dose)
    found = {cell: same[_identity(amounts[first[cell.value]])] for cell in cells}
    return Doses(found, unit, bool(ratios), inverted)


def ratio_label(ratio: Ratio) -> str:
    return "{:g}:{:g}".format(*ratio)


def ratios_in(heading: str, cells: Sequence[Cell], findings: Findings) -> dict[Cell, Ratio]:
    """The cells that hold ratios. A spreadsheet makes the time 01:04 of 1:4, and the number 0.0861 of 1:64."""
    found = {cell: ratio for cell in cells if (ratio := _ratio(fold(cell.text)))}
    spoilt = [cell for cell, ratio in found.items() if re.search(r"\b0\d|:\d+:| h$|m$", fold(cell.text))]
    minutes = {cell: count for cell in cells if cell not in found and (count := _minutes(cell.text))}
    # Halves and quarters are whole minutes too, but only a time gives a decimal that never ends.
    endless = {cell: count for cell, count in minutes.items() if count % 9}
    if spoilt and {a for a, _ in found.values()} <= {0, 1}:
        days = {cell: (1.0, count - 60.0) for cell, count in endless.items() if count >= 120}
    elif ":" in heading and not found and endless and {1, 60} & set(minutes.values()):
        days = {cell: _from_minutes(count) for cell, count in minutes.items()}
    else:
        days = {}
    found |= days
    if spoilt or days:
        readings = listing((f"{cell} as {ratio_label(found[cell])}" for cell in (*spoilt, *days)), 12)
        findings.warn(f"A spreadsheet has turned the ratios in {heading!r} into times of day. Read {readings}.")
    return found


def _ratio(text: str) -> Ratio | None:
    if match := _RATIO.fullmatch(text):
        a, b = (
            float(re.sub(r"(?<=[1-9]),(?=000)|(?<=0),(?=000)", "", term).replace(",", ".")) for term in match.groups()
        )
        return a, b
    if match := _DURATION.fullmatch(text):
        return divmod(float(round(60 * float(match[1]))), 60)
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hours, minutes, seconds = (float(part or 0) for part in match.groups()[:3])
    hours = hours % 12 + 12 * (match[4] == "pm") if match[4] else hours + 24 * text.startswith("1900")
    if seconds:  # 1:0.5 becomes a minute and half a second
        return None if hours else (minutes, seconds)
    return hours, minutes


def _minutes(text: str) -> int:
    """The whole minutes in a fraction of a day, or 0."""
    count = 1440 * float(text.replace(",", ".")) if re.fullmatch(r"0[.,]\d+", text) else 0
    return round(count) if abs(count - round(count)) < 0.002 else 0


def _from_minutes(count: int) -> Ratio:
    hours, minutes = divmod(float(count), 60)
    return (1, count - 60) if hours > 1 and minutes > 1 else (hours, minutes)


def _is_inverted(heading: str, ratios: dict[Cell, Ratio], named_control: bool, findings: Findings) -> bool:
    """Whether the second number is the dose. A control such as 1:0 shows that, and otherwise the header."""
    left, _, right = re.sub(r"/| to ", ":", fold(heading)).partition(":")
    forward = bool(re.search(_SUPPRESSORS, left) or re.search(_RESPONDERS, right)) and bool(right)
    backward = bool(re.search(_SUPPRESSORS, right) or re.search(_RESPONDERS, left)) and bool(right)
    zero_first, zero_second = (any(r[side] == 0 < r[1 - side] for r in ratios.values()) for side in (0, 1))
    by_zero = zero_first != zero_second and not named_control
    inverted = zero_second if by_zero else backward and not forward
    a, b = next(((a, b) for a, b in ratios.values() if a and b and a != b), (1, 4))
    reading = f"{ratio_label((a, b))} is a dose of {b / a if inverted else a / b:.3g}"
    order = "the second number over the first" if inverted else "the first number over the second"
    text = f"The ratios in {heading!r} were read as {order}, so that {reading}."
    if forward != backward and backward != inverted:
        findings.warn(f"{text} The header suggests the reverse, but the control has its zero on that side.")
    elif not by_zero and forward == backward:
        findings.warn(f"{text} If the suppressing cells come second, head the column Teff:Treg.")
    else:
        findings.note(text)
    return inverted


def _amounts(
    heading: str, cells: Sequence[Cell], decimal: Decimal | None, findings: Findings
) -> tuple[dict[Cell, Dose], str]:
    """The numbers, all in the header's unit or else in the commonest."""
    parts = {cell: match for cell in cells if (match := _AMOUNT.fullmatch(fold(cell.text)))}
    bare = {
        cell: cell._replace(value=match[1]) if isinstance(cell.value, str) else cell for cell, match in parts.items()
    }
    numbers = Numbers(bare.values(), decimal, findings)
    values = {cell: numbers.count(number) for cell, number in bare.items()}
    units = {cell: cell.text[-len(match[2]) :] for cell, match in parts.items() if match[2] and values[cell]}
    stated = re.search(r"[(\[]([^()\[\]]+)[)\]]$", heading) or re.search(r"[ _]([pnµμum]M|\w{1,2}/m[lL])$", heading)
    unit = stated[1] if stated else next((name for name, _ in Counter(units.values()).most_common()), "")
    kind, size = _measure(unit)
    if not stated and len({_measure(name) for name in units.values()}) > 1:
        for cell in (cell for cell in parts if values[cell] and cell not in units):
            findings.problem(cell, f"the dose {cell} has no unit, and the others have several. Add its unit.")
    for cell, name in units.items():
        own_kind, own_size = _measure(name)
        if own_kind != kind:
            findings.problem(cell, f"the dose {cell} cannot be converted to {unit!r}. Give all doses in one unit.")
        elif own_size != size:
            findings.note(f"The doses were converted to {unit}.")
        values[cell] *= own_size / size
    return {cell: Dose(float(f"{value:.12g}"), cell.text) for cell, value in values.items()}, unit


def _measure(unit: str) -> tuple[str, float]:
    """What a unit measures, and its size."""
    if not (match := _UNIT.fullmatch(fold(unit))):
        return fold(unit), 1.0
    prefix, base, volume, other = match.groups()
    kind = {"m": "mol/l", "iu": "u"}.get(base, base) + ("" if volume is None else "/l") + (other or "").replace(" ", "")
    return kind, _PREFIXES[prefix] / _PREFIXES[volume or ""]


def _identity(dose: Dose) -> object:
    return fold(dose.label) if math.isnan(dose.amount) else f"{dose.amount:.9g}"
