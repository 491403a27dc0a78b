"""Dim events behind empty generations: cells that never had the dye, or debris. They are not the most divided cells."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from tcellbayes._cytometry.fitted import Fitted, resolved
from tcellbayes._cytometry.modes import smoothed
from tcellbayes._cytometry.shape import GENERATIONS
from tcellbayes._files.sheets.cells import Findings, listing, option

_FEW = 0.02
_EMPTY = 0.1  # the height of a gap, over that of the lower of its two sides
_LAG, _CYCLE = 16, 5  # hours: no lymphocyte divides sooner, or faster
_REMEDY = "Gate them out by size, viability or a marker with --gate (gates= in Python)"


def set_aside(fits: Sequence[Fitted], keep: bool, findings: Findings) -> list[Fitted]:
    """Where only undivided cells lie before the gap, the dim ones may be the responders, and it takes more proof."""
    stained = [fit for fit in fits if fit.sample.stained]
    blurred = resolved([fit for fit in stained if not fit.sample.resting] or stained)
    gaps = {fit: gap for fit in stained if (gap := _gap(fit, blurred))}
    proven = [fit for fit, gap in gaps.items() if _too_soon(fit, gap) or _has_divided(fit, gap)]
    # Where cells run through the generations in some sample of a condition, they may have left them behind in another.
    running = {fit.sample.condition for fit in stained if _running(fit, gaps.get(fit, blurred))}
    unexplained = [fit for fit in gaps if fit in proven or fit.sample.condition not in running]
    if keep or not proven:
        if suspect := [fit for fit in stained if fit in unexplained or _second_wave(fit, blurred)]:
            (findings.note if keep else findings.warn)(
                f"Dim events that stand apart from the others count as the most divided cells in {_names(suspect)}. "
                f"They could be unlabelled cells or debris. If so: {_REMEDY}."
            )
        return list(fits)
    parted = {fit: replace(fit, gap=gaps[fit]) for fit in unexplained}
    shares = listing(f"{fit.sample.name} ({fit.unlabelled:.0%})" for fit in parted.values())
    findings.warn(
        f"Dim events behind empty generations were set aside as unlabelled cells or debris in {shares}. {_REMEDY}. "
        f"If they are cells that have diluted all their dye, count them with {option('keep_unlabelled')}."
    )
    if mixed := [fit for fit in stained if fit not in parted and fit.by_generation[blurred - 1 :].sum() > _FEW]:
        findings.warn(
            f"No gap parts unlabelled cells or debris from the most divided cells in {_names(mixed)}. "
            f"Any that are there count as divided cells, until a gate takes them out."
        )
    return [parted.get(fit, fit) for fit in fits]


def _names(fits: Sequence[Fitted]) -> str:
    return listing(fit.sample.name for fit in fits)


def _running(fit: Fitted, end: int) -> bool:
    """Whether many cells are in the divided generations before that one."""
    return bool(fit.by_generation[1:end].sum() > max(0.2 * fit.by_generation[:end].sum(), _FEW))


def _second_wave(fit: Fitted, blurred: int) -> bool:
    """Whether the last gate holds far more than the tail of a wave that has begun to fall off."""
    shares, dim = fit.by_generation[1:blurred], fit.by_generation[blurred:].sum()
    crests = (g for g in range(1, len(shares) - 1) if shares[g] > max(shares[g - 1], 0.05))
    return any(0.1 + 3 * (low := shares[g:].min()) < dim and low < 0.6 * shares[g] for g in crests)


def _gap(fit: Fitted, blurred: int) -> int | None:
    """The emptiest generation, if one parts the cells from events that mostly lie where no peaks can be seen."""
    density, centres, beyond = smoothed(fit.histogram), fit.histogram.centres[1:-1], fit.beyond
    events, depths = fit.histogram.counts.sum(), {}
    for generation in range(1, min(blurred + 2, GENERATIONS)):
        at = int(np.searchsorted(centres, fit.peaks.brightness(generation)))
        dim, faint = beyond[generation], beyond[max(generation, blurred - 1)]
        if 0 < at < len(density) - 1 and min(dim, 1 - dim) > max(_FEW, 10 / events) and faint > 0.6 * dim:
            side = min(max(density[:at].max(), fit.histogram.counts[0]), density[at:].max())
            depths[generation] = density[at] / max(side, 1e-9)
    empty = [generation for generation, depth in depths.items() if depth < _EMPTY]
    last_run = takewhile(empty.__contains__, range(max(empty, default=0), 0, -1))
    return min(last_run, key=depths.__getitem__, default=None)


def _too_soon(fit: Fitted, gap: int) -> bool:
    """Whether there was no time for the divisions that the dim events would have made."""
    dim = fit.by_generation[gap:].cumsum()
    divisions = gap + int(np.searchsorted(dim, 0.05 * dim[-1]))
    return fit.sample.resting or (fit.sample.time or np.inf) < _LAG + _CYCLE * divisions


def _has_divided(fit: Fitted, gap: int) -> bool:
    """Whether a wave of dividing cells ends before the gap. One peak is no wave."""
    return _running(fit, gap) and bool(fit.by_generation[:gap].max() < 0.85 * fit.by_generation[:gap].sum())
