"""Settling the spelling of conditions, replicates and compartments, and which compartment is the source."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from tcellbayes._errors import InputError
from tcellbayes._files.labels.vocabulary import DEFAULT_SOURCE, fold, organ_of
from tcellbayes._files.sheets.cells import Cell, Findings, listing, option


def find_name(wanted: object, names: Sequence[str]) -> str | None:
    """The name that is meant, in any letter case, and as a number if it is one: 1e3 finds "1000"."""
    text = str(wanted)
    for same in (str, _key, _number):
        if matches := [name for name in names if same(name) == same(text)]:
            return matches[0] if len(matches) == 1 else None
    return None


def find_source(wanted: str | None, compartments: Sequence[str], origin: str) -> str:
    """The compartment in which the cells start."""
    if wanted is None and len(compartments) == 1:
        return compartments[0]
    name = DEFAULT_SOURCE if wanted is None else str(wanted)
    if found := find_name(name, compartments) or find_name(organ_of(name) or name, compartments):
        return found
    fault = "cannot tell where the labelled cells start" if wanted is None else f"has no compartment {wanted!r}"
    raise InputError(f"{origin}: {fault}. Name one of {listing(compartments, 20)} with {option('source')}.")


def settle(cells: Sequence[Cell], role: str, findings: Findings) -> dict[Cell, str]:
    """One name for all spellings of a label: that of a well-known organ, or else the commonest."""
    distinct = list(dict.fromkeys(cells))
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for cell in distinct:
        if cell.blank:
            findings.problem(cell, f"the {role} is missing. Fill it in.")
        spellings[_key(cell.text)][cell.text] += 1
    names: dict[str, str] = {}
    for counter in spellings.values():
        name = counter.most_common(1)[0][0]
        name = (role == "compartment" and organ_of(name)) or _whole(name)
        names |= dict.fromkeys(counter, name)
    if changed := [f"{text!r} as {name!r}" for text, name in names.items() if _whole(text) != name]:
        findings.note(f"In the {role} names, read {listing(changed)}.")
    return {cell: names[cell.text] for cell in distinct}


def _whole(text: str) -> str:
    """Animal 1.0 is animal 1 after a trip through a spreadsheet, but 1.10 is not 1.1."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", text)


def _key(text: str) -> str:
    return _whole(fold(text).rstrip("."))


def _number(text: str) -> float | str:
    try:
        return float(re.sub(r"(?<=[1-9])(0*)[, ](?=\d{3}\b)", r"\1", text))
    except ValueError:
        return text
