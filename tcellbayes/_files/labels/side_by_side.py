"""Several columns under one header, as Prism writes replicates, and groups of columns named in the row above."""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tcellbayes._files.labels.headers import Header
from tcellbayes._files.labels.quantities import is_count, is_time, number_in
from tcellbayes._files.labels.vocabulary import (
    fold,
    is_summary,
    measure_of,
    names_replicate,
    organ_of,
    plays,
    says_count,
    words,
)
from tcellbayes._files.records import Labels
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing


class Subcolumn(NamedTuple):
    """One of the columns under a header. The same `key` under another header is the same sample."""

    column: int
    key: tuple[str, int]
    name: Cell | None


def role_of_names(names: Sequence[str]) -> str | None:
    """What a set of names tell apart, if they show it: organs, times with their unit, or animals and wells."""
    if all(organ_of(name) for name in names):
        return "compartment"
    if all(is_time(name) and re.search(r"[^\W\d]", name) for name in names):
        return "time"
    return "replicate" if all(names_replicate(name) for name in names) else None


def group_names(header: Header, heads: list[Cell]) -> dict[Cell, Cell]:
    """The name over each header, if the row above parts them into groups."""
    above = list(header.above[-1]) if header.above else []
    names, name, at = {}, header.row[-1], 0
    for head in sorted(heads, key=lambda cell: cell.column):
        while at < len(above) and above[at].column <= head.column:
            name, at = above[at], at + 1
        names[head] = name
    return names if len({fold(name.text) for name in names.values()}) > 1 else {}


def subcolumns(header: Header, heads: list[Cell], findings: Findings, *, alike: bool) -> dict[Cell, list[Subcolumn]]:
    """The columns under each header. A row that names them is taken out of the header's rows.

    With `alike`, every header must have the same ones, as generations must and times need not.
    """
    rows = header.body
    spans = _spans(header, heads, rows, alike)
    if alike:
        spans = _common(header, spans, findings)
    names = _names(header, spans, rows[0]) if len(rows) > 1 else {}
    if names:
        header.rows = rows[1:]
        findings.accounted.update(rows[0][column] for column in names)
        findings.accounted.update(cell for cell in rows[0] if cell.column < min(names))
        if any(_is_statistic(name.text) for name in names.values()):
            return _one_statistic(header, spans, names, findings)
        if alike and len({tuple(sorted(fold(names[c].text) for c in span)) for span in spans.values()}) > 1:
            names = {}
    elif alike and len(heads) > 1:
        spans = _without_statistics(spans, rows, findings)
    found: dict[Cell, list[Subcolumn]] = {head: [] for head in heads}
    for head, span in spans.items():
        seen: Counter[str] = Counter()
        for column in span:
            text = fold(names[column].text) if names else ""
            seen[text] += 1
            found[head].append(Subcolumn(column, (text, seen[text]), names.get(column)))
    if not names and (most := max(map(len, spans.values()))) > 1:
        findings.warn(f"The columns side by side under each header were taken as replicates, 1 to {most}.")
    return found


def labels_of(columns: list[Subcolumn], header: Header, findings: Findings) -> dict[Subcolumn, Labels]:
    """What tells the columns under one header apart."""
    names = [own.name for own in columns if own.name]
    role = role_of_names([name.text for name in names]) or "condition"
    if names:
        tell = findings.warn if role == "condition" else findings.note
        tell(f"The names under the headers were taken as {role}s: {listing(names)}.")
    numbered = any(own.key[1] > 1 for own in columns)
    labels: dict[Subcolumn, Labels] = {}
    for own in columns:
        labels[own] = {role: own.name} if own.name else {}
        if numbered and "replicate" not in labels[own]:
            labels[own]["replicate"] = header.row[own.column]._replace(value=str(own.key[1]))
    return labels


def _spans(header: Header, heads: list[Cell], rows: list[Row], alike: bool) -> dict[Cell, list[int]]:
    """The columns with numbers from each header up to the next. The last header spans no more than the others."""
    numeric: set[int] = set()
    for row in rows:
        numeric.update([cell.column for cell in row if cell.column not in numeric and is_count(cell)])
    end, starts = max(numeric | set(header.row.cells)), {head.column for head in heads}
    room = {}
    for head in heads:
        stop = head.column + 1
        while stop <= end and stop not in starts and fold(header.row[stop].text) in {"", fold(head.text)}:
            stop += 1
        room[head] = range(head.column, stop)
    last = max(heads, key=lambda cell: cell.column)
    widest = max((len(span) for head, span in room.items() if head is not last), default=len(room[last]))
    while not alike and widest > 1 and last.column + widest in numeric:
        widest += 1
    room[last] = room[last][:widest]
    return {h: [c for c in span if c in numeric or c in header.row.cells] for h, span in room.items()}


