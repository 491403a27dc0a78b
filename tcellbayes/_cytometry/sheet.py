"""What each file is, from a sample sheet or a pattern: its labels, whether it is a control, and its cell numbers."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from tcellbayes._errors import InputError
from tcellbayes._experiment.names import settle
from tcellbayes._files.labels.quantities import Numbers
from tcellbayes._files.labels.samples import Labels, find_sample_sheet, from_pattern, joined
from tcellbayes._files.labels.vocabulary import (
    DEFAULT_SOURCE,
    LABEL_ROLES,
    fold,
    is_missing,
    organ_of,
    time_unit_of,
    words,
)
from tcellbayes._files.options import Options, TimeUnit
from tcellbayes._files.sheets.cells import Cell, Findings, Sheet, listing, option

UNSTIMULATED, UNSTAINED = "unstimulated", "unstained"
SUFFIXES = (".fcs", ".lmd", ".csv", ".tsv", ".txt")
MAX_SAMPLES = 2000

_CONTROLS = {
    UNSTIMULATED: r"(?:un|non|no|not) ?(?:stim(?:ulated|ulus|ulation)?|divided)",
    UNSTAINED: r"(?:un|non|no|not) ?(?:stain(?:ed)?|label+ed|dye)",
}
_COLUMNS = {
    "control": r"(?:is )?controls?(?: type)?",
    "dataset": r"data ?set",
    "undivided": r"undivided(?: peak| brightness)?",
    "beads": r"beads?(?: counts?| events| recovered| acquired| counted)?",
    "beads_added": r"beads? added|added beads",
    "cells": r"(?:total )?(?:cells|cell (?:counts?|numbers?))(?: total)?|total",
}
_NUMERIC = ("dataset", "undivided", "beads", "beads_added", "cells")


@dataclass(frozen=True)
class Sample:
    path: Path
    name: str  # for messages and the page
    time: float | None = None  # only a control may lack one
    condition: str = ""
    replicate: str = "1"
    compartment: str = DEFAULT_SOURCE
    control: str = ""
    data_set: int | None = None
    undivided: float | None = None  # the brightness of that peak, where the user gives it
    cells: float | None = None
    cells_per_event: float | None = None

    @property
    def resting(self) -> bool:
        """Whether its main peak is known to be generation 0."""
        return self.time == 0 or UNSTIMULATED in (self.control, _control_in(self.condition))

    @property
    def counted(self) -> bool:
        """Whether it belongs in the table of counts. An unstimulated control does as its condition's start."""
        return not self.control or (self.control == UNSTIMULATED and self.time == 0)


def describe(paths: Sequence[Path], options: Options, beads_added: float | None, findings: Findings) -> list[Sample]:
    """The files that the sheet or the pattern describes, in the order of the sheet. The sheet overrides."""
    if options.samples is None and options.pattern is None:
        raise InputError(
            f"Say what each file is, with {option('samples')}: a table with the columns file, condition, time_h, "
            f"replicate, and optionally compartment and control. Or read that from the names with {option('pattern')}."
        )
    named, unit = _by_pattern(paths, options.pattern) if options.pattern is not None else ({}, None)
    rows: list[tuple[Path, Labels]] = []
    if options.samples is not None:
        rows, stated = _by_sheet(paths, options, findings)
        unit = stated or unit
    listed = {path for path, _ in rows}
    rows = [(path, named.get(path, {}) | labels) for path, labels in rows]
    rows += [(path, labels) for path, labels in named.items() if path not in listed]
    sheet = options.samples.name if isinstance(options.samples, Path) else PureWindowsPath(str(options.samples)).name
    if unknown := [path.name for path in paths if path not in listed and path not in named and path.name != sheet]:
        findings.warn(f"Left out, as neither a sample sheet nor a pattern describes them: {listing(unknown)}.")
    findings.raise_problems()
    if not rows:
        raise InputError(
            f"No file is described: {listing((path.name for path in paths), 3)}. "
            f"Put these names in the sheet's column file, or correct {option('pattern')}."
        )
    if len(rows) > MAX_SAMPLES:
        raise InputError(
            f"{len(rows):,} samples are beyond the limit of {MAX_SAMPLES:,}. Take one experiment at a time."
        )
    samples = _samples(rows, unit, options, beads_added, findings)
    findings.raise_problems()
    return samples


def _control_in(text: str) -> str:
    return next((kind for kind, form in _CONTROLS.items() if re.search(rf"\b{form}\b", words(text))), "")


def _by_pattern(paths: Sequence[Path], pattern: str) -> tuple[dict[Path, Labels], TimeUnit | None]:
    """A name that says so is a control, whether or not it fits."""
    cells = {path: Cell(_bare(path.name), 1, 0, Sheet(path.name, axes=([], ["file name"]))) for path in paths}
    described = from_pattern(list(cells.values()), _bare(pattern))
    named = {}
    for path, cell in cells.items():
        labels, kind = described.labels.get(cell, {}), _control_in(cell.text)
        if kind == UNSTAINED or (kind and not labels):
            labels = {"control": cell._replace(value=kind)}
        if labels:
            named[path] = {"file": cell} | labels
    return named, described.time_unit


def _bare(name: str) -> str:
    return name[:-4] if name.lower().endswith(SUFFIXES) else name


def _parts(name: str) -> tuple[str, ...]:
    return tuple(fold(part) for part in PureWindowsPath(_bare(name)).parts)  # takes either separator


