"""Finding the total that percentages are of: the cells of an organ or a well, or the events acquired from it."""

import re
from collections import defaultdict
from collections.abc import Iterable

from tcellbayes._files.labels.headers import Header, columns_option
from tcellbayes._files.labels.quantities import number_in
from tcellbayes._files.labels.vocabulary import (
    LABEL_ROLES,
    TOTAL_ROLES,
    has_multiplier,
    organ_of,
    plays,
    split_statistic,
    unit_of,
    words,
)
from tcellbayes._files.sheets.cells import Cell, Findings, listing

_AMOUNT = r"cells?|counts?|numbers?|no|num|n|events?|abs|absolute"
_WHOLE = r"totals?|tot|cellularity|yield|recovered"
_SOMETHING_ELSE = (
    r"dead|(?:un)?div\w*|prolif\w*|gen\w*|beads?|plated|seeded|input|injected|starting|initial|added|ml|[uμ]l"
)
_MULTIPLIER = (
    r"[x×*]? ?(?:10 ?[\^e]|1(?:\.0)?e) ?[-+−]?0?(?P<power>\d)|[x×*] ?1(?P<zeros>(?:[, ]?0){2,})(?!\d)"
    r"|(?P<word>thousand|million)s?"
)


def total_of(name: str) -> str | None:
    """The kind of total that a column or a row holds, if its name says that it is one."""
    text = words(re.sub(rf"{_MULTIPLIER}|[x×*] ?10\S*", " ", _plain(name)))
    if unit_of(text) == "percent" or re.search(rf"\b(?:{_SOMETHING_ELSE})\b", text):
        return None
    if not re.search(rf"\b(?:{_WHOLE})\b", text) or split_statistic(name)[1]:  # a gate need not be the parent
        return None
    rest = " ".join(re.sub(rf"\b(?:{_WHOLE}|in|of|per)\b", " ", text).split())
    population = re.fullmatch(r"cd\d+(?: t)?|ot ?(?:i|ii|1|2)|live|donor|transferred|labell?ed|organ|well", rest)
    if rest and not (re.search(rf"\b(?:{_AMOUNT})\b", rest) or organ_of(rest) or population):
        return None
    return _kind(name)


def multiplier_of(name: str) -> float | None:
    """A million for ``Cells (x10^6)``, and for ``x10^-6``, which journals print for the same. None if unreadable."""
    if not (match := re.search(_MULTIPLIER, _plain(name))):
        return None if has_multiplier(name) else 1.0
    if match["word"]:
        return 1e3 if match["word"] == "thousand" else 1e6
    return 10.0 ** (int(match["power"]) if match["power"] else match["zeros"].count("0"))


def find_wide_totals(header: Header, gates: Iterable[Cell], findings: Findings, *, several: bool) -> None:
    """Enter the totals among the header's candidates. Beside the gates, any column of cells or events is one."""
    if _may_be_percentages(header, gates):
        amounts = [cell for cell in header.row if cell not in header.gates and _is_amount(cell)]
        _enter(header, amounts, findings, several)


def find_long_totals(header: Header, findings: Findings) -> None:
    """Likewise where each generation has a row. There a column of cells is a total if a sample's rows agree on it."""
    counts = header.candidates.get("count", [])
    amounts = [cell for cell in header.row if _is_amount(cell) and (-1, cell) not in counts]
    amounts = [cell for cell in amounts if total_of(cell.text) or _is_per_sample(header, cell)]
    values = [cell for _, cell in counts if cell not in amounts]
    named = [cell for cell in amounts if total_of(cell.text)]
    amounts = amounts if any(unit_of(cell.text) == "percent" for cell in values) else named
    if values and _may_be_percentages(header, values):
        _enter(header, amounts, findings, several=False)
        for role in {"count", "events"} & header.candidates.keys():
            header.candidates[role] = [(r, c) for r, c in header.candidates[role] if r < 0 or c not in amounts]


def _plain(name: str) -> str:
    powers = re.sub("⁻?([¹²³⁴-⁹])", lambda match: f"^{'¹²³⁴⁵⁶⁷⁸⁹'.index(match[1]) + 1}", name)
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", powers).casefold()


def _kind(name: str) -> str:
    return "total_events" if unit_of(name) == "events" else "total"


def _is_amount(head: Cell) -> bool:
    name = re.sub(_MULTIPLIER, " ", _plain(head.text))
    counted = plays(name, "count", "events") and unit_of(name) != "percent" and words(name) not in {"n", "value"}
    return counted or total_of(head.text) is not None


def _may_be_percentages(header: Header, heads: Iterable[Cell]) -> bool:
    columns = [head.column for head in heads]
    numbers = [number_in(row[column]) or 0 for row in header.body for column in columns]
    return sum(number > 110 for number in numbers) <= len(numbers) / 20  # a row of sums may stand under them


def _is_per_sample(header: Header, head: Cell) -> bool:
    labels = header.columns_of(*LABEL_ROLES, "sample")
    samples: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for row in header.body:
        samples[tuple(row[column].text for column in labels)] |= {row[head.column].text} - {""}
    return len(samples) < len(header.body) and all(len(values) <= 1 for values in samples.values())


def _enter(header: Header, heads: list[Cell], findings: Findings, several: bool) -> None:
    """With `several` series of gates side by side, each may have a total of its own."""
    given = {cell for ranked in header.candidates.values() for rank, cell in ranked if rank < 0}
    for role in TOTAL_ROLES:
        own = [head for head in heads if _kind(head.text) == role and head not in given]
        own = [head for head in own if any((number_in(row[head.column]) or 0) > 0 for row in header.body)]
        if len(own) > 1:  # one that adds up the percentages is no rival
            own = [head for head in own if words(head.text) != "total" or not _may_be_percentages(header, [head])]
        if role in header.settled or not own:
            continue
        if len(own) > 1 and not several:
            findings.warn(f"No total was applied, since {listing(own)} could each be it. See {columns_option(role)}.")
        else:
            header.candidates[role] = [(0, head) for head in own]
