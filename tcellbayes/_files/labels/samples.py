"""Time, animal, organ and condition from the name of a sample: by a pattern, or by a sample sheet."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tcellbayes._errors import InputError, suggest
from tcellbayes._files.labels.headers import Header, find_header
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, fold, role_of, time_unit_of
from tcellbayes._files.options import Options, TimeUnit
from tcellbayes._files.records import COLUMN, Labels
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing, option
from tcellbayes._files.sheets.loading import load_sheets


class Described(NamedTuple):
    """The labels of each sample name that is known."""

    labels: dict[Cell, Labels]
    time_unit: TimeUnit | None


def joined(cells: Sequence[Cell]) -> Cell:
    """The cells of one or more columns as one label."""
    if len(cells) == 1:
        return cells[0]
    return cells[0]._replace(value=" / ".join(cell.text for cell in cells if not cell.blank))


def from_pattern(names: list[Cell], pattern: str, *, keep: bool = False) -> Described:
    """Match names against a pattern such as ``{condition}_d{time}_{organ}_{mouse}*``. `keep` makes columns of it."""
    parts = re.split(r"\{([^{}]*)\}", _stem(pattern))
    literals, fields = parts[::2], parts[1::2]
    roles = [(role_of(name) or ("", 0))[0] for name in fields]
    for name, role in zip(fields, roles, strict=True):
        if role not in LABEL_ROLES:
            raise InputError(f"{option('pattern')}: unknown field {{{name}}}. {suggest(name, LABEL_ROLES)}")
    if not fields or len(set(roles)) < len(roles) or pattern.count("*") > 4:
        raise InputError(
            f"{option('pattern')} needs one or more of {{time}}, {{replicate}}, {{compartment}} and "
            "{condition}, each once, and at most four *. Example: '{time}_{compartment}_{replicate}*'."
        )
    # A field stops at the separator that the pattern itself uses, so a longer name cannot shift the fields.
    stops = re.escape("".join(set("_- ") & set("".join(literals))))
    value = f"([^{stops}]+)" if stops else "(.+?)"
    expression = value.join(re.escape(literal).replace(r"\*", ".*?") for literal in literals)
    labels = {}
    for cell in names:
        if match := re.fullmatch(expression, _stem(cell.text)[:255], re.IGNORECASE):
            labels[cell] = {role: cell._replace(value=v) for role, v in zip(roles, match.groups(), strict=True)}
            if keep:
                labels[cell] |= {COLUMN + name: labels[cell][role] for name, role in zip(fields, roles, strict=True)}
    unit = None
    if "time" in roles:
        at = roles.index("time")
        before, after = re.split(r"[\W_]", literals[at])[-1], re.split(r"[\W_]", literals[at + 1])[0]
        unit = time_unit_of(f"{fields[at]} {after} {before}")
    return Described(labels, unit)


def find_sample_sheet(options: Options, findings: Findings) -> Header:
    """The header of the sample sheet, which may be a sheet of the workbook that holds the counts."""
    assert options.samples is not None
    sheets = load_sheets(options.samples, findings, options.encoding)
    headers = [header for sheet in sheets if (header := find_header(sheet, options))]
    headers = [h for h in headers if len(h.gates) < 2 and set(h.candidates) & set(LABEL_ROLES)]
    if len(headers) != 1:
        raise InputError(
            f"{sheets[0].origin}: {'holds several sample sheets' if headers else 'is not a sample sheet'}. "
            "Give one table with the column sample and any of time_h, replicate, compartment, condition."
        )
    return headers[0]


def from_sample_sheet(
    names: list[Cell], header: Header, findings: Findings, roles: tuple[str, ...] = LABEL_ROLES, *, keep: bool = False
) -> Described:
    """Look names up, in any letter case and with or without ``.fcs``. `keep` adds each column under its header."""
    columns = header.choose(("sample", *roles), findings)
    key = columns.pop("sample", [header.corner])[0].column
    findings.accounted.update([header.row[key]], *columns.values())
    if keep:
        columns |= {COLUMN + head.text: [head] for head in header.row if head not in columns.get("time", [])}
    rows: dict[str, Row] = {}
    for row in header.body:
        if not row[key].blank and (first := rows.setdefault(fold(_stem(row[key].text)), row)) is not row:
            findings.problem(row[key], f"{row[key]} is also in {first[key].place}. List each sample once.")
    keys = {cell: fold(_stem(cell.text)) for cell in names}
    labels = {
        cell: {role: joined([rows[name][h.column] for h in headers]) for role, headers in columns.items()}
        for cell, name in keys.items()
        if name in rows
    }
    present = set(keys.values())
    if absent := [row[key] for name, row in rows.items() if name not in present]:
        findings.warn(f"In the sample sheet but not in the data: {listing(absent)}.")
    unit = header.time_unit or time_unit_of(columns["time"][0].text) if "time" in columns else None
    return Described(labels, unit)


def _stem(name: str) -> str:
    return re.sub(r"(?i)\.fcs$", "", name)
