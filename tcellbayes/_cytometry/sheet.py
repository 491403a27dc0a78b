"""What each file is, from a sample sheet or a pattern: its labels, whether it is a control, and its cell numbers."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from tcellbayes._cytometry.paths import Files, bare, stem
from tcellbayes._cytometry.samples import UNSTAINED, UNSTIMULATED, Sample, control_in
from tcellbayes._errors import InputError
from tcellbayes._experiment.names import settle
from tcellbayes._files.labels.headers import Header, interpret
from tcellbayes._files.labels.quantities import Numbers
from tcellbayes._files.labels.samples import find_sample_sheet, from_pattern, joined
from tcellbayes._files.labels.vocabulary import (
    DEFAULT_SOURCE,
    LABEL_ROLES,
    is_missing,
    names_donor,
    organ_of,
    plays,
    role_of,
    time_unit_of,
    words,
)
from tcellbayes._files.options import Options, TimeUnit
from tcellbayes._files.records import COLUMN, Labels, kept_columns
from tcellbayes._files.sheets.cells import Cell, Findings, Sheet, listing, option
from tcellbayes._files.sheets.loading import load_sheets

MAX_SAMPLES = 2000
_TITLE_ROWS = 10

_COLUMNS = {
    "control": r"(?:is )?controls?(?: type)?",
    "dataset": r"data ?set",
    "undivided": r"undivided(?: peak| brightness)?",
    "beads": r"beads?(?: counts?| events| recovered| acquired| counted)?",
    "beads_added": r"beads? added|added beads",
    "cells": r"(?:total )?(?:cells|cell (?:counts?|numbers?))(?: total)?|total",
}
_NUMERIC = ("dataset", "undivided", "beads", "beads_added", "cells")


def describe(paths: Sequence[Path], options: Options, beads_added: float | None, findings: Findings) -> list[Sample]:
    """The files that the sheet or the pattern describes, in the order of the sheet. The sheet overrides."""
    if options.samples is None and options.pattern is None:
        raise InputError(
            f"Say what each file is, with {option('samples')}: a table with the columns file, condition, time_h, "
            f"replicate, and optionally compartment and control. Or read that from the names with {option('pattern')}."
        )
    named, unit = _by_pattern(paths, options.pattern) if options.pattern is not None else ({}, None)
    rows: list[tuple[Path, Labels]] = []
    unused: list[Cell] = []
    if options.samples is not None:
        rows, stated, unused = _by_sheet(paths, options, findings)
        unit = stated or unit
    listed = {path for path, _ in rows}
    rows = [(path, named.get(path, {}) | labels) for path, labels in rows]
    rows += [(path, labels) for path, labels in named.items() if path not in listed]
    names = _names(paths)
    sheet = options.samples.name if isinstance(options.samples, Path) else PureWindowsPath(str(options.samples)).name
    if unknown := [names[path] for path in paths if path not in listed and path not in named and path.name != sheet]:
        findings.warn(f"Left out, as neither a sample sheet nor a pattern describes them: {listing(unknown)}.")
    findings.raise_problems()
    if not rows:
        raise InputError(
            f"No file is described: {listing((path.name for path in paths), 3)}. "
            f"Put these names in the sheet's column file, with their folder or none, or correct {option('pattern')}."
        )
    if len(rows) > MAX_SAMPLES:
        raise InputError(
            f"{len(rows):,} samples are beyond the limit of {MAX_SAMPLES:,}. Take one experiment at a time."
        )
    samples = _samples(rows, unit, options, beads_added, findings)
    samples, telling = _told_apart(samples, [cell.text for cell in unused], findings)
    if one_harvest(samples) and any(names_donor(name) for sample in samples for name, _ in sample.columns):
        samples = _with_wells_numbered(samples, findings)
    first: dict[object, Cell] = {}
    for sample, (_, labels) in zip(samples, rows, strict=True):
        file = labels["file"]
        if (earlier := first.setdefault((sample.path, sample.data_set), file)) is not file:
            findings.problem(file, f"{file} is also in {earlier.place}. List each file once.")
        elif sample.counted and (earlier := first.setdefault(_labels(sample), file)) is not file:
            findings.problem(file, f"{file} has the labels of {earlier}. Tell them apart by replicate or condition.")
    findings.raise_problems()
    if unused := [cell for cell in unused if cell.text not in telling]:
        # With one harvest the other columns are what an assay needs, unless they should have changed the counts.
        harmless = one_harvest(samples) and all(plays(c.text, *LABEL_ROLES) or not role_of(c.text) for c in unused)
        (findings.note if harmless else findings.warn)(
            f"These columns of the sample sheet were not used: {listing(unused)}. They are copied beside the counts."
        )
    return samples


def one_harvest(samples: Sequence[Sample]) -> bool:
    return len({sample.time for sample in samples if sample.counted and sample.time != 0}) < 2


def _names(paths: Sequence[Path]) -> dict[Path, str]:
    """With the folder, where names repeat."""
    repeats = Counter(path.name for path in set(paths))
    return {path: f"{path.parent.name}/{path.name}" if repeats[path.name] > 1 else path.name for path in paths}


def _labels(sample: Sample) -> tuple[object, ...]:
    return sample.time, sample.control, sample.condition, sample.compartment, sample.label


def _told_apart(samples: list[Sample], headers: Sequence[str], findings: Findings) -> tuple[list[Sample], list[str]]:
    """Where samples have the same labels, further columns join them: a dose the condition, a well the replicate."""
    values = {header: [dict(sample.columns).get(header, "") for sample in samples] for header in headers}
    wells = {header for header in headers if plays(header, "replicate") or len(set(values[header])) == len(samples)}
    telling = []
    for header in sorted(values, key=lambda header: (header in wells, len(set(values[header])))):
        groups = defaultdict(set)
        for sample, value in zip(samples, values[header], strict=True):
            groups[_labels(sample) if sample.counted else sample].add(value)
        if any(len(group) > 1 for group in groups.values()):
            field = "well" if header in wells else "condition"
            for i, (sample, value) in enumerate(zip(samples, values[header], strict=True)):
                text = " / ".join(filter(None, (getattr(sample, field), value)))
                samples[i] = replace(sample, well=text) if header in wells else replace(sample, condition=text)
            findings.note(f"The column {header!r} is part of the {'replicate' if header in wells else field}.")
            telling.append(header)
    return samples, telling


def _with_wells_numbered(samples: list[Sample], findings: Findings) -> list[Sample]:
    """An assay often has several wells of each donor and dose, and no column that tells them apart."""
    wells: Counter[object] = Counter()
    numbered = []
    for sample in samples:
        wells[_labels(sample)] += 1
        numbered.append(replace(sample, well=str(wells[_labels(sample)])) if sample.counted else sample)
    if any(sample.well for sample in samples) or all(wells[_labels(s)] == 1 for s in samples if s.counted):
        return samples
    findings.note("Files with the same labels were taken as wells of one donor, and numbered.")
    return numbered


def _by_pattern(paths: Sequence[Path], pattern: str) -> tuple[dict[Path, Labels], TimeUnit | None]:
    """A name that says so is a control, whether or not it fits. A number for a suffix may be a field of the pattern."""
    sheets = {path: Sheet(path.name, axes=([], ["file name"])) for path in paths}
    spellings = {path: [Cell(cut(path.name), 1, 0, sheets[path]) for cut in (stem, bare)] for path in paths}
    suffix = pattern.endswith((".*", ".???"))
    pattern = pattern.rpartition(".")[0] if suffix else bare(pattern)
    described = from_pattern([cell for cells in spellings.values() for cell in cells], pattern)
    named = {}
    for path, cells in spellings.items():
        cell = next((cell for cell in cells if cell in described.labels), cells[0])
        labels, kind = described.labels.get(cell, {}), control_in(cell.text)
        if kind == UNSTAINED or (kind and not labels):
            labels = {"control": cell._replace(value=kind)}
        if labels:
            named[path] = {"file": cell} | labels
    return named, described.time_unit


def _header(options: Options, findings: Findings) -> Header:
    """A sheet of one harvest may have no header that is known but that of the files."""
    try:
        return find_sample_sheet(options, findings)
    except InputError:
        assert options.samples is not None
        sheets = load_sheets(options.samples, findings, options.encoding)
        tops = (interpret(row, None, options) for sheet in sheets for row in sheet.rows[:_TITLE_ROWS])
        headers = [header for header in tops if "sample" in header.candidates and len(header.row) > 1]
        if len(headers) != 1:
            raise
        return headers[0]


def _by_sheet(
    paths: Sequence[Path], options: Options, findings: Findings
) -> tuple[list[tuple[Path, Labels]], TimeUnit | None, list[Cell]]:
    """Each row's labels, the unit of time, and the headers of the columns that have no role here."""
    header = _header(options, findings)
    columns = header.choose(("sample", *LABEL_ROLES), findings)
    findings.notes = [note for note in findings.notes if note != "The sample is in column 'file'."]
    columns["file"] = columns.pop("sample", [header.corner])
    for role, form in _COLUMNS.items():
        if found := [cell for cell in header.row if re.fullmatch(form, words(cell.text))]:
            columns[role] = found[:1]
    unused = [cell for cell in header.row if not any(cell in cells for cells in columns.values())]
    copied = {*unused, *columns.get("replicate", []), *columns.get("condition", [])}
    columns |= {COLUMN + cell.text: [cell] for cell in header.row if cell in copied}
    files, rows, absent, misplaced = Files(paths), [], [], []
    for row in header.body:
        labels = {role: joined([row[cell.column] for cell in cells]) for role, cells in columns.items()}
        file = labels["file"]
        if file.blank:
            continue
        matches = files.meant_by(file.text)
        if len(matches) > 1:
            findings.problem(file, f"{file} could be {listing(matches, 3)}. Add its folder.")
        elif matches:
            rows.append((matches[0], labels))
        else:
            absent.append(file)
            misplaced += files.namesakes(file.text)
    if absent:
        elsewhere = f" A file of that name in another folder is not taken for it: {listing(misplaced, 3)}."
        findings.warn(f"In the sample sheet but not among the files: {listing(absent)}.{elsewhere * bool(misplaced)}")
    return rows, time_unit_of(columns["time"][0].text) if "time" in columns else None, unused


