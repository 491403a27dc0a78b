"""Choosing the sheet, recognising its layout and handing it to that layout's reader."""

from collections.abc import Callable
from functools import partial

from tcellbayes._errors import InputError
from tcellbayes._files.labels.headers import Header, check_columns, find_header, wanted_columns
from tcellbayes._files.labels.quantities import is_count, is_time
from tcellbayes._files.labels.titles import weigh_titles
from tcellbayes._files.labels.undivided import number_from_undivided
from tcellbayes._files.labels.unread import note_the_rest, note_what_is_not_seen
from tcellbayes._files.labels.vocabulary import FACTOR_ROLES, TOTAL_ROLES, fold, measure_of, words
from tcellbayes._files.layouts import stacks
from tcellbayes._files.layouts.across import groups_over, read_across, sample_heads
from tcellbayes._files.layouts.blocks import Block, are_convincing, find_blocks, read_blocks
from tcellbayes._files.layouts.hl_sep import find_marker, read_hl_sep
from tcellbayes._files.layouts.reports import gate_column, read_report
from tcellbayes._files.layouts.tables import read_tidy, read_wide
from tcellbayes._files.options import Layout, Options
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Cell, Findings, Sheet, listing, option, quote
from tcellbayes._files.sheets.loading import Source, load_sheets

Reader = Callable[[Findings], Table]
Match = tuple[str, Reader]

_NAMES = {
    "tidy": "a tidy table",
    "wide": "a wide table",
    "blocks": "Cyton Solver blocks",
    "hl-sep": "HL-SEP-2016",
    "flowjo": "a FlowJo table",
    "report": "a report with a row for each gate",
    "across": "a table with generations down and samples across",
}
_NEEDS: dict[Layout | None, str] = {
    None: "a header with time_h, replicate, generation and count, or with time_h, replicate, gen0, gen1, ...",
    "tidy": "a header with time_h, replicate, generation and count",
    "wide": "a header with time_h, replicate, gen0, gen1, ...",
    "blocks": "a row with a condition and its times, then a row for each generation, first cell blank",
    "hl-sep": "HL-SEP-2016 in cell B1",
    "flowjo": "a header such as 'Lymphocytes/Gen 0 | Count'",
}


def read_table(data: Source, options: Options, findings: Findings) -> tuple[Sheet, Table]:
    """The one sheet that holds counts, and its records."""
    sheet, (layout, reader) = _choose_sheet(load_sheets(data, findings, options.encoding), options, findings)
    useless = ["gate"] if layout in {"tidy", "blocks", "hl-sep"} else []
    useless += ["columns", "pattern", "samples"] if layout in {"blocks", "hl-sep"} else []
    if layout == "blocks" and wanted_columns(options).items() <= {(role, "") for role in FACTOR_ROLES + TOTAL_ROLES}:
        useless.remove("columns")  # it only says to leave a row out
    for name in useless:
        if getattr(options, name) is not None:
            raise InputError(f"{sheet}: {option(name)} does not apply to {_NAMES[layout]}. Leave it out.")
    table = reader(findings)
    weigh_titles(sheet, table, options, findings)
    number_from_undivided(table, options, findings)
    note_what_is_not_seen(sheet, table, findings)
    note_the_rest(sheet, table, findings)
    if not table.records:
        findings.raise_problems()
        raise InputError(f"{sheet}: holds no counts. Fill them in, or choose another sheet or layout.")
    return sheet, table


