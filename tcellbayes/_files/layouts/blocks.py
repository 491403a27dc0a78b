"""Cyton Solver blocks: a row of a condition's name and times, then one row per generation."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from tcellbayes._files.labels.factors import factor_or_total, is_applied
from tcellbayes._files.labels.quantities import is_count, looks_like_time, number_in, split_quantity
from tcellbayes._files.labels.titles import is_title, not_cells
from tcellbayes._files.labels.vocabulary import (
    TOTAL_ROLES,
    UNDIVIDED_WORDS,
    Gate,
    Generation,
    gate_of,
    generation_of,
    is_summary,
    measure_of,
    plays,
    reworded,
    time_unit_of,
)
from tcellbayes._files.options import Options
from tcellbayes._files.records import Table, carry_forward, record
from tcellbayes._files.sheets.cells import Cell, Findings, Row, Sheet, listing
from tcellbayes._files.sheets.loading import check_size


@dataclass
class Block:
    name: Cell
    head: Row
    rows: list[Row] = field(default_factory=list)
    factors: dict[str, Row] = field(default_factory=dict)  # and totals

    @cached_property
    def times(self) -> list[Cell]:
        """The cells after the name, up to a note that stands apart in the margin."""
        cells = [cell for cell in self.head if cell.column > self.name.column]
        apart = (n for n, c in enumerate(cells) if n and self.head[c.column - 1].blank and not looks_like_time(c))
        return cells[: next(apart, None)]

    @property
    def unnamed(self) -> bool:
        """Whether the corner says "Generation", as in a table with generations down and times across."""
        return plays(self.name.text, "generation")


def find_blocks(sheet: Sheet, options: Options) -> list[Block]:
    """The blocks, which all have their names in the column of the first."""
    blocks: list[Block] = []
    for position, row in enumerate(sheet.rows):
        following = sheet.rows[position + 1 : position + 3]
        if not blocks:
            block = Block(row.first, row)
            below = [other for other in following if not factor_or_total(other[row.first.column].text, options)]
            if below and _continues(block, below[0], options) and _in_turn(block, below, options) and _has_times(block):
                blocks.append(block)
            continue
        name = row[blocks[0].name.column]
        real = (b for b in reversed(blocks[-5:]) if b.rows or (_has_times(b) and not is_summary(b.name.text)))
        last = next(real, blocks[-1])
        # A condition, too, may be called Beads: then rows of its own follow.
        heads = last.rows and following and _continues(Block(name, row), following[0], options)
        if (role := factor_or_total(name.text, options)) and not heads and role not in last.factors:
            last.factors[role] = row
        elif _continues(blocks[-1], row, options):
            blocks[-1].rows.append(row)
        elif not _in_margin(blocks[-1], row):
            blocks.append(Block(name, row))
    return blocks


def are_convincing(blocks: list[Block]) -> bool:
    """Whether this is surely the layout, and not another table with gaps in its first column."""
    if not blocks or len(blocks[0].rows) < 2:
        return False
    digits = [split_quantity(cell.text) for cell in blocks[0].times if looks_like_time(cell)]
    times = [number_in(blocks[0].name._replace(value=parts[0].replace(",", "."))) or 0 for parts in digits if parts]
    head = blocks[0].head
    under_a_header = any(len(row) > len(blocks[0].times) for row in head.sheet.rows if row.number < head.number)
    repeated = 2 * len(set(times)) <= len(times)
    return blocks[0].unnamed or repeated or (times == sorted(times) and not under_a_header)


def read_blocks(blocks: list[Block], options: Options, findings: Findings) -> Table:
    sheet, first = blocks[0].head.sheet, blocks[0].head.number
    above = [row for row in sheet.rows if row.number < first]
    beside = [*list(blocks[0].head)[1:], *(cell for row in above[-1:] if is_title(row) for cell in row)]
    stated = next((time_unit_of(cell.text) for cell in beside if plays(cell.text, "time")), None)
    table = Table(time_unit=stated or (None if blocks[0].unnamed else "hours"), repeats_are_replicates=True)
    table.titles = [cell for row in above if is_title(row) for cell in row]
    if cells := [cell for row in above for cell in row]:
        findings.pass_over(cells, f"Passed over above the blocks that start in row {first}: {listing(cells, 20)}.")
    if all(measure_of(block.name.text) == "percent" for block in blocks if block.rows):
        table.titles.append(blocks[0].name)
    seen: dict[str, Cell] = {}
    for block in blocks:
        if not block.unnamed and (block.rows or _lacks_rows(block)):
            table.conditions[block.head.number] = block.name
        if not block.rows:
            if _lacks_rows(block):
                findings.problem(block.name, f"{block.name} has no rows of counts under it. Add them or delete it.")
            elif is_summary(block.head.first.text):
                findings.pass_over(block.head, f"Rows called {block.head.first} were passed over as summaries.")
            continue
        if seen.setdefault(block.name.text, block.name) is not block.name:
            findings.warn(f"Several blocks are called {block.name}; they were read as further replicates.")
        if measure_of(block.name.text) == "intensity" and not options.unit:
            findings.problem(block.name, not_cells(block.name))
        _read_block(block, table, options, findings)
    return table


def _read_block(block: Block, table: Table, options: Options, findings: Findings) -> None:
    columns = _columns(block)
    labelled = block.name.column
    if _numbers_generations(block, labelled + 1, options):
        labelled, columns = labelled + 1, [column for column in columns if column > labelled + 1]
        findings.warn(f"The column under {block.head[labelled].place} numbers the generations, and is not a sample.")
    rows = [row for row in block.rows if not row[labelled].blank or any(column in row.cells for column in columns)]
    findings.accounted.update((row[labelled] for row in (block.head, *rows)), [block.name])
    check_size(len(table.records) + len(columns) * len(rows), block.name.sheet.origin)
    gates = _gates(block, rows, labelled, options, findings)
    _note_a_total(block, rows, columns, findings)
    factors = {}
    for role, row in block.factors.items():
        findings.accounted.add(row.first)
        cells = [row[column] for column in columns]
        if is_applied(role, row.first, cells, options, findings):
            factors[role] = row
            if role in TOTAL_ROLES:
                table.totals |= dict.fromkeys(cells, row.first)
    times = carry_forward([block.head[column] for column in columns], "time", findings)
    for column, time in zip(columns, times, strict=True):
        labels = {"time": time} | ({} if block.unnamed else {"condition": block.name})
        labels |= {role: row[column] for role, row in factors.items()}
        table.records += [record(row[column], gate, labels) for row, gate in zip(rows, gates, strict=True)]


def _has_times(block: Block) -> bool:
    times = [cell for cell in block.times if not plays(cell.text, "generation", "time") and not is_summary(cell.text)]
    while len(times) > 1 and not looks_like_time(times[-1]) and looks_like_time(times[0]):
        times.pop()  # a note
    return 2 * sum(map(looks_like_time, times)) > len(times)


def _lacks_rows(block: Block) -> bool:
    """Whether a row is the head of a block without counts, and not a summary or a footnote such as ``Beads, 10000``."""
    footnote = len(block.times) == 1 and block.head is block.head.sheet.rows[-1]
    return _has_times(block) and not is_summary(block.name.text) and not footnote


def _in_margin(block: Block, row: Row) -> bool:
    return bool(block.times) and row.first.column > block.times[-1].column


def _continues(block: Block, row: Row, options: Options) -> bool:
    """Whether a row holds a generation. A bare number in the first column is a dose, unless so headed."""
    label = row[block.name.column]
    if label.blank:
        return len(row) > 1 or is_count(row.first) or split_quantity(row.first.text) is not None
    if (looks_like_time(label) and not block.unnamed) or (block.rows and block.rows[0][label.column].blank):
        return False
    gate = _gate(label, options)
    if gate is None or block.unnamed:
        return gate is not None
    if not block.rows:
        return gate.generation.number < 2 or options.undivided is not None
    before = _gate(block.rows[-1][label.column], options)  # a condition may be called G3
    if before and before.word in UNDIVIDED_WORDS:
        return gate.generation.number in {1, 2}
    return gate.generation.number == (before.generation.following if before else len(block.rows))


def _in_turn(block: Block, rows: list[Row], options: Options) -> bool:
    """Whether gates numbered from 1 go on, as they do not where G1 is the name of a condition."""
    first, second = (_gate(row[block.name.column], options) for row in (rows[0], rows[-1]))
    if block.unnamed or not first or first.generation.number == 0:
        return True
    return second is not None and second.generation.number == first.generation.following


def _gate(label: Cell, options: Options) -> Gate | None:
    text = reworded(label.text, options.undivided)
    return gate_of(text) if generation_of(text) else None


def _columns(block: Block) -> list[int]:
    """The columns of samples: up to the last time that has counts, and those that adjoin it and look like more."""
    filled: dict[int, list[Cell]] = {}
    for row in block.rows:
        for cell in row:
            filled.setdefault(cell.column, []).append(cell)

    def counts(column: int) -> int:
        return sum(map(is_count, filled.get(column, ())))

    height, start = max(map(counts, filled)), block.name.column + 1
    timed = [cell.column for cell in block.times if looks_like_time(cell)]
    beyond = [c.column for c in list(block.head)[len(block.times) + 1 :] if looks_like_time(c)]
    beyond = [column for column in beyond if counts(column) == height]
    timed += beyond if len(beyond) > 1 else []  # no note, but more samples under a header that must be mended
    sure = [column for column in timed if counts(column) > (block.head[column - 1].blank and height > 1)]
    end = max(sure, default=max(timed, default=start))
    spread = any(block.head[column].blank for column in filled if start < column < end)  # times head several columns
    span = max((b - a for a, b in pairwise(timed)), default=1) if spread else 1
    reach = end + span if len(timed) > 1 else math.inf  # up to here a further replicate may have any gaps
    while True:
        head, most = block.head[end + 1], 2 * counts(end + 1) > height
        within = end + 1 < reach and any(counts(column) for column in (end + 1, end + 2) if column < reach)
        replicate = head.blank and (most or (within and bool(counts(end + 1) or len(timed) > 1)))
        if not (looks_like_time(head) or replicate or (most and re.search(r"\d", head.text))):
            break
        end += 1
    columns = sorted(column for column in {*filled, *block.head.cells} if start <= column <= end)
    return [c for c in columns if not is_summary(block.head[c].text) and (counts(c) or not block.head[c].blank)]


def _numbers_generations(block: Block, column: int, options: Options) -> bool:
    """Whether a column counts up from 0 or 1, under no time or under the 0 that a formula leaves for a blank."""
    head, cells = block.head[column], [row[column] for row in block.rows if not _in_margin(block, row)]
    gates = [_gate(cell, options) for cell in cells]
    if len(cells) < 2 or not all(gates) or not all(row[block.name.column].blank for row in block.rows):
        return False
    if not looks_like_time(head):
        return plays(head.text, "generation") or not all(map(is_count, cells)) or _count_up(gates)
    return len(block.times) > 1 and _count_up(gates) and (number_in(head) == 0 or len(cells) > 3)


def _count_up(gates: list[Gate | None]) -> bool:
    numbers = [gate.generation.number for gate in gates if gate]
    return numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _gates(block: Block, rows: list[Row], labelled: int, options: Options, findings: Findings) -> list[Gate]:
    gates = [_gate(row[labelled], options) for row in rows]
    if rows and not all(gates) and rows[-1].number - block.head.number > len(rows) + len(block.factors):
        findings.warn(
            f"An empty row in the block {block.name} was taken as spacing. "
            "If it is a generation that was not measured, type n/a in it."
        )
    if "div" in block.head[labelled].text.lower() and plays(block.head[labelled].text, "generation"):
        gates = [gate and gate._replace(word=gate.word or "division") for gate in gates]
    last = len(gates) - 1
    return [gate or Gate(Generation(number, pooled=number == last)) for number, gate in enumerate(gates)]


def _note_a_total(block: Block, rows: list[Row], columns: list[int], findings: Findings) -> None:
    sums = [(number_in(rows[-1][c]), sum(number_in(row[c]) or 0 for row in rows[:-1])) for c in columns if rows]
    if len(rows) > 2 and len(sums) > 1 and all(last and math.isclose(last, rest, rel_tol=1e-3) for last, rest in sums):
        findings.warn(
            f"Row {rows[-1].number} was read as a generation, though it is the sum of those above it. "
            f"If it is the total of {block.name}, call it Total."
        )
