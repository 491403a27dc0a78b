"""The samples in which generation 0 is known, and the question to the user where there are none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.placing import SINGLE_PEAK, Ladder
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.saturation import PILE, unplaceable
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Findings, listing, option

_BRIGHT = np.log(3)  # a single peak far below the experiment's brightest has lost its dye, or never had it
_UNAIDED = "With no control or time zero, generation 0 was placed"
_IF_WRONG = f"If that is wrong, name a control in the sheet, or use {option('undivided')}."


class Anchors(NamedTuple):
    rungs: dict[int, int]  # the undivided one, by the position of the sample
    question: str = ""  # what to ask unless the fit bears these rungs out


def find_anchors(
    samples: Sequence[Sample], ladders: Sequence[Ladder], undivided: float | None, unit: float, findings: Findings
) -> Anchors:
    """By the user's word, by controls and time zero, or else by a first harvest that has not begun to divide."""
    start = min((sample.hours for sample in samples if not sample.resting), default=0)
    first = [i for i, sample in enumerate(samples) if not sample.resting and sample.hours == start]
    resting = [i for i, sample in enumerate(samples) if sample.resting]
    rungs = {i: ladders[i].main for i in resting if not ladders[i].histogram.off_scale}
    if sources := {"time zero" if samples[i].time == 0 else "the unstimulated cells" for i in rungs}:
        findings.note(f"Generation 0 was placed by {' and '.join(sorted(sources))}.")
    stated = dict.fromkeys(first, undivided) if undivided else {}
    stated |= {i: sample.undivided for i, sample in enumerate(samples) if sample.undivided}
    for i, brightness in stated.items():
        ladder = ladders[i]
        rungs[i] = rung = ladder.nearest(np.log(brightness / unit))
        excess = ladder.excess(clumped=not ladder.peaked[rung - 1])[rung]
        if abs(ladder.rungs[rung] - np.log(brightness / unit)) > 0.5 or excess > 30:
            raise InputError(
                f"{samples[i].name}: the undivided peak cannot be at {brightness:g}. The peaks are at "
                f"{_peaks(ladder, unit)}. Correct {option('undivided')} or the sheet's column undivided."
            )
        findings.note("Generation 0 was placed at the peak nearest to the brightness that was given.")
    if rungs:
        return Anchors(rungs)
    if piled := [i for i in resting + first if ladders[i].histogram.saturated > PILE]:
        raise unplaceable((samples[i], ladders[i].histogram) for i in piled)

    top = np.quantile([ladder.rungs[ladder.brightest] for ladder in ladders], 0.9)
    single = [i for i in first if ladders[i].shares.max() > SINGLE_PEAK]
    if single := [i for i in single if ladders[i].rungs[ladders[i].main] > top - _BRIGHT]:
        findings.warn(
            f"{_UNAIDED} by the single bright peak of {listing((samples[i].name for i in single), 3)}. {_IF_WRONG}"
        )
        return Anchors({i: ladders[i].main for i in single})
    clearest = max(first, key=lambda i: ladders[i].events * ladders[i].shares[ladders[i].brightest])
    return Anchors(
        {clearest: ladders[clearest].brightest},
        "Generation 0 cannot be placed: there is no time zero or unstimulated control, and nothing shows that the "
        f"brightest peak is undivided. In {samples[clearest].name} the peaks are at {_peaks(ladders[clearest], unit)}. "
        "The brightest may be small, or may be clumps. Give the brightness of undivided cells at that harvest as "
        f"{option('undivided')}; if none are left, double a peak's for each division that its cells have made. Or "
        "write unstimulated in the sheet's column control, beside a file of stained cells that have not divided.",
    )


def confirm(anchors: Anchors, fits: Sequence[Fitted], findings: Findings) -> None:
    if not anchors.question:
        return
    if not _stays_behind([fit for fit in fits if fit.sample.counted]):
        raise InputError(anchors.question)
    findings.warn(f"{_UNAIDED} at the brightest peak, whose cells stay behind while the others divide on. {_IF_WRONG}")


def _peaks(ladder: Ladder, unit: float) -> str:
    """Every rung that holds cells, however few: a small peak at the top may be the undivided one."""
    rungs = np.flatnonzero(ladder.held & ladder.dyed if (ladder.held & ladder.dyed).any() else ladder.held)
    places = (float(f"{unit * np.exp(ladder.rungs[rung]):.2g}") for rung in rungs)
    return ", ".join(f"{place:.12g} ({ladder.shares[rung]:.1%})" for place, rung in zip(places, rungs, strict=True))


def _stays_behind(fits: Sequence[Fitted]) -> bool:
    """Whether, in some condition, the brightest peak is more than the tail of a wave of dividing cells.

    Such a tail drains faster than the peak after it. Cells that never respond are left standing as the wave moves on.
    """
    courses: dict[tuple[str, str], dict[float, np.ndarray]] = {}
    for fit in fits:
        course, time = courses.setdefault((fit.sample.condition, fit.sample.compartment), {}), fit.sample.hours
        course[time] = course.get(time, 0) + fit.by_generation * fit.histogram.counts.sum()
    for course in courses.values():
        early, *later = (course[time] + 0.5 for time in sorted(course))
        for late in later:
            advance = (late / late.sum() - early / early.sum()) @ np.arange(len(early))
            gain = np.log(late[0] / late[1] * early[1] / early[0])
            clear = gain > 0.2 + 3 * np.sqrt((1 / early[:2] + 1 / late[:2]).sum()) and late[0] > 0.005 * late.sum()
            if advance > 0.7 and (clear or early[0] > early.sum() / 2):
                return True
    return False
