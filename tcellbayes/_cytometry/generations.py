"""The steps from tallies to fitted generations, and the reasons for which they stop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcellbayes._cytometry.anchors import confirm, find_anchors
from tcellbayes._cytometry.events import Tally
from tcellbayes._cytometry.gates import CLEAR_OVERLAP, Fitted, overlaps, reached, resolved
from tcellbayes._cytometry.histograms import common_scale
from tcellbayes._cytometry.joint import Problem, Solution, fit
from tcellbayes._cytometry.ladders import find_ladders
from tcellbayes._cytometry.placing import ladders_of, place
from tcellbayes._cytometry.sheet import UNSTAINED, Sample
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Findings, listing, option

_UNPLACED, _DOUBTFUL = np.log(3), np.log(20)  # the odds for a sample's numbering
_POOR_FIT, _MANY_STRAYS = 0.08, 0.1


@dataclass(frozen=True, eq=False)
class Generations:
    fits: list[Fitted]
    unit: float  # of brightness in the fits
    last: int  # the gate that also holds all later generations

    @cached_property
    def several_compartments(self) -> bool:
        return len({fit.sample.compartment for fit in self.fits if fit.sample.counted}) > 1


def fit_generations(tallies: Mapping[Sample, Tally], undivided: float | None, findings: Findings) -> Generations:
    samples = list(tallies)
    scale = common_scale(list(tallies.values()))
    histograms = [scale.histogram(tally) for tally in tallies.values()]
    dyed = np.array([sample.control != UNSTAINED for sample in samples])
    # Activated cells are larger than resting ones, and have another background.
    harvest = np.unique([f"{s.time} {s.resting or bool(s.control)}" for s in samples], return_inverse=True)[1]
    found = find_ladders(histograms, harvest, dyed, scale.top)
    stained = [sample for sample in samples if sample.control != UNSTAINED]
    ladders = [ladder for ladder, kept in zip(ladders_of(found), dyed, strict=True) if kept]
    if not dyed.all():
        findings.note("The unstained cells informed the background.")

    def fitted(solution: Solution) -> list[Fitted]:
        weights = [mixture.weights for mixture in solution.mixtures]
        return list(map(Fitted, samples, histograms, solution.state.shapes, solution.covariances, weights))

    _require_peaks(overlaps(_dividing(fitted(found))).min())  # before any question about their numbers
    anchors = find_anchors(stained, ladders, undivided, scale.unit, findings)
    placement = place(stained, ladders, anchors.rungs)
    start, centre, sd = found.state.shapes[:, 0].copy(), found.state.shapes[:, 0].copy(), np.ones(len(samples))
    start[dyed], centre[dyed], sd[dyed] = placement.undivided, placement.expected, 1.5 * placement.expected_sd
    state = found.state._replace(shapes=np.column_stack([start, found.state.shapes[:, 1:]]))
    fits = fitted(fit(Problem(histograms, harvest, dyed, centre, sd, numbered=True), state))
    _require_peaks(overlaps(_dividing(fits), caution=2)[:2].max())
    confirm(anchors, fits, findings)
    fits = _without_unplaced(fits, dict(zip(stained, placement.margin, strict=True)), scale.unit, findings)
    generations = Generations(fits, scale.unit, reached(_dividing(fits)))
    if (most := resolved(_dividing(fits))) < generations.last:
        generations = replace(generations, last=most)
        findings.note(f"From generation {most} on, the peaks cannot be told apart. They are pooled in the last gate.")
    _warn_of_misfits(fits, findings)
    return generations


def _dividing(fits: Sequence[Fitted]) -> list[Fitted]:
    counted = [one for one in fits if one.sample.counted]
    return [one for one in counted if not one.sample.resting] or counted


def _require_peaks(overlap: float) -> None:
    if overlap > CLEAR_OVERLAP:
        raise InputError(
            f"The dye shows no resolved peaks: neighbouring generations may overlap by {overlap:.1%}, and beyond "
            f"{CLEAR_OVERLAP:.1%} no dip parts them. Counts by generation would be guesses. Check that "
            f"{option('channel')} is the dye's, that the values are on a linear scale, and that enough "
            "gated cells were acquired."
        )


def _without_unplaced(
    fits: list[Fitted], margins: Mapping[Sample, float], unit: float, findings: Findings
) -> list[Fitted]:
    unplaced = [one for one in fits if margins.get(one.sample, np.inf) < _UNPLACED]
    remedy = (
        "Add an unstimulated control from the same staining and harvest, or give the brightness of the undivided peak "
        f"in a column undivided of the sheet; for the first harvest, {option('undivided')} does that too."
    )
    kept = [one for one in fits if one not in unplaced]
    if unplaced:
        places = listing(f"{one.sample.name} (perhaps at {unit * np.exp(one.shape[0]):,.0f})" for one in unplaced)
        message = f"Generation 0 cannot be placed, as the peak beside it would do nearly as well, in {places}."
        if not any(one.sample.counted and not one.sample.resting for one in kept):
            raise InputError(f"{message} {remedy}")
        findings.warn(f"{message} They were left out. {remedy}")
    if doubtful := [one.sample.name for one in kept if margins.get(one.sample, np.inf) < _DOUBTFUL]:
        findings.warn(f"The generations could be numbered one too high or too low in {listing(doubtful)}. {remedy}")
    return kept


def _warn_of_misfits(fits: Sequence[Fitted], findings: Findings) -> None:
    if poor := [one.sample.name for one in fits if one.misfit()[1] > _POOR_FIT]:
        findings.warn(f"The peaks fit poorly in {listing(poor)}. Look at the histograms, and at the gating.")
    if stray := [one.sample.name for one in fits if one.sample.counted and one.strays > _MANY_STRAYS]:
        findings.warn(
            f"Over {_MANY_STRAYS:.0%} of the events lie above the undivided peak or in no peak in {listing(stray)}. "
            "They were shared among the generations. Check the gate on single cells, and the place of generation 0."
        )
    stimulated = [one for one in fits if one.sample.counted and not one.sample.resting]
    if stimulated and min(one.by_generation[0] for one in stimulated) > 0.95:
        findings.warn(f"Hardly any cell has divided in any sample. Check that {option('channel')} is the dye's.")
    resting = [one for one in fits if one.sample.resting]
    if dim := [one.sample.name for one in resting if one.by_generation[0] < 1 - _MANY_STRAYS]:
        findings.warn(
            f"Over {_MANY_STRAYS:.0%} of the resting cells are dimmer than the undivided peak in {listing(dim)}. "
            "If they never took up the dye, gate them out of every file: later they pass for divided cells."
        )
