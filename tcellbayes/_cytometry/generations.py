"""The steps from tallies to fitted generations, and the reasons for which they stop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcellbayes._cytometry import doubts
from tcellbayes._cytometry.anchors import confirm, find_anchors
from tcellbayes._cytometry.clumps import Clumps, find_clumps
from tcellbayes._cytometry.events import Tally
from tcellbayes._cytometry.fitted import CLEAR_OVERLAP, Fitted, overlaps, reached, resolved
from tcellbayes._cytometry.histograms import Histogram, common_scale
from tcellbayes._cytometry.joint import Problem, Solution, State, fit
from tcellbayes._cytometry.ladders import find_ladders
from tcellbayes._cytometry.modes import has_plain_dip, is_one_narrow_peak
from tcellbayes._cytometry.placing import ladder_of, place
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.saturation import settle_piles
from tcellbayes._cytometry.shape import UNDIVIDED
from tcellbayes._cytometry.unlabelled import set_aside
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Findings, listing, option

_UNPLACED, _DOUBTFUL = np.log(3), np.log(20)  # the odds for a sample's numbering


@dataclass(frozen=True, eq=False)
class Generations:
    fits: list[Fitted]
    unit: float  # of brightness in the fits
    last: int  # the gate that also holds all later generations


def fit_generations(
    tallies: Mapping[Sample, Tally], undivided: float | None, keep_unlabelled: bool, findings: Findings
) -> Generations:
    samples = list(tallies)
    scale = common_scale(list(tallies.values()))
    histograms = [scale.histogram(tally) for tally in tallies.values()]
    dyed = np.array([sample.stained for sample in samples])
    # Activated cells are larger than resting ones, and have another background.
    harvest = np.unique([f"{s.time} {s.resting or bool(s.control)}" for s in samples], return_inverse=True)[1]
    unnumbered = find_ladders(histograms, harvest, dyed, scale.top)
    fits = _fitted(samples, histograms, unnumbered)
    if not dyed.all():
        findings.note("The unstained cells informed the background.")
    _require_peaks(fits, overlaps(_dividing(fits)).min())  # before any question about their numbers

    stained, ladders = [one.sample for one in _stained(fits)], [ladder_of(one) for one in _stained(fits)]
    anchors = find_anchors(stained, ladders, undivided, scale.unit, findings)
    placement = place(stained, ladders, anchors.rungs)
    shapes = unnumbered.state.shapes.copy()
    centre, sd = shapes[:, 0].copy(), np.ones(len(samples))
    shapes[dyed, 0], centre[dyed], sd[dyed] = placement.undivided, placement.expected, 1.5 * placement.expected_sd
    problem = Problem(histograms, harvest, dyed, centre, sd, numbered=True)
    fits, clumps = _fit_with_clumps(samples, problem, unnumbered.state._replace(shapes=shapes))
    _require_peaks(fits, overlaps(_dividing(fits), caution=2)[:2].max())
    doubts.require_halving(_dividing(fits), resolved(_dividing(fits)))

    confirm(anchors, fits, findings)
    known = {stained[i] for i in anchors.rungs}
    doubts.warn_of_bright_events(_stained(fits), clumps, any(s.resting for s in known), scale.unit, findings)
    fits = _without_unplaced(fits, dict(zip(stained, placement.margin, strict=True)), scale.unit, findings)
    doubts.warn_of_fading(_stained(fits), known, findings)
    fits = set_aside(settle_piles(fits, findings), keep_unlabelled, findings)
    last = reached(_dividing(fits))
    if (most := resolved(_dividing(fits))) < last:
        findings.note(f"From generation {most} on, the peaks cannot be told apart. They are pooled in the last gate.")
    doubts.warn_of_misfits(fits, findings)
    return Generations(fits, scale.unit, min(last, most))


def _fitted(samples: Sequence[Sample], histograms: Sequence[Histogram], solution: Solution) -> list[Fitted]:
    weights = [mixture.weights for mixture in solution.mixtures]
    return list(map(Fitted, samples, histograms, solution.state.shapes, solution.covariances, weights))


def _fit_with_clumps(samples: Sequence[Sample], problem: Problem, state: State) -> tuple[list[Fitted], list[Clumps]]:
    """Clumps are made of the fitted cells, so the two are found in turns. Returns those of the first turn."""
    solution = fit(problem, state)
    fits = _fitted(samples, problem.histograms, solution)
    first = find_clumps(_stained(fits))
    for _ in range(2 * any(clumps.counts.any() for clumps in first)):
        stained = _stained(fits)
        counts = {one.sample: clumps.counts for one, clumps in zip(stained, find_clumps(stained), strict=True)}
        histograms = [one.histogram._replace(clumps=counts.get(one.sample, 0)) for one in fits]
        solution = fit(replace(problem, histograms=histograms), solution.state)
        fits = _fitted(samples, histograms, solution)
    return fits, first


def _stained(fits: Sequence[Fitted]) -> list[Fitted]:
    return [one for one in fits if one.sample.stained]


def _dividing(fits: Sequence[Fitted]) -> list[Fitted]:
    counted = [one for one in fits if one.sample.counted]
    return [one for one in counted if not one.sample.resting] or counted


def _require_peaks(fits: Sequence[Fitted], overlap: float) -> None:
    """What is plain to see overrules the fitted overlap, which long skirts or an unknown background inflate."""
    seen = [one.histogram for one in _dividing(fits)]
    if overlap > CLEAR_OVERLAP and not (any(map(has_plain_dip, seen)) or all(map(is_one_narrow_peak, seen))):
        piled = " Saturation hides peaks too: most events of some files are at the top of the scale."
        raise InputError(
            f"The dye shows no resolved peaks: neighbouring generations may overlap by {overlap:.1%}, and beyond "
            f"{CLEAR_OVERLAP:.1%} no dip parts them. Counts by generation would be guesses. Check that "
            f"{option('channel')} is the dye's, that the values are on a linear scale, and that enough cells were "
            "acquired. Take out debris and clumps with --gate and --singlets (gates= and singlets= in Python)."
            f"{piled if any(one.histogram.off_scale for one in fits) else ''}"
        )


def _without_unplaced(
    fits: list[Fitted], margins: Mapping[Sample, float], unit: float, findings: Findings
) -> list[Fitted]:
    margins = {sample: margin for sample, margin in margins.items() if sample.time != 0}
    unplaced = [one for one in fits if margins.get(one.sample, np.inf) < _UNPLACED]
    remedy = f"Fading and division cannot be told apart there. {doubts.ADD_CONTROL}"
    kept = [one for one in fits if one not in unplaced]
    if unplaced:
        places = listing(f"{one.sample.name} (perhaps at {unit * one.peaks.dye[UNDIVIDED]:,.0f})" for one in unplaced)
        message = f"Generation 0 cannot be placed, as the peak beside it would do nearly as well, in {places}."
        if not any(one.sample.counted and not one.sample.resting for one in kept):
            raise InputError(f"{message} {remedy}")
        findings.warn(f"{message} They were left out. {remedy}")
    if doubtful := [one.sample.name for one in kept if margins.get(one.sample, np.inf) < _DOUBTFUL]:
        findings.warn(f"The generations could be numbered one too high or too low in {listing(doubtful)}. {remedy}")
    return kept