def _by_sheet(
    paths: Sequence[Path], options: Options, findings: Findings
) -> tuple[list[tuple[Path, Labels]], TimeUnit | None]:
    header = find_sample_sheet(options, findings)
    columns = header.choose(("sample", *LABEL_ROLES), findings)
    findings.notes = [note for note in findings.notes if note != "The sample is in column 'file'."]
    columns["file"] = columns.pop("sample", [header.corner])
    for role, form in _COLUMNS.items():
        if found := [cell for cell in header.row if re.fullmatch(form, words(cell.text))]:
            columns[role] = found[:1]
    used = {cell for cells in columns.values() for cell in cells}
    if unused := [cell for cell in header.row if cell not in used]:
        findings.warn(f"These columns of the sample sheet were not used: {listing(unused)}.")
    by_name = defaultdict(list)
    for path in paths:
        by_name[_parts(path.name)].append((path, _parts(str(path.absolute()))))
    rows, absent = [], []
    for row in header.body:
        labels = {role: joined([row[cell.column] for cell in cells]) for role, cells in columns.items()}
        file = labels["file"]
        if file.blank:
            continue
        parts = _parts(file.text)
        matches = by_name[parts[-1:]]
        if len(matches) > 1:
            matches = [match for match in matches if match[1][-len(parts) :] == parts]
            matches = [match for match in matches if fold(file.text).endswith(fold(match[0].name))] or matches
        if len(matches) > 1:
            findings.problem(file, f"{file} could be {listing((path for path, _ in matches), 3)}. Add its folder.")
        elif matches:
            rows.append((matches[0][0], labels))
        else:
            absent.append(file)
    if absent:
        findings.warn(f"In the sample sheet but not among the files: {listing(absent)}.")
    return rows, time_unit_of(columns["time"][0].text) if "time" in columns else None


def _control(labels: Labels, findings: Findings) -> str:
    cell = labels.get("control")
    if cell is None or is_missing(cell.text) or words(cell.text) in {"no", "n", "false", "0", "stimulated", "sample"}:
        return UNSTAINED if "condition" in labels and _control_in(labels["condition"].text) == UNSTAINED else ""
    if words(cell.text) in {"yes", "y", "true", "1", "x", "control"}:
        return _control_in(" ".join(label.text for label in labels.values())) or UNSTIMULATED
    if not (kind := _control_in(cell.text)):
        findings.problem(cell, f"{cell} is no kind of control. Write {UNSTIMULATED} or {UNSTAINED}, or leave it blank.")
    return kind


def _samples(
    rows: list[tuple[Path, Labels]], unit: TimeUnit | None, options: Options, added: float | None, findings: Findings
) -> list[Sample]:
    controls = [_control(labels, findings) for _, labels in rows]
    # A control needs no labels, and no row needs a number; any other blank is a mistake.
    given = [
        {
            role: cell
            for role, cell in labels.items()
            if not ((control or role in _NUMERIC) and role != "file" and is_missing(cell.text))
        }
        for (_, labels), control in zip(rows, controls, strict=True)
    ]

    def cells_of(*roles: str) -> list[Cell]:
        return [labels[role] for labels in given for role in roles if role in labels]

    numbers = Numbers(cells_of("time", *_NUMERIC), None, findings)
    hours = numbers.hours(cells_of("time"), unit, options.time_unit)
    names = {role: settle(cells_of(role), role, findings) for role in LABEL_ROLES[1:]}
    source = str(options.source or DEFAULT_SOURCE)
    source = listing(names["compartment"].values()) if len(set(names["compartment"].values())) == 1 else source
    repeats: Counter[object] = Counter()
    file_names = Counter(path.name for path in {path for path, _ in rows})
    first: dict[object, Cell] = {}
    samples = []
    for (path, _), labels, control in zip(rows, given, controls, strict=True):
        file = labels["file"]
        if "time" not in labels and not control:
            findings.refuse(file, "the time is missing. Add a column time_h to the sheet, or {time} to the pattern.")
        amounts = {role: _positive(labels[role], numbers, findings) for role in _NUMERIC if role in labels}
        data_set = math.ceil(amounts["dataset"]) if "dataset" in amounts else None
        text = {"condition": "", "compartment": organ_of(source) or source}
        text |= {role: names[role][labels[role]] for role in names if role in labels}
        time = hours.get(labels["time"], math.nan) if "time" in labels else None
        repeats[group := (time, control, text["condition"], text["compartment"])] += 1
        text.setdefault("replicate", str(repeats[group]))
        name = f"{path.parent.name}/{path.name}" if file_names[path.name] > 1 else path.name
        sample = Sample(
            path,
            name + (f", data set {data_set}" if data_set else ""),
            time,
            text["condition"],
            text["replicate"],
            text["compartment"],
            control,
            data_set,
            amounts.get("undivided"),
            amounts.get("cells"),
            _per_event(amounts, added),
        )
        if (earlier := first.setdefault((path, data_set), file)) is not file:
            findings.problem(file, f"{file} is also in {earlier.place}. List each file once.")
        elif sample.counted and (earlier := first.setdefault((*group, sample.replicate), file)) is not file:
            findings.problem(file, f"{file} has the labels of {earlier}. Tell them apart by replicate or condition.")
        samples.append(sample)
    if "beads" in {role for labels in given for role in labels} and not any(s.cells_per_event for s in samples):
        findings.warn(f"The beads were not used. Give {option('beads_added')}, or a column beads_added.")
    elif added and not any(sample.cells_per_event for sample in samples):
        raise InputError(
            f"{option('beads_added')} needs a column beads in the sample sheet: the bead events of each file."
        )
    return samples


def _positive(cell: Cell, numbers: Numbers, findings: Findings) -> float:
    number = numbers.count(cell)
    if number == 0:
        findings.problem(cell, "cannot be 0. Correct it, or leave it blank if it is not known.")
    return number if number > 0 else 1


def _per_event(amounts: dict[str, float], added: float | None) -> float | None:
    added = amounts.get("beads_added", added)
    return added / amounts["beads"] if added and "beads" in amounts else None
