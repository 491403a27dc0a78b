"""Cells that are brighter than the top of the scale, where one generation cannot be told from another."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from tcellbayes._cytometry.fitted import Fitted
from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.shape import DOUBLETS, UNDIVIDED
from tcellbayes._errors import InputError
from tcellbayes._files.sheets.cells import Findings, listing, option

PILE = 0.01  # a smaller share at the top of the scale is no peak
_REMEDY = "Acquire the samples again with a lower voltage, or stain with less dye"


def unplaceable(piles: Iterable[tuple[Sample, Histogram]]) -> InputError:
    return InputError(
        f"Generation 0 cannot be placed, because of saturation: events pile up at the top of the scale in "
        f"{_shares(piles)}, and the pile may hold several generations. {_REMEDY}. If you know that it holds only "
        f"undivided cells, give twice the brightness of the next peak as {option('undivided')}."
    )


def settle_piles(fits: Sequence[Fitted], findings: Findings) -> list[Fitted]:
    """Beyond the scale, the fit shares events out at will. They are undivided cells if no other generation is there."""
    piled = [fit for fit in fits if fit.sample.stained and fit.histogram.saturated > PILE and _beyond(fit, 0, 0.75)]
    if not piled:
        return list(fits)
    if merged := [fit for fit in piled if not fit.sample.resting and _beyond(fit, 1, 1)]:
        raise InputError(
            f"Saturation merges generations 0 and 1 at the top of the scale in {_shares(map(_pile, merged))}. "
            f"{_REMEDY}, or leave these files out."
        )
    findings.warn(
        f"The undivided peak is saturated, with these shares at the top of the scale: {_shares(map(_pile, piled))}. "
        f"They count as generation 0, whose place is less sure for it. {_REMEDY}."
    )
    return [_with_pile_undivided(fit) if fit in piled else fit for fit in fits]


def _with_pile_undivided(fit: Fitted) -> Fitted:
    weights = fit.weights.copy()
    weights[[DOUBLETS, UNDIVIDED]] = 0, weights[DOUBLETS] + weights[UNDIVIDED]
    return replace(fit, weights=weights)


def _beyond(fit: Fitted, generation: int, share: float) -> bool:
    return bool(fit.peaks.brightness(generation) > share * fit.histogram.edges[-1])


def _pile(fit: Fitted) -> tuple[Sample, Histogram]:
    return fit.sample, fit.histogram


def _shares(piles: Iterable[tuple[Sample, Histogram]]) -> str:
    return listing(f"{sample.name} ({histogram.saturated:.0%})" for sample, histogram in piles)