def _choose_sheet(sheets: list[Sheet], options: Options, findings: Findings) -> tuple[Sheet, Match]:
    candidates = _candidates(sheets, options)
    found = {sheet: match for sheet in candidates if (match := _recognise(sheet, options, complete=True))}
    # Failing that, a header that lacks something is worth reading for the message that says what.
    found = found or {sheet: match for sheet in candidates if (match := _recognise(sheet, options))}
    if not found:
        raise _unrecognised(candidates, options)
    # Cohort Explorer exports the counts under this name, beside sheets that it derives from them.
    exported = [sheet for sheet in sheets if words(sheet.name or "").replace(" ", "") == "inputforcytonsolver"]
    counts = [s for s in found if s in exported] or [s for s in found if not _holds_intensities(s)] or list(found)
    if len(counts) > 1:
        raise InputError(
            f"{sheets[0].origin}: several sheets hold tables: {listing((repr(s.name) for s in counts), 30)}. "
            f"Choose one with {option('sheet')}."
        )
    sheet, layout = counts[0], found[counts[0]][0]
    if sheet.name is None:
        if layout != "tidy":
            findings.note(f"The layout is {_NAMES[layout]}.")
        return sheet, found[sheet]
    others = [other for other in sheets if other is not sheet and other.rows]
    rest = f"; not read: {listing((repr(other.name) for other in others), 30)}" if others else ""
    findings.note(f"Sheet {sheet.name!r} was read as {_NAMES[layout]}{rest}.")
    if exported and sheet not in exported:
        findings.warn(f"Cohort Explorer derives this sheet from the counts, which are in {exported[0].name!r}.")
    for other in others if options.sheet is None else []:
        if other in found:
            why = "is derived from the counts" if exported else "holds fluorescence intensities"
        else:
            why = "is hidden" if other.hidden else "has no table of counts per generation"
        findings.note(f"Sheet {other.name!r} {why}.")
    return sheet, found[sheet]


def _holds_intensities(sheet: Sheet) -> bool:
    title = sheet.rows[0].first.text if len(sheet.rows[0]) < 3 else ""
    return "intensity" in {measure_of(sheet.name or ""), measure_of(title)}


def _candidates(sheets: list[Sheet], options: Options) -> list[Sheet]:
    if not any(sheet.rows for sheet in sheets):
        raise InputError(f"{sheets[0].origin if sheets else 'The workbook'}: is empty. Export the table again.")
    if options.sheet is None:
        filled = [sheet for sheet in sheets if sheet.rows]
        return [sheet for sheet in filled if not sheet.hidden] or filled
    if sheets[0].name is None:
        raise InputError(f"{sheets[0]}: is not a workbook and has no sheets. Leave out {option('sheet')}.")
    wanted = fold(str(options.sheet))
    named = [sheet for sheet in sheets if fold(sheet.name or "") == wanted and isinstance(options.sheet, str)]
    named = named or [sheet for number, sheet in enumerate(sheets, start=1) if str(number) == wanted]
    if not named:
        known = listing((f"{n} {sheet.name!r}" for n, sheet in enumerate(sheets, start=1)), 30)
        raise InputError(f"{sheets[0].origin}: has no sheet {options.sheet!r}. Choose a number or name: {known}.")
    return named[:1]


def _recognise(sheet: Sheet, options: Options, *, complete: bool = False) -> Match | None:
    asked = options.layout
    if asked in {None, "hl-sep"} and (marker := find_marker(sheet)):
        return "hl-sep", partial(read_hl_sep, marker, options)
    header = find_header(sheet, options) if asked not in {"blocks", "hl-sep"} else None
    tidy = wide = False
    if header:
        roles = set(header.candidates)
        tidy = "generation" in roles and bool(roles & {"count", "events"})
        wide = len(header.gates) > 1 and "generation" not in roles
    if asked == "blocks" or (asked is None and not tidy and (not wide or _may_be_a_margin(header))):
        blocks = find_blocks(sheet, options)
        headed = header and blocks and header.merit > 2 and header.row.number < blocks[0].head.number
        if blocks and (asked or (are_convincing(blocks) and not headed and not _says_more(header, blocks, options))):
            return "blocks", partial(read_blocks, blocks, options)
    if not header:
        return None
    if asked is None and not tidy and not wide and (match := _with_a_row_for_each_gate(header, options)):
        return match
    if complete and not tidy and not wide:
        return None
    if not tidy and not wide and options.samples is None:
        check_columns([header], options)
    if asked == "tidy" or (asked is None and (tidy or not (len(header.gates) > 1 or header.is_flowjo))):
        return "tidy", _stacked(read_tidy, header, options)
    return asked or ("flowjo" if header.is_flowjo else "wide"), _stacked(read_wide, header, options)