def _common(header: Header, spans: dict[Cell, list[int]], findings: Findings) -> dict[Cell, list[int]]:
    """The same places under every header, even where a replicate was not measured."""
    filled = Counter(column - head.column for head, span in spans.items() for column in span)

    headed = sorted(header.row.cells)
    room = {}  # up to the next header
    for head, span in spans.items():
        at = bisect_right(headed, span[-1])
        room[head] = headed[at] - head.column if at < len(headed) else math.inf
    offsets = []
    for offset, count in sorted(filled.items()):
        cramped = [head for head in spans if offset >= room[head]]
        repeated = any(not header.row[h.column + offset].blank for h in spans if h not in cramped)
        if cramped and (repeated or 2 * count > len(spans)):
            roomy = next(head for head in spans if head not in cramped)
            findings.refuse(
                cramped[0],
                f"{cramped[0]} has fewer columns under it than {roomy} in {roomy.place}. "
                "Give every generation the same number of columns, one for each replicate.",
            )
        if not cramped and (count > 1 or repeated):
            offsets.append(offset)
    return {head: [head.column + offset for offset in offsets] for head in spans}


def _names(header: Header, spans: dict[Cell, list[int]], row: Row) -> dict[int, Cell]:
    """The names in the row under the header: words, or 1, 2, 3 where the row has no label of its own."""
    cells = [row[column] for span in spans.values() for column in span]
    if len(cells) == len(spans) or any(cell.blank for cell in cells):
        return {}
    labels = [cell for cell in row if cell.column < cells[0].column and header.row[cell.column] != cell]
    counting = all([row[c].text for c in span] == [str(n + 1) for n in range(len(span))] for span in spans.values())
    if any(map(is_count, cells)) and (not counting or any(re.search(r"\d", cell.text) for cell in labels)):
        return {}
    return {c.column: c._replace(value=re.sub(r"(?i)^[a-z]{1,2}:(?=y?\d)", "", c.text)) for c in cells}  # A:Y1


def _is_statistic(name: str) -> bool:
    return is_summary(name) or plays(name, "count", "events") or measure_of(name) is not None


def _one_statistic(
    header: Header, spans: dict[Cell, list[int]], names: dict[int, Cell], findings: Findings
) -> dict[Cell, list[Subcolumn]]:
    """Of columns such as Mean, SD and N, or Count and %, the one that holds the cells."""

    def merit(column: int) -> tuple[bool, ...]:
        text = names[column].text
        return says_count(text), words(text) in {"mean", "average", "avg", "median"}, measure_of(text) == "percent"

    best = {head: max(span, key=merit) for head, span in spans.items()}
    name = names[next(iter(best.values()))]
    if not any(merit(name.column)):
        findings.refuse(name, f"none of {listing(names.values())} is a count of cells. Export the counts.")
    findings.note(f"Of the columns {listing(names.values())} under each header, {name} was read.")
    header.labels = header.labels | {"statistic": name}
    return {head: [Subcolumn(column, ("", 1), None)] for head, column in best.items()}


def _without_statistics(spans: dict[Cell, list[int]], rows: list[Row], findings: Findings) -> dict[Cell, list[int]]:
    """Unnamed columns are no replicates if they are the percentages of the first, or its SD and N."""
    places = list(zip(*spans.values(), strict=True))
    if len(places) not in {2, 3}:
        return spans
    numbers = [[[number_in(row[column]) or 0 for column in place] for row in rows] for place in places]
    shares = [all(97 <= sum(own) <= 103 or 0.97 <= sum(own) <= 1.03 for own in place if any(own)) for place in numbers]
    last = {number_in(row[column]) for row in rows for column in places[-1]} - {None}
    if len(places) == 2 and sum(shares) == 1 and all(any(map(any, place)) for place in numbers):
        kept, why = shares.index(False), "the other holds percentages"
    elif len(places) == 3 and len(last) == 1 and last < set(range(2, 31)):
        kept, why = 0, "the others look like its SD and N"
    else:
        return spans
    findings.warn(f"Only column {kept + 1} under each header was read, since {why}.")
    return {head: [span[kept]] for head, span in spans.items()}
