"""The findings of each draw, read off its expected course. `findings` says in words what each one is.

Only the loss at plating is read from a parameter, so a finding means the same under every model.
"""

import numpy as np

from tcellbayes._process.network import Network
from tcellbayes._process.probabilities import Values
from tcellbayes._quantities.flows import Course, expected_course

_BATCH = 500  # draws whose courses are in memory together


def landmarks(network: Network, values: Values, end: float) -> dict[str, np.ndarray]:
    """From values with one axis of draws. A time that has not come by `end` hours is given as `end`."""
    hours = np.append(np.arange(0, end - 1e-6, network.step), end)
    parts = []
    for first in range(0, len(values["delta"]), _BATCH):
        course = expected_course(network, {n: x[first : first + _BATCH] for n, x in values.items()}, hours.tolist())
        with np.errstate(all="ignore"):
            parts.append(_read(network, course, hours))
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return found | ({"lost_at_plating": 1 - 1 / (1 + values["plating_odds"])} if "plating_odds" in values else {})


def _read(network: Network, course: Course, hours: np.ndarray) -> dict[str, np.ndarray]:
    cells = course.cells.sum(axis=-1) + course.in_transit
    peak_time, peak = _peak(hours, cells)
    found = {
        "divided_share": course.responded[:, -1],
        "first_division_time": _reaches(hours, course.responded, course.responded[:, -1] / 2),
        "later_division_time": course.spared_hours[:, -1] / course.spared_cycles[:, -1],
        "mean_divisions": np.nanmax(course.divisions / course.surviving, axis=1),
        "division_stop_time": _stop(hours, course),
        "death_time": _reaches(hours, -course.surviving, np.full(len(cells), -0.5)),
        "death_share": np.maximum(1 - course.surviving[:, -1], 0),
        "peak_expansion": peak,
        "peak_time": peak_time,
        # These two are no findings, but tell which findings apply.
        "divided_cells": np.nanmax(
            1 - (course.cells[..., 0] - course.naive[..., 0] + 1 - course.recruited) / cells, axis=1
        ),
        "later_divisions": course.cycles[:, -1] / course.responded[:, -1],
    }
    if network.organs:
        found["departure_share"] = course.departed[:, -1] / course.responded[:, -1]
        found["departure_time"] = _reaches(hours, course.departed, course.departed[:, -1] / 2)
    if network.naive_pool:
        found["recruited_share"] = course.recruited[:, -1]
    if len(network.organs) > 1:
        shares = course.arrived[:, -1].T / course.arrived[:, -1].sum(axis=1)
        found |= {f"destination[{organ}]": share for organ, share in zip(network.organs, shares, strict=True)}
    return found


def _reaches(hours: np.ndarray, rising: np.ndarray, level: np.ndarray) -> np.ndarray:
    """When each rising curve passes its level. NaN if it starts there."""
    after = np.clip((rising < level[:, None]).sum(axis=1), 1, len(hours) - 1)
    return _between(hours, rising, after, level)


def _between(hours: np.ndarray, curves: np.ndarray, after: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where each curve meets its level, on the way to its point `after`."""
    first, second = (curves[np.arange(len(curves)), point] for point in (after - 1, after))
    part = np.clip((level - first) / (second - first), 0, 1)
    return np.where(part == 1, hours[after], hours[after - 1] + part * np.diff(hours)[after - 1])


def _stop(hours: np.ndarray, course: Course) -> np.ndarray:
    """The last time at which a divided line divides at half the highest rate that such lines had."""
    cycles, survival = np.diff(course.cycles), course.surviving[:, 1:] / course.surviving[:, :-1]
    spared = 1 - (1 - survival) * np.diff(hours).max() / np.diff(hours)  # so that a wave of death is not a stop
    rate = np.nan_to_num(cycles / (np.diff(hours) * course.cycling[:, :-1] * spared), posinf=0)
    half, middles = rate.max(axis=1) / 2, (hours[1:] + hours[:-1]) / 2
    after = len(middles) - np.argmax(rate[:, ::-1] >= half[:, None], axis=1)
    stopped = after < len(middles)
    found = np.where(half > 0, hours[-1], np.nan)
    found[stopped] = _between(middles, rate[stopped], after[stopped], half[stopped])
    return found


def _peak(hours: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The time and the height. The time is where the slope passes zero, which need not be at a whole step."""
    top, slopes = curves.argmax(axis=1), np.diff(curves) / np.diff(hours)
    inside, times = (top > 0) & (top < len(hours) - 1), hours[top]
    times[inside] = _between((hours[1:] + hours[:-1]) / 2, slopes[inside], top[inside], np.zeros(inside.sum()))
    return times, curves.max(axis=1)
