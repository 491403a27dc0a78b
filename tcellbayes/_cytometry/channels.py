"""Finding the dye's channel by its short name or its stain, and what a reader returns for it."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._errors import InputError
from tcellbayes._files.labels.vocabulary import fold, words
from tcellbayes._files.sheets.cells import listing, option, quote

MAX_EVENTS = 20_000_000


class Channel(NamedTuple):
    name: str
    stain: str = ""

    def __str__(self) -> str:
        return quote(self.name) + (f" ({quote(self.stain)})" if self.stain not in ("", self.name) else "")


class Column(NamedTuple):
    """One file's events in one channel, on a linear scale as far as the file says."""

    values: np.ndarray
    notes: tuple[str, ...] = ()
    voltage: str = ""
    others: Mapping[str, np.ndarray] = {}  # the same events in the channels that were picked, by the picker's names
    channels: Sequence[Channel] = ()  # all that the file has
    ended: bool | None = None  # whether the last row of a table has its line end


Picker = Callable[[Sequence[Channel]], Mapping[str, int]]  # chooses further channels of a file


def no_others(_: Sequence[Channel]) -> Mapping[str, int]:
    return {}


def matching(wanted: str, channels: Sequence[Channel]) -> list[int]:
    """The positions of the channels that fit best: exactly, in any spelling, or by a part of the stain."""
    spellings: tuple[Callable[[Channel], list[str]], ...] = (
        lambda channel: [channel.name, f"{channel.name} :: {channel.stain}"],
        lambda channel: [channel.stain],
        lambda channel: [re.sub(r"(?i)^(?:fj)?comp-", "", channel.name)],
        lambda channel: [*channel.stain.split(";"), *channel.stain.split(), re.sub(r"-[AH]$", "", channel.stain)],
    )
    for spelled in spellings:
        for same in (fold, words):
            if found := [i for i, own in enumerate(channels) if same(wanted) in filter(None, map(same, spelled(own)))]:
                return found
    return []


def find_channel(wanted: str, channels: Sequence[Channel], asker: str = option("channel")) -> int:
    """The position of the one channel that is meant. Of a stain's area, height and width, that is the area."""
    found = matching(wanted, channels)
    if not found:
        raise InputError(f"has no channel {quote(wanted)}. Give {asker} one of: {listing(channels, 100)}.")
    found = [i for i in found if channels[i].name.upper().endswith("-A")] or found
    found = [i for i in found if re.match(r"(?i)(?:fj)?comp-", channels[i].name)] or found
    if len(found) > 1:
        raise InputError(
            f"has several channels {quote(wanted)}: {listing(channels[i] for i in found)}. "
            f"Give {asker} the short name of one."
        )
    return found[0]


def check_events(count: int) -> None:
    if count > MAX_EVENTS:
        raise InputError(f"has more than the limit of {MAX_EVENTS:,} events. Export only the gated cells.")


def from_histogram(centres: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Events spread evenly over each of the ascending bins. Those of the outermost may be off the scale, and stay."""
    check_events(int(counts.sum()))
    counts = counts.astype(np.int64)
    edges = np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
    values = np.interp(np.arange(counts.sum()) + 0.5, np.append(0, counts.cumsum()), edges)
    values[: counts[0]], values[len(values) - counts[-1] :] = centres[0], centres[-1]
    return np.rint(values) if (centres == np.rint(centres)).all() else values


def dithered(values: np.ndarray) -> np.ndarray:
    """Whole numbers spread over the unit that each stands for, or a histogram of them would be a comb.

    The extremes stay, since a pile of them shows where the scale was cut.
    """
    if not values.size:
        return values
    inside = (values > values.min()) & (values < values.max())
    return values + inside * np.random.default_rng(0).uniform(-0.5, 0.5, values.size)
