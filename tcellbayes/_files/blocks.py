"""Cyton Solver blocks: a row of a condition's name and times, then one row per generation."""

from typing import NamedTuple

from tcellbayes._files.cells import Cell, Findings, Row, Sheet, listing
from tcellbayes._files.quantities import looks_like_time, split_quantity
from tcellbayes._files.records import Record, Table, carry_forward
from tcellbayes._files.sheets import check_size
from tcellbayes._files.vocabulary import Generation, generation_of, is_missing, is_summary, role_of


class Block(NamedTuple):
    name: Cell
    head: Row
    rows: list[Row]

    @property
    def times(self) -> list[Cell]:
        return [cell for cell in self.head if cell.column > self.name.column]

    @property
    def unnamed(self) -> bool:
        """Whether the corner says "Generation", as in a table with generations down and times across."""
        return (role_of(self.name.text) or ("",))[0] == "generation"


def find_blocks(sheet: Sheet) -> list[Block]:
    """The blocks, which all have their names in the column of the first."""
    blocks: list[Block] = []
    for position, row in enumerate(sheet.rows):
        if not blocks:
            block = Block(row.first, row, [])
            following = sheet.rows[position + 1 : position + 2]
            if _has_times(block) and following and _continues(block, following[0]):
                blocks.append(block)
        elif _continues(blocks[-1], row):
            blocks[-1].rows.append(row)
        elif not is_summary(row.first.text) or position + 1 < len(sheet.rows):
            blocks.append(Block(row[blocks[0].name.column], row, []))
    return blocks


def are_convincing(blocks: list[Block]) -> bool:
    """Whether this is surely the layout, and not another table with gaps in its first column."""
    if not blocks or len(blocks[0].rows) < 2:
        return False
    digits = [split_quantity(cell.text) for cell in blocks[0].times]
    times = [(len(whole := parts[0].replace(",", ".").split(".")[0]), whole) for parts in digits if parts]
    head = blocks[0].head
    under_a_header = any(len(row) >= len(head) for row in head.sheet.rows if row.number < head.number)
    repeated = 2 * len(set(times)) <= len(times)
    return blocks[0].unnamed or repeated or (times == sorted(times) and not under_a_header)


def read_blocks(blocks: list[Block], findings: Findings) -> Table:
    table = Table(time_unit=None if blocks[0].unnamed else "hours", repeats_are_replicates=True)
    sheet, first = blocks[0].head.sheet, blocks[0].head.number
    read = {row for block in blocks if block.rows for row in (block.head, *block.rows)}
    seen: dict[str, Cell] = {}
    for block in blocks:
        if not block.rows:
            if _has_times(block) and not is_summary(block.name.text):
                findings.problem(block.name, f"{block.name} has no rows of counts under it. Add them or delete it.")
            continue
        if seen.setdefault(block.name.text, block.name) is not block.name:
            findings.warn(f"Several blocks are called {block.name}; they were read as further replicates.")
        generations = _generations(block, findings)
        columns = sorted({c for row in (block.head, *block.rows) for c in row.cells if c > block.name.column})
        check_size(len(table.records) + len(columns) * len(block.rows), sheet.origin)
        times = carry_forward([block.head[column] for column in columns], "time", findings)
        condition = None if block.unnamed else block.name
        table.records += [
            Record(row[column], generation, time, condition=condition)
            for column, time in zip(columns, times, strict=True)
            for row, generation in zip(block.rows, generations, strict=True)
        ]
    if passed := [row.first for row in sheet.rows if row not in read]:
        findings.note(f"Rows passed over, outside the blocks that start in row {first}: {listing(passed, 4)}.")
    return table


def _has_times(block: Block) -> bool:
    return 2 * sum(map(looks_like_time, block.times)) > len(block.times)


def _continues(block: Block, row: Row) -> bool:
    """Whether a row holds a generation. A bare number in the first column is a dose, unless so headed."""
    label = row[block.name.column]
    if label.blank:
        return len(row) > 1 or is_missing(row.first.text) or split_quantity(row.first.text) is not None
    named = not looks_like_time(label) or block.unnamed
    in_turn = (generation_of(label.text) or (None,))[0] == len(block.rows)  # a condition may be called G3
    labelled = not block.rows or not block.rows[0][label.column].blank
    return named and labelled and (in_turn or (block.unnamed and generation_of(label.text) is not None))


def _generations(block: Block, findings: Findings) -> list[Generation]:
    labels = [generation_of(row[block.name.column].text) for row in block.rows]
    if not all(labels) and block.rows[-1].number - block.head.number > len(block.rows):
        findings.warn(
            f"An empty row in the block {block.name} was taken as spacing. "
            "If it is a generation that was not measured, type n/a in it."
        )
    last = len(labels) - 1
    return [label or Generation(number, pooled=number == last) for number, label in enumerate(labels)]
