"""Choosing the sheet, recognising its layout and handing it to that layout's reader."""

from collections.abc import Callable
from functools import partial

from tcellbayes._errors import InputError
from tcellbayes._files.blocks import are_convincing, find_blocks, read_blocks
from tcellbayes._files.cells import Findings, Sheet, listing, option, quote
from tcellbayes._files.headers import check_columns, find_header
from tcellbayes._files.hl_sep import find_marker, read_hl_sep
from tcellbayes._files.options import Layout, Options
from tcellbayes._files.records import Table
from tcellbayes._files.tables import read_tidy, read_wide
from tcellbayes._files.vocabulary import fold

Reader = Callable[[Findings], Table]

_NAMES: dict[Layout, str] = {
    "tidy": "a tidy table",
    "wide": "a wide table",
    "blocks": "Cyton Solver blocks",
    "hl-sep": "HL-SEP-2016",
    "flowjo": "a FlowJo table",
}
_NEEDS: dict[Layout | None, str] = {
    None: "a header with time_h, replicate, generation and count, or with time_h, replicate, gen0, gen1, ...",
    "tidy": "a header with time_h, replicate, generation and count",
    "wide": "a header with time_h, replicate, gen0, gen1, ...",
    "blocks": "a row with a condition and its times, then a row for each generation, first cell blank",
    "hl-sep": "HL-SEP-2016 in cell B1",
    "flowjo": "a header such as 'Lymphocytes/Gen 0 | Count'",
}


def read_table(sheets: list[Sheet], options: Options, findings: Findings) -> tuple[Sheet, Table]:
    """The one sheet that holds counts, and its records."""
    candidates = _candidates(sheets, options)
    found = {sheet: match for sheet in candidates if (match := _recognise(sheet, options, complete=True))}
    # Failing that, a header that lacks something is worth reading for the message that says what.
    found = found or {sheet: match for sheet in candidates if (match := _recognise(sheet, options))}
    if not found:
        raise _unrecognised(candidates, options)
    if len(found) > 1:
        raise InputError(
            f"{sheets[0].origin}: several sheets hold tables: {listing((repr(s.name) for s in found), 30)}. "
            f"Choose one with {option('sheet')}."
        )
    ((sheet, (layout, reader)),) = found.items()
    others = [repr(other.name) for other in sheets if other is not sheet and other.rows]
    if sheet.name is not None:
        rest = f"; not read: {listing(others)}" if others else ""
        findings.note(f"Sheet {sheet.name!r} was read as {_NAMES[layout]}{rest}.")
    elif layout != "tidy":
        findings.note(f"The layout is {_NAMES[layout]}.")
    useless = ["gate"] if layout not in {"wide", "flowjo"} else []
    useless += ["columns", "pattern", "samples"] if layout in {"blocks", "hl-sep"} else []
    for name in useless:
        if getattr(options, name) is not None:
            raise InputError(f"{sheet}: {option(name)} does not apply to {_NAMES[layout]}. Leave it out.")
    return sheet, reader(findings)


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


def _recognise(sheet: Sheet, options: Options, *, complete: bool = False) -> tuple[Layout, Reader] | None:
    asked = options.layout
    if asked in {None, "hl-sep"} and (marker := find_marker(sheet)):
        return "hl-sep", partial(read_hl_sep, marker, options)
    header = find_header(sheet, options) if asked not in {"blocks", "hl-sep"} else None
    tidy = wide = False
    if header:
        roles = set(header.candidates)
        tidy = "generation" in roles and bool(roles & {"count", "events"})
        wide = len(header.gates) > 1 and "generation" not in roles
    if asked == "blocks" or (asked is None and not tidy and not wide):
        blocks = find_blocks(sheet)
        headed = header and blocks and header.merit > 2 and header.row.number < blocks[0].head.number
        if blocks and (asked or (are_convincing(blocks) and not headed)):
            return "blocks", partial(read_blocks, blocks)
    if not header or (complete and not tidy and not wide):
        return None
    if not tidy and not wide and options.samples is None:
        check_columns([header], options)
    if asked == "tidy" or (asked is None and (tidy or not (len(header.gates) > 1 or header.is_flowjo))):
        return "tidy", partial(read_tidy, header, options)
    return asked or ("flowjo" if header.is_flowjo else "wide"), partial(read_wide, header, options)


def _unrecognised(sheets: list[Sheet], options: Options) -> InputError:
    place = sheets[0] if len(sheets) == 1 else f"{sheets[0].origin}, sheets {listing(repr(s.name) for s in sheets)}"
    widest = max(sheets[0].rows[:20], key=len, default=None)
    seen = f" Row {widest.number} has {listing(quote(cell.text) for cell in widest)}." if widest else ""
    return InputError(
        f"{place}: no table of counts per generation was found.{seen} Expected {_NEEDS[options.layout]}. "
        f"Name your own headers with {option('columns')}, or the layout with {option('layout')}."
    )
