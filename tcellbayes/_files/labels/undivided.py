"""Which gate holds the undivided cells. A shift by one generation ruins every estimate, and still fits well."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from statistics import fmean
from typing import NoReturn

from tcellbayes._files.labels.quantities import number_in, split_quantity
from tcellbayes._files.labels.vocabulary import UNDIVIDED_WORDS, Generation, fold, gate_of, reworded, words
from tcellbayes._files.options import Options
from tcellbayes._files.records import Record, Table
from tcellbayes._files.sheets.cells import Findings, listing, option, quote

Key = str | int  # a gate: its number in the file, or the word that it has in place of one

_NEARLY_ALL, _MOST = 0.8, 0.6
_RESTING = (
    r"\b(?:(?:un|non|no|not) ?(?:stim(?:ulated|ulus|ulation)?|activated|antigen|peptide)|resting"
    r"|(?:medium|media) (?:alone|only))\b|^(?:medium|media|ns|us)$"
)
_REMEDY = f"use {option('undivided')}"


def number_from_undivided(table: Table, options: Options, findings: Findings) -> None:
    """Renumber the records so that generation 0 is undivided: as the user says, as the file shows, or else ask."""
    gates: dict[Key, list[Record]] = defaultdict(list)
    for record in table.records:
        gates[_key(record)].append(record)
    name = options.undivided
    if not gates or (name is not None and fold(str(name)) == "none"):
        return
    numbers = sorted(key for key in gates if isinstance(key, int))
    undivided = _infer(gates, numbers, findings) if name is None else _find(str(name), gates, findings)
    if name is None:
        _check_resting(gates, undivided, findings)
    if undivided is None:
        return
    tell = findings.warn if name is None else findings.note
    if isinstance(undivided, str):
        # ModFit goes on from Parent with Generation 2. "Division 2" means two divisions, whatever comes before it.
        counted = bool(numbers) and gates[numbers[0]][0].word in {"division", "given"}
        shift = 1 - numbers[0] if numbers and (numbers[0] == 0 or (numbers[0] == 2 and not counted)) else 0
        new: dict[Key, int] = {undivided: 0} | {number: number + shift for number in numbers}
        if shift:
            tell(f"The gate after the {undivided} one, numbered {numbers[0]}, was taken as generation 1, and so on.")
    elif undivided == numbers[-1] and len(numbers) > 1:
        new = {number: undivided - number for number in numbers}
        findings.warn(f"Gate {undivided} is undivided and the last, so the generations were counted backwards from it.")
    else:
        new = {number: number - undivided for number in numbers if number >= undivided}
        if undivided:
            findings.note(f"Gates {undivided} to {numbers[-1]} were read as generations 0 to {new[numbers[-1]]}.")
    if dropped := [key for key in gates if key not in new]:
        findings.pass_over(
            (record.value for key in dropped for record in gates[key]),
            f"Gate {listing(map(repr, dropped))} was not read, since it is not a generation from the undivided one on.",
            warn=True,
        )
    if any(key != number and key != undivided for key, number in new.items()) or dropped or new[undivided] != undivided:
        table.records = [
            record._replace(generation=Generation(new[_key(record)], record.generation.pooled))
            for record in table.records
            if _key(record) in new
        ]


def _key(record: Record) -> Key:
    return record.word if record.word in UNDIVIDED_WORDS else record.generation.number


def _find(name: str, gates: dict[Key, list[Record]], findings: Findings) -> Key:
    gate = gate_of(reworded(name, name))
    if gate and gate.word in UNDIVIDED_WORDS:
        keys: list[Key] = [gate.word, *UNDIVIDED_WORDS]
    else:
        keys = [gate.generation.number, *(UNDIVIDED_WORDS if gate.generation.number == 0 else ())] if gate else []
    if not (found := [key for key in keys if key in gates]):
        findings.refuse(
            next(iter(gates.values()))[0].value,
            f"{option('undivided')} names {quote(name)}, which is not among the gates. Give one of "
            f"{listing(gates, 12)}, or none if the undivided cells were not counted.",
        )
    return found[0]


def _infer(gates: dict[Key, list[Record]], numbers: list[int], findings: Findings) -> Key | None:
    """The undivided gate; None where the file's own numbers stand."""

    def ask(why: str, choices: str) -> NoReturn:
        findings.refuse(
            next(iter(gates.values()))[0].value,
            f"cannot tell which gate holds the undivided cells: {why}. Name it with {option('undivided')}: {choices}.",
        )

    if word := next((word for word in UNDIVIDED_WORDS if word in gates), None):
        if 0 in gates:
            if {record.sample for record in gates[word]} & {record.sample for record in gates[0]}:
                ask(f"there is a gate {word!r} and a gate 0", f"{word} or 0")
            return None
        if word == "parent" and numbers and _is_the_sum(gates, word):
            ask("'parent' is the sum of the other gates, as a parent population is", f"{numbers[0]}, or parent")
        return word
    kinds = {record.word for record in gates[numbers[0]]}
    if numbers[0] != 1 or kinds == {"given"}:
        return None
    if _holding(gates, _at_time_zero, _NEARLY_ALL) == 1:
        findings.warn(f"Gate 1 was taken as undivided, since it holds nearly all cells at time 0. If not, {_REMEDY}.")
        return 1
    if not kinds <= {"division", "given"}:
        ask("the first is numbered 1, and tools count from 0 or from 1", "1, or none if they were not counted")
    return None


