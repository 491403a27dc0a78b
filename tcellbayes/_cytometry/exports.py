"""Channels of a table of events, as FlowJo exports it: a header, and a row of numbers for each event or bin."""

import csv
import os
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from tcellbayes._cytometry.channels import (
    MAX_EVENTS,
    Channel,
    Column,
    Picker,
    check_events,
    find_channel,
    from_histogram,
    matching,
    no_others,
)
from tcellbayes._errors import InputError
from tcellbayes._files.labels.vocabulary import words
from tcellbayes._files.sheets.cells import listing

_PEEK = 200_000  # bytes in which to look for the header, which keywords may precede
_NUMBER = re.compile(r"\s*(?:[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan?|-?inf(?:inity)?)?\s*", re.IGNORECASE)
_COUNTS = re.compile(r"(?:(?:cell|event|number of|no|n) )?(?:counts?|events|cells)|frequency|freq|number|n")
_DECIMALS = re.compile(r"[.,]\d")
_MOST_BINS = 2**18
CUT_OFF = "is cut off: its last row is incomplete. Copy or export it again."


def read_export(path: Path, channel: str, pick: Picker = no_others) -> Column:
    with path.open("rb") as stream:
        head = stream.read(_PEEK)
        stream.seek(max(stream.seek(0, os.SEEK_END) - _PEEK, 0))
        tail = stream.read()
    lines = [line.decode("utf-8-sig", "replace") for line in head.splitlines()]
    skipped, separator = _find_header(lines)
    names = _fields(lines[skipped], separator)
    channels = _channels(names)
    if not matching(channel, channels):
        for line in lines[max(skipped - 3, 0) : skipped]:
            if len(above := _fields(line, separator)) == len(names) and matching(channel, _channels(above)):
                raise InputError(f"has something other than numbers in line {skipped + 1}. Export it again.")
    position, ended = find_channel(channel, channels), tail.endswith((b"\n", b"\r"))
    last_rows = [_fields(line.decode("latin-1"), separator) for line in tail.rstrip(b"\r\n").splitlines()[-300:]]
    if len(last_rows[-1]) < len(names) or b"\0" in tail or (not ended and _stops_short(last_rows)):
        raise InputError(CUT_OFF)
    comma = separator != "," and any("," in line for line in lines[skipped + 1 :])

    def read(positions: Sequence[int]) -> pd.DataFrame:
        try:
            return pd.read_csv(
                path,
                sep=separator,
                decimal="," if comma else ".",
                header=None,
                skiprows=skipped + 1,
                usecols=sorted(set(positions)),
                dtype=float,
                nrows=MAX_EVENTS + 1,
                encoding="latin-1",
                compression=None,
            )
        except ValueError as error:
            under = listing(channels[i] for i in positions)
            raise InputError(f"has something other than numbers under {under}. Export it again.") from error

    picked = pick(channels)
    table = read([position, *picked.values()])
    check_events(len(table))
    values = table[position].to_numpy()
    if (counts := _column_of_counts(values, position, channels)) is not None:
        return _histogram(values, read([counts])[counts].to_numpy(), channels[counts])
    others = {name: table[i].to_numpy(np.float32) for name, i in picked.items()}
    return Column(values, others=others, channels=channels, ended=ended)


def _channels(names: Sequence[str]) -> list[Channel]:
    return [Channel(*(part.strip() for part in name.split("::", 1))) for name in names]


def _stops_short(rows: list[list[str]]) -> bool:
    """Whether the last number lacks the decimals that all before it have."""
    *before, last = (row[-1] if row else "" for row in rows[1:] or rows)
    return len(before) >= 50 and all(map(_DECIMALS.search, before)) and not _DECIMALS.search(last)


def _column_of_counts(values: np.ndarray, position: int, channels: Sequence[Channel]) -> int | None:
    """Where the rows are the bins of a histogram. Bins go up in regular steps; sorted events do not."""
    values = values[np.isfinite(values)]
    if not 16 <= len(values) <= _MOST_BINS or len(channels) < 2:
        return None
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    if (steps < 0).mean() > 0.02 or (steps > 0).mean() <= 0.7:
        return None
    others = [i for i in range(len(channels)) if i != position]
    named = [i for i in others if _COUNTS.fullmatch(words(channels[i].name)) or channels[i].name == "#"]
    regular = np.mean(np.abs(np.diff(steps)) <= 0.3 * steps[1:]) > 0.7
    if len(named) == 1 or (regular and len(others) == 1):
        return (named or others)[0]
    if regular:
        raise InputError(
            f"is a histogram, and its counts could be under {listing(channels[i] for i in others)}. "
            "Give each sample a file, with the counts in one column headed Count."
        )
    return None


def _histogram(centres: np.ndarray, counts: np.ndarray, header: Channel) -> Column:
    filled = np.isfinite(centres) & np.isfinite(counts)
    order = np.argsort(centres[filled], kind="stable")
    centres, counts = centres[filled][order], counts[filled][order]
    if not counts.size or (counts < 0).any() or (counts != np.rint(counts)).any():
        raise InputError(
            f"is a histogram whose heights under {header} are no numbers of events. Export it as counts, with no "
            "smoothing or scaling, or export the events."
        )
    return Column(from_histogram(centres, counts), ("The file holds a histogram, which was taken as its events.",))


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return []


def _find_header(lines: list[str]) -> tuple[int, str]:
    """The position of the first line of names that has as many numbers under it, and the separator."""
    for position, (line, below) in enumerate(pairwise(lines)):
        separator = next((mark for mark in "\t;" if mark in below), ",")
        names, numbers = _fields(line, separator), _fields(below, separator)
        numeric = any(numbers) and all(map(_NUMBER.fullmatch, numbers))
        if numeric and len(names) == len(numbers) and not all(map(_NUMBER.fullmatch, names)):
            return position, separator
    if len([line for line in lines if line.strip()]) == 1 and lines[0].replace("\t", "").isprintable():
        raise InputError("holds no events. Check the gate, and export it again.")
    raise InputError("is neither an FCS file nor a table of events under the channels' names. Export it as FCS or CSV.")
