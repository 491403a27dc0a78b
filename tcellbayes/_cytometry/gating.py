"""Gates on a file's events: bounds on channels, single cells, and beads. A gate is parsed, and never run as code."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._cytometry.channels import Channel, Column, find_channel
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import option, quote

AREA, HEIGHT, DYE = "<area>", "<height>", "<dye>"  # names of channels that no gate spells out
SINGLETS = "Single cells"
_PREVIEWED = 1000  # events of each file that are kept for the page
_FITTED = 20_000  # events that place the singlet gate
# How far the area may exceed that of single cells of its height. Blasts stay below the first, pairs exceed the last.
_LEAST_EXCESS, _MOST_EXCESS = np.log(1.35), np.log(1.6)

_COMPARISONS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_NUMBER, _SIGN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?[km]?", r"[<>]=?"
_BOUND = re.compile(rf"(?i)(?:({_NUMBER}) ?({_SIGN}))? ?(<[^<>]+>|[^<>=]+?) ?(?:({_SIGN}) ?({_NUMBER}))?")
_SCATTER = re.compile(r"(?i)(?:comp-)?(?:(?:fsc?|forward scatter)(?![a-z])[-_ .]?(.*)|(?:ssc?)(?![a-z])[-_ .]?(.*))")


class Bound(NamedTuple):
    text: str
    channel: str
    limits: tuple[tuple[str, float], ...]  # what the channel must be: (">", 1000)

    def holds(self, channels: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.all([_COMPARISONS[sign](channels[self.channel], limit) for sign, limit in self.limits], axis=0)


class Gated(NamedTuple):
    """What the gates did to one file, with a few of its events for the page."""

    remaining: tuple[int, ...]  # the events in the file; then without beads, if they are gated; then after each gate
    beads: int | None
    preview: Mapping[str, np.ndarray]  # by channel
    passed: np.ndarray  # how many of the steps each previewed event passed
    names: Mapping[str, str]  # what the file calls each channel

    @property
    def kept(self) -> np.ndarray:
        """Which of the previewed events passed every step."""
        return self.passed == len(self.remaining) - 1


class Gating(NamedTuple):
    """Beads are taken out first. Then come the bounds in their order, and last single cells."""

    bounds: tuple[Bound, ...] = ()
    singlets: bool = False
    beads: tuple[Bound, ...] = ()

    @property
    def steps(self) -> list[str]:
        return [*["Not beads"] * bool(self.beads), *(b.text for b in self.bounds), *[SINGLETS] * self.singlets]

    def pick(self, channels: Sequence[Channel]) -> dict[str, int]:
        """The channels of the gates, and those of scatter, which show whether a file wants gates."""
        picked = {
            bound.channel: find_channel(bound.channel, channels, f"the gate {quote(bound.text)}")
            for bound in (*self.beads, *self.bounds)
        }
        return picked | _scatter(channels, self.singlets)

    def apply(self, column: Column) -> tuple[np.ndarray, Gated]:
        """Which events are kept."""
        channels, events = column.others, len(column.values)
        if self.steps and not column.channels:
            raise InputError("is a histogram, which cannot be gated. Export its events, or leave out the gates.")
        if self.singlets and HEIGHT not in channels:
            raise InputError(
                f"has no area and height of scatter, such as FSC-A and FSC-H, which {option('singlets')} needs. "
                "Export them too, or bound the width with a gate such as 'FSC-W < 100000'."
            )
        shown = np.random.default_rng(0).choice(events, min(events, _PREVIEWED), replace=False)
        kept, remaining, passed = np.ones(events, bool), [events], np.zeros(len(shown), np.int16)

        def keep(inside: np.ndarray) -> None:
            kept[~inside] = False
            remaining.append(int(kept.sum()))
            passed[kept[shown]] += 1

        if self.beads:
            keep(~np.all([bound.holds(channels) for bound in self.beads], axis=0))
        for bound in self.bounds:
            keep(bound.holds(channels))
        if self.singlets:
            keep(single(channels[AREA], channels[HEIGHT], kept))
        with np.errstate(over="ignore"):
            preview = {
                name: values[shown].astype(np.float32) for name, values in {**channels, DYE: column.values}.items()
            }
        names = {key: column.channels[i].name for key, i in self.pick(column.channels).items()}
        return kept, Gated(tuple(remaining), events - remaining[1] if self.beads else None, preview, passed, names)


NO_GATES = Gating()


def parse_bounds(name: str, gates: object) -> tuple[Bound, ...]:
    """The argument `name`, which is one text or several."""
    if isinstance(gates, Iterable) and not isinstance(gates, str | Mapping):
        return tuple(_bound(name, text) for text in gates)
    return () if gates is None else (_bound(name, gates),)


def _bound(name: str, given: object) -> Bound:
    flag = f"--{name.replace('_', '-').removesuffix('s')} ({name}= in Python)"
    text = " ".join(str(given).split()).translate({ord("≤"): "<=", ord("≥"): ">=", ord("−"): "-"})
    parts = _BOUND.fullmatch(text) if isinstance(given, str) and len(text) <= 200 else None
    if not parts or not (parts[1] or parts[5]):
        raise InputError(
            f"{flag}: {quote(text)} is no gate. Write one channel with one or two bounds, in quotes and with no "
            "thousands separator, such as 'FSC-A > 1e6' or '500 < CD4 < 20000'. Give a gate for each channel."
        )
    before, first_sign, channel, second_sign, after = parts.groups()
    limits = [(first_sign.translate(str.maketrans("<>", "><")), _value(before))] if before else []
    limits += [(second_sign, _value(after))] if after else []
    if len(limits) == 2:
        (below, high), (above, low) = sorted(limits)
        if below[0] == above[0] or low >= high:
            raise InputError(f"{flag}: {quote(text)} is no range. Write it as in '500 < CD4 < 20000'.")
    return Bound(text, channel.strip("\"' "), tuple(limits))


def _value(text: str) -> float:
    factor = {"k": 1e3, "m": 1e6}.get(text[-1].lower())
    return float(text[:-1]) * factor if factor else float(text)


def _scatter(channels: Sequence[Channel], any_pair: bool) -> dict[str, int]:
    """Forward scatter, and its height if it has both. With `any_pair`, side scatter may stand in."""
    forward: dict[str, int] = {}
    side: dict[str, int] = {}
    for position, channel in enumerate(channels):
        if name := _SCATTER.fullmatch(channel.name):
            pulse = re.search(r"(?i)(?:^|\b|lin|log)(a|h|w|area|height|width|int|peak|tof)\b", name[1] or name[2] or "")
            kind = {"a": AREA, "i": AREA, "h": HEIGHT, "p": HEIGHT}.get(pulse[1][0].lower(), "") if pulse else AREA
            (side if name[1] is None else forward).setdefault(kind, position)
    for kinds in (forward, side)[: 1 + any_pair]:
        if AREA in kinds and HEIGHT in kinds:
            return {AREA: kinds[AREA], HEIGHT: kinds[HEIGHT]}
    size = forward.get(AREA, forward.get(HEIGHT))
    return {} if size is None else {AREA: size}


def single(area: np.ndarray, height: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Which events are single cells, judged by those `among`. Two cells have twice the area, but not the height.

    Larger cells have a longer pulse too, so the limit follows a line through the single cells, on the log scale.
    """
    with np.errstate(all="ignore"):
        size, excess = np.log(height), np.log(area / height)
    measured = np.isfinite(size) & np.isfinite(excess)
    rows = np.flatnonzero(among & measured)
    if len(rows) < 10:
        return measured
    rows = rows[:: -(-len(rows) // _FITTED)]
    x, y, slope = size[rows], excess[rows], 0.0
    for fitting in (True, True, True, False):
        off = y - slope * x
        low, centre = np.quantile(off, [0.1, 0.4])  # up to half of the events may be clumps
        limit = centre + np.clip(3.5 * (centre - low), _LEAST_EXCESS, _MOST_EXCESS)
        near = np.abs(off - centre) < limit - centre
        if fitting and near.sum() > 2 and (spread := x[near].var()) > 1e-6:
            slope = float(np.clip(np.cov(x[near], y[near])[0, 1] / spread, 0, 0.5))
    with np.errstate(all="ignore"):
        return measured & (excess - slope * size < limit)