def _may_be_a_margin(header: Header | None) -> bool:
    """Whether a row is a header only by a word to the right of bare numbers, with few numbers under it."""
    if header is None or len(header.named_gates) > 1:
        return False
    rows, first = header.body[:200], min(cell.column for cell in header.gates)
    columns = [head.column for head in header.known]
    return all(c > first and 2 * sum(is_time(row[c].text) for row in rows) <= len(rows) for c in columns)


def _stacked(read: Callable[[Header, Options, Findings], Table], header: Header, options: Options) -> Reader:
    def reader(findings: Findings) -> Table:
        return stacks.read_stack(stacks.split(header, options), lambda own: read(own, options, findings), findings)

    return reader


def _says_more(header: Header | None, blocks: list[Block], options: Options) -> bool:
    """Whether a table headed Generation has labels that blocks have no place for: titles, groups or animals."""
    if not header or not blocks[0].unnamed or header.row.number != blocks[0].head.number:
        return False
    heads = sample_heads(header, blocks[0].name)
    names = not any(map(is_count, blocks[0].rows[0])) or (
        blocks[0].rows[0][blocks[0].name.column].blank and not blocks[0].rows[1][blocks[0].name.column].blank
    )
    labels = len(header.candidates) > 1 or not is_time(blocks[0].times[0].text)
    return bool(heads) and bool(names or labels or groups_over(header, heads) or len(stacks.split(header, options)) > 1)


def _with_a_row_for_each_gate(header: Header, options: Options) -> Match | None:
    """A report, if there is one column of values; a table with samples across, if there are more."""
    generation = min(header.candidates.get("generation", []), key=lambda ranked: ranked[0], default=(0, None))[1]
    gates = generation or gate_column(header, options)
    if gates is None:
        return None

    def stacked(read: Callable[[Cell, Header, Options, Findings], Table]) -> Reader:
        def column_in(own: Header) -> Cell:
            return next((cell for cell in own.row if fold(cell.text) == fold(gates.text)), own.row[gates.column])

        return _stacked(lambda own, *rest: read(column_in(own), own, *rest), header, options)

    heads = [] if header.candidates.keys() & {"count", "events"} else sample_heads(header, gates)
    untimed = "time" not in header.candidates
    if len(heads) > 1 or (heads and untimed and (is_time(heads[0].text) or fold(heads[0].text).endswith(".fcs"))):
        return "across", stacked(read_across)
    return None if generation else ("report", stacked(read_report))


def _unrecognised(sheets: list[Sheet], options: Options) -> InputError:
    place = sheets[0] if len(sheets) == 1 else f"{sheets[0].origin}, sheets {listing(repr(s.name) for s in sheets)}"
    widest = max(sheets[0].rows[:20], key=len, default=None)
    if widest and options.layout is None and len(widest) > 1 and 2 * sum(map(is_count, widest)) > len(widest):
        line = (widest.sheet.separator or ",").join(["time_h", *(f"gen{n}" for n in range(min(len(widest), 31)))])
        return InputError(
            f"{place}: no table of counts per generation was found, because the numbers have no header. If each row is "
            f"a sample and each column a generation, put its time in front of each row, and this above row "
            f"{widest.number}: {line}"
        )
    seen = f" Row {widest.number} has {listing(quote(cell.text) for cell in widest)}." if widest else ""
    if any(measure_of(cell.text) == "intensity" for row in sheets[0].rows[:20] for cell in row):
        seen += " Fluorescence intensities are not counts of cells."
    return InputError(
        f"{place}: no table of counts per generation was found.{seen} Expected {_NEEDS[options.layout]}. "
        f"Name your own headers with {option('columns')}, or the layout with {option('layout')}."
    )