def _control(labels: Labels, findings: Findings) -> str:
    cell = labels.get("control")
    if cell is None or is_missing(cell.text) or words(cell.text) in {"no", "n", "false", "0", "stimulated", "sample"}:
        return UNSTAINED if "condition" in labels and control_in(labels["condition"].text) == UNSTAINED else ""
    if words(cell.text) in {"yes", "y", "true", "1", "x", "control"}:
        return control_in(" ".join(label.text for label in labels.values())) or UNSTIMULATED
    if not (kind := control_in(cell.text)):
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
    file_names = _names([path for path, _ in rows])
    timed = any("time" in labels for (_, labels), control in zip(rows, controls, strict=True) if not control)
    samples = []
    for (path, _), labels, control in zip(rows, given, controls, strict=True):
        file = labels["file"]
        if timed and "time" not in labels and not control:
            findings.refuse(file, "the time is missing. Add a column time_h to the sheet, or {time} to the pattern.")
        amounts = {role: _positive(labels[role], numbers, findings) for role in _NUMERIC if role in labels}
        data_set = math.ceil(amounts["dataset"]) if "dataset" in amounts else None
        text = {"condition": "", "compartment": organ_of(source) or source}
        text |= {role: names[role][labels[role]] for role in names if role in labels}
        time = hours.get(labels["time"], math.nan) if timed and "time" in labels else None
        repeats[group := (time, control, text["condition"], text["compartment"])] += 1
        sample = Sample(
            path,
            file_names[path] + (f", data set {data_set}" if data_set else ""),
            time,
            condition=text["condition"],
            replicate=text.get("replicate", str(repeats[group])),
            compartment=text["compartment"],
            control=control,
            data_set=data_set,
            undivided=amounts.get("undivided"),
            cells=amounts.get("cells"),
            beads=amounts.get("beads"),
            beads_added=amounts.get("beads_added", added),
            columns=tuple((header, cell.text) for header, cell in kept_columns(labels)),
        )
        samples.append(sample)
    return samples


def _positive(cell: Cell, numbers: Numbers, findings: Findings) -> float:
    number = numbers.count(cell)
    if number == 0:
        findings.problem(cell, "cannot be 0. Correct it, or leave it blank if it is not known.")
    return number if number > 0 else 1