def _total(records: list[Record]) -> dict[object, float]:
    totals: dict[object, float] = defaultdict(float)
    for record in records:
        totals[record.sample] += number_in(record.value) or 0
    return totals


def _is_the_sum(gates: dict[Key, list[Record]], word: str) -> bool:
    """Whether a gate holds about what all the others do: in several samples, or at time 0 when none has divided."""
    whole = _total(gates[word])
    parts = _total([record for key, own in gates.items() if key != word for record in own])
    alike = {sample for sample, total in whole.items() if 0.9 * total <= parts[sample] <= 1.02 * total and total}
    early = {record.sample for record in gates[word] if _is_time_zero(record.time.text)}
    return (len(whole) > 1 and alike == set(whole)) or bool(early and early <= alike)


@lru_cache(maxsize=4096)
def _is_time_zero(text: str) -> bool:
    parts = split_quantity(text)
    return parts is not None and not parts[0].strip("0.,e+")


def _at_time_zero(record: Record) -> bool:
    return _is_time_zero(record.time.text)


def _unstimulated(record: Record) -> bool:
    return record.condition is not None and _is_resting(record.condition.text)


@lru_cache(maxsize=4096)
def _is_resting(condition: str) -> bool:
    return re.search(_RESTING, words(condition)) is not None


def _holding(gates: dict[Key, list[Record]], resting: Callable[[Record], bool], share: float) -> Key | None:
    """The gate with that share of the resting cells, unless they are so few as to be spill from a missing gate."""
    early = {key: [number_in(record.value) or 0 for record in own if resting(record)] for key, own in gates.items()}
    key = max(early, key=lambda key: sum(early[key]))
    if not sum(early[key]) > share * sum(map(sum, early.values())) > 0:
        return None
    later = [number_in(record.value) or 0 for record in gates[key] if not resting(record)]
    has_undivided = any(early.get(name) for name in (0, *UNDIVIDED_WORDS))
    return key if has_undivided or not later or 2 * fmean(early[key]) >= fmean(later) else None


def _check_resting(gates: dict[Key, list[Record]], undivided: Key | None, findings: Findings) -> None:
    """Cells that cannot have divided show the undivided gate, whatever it is called."""
    for resting, when in ((_at_time_zero, "At time 0"), (_unstimulated, "Without stimulation")):
        key = _holding(gates, resting, _MOST)
        if isinstance(key, int) and key not in (0, undivided):
            many = "most" if _holding(gates, resting, _NEARLY_ALL) is None else "nearly all"
            findings.warn(
                f"{when} {many} cells are in generation {key}, so that is probably the undivided gate, and any gate "
                f"before it holds doublets. If so, use --undivided {key} (undivided={key} in Python)."
            )
            return
