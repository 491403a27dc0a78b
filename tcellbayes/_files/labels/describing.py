"""Completing the labels of a table from its sample names, and asking for those that nothing gives."""

from tcellbayes._files.labels import samples
from tcellbayes._files.labels.factors import factor_roles
from tcellbayes._files.labels.headers import Header, check_columns, no_column
from tcellbayes._files.labels.unread import note_unused_columns
from tcellbayes._files.labels.vocabulary import LABEL_ROLES, fold, organ_of, words
from tcellbayes._files.options import HarvestOptions, Options
from tcellbayes._files.records import COLUMN, Labels, Table
from tcellbayes._files.sheets.cells import Cell, Findings, Row, listing, option

Entry = tuple[Row, int]  # a row, and which series of columns in it

NO_TIME = "1.00 hours"  # stands in for the time of an assay that gives none

_OR_ASSAY = "A single harvest needs no time in `tcellbayes assay` (tb.assay in Python)."
_BY_NAME = (
    f"Give a pattern such as '{{time}}_{{compartment}}_{{replicate}}*' with {option('pattern')}, "
    f"a sample sheet with {option('samples')}, or a column with {option('columns')}."
)


def describe(
    header: Header, entries: dict[Entry, Labels], table: Table, options: Options, findings: Findings
) -> dict[Entry, Labels]:
    """Add what the pattern and the sample sheet say, which overrides columns; drop samples they do not know."""
    names = {entry: labels["sample"] for entry, labels in entries.items() if "sample" in labels}
    for what, described in _descriptions(header, list(dict.fromkeys(names.values())), options, findings).items():
        unknown = [entry for entry in entries if names[entry] not in described.labels]
        left_out = [names[entry] for entry in unknown]
        if len(unknown) == len(entries):
            findings.refuse(left_out[0], f"no sample name fits {what}. Make it fit {listing(left_out, 3)}.")
        if unknown:
            cells = (cell for entry in unknown for cell in _cells_of(entry[0], names[entry]))
            findings.pass_over(cells, f"Left out, because they do not fit {what}: {listing(left_out, 20)}.", warn=True)
        entries = {e: own | described.labels[names[e]] for e, own in entries.items() if names[e] in described.labels}
        roles = next(iter(described.labels.values()))
        findings.note(f"From {what}: {', '.join(role for role in roles if not role.startswith(COLUMN))}.")
        table.time_unit = described.time_unit if "time" in roles else table.time_unit

    if isinstance(options, HarvestOptions):
        entries = {entry: {"time": header.row.first._replace(value=NO_TIME)} | own for entry, own in entries.items()}
    roles = next(iter(entries.values()))
    if not names:
        if "time" not in roles:
            findings.refuse(header.row.first, f"{no_column(header, 'time')} {_OR_ASSAY}")
        return entries
    name = roles["sample"]
    if "time" not in roles:
        findings.refuse(name, f"nothing gives the time of sample {name}. {_BY_NAME} {_OR_ASSAY}")
    organs = {organ_of(word) for text in {names[e].text for e in entries} for word in words(text).split()} - {None}
    if "compartment" not in {*roles, *header.settled} and len(organs) > 1:
        findings.refuse(name, f"the sample names hold organs, and nothing says which is which. {_BY_NAME}")
    if "replicate" not in roles:
        sampled = {(fold(names[e].text), fold(own.get("compartment", name).text)) for e, own in entries.items()}
        if len({organ for _, organ in sampled}) > 1 and len(dict(sampled)) == len(sampled):
            findings.refuse(name, f"nothing says which organs come from the same animal. {_BY_NAME}")
        findings.warn(f"Each sample name was taken as a replicate. If not, use {option('pattern')}.")
        entries = {entry: own | {"replicate": names[entry]} for entry, own in entries.items()}
    return entries


def _cells_of(row: Row, name: Cell) -> list[Cell]:
    """The cells of a sample in a row: all, or the one under its name."""
    return list(row) if name.row == row.number else [row[name.column]]


def _descriptions(
    header: Header, names: list[Cell], options: Options, findings: Findings
) -> dict[str, samples.Described]:
    sheet = samples.find_sample_sheet(options, findings) if options.samples is not None else None
    check_columns([header, sheet] if sheet else [header], options)
    if not names and (options.pattern or sheet):
        findings.refuse(header.row.first, no_column(header, "sample"))
    found, keep = {}, isinstance(options, HarvestOptions)
    if options.pattern:
        found[f"the pattern {options.pattern!r}"] = samples.from_pattern(names, options.pattern, keep=keep)
    if sheet:
        roles = (*LABEL_ROLES, *factor_roles(options))
        found["the sample sheet"] = samples.from_sample_sheet(names, sheet, findings, roles, keep=keep)
        used = {sheet.corner.column} | {cell.column for cell in sheet.row if cell in findings.accounted}
        note_unused_columns(sheet, sheet.body, used, findings, " in the sample sheet")
    return found
