"""True findings, counted on simulated lines of descent: one daughter is followed at each division."""

from typing import NamedTuple

import numpy as np

LINES = 200_000  # a share is then known to 0.001
_SPACING = 0.25  # hours between the points of a curve
_WINDOW = 8  # points over which a rate is taken
_ENOUGH = 0.02  # of the most lines that are ever at risk; a rate among fewer is noise


class Lines(NamedTuple):
    """Each line's hour of death, and all the divisions that the lines would have made had they lived."""

    death: np.ndarray
    line: np.ndarray
    born: np.ndarray  # of the cell that divides; NaN for a starting cell
    hour: np.ndarray

    def cycles(self, end: float) -> np.ndarray:
        """Which divisions end the cycle of a cell that was really born, by `end`."""
        return (self.born < self.death[self.line]) & (self.hour <= end)


def findings(lines: Lines, end: float) -> dict[str, float]:
    """A time that has not come by `end` is given as `end`, and what does not apply as NaN."""
    hours, count = np.arange(0, end + _SPACING / 2, _SPACING), len(lines.death)
    real = (lines.hour < lines.death[lines.line]) & (lines.hour <= end)
    line, hour, first = lines.line[real], lines.hour[real], np.isnan(lines.born[real])
    divisions = np.bincount(line, minlength=count)
    order = np.lexsort((hour, line))
    behind = np.empty(len(line))  # each division's number of earlier ones in its line
    behind[order] = np.arange(len(line)) - (np.cumsum(divisions) - divisions)[line[order]]

    def so_far(times: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(np.searchsorted(hours, times), weights, len(hours) + 1)[:-1].cumsum()

    alive = count - so_far(lines.death)
    cells = count + so_far(hour, 2**behind) - so_far(lines.death, 2.0**divisions)
    mean_divisions = (so_far(hour) - so_far(lines.death, divisions)) / np.maximum(alive, 1)
    divided = so_far(hour[first]) - so_far(lines.death[divisions > 0])
    cycles = (lines.hour - lines.born)[lines.cycles(end)]
    return {
        "divided_share": first.sum() / count,
        "first_division_time": np.median(hour[first]) if first.any() else np.nan,
        "later_division_time": cycles.mean() if len(cycles) else np.nan,
        "mean_divisions": mean_divisions.max(),
        "division_stop_time": _stop(hours, so_far(hour[~first]), divided) if len(cycles) else np.nan,
        "death_time": min(np.median(lines.death), end),
        "death_share": 1 - alive[-1] / count,
        "peak_expansion": cells.max() / count,
        "peak_time": hours[cells.argmax()] if cells.argmax() else np.nan,
    }


def _stop(hours: np.ndarray, later_divisions: np.ndarray, divided: np.ndarray) -> float:
    """The last hour at which divided lines divide at half their highest rate."""
    at_risk = np.convolve(divided, np.ones(_WINDOW + 1) / (_WINDOW + 1), "valid")
    enough = at_risk >= _ENOUGH * at_risk.max()
    rate = (later_divisions[_WINDOW:] - later_divisions[:-_WINDOW])[enough] / at_risk[enough]
    last = np.flatnonzero(rate >= rate.max() / 2)[-1]
    return hours[-1] if last == len(rate) - 1 else hours[_WINDOW // 2 : -_WINDOW // 2][enough][last]


def scatter(rng: np.random.Generator, spread: float, size: int | None = None) -> np.ndarray:
    """Log-normal factors with median 1."""
    return np.exp(rng.normal(0, spread, size))
