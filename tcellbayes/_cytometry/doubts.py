"""What a good fit can hide: each sign that the generations are numbered wrongly, named with its cause."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from tcellbayes._cytometry.clumps import MANY, MOST, Clumps
from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.modes import find_modes
from tcellbayes._cytometry.samples import Sample, closest
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Findings, listing, option, roughly

ADD_CONTROL = (
    "Add an unstimulated control from the same staining and harvest, or give the brightness of the undivided peak "
    f"in a column undivided of the sheet; for the first harvest, {option('undivided')} does that too."
)
CHECK_SCALE = (
    "Channel numbers of a biexponential or logicle axis cannot be used, nor other transformed values: export scale "
    f"values. For a logarithmic amplifier, check {option('decades')}."
)
_FALL, _RISE = np.log(1.8), np.log(1.3)  # of the undivided peak from one harvest to the next
_RATIOS = (0.42, 0.58)
_POOR_FIT, _MANY_STRAYS = 0.08, 0.1


def require_halving(fits: Sequence[Fitted], last: int) -> None:
    """On a wrong scale the peaks are not half as bright as each other, and the ladder skips rungs to reach them."""
    ratio = float(np.median([np.exp(fit.peaks.shape.ratio) for fit in fits]))
    full = [fit.by_generation[: last + 1] for fit in fits if np.sum(fit.by_generation[: last + 1] > 0.05) > 2]
    skipping = [_skipped(shares) > 1 for shares in full]
    if skipping and np.mean(skipping) >= 0.5:
        raise InputError(f"Alternate generations are empty, so the values are not on a linear scale. {CHECK_SCALE}")
    if not _RATIOS[0] < ratio < _RATIOS[1]:
        raise InputError(
            f"Each peak has {ratio:.2f} of the dye of the one before, and not half, so the values are not on a linear "
            f"scale. {CHECK_SCALE}"
        )


def _skipped(shares: np.ndarray) -> int:
    sides = np.minimum(shares[:-2], shares[2:])
    return int(np.sum((sides > 0.04) & (shares[1:-1] < 0.2 * sides)))


def warn_of_bright_events(
    fits: Sequence[Fitted], clumps: Sequence[Clumps], controlled: bool, unit: float, findings: Findings
) -> None:
    """`controlled` says that resting cells placed generation 0, so that a small peak above it must be doublets."""
    peaked, clumped = [], []
    for fit, bright in zip(fits, clumps, strict=True):
        too_many = bright.implied > MOST and bright.above > 0.01
        if too_many or (not controlled and bright.implied > 0.03 and _shows_peak(fit, -1)):
            rung = fit.peaks.brightness(-1)
            above = (mode.brightness for mode in find_modes(fit.histogram) if mode.brightness > 0.8 * rung)
            peaked.append(f"{fit.sample.name} ({bright.above:.1%} at {roughly(unit * min(above, default=rung))})")
        elif fit.clumps > MANY:
            clumped.append(f"{fit.sample.name} ({fit.clumps:.0%})")
    if peaked:
        findings.warn(
            f"There is a peak above generation 0 in {listing(peaked)}. It was taken for clumps or beads. If it holds "
            f"the undivided cells, every generation is numbered too low. {ADD_CONTROL}"
        )
    if clumped:
        findings.warn(
            f"Events brighter than any cell show that there are clumps, with about these shares: {listing(clumped)}. "
            f"They were allowed for, but it is safer to gate them out with {option('singlets')}."
        )


def _shows_peak(fit: Fitted, generation: int) -> bool:
    place = fit.peaks.brightness(generation)
    return any(0.8 * place < mode.brightness < 1.25 * place for mode in find_modes(fit.histogram))


def warn_of_fading(fits: Sequence[Fitted], known: Collection[Sample], findings: Findings) -> None:
    """Follow the undivided peak from the samples where it is `known`. It fades slowly, and never brightens."""
    level = {fit.sample: fit.peaks.shape.undivided for fit in fits if fit.sample in known or not fit.sample.resting}
    falls, rises, unseen = {}, {}, []
    for fit in fits:
        sample = fit.sample
        if sample in known or sample.resting:
            continue
        earlier = [s for s in level if (s in known and s.hours <= sample.hours) or s.hours < sample.hours]
        if not (earlier := closest(sample, earlier)):
            continue
        latest = max(other.hours for other in earlier)
        change = level[sample] - np.median([level[other] for other in earlier if other.hours == latest])
        if change < -_FALL:
            falls[sample.name] = np.exp(-change)
        elif change > _RISE:
            rises[sample.name] = np.exp(change)
        elif sample.time and all(other.time == 0 for other in earlier):
            unseen.append(fit)
    if falls:
        findings.warn(
            f"The undivided peak falls too fast for usual fading in {_folds(falls.items())}. Fading and division "
            f"cannot be told apart there, and the cells may have divided more often than is counted. {ADD_CONTROL}"
        )
    if rises:
        findings.warn(
            f"Generation 0 is brighter than in the samples before it in {_folds(rises.items())}, but a dye never "
            f"brightens. Unless the staining or the detector's gain differed, clumps were taken for it. {ADD_CONTROL}"
        )
    if unseen and not any(map(_has_undivided, unseen)):
        findings.warn(
            f"Only time zero places generation 0 in {listing(fit.sample.name for fit in unseen)}, where it forms no "
            "peak of its own. Fading and division cannot be told apart there: if the dye has faded by a further half, "
            f"every generation is numbered one too high. {ADD_CONTROL}"
        )


def _has_undivided(fit: Fitted) -> bool:
    """Whether generation 0 holds more than the flank of the next peak, or its clumps."""
    undivided, once = fit.by_generation[:2]
    enough = undivided > max(0.004, 0.02 * once)
    shoulder = undivided > 0.3 * once and not fit.clumps
    return bool(enough and (_shows_peak(fit, 0) or shoulder or not _shows_peak(fit, 1)))


def _folds(changes: Iterable[tuple[str, float]]) -> str:
    return listing(f"{name} ({fold:.1f}-fold)" for name, fold in changes)


def warn_of_misfits(fits: Sequence[Fitted], findings: Findings) -> None:
    if poor := [fit.sample.name for fit in fits if fit.misfit()[1] > _POOR_FIT]:
        findings.warn(f"The peaks fit poorly in {listing(poor)}. Look at the histograms, and at the gating.")
    counted = [fit for fit in fits if fit.sample.counted]
    if stray := [fit.sample.name for fit in counted if fit.strays > _MANY_STRAYS and not fit.histogram.off_scale]:
        findings.warn(
            f"Over {_MANY_STRAYS:.0%} of the events lie above the undivided peak or in no peak in {listing(stray)}. "
            "They were shared among the generations. Check the gate on single cells, and the place of generation 0."
        )
    stimulated = [fit for fit in counted if not fit.sample.resting]
    if stimulated and min(fit.by_generation[0] for fit in stimulated) > 0.95:
        findings.warn(
            f"Hardly any cell has divided in any sample. Check that {option('channel')} is the dye's, and that the "
            "values are on a linear scale."
        )
    resting = [fit for fit in fits if fit.sample.resting and not fit.histogram.off_scale]
    if dim := [fit.sample.name for fit in resting if fit.by_generation[0] < 1 - _MANY_STRAYS]:
        findings.warn(
            f"Over {_MANY_STRAYS:.0%} of the resting cells are dimmer than the undivided peak in {listing(dim)}. "
            "If they are unlabelled or debris, gate them out of every file: later they pass for divided cells."
        )
