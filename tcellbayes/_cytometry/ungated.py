"""Signs in the scatter that files want gates, or that a gate does harm."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tcellbayes._cytometry.gating import AREA, DYE, HEIGHT, Gated, Gating, single
from tcellbayes._cytometry.samples import Sample
from tcellbayes._files.sheets.cells import Findings, listing, option

_FEWEST = 100  # events that can show a second population
_MUCH = 0.05
_DEBRIS = np.log(3)  # resting cells and blasts differ in forward scatter by less


def review_gates(gated: Mapping[Sample, Gated], gating: Gating, findings: Findings) -> None:
    if gating.steps:
        remaining = np.sum([one.remaining for one in gated.values()], axis=0)
        shares = (f"{step} ({share:.1%})" for step, share in zip(gating.steps, kept_shares(remaining), strict=True))
        findings.note(f"The gates kept {remaining[-1]:,} of {remaining[0]:,} events: {listing(shares, 100)}.")
    scattered = {sample: one for sample, one in gated.items() if AREA in one.preview and one.kept.sum() >= _FEWEST}
    if bounds := {s: bound for s, one in scattered.items() if (bound := debris_bound(one.preview[AREA][one.kept]))}:
        bound, channel = float(f"{np.median(list(bounds.values())):.2g}"), scattered[next(iter(bounds))].names[AREA]
        findings.warn(
            f"These files look ungated, with many events far smaller than the cells: {_names(bounds)}. Debris passes "
            f"for divided cells. Try --gate '{channel} > {bound:.12g}' (gates= in Python)."
        )
    paired = {sample: one for sample, one in scattered.items() if HEIGHT in one.preview}
    if not gating.singlets:
        if clumped := [sample for sample, one in paired.items() if _clumped(one, bounds.get(sample, 0))]:
            findings.warn(
                f"Over {_MUCH:.0%} of the events look like clumps by their scatter in {_names(clumped)}. "
                f"Clumps pass for cells that have divided less. Try {option('singlets')}."
            )
    elif blasts := [sample for sample, one in paired.items() if _loses_blasts(one)]:
        findings.warn(
            f"The gate on single cells removes events that are dimmer than those it keeps in {_names(blasts)}. "
            "Clumps are brighter, so these may be dividing blasts. Look at that gate on the page."
        )


def kept_shares(remaining: np.ndarray) -> np.ndarray:
    """Of the events that reach each step, the share that it keeps."""
    return remaining[1:] / np.maximum(remaining[:-1], 1)


def debris_bound(scatter: np.ndarray) -> float | None:
    """The scatter that best parts the cells from a population of far smaller events, if there is one."""
    scatter = scatter[np.isfinite(scatter)]
    if len(scatter) < _FEWEST or (top := np.quantile(scatter, 0.98)) <= 0:
        return None
    sizes = np.sort(np.log(scatter.clip(top / 50, top)))
    below = np.arange(1, len(sizes))
    sums = (sizes - sizes.mean()).cumsum()[:-1]
    split = int(np.argmax(sums**2 / below / below[::-1])) + 1  # Otsu's threshold
    small, large = np.median(sizes[:split]), np.median(sizes[split:])
    if split < _MUCH * len(sizes) or large - small < _DEBRIS:
        return None
    counts, edges = np.histogram(sizes, 30, (small, large))
    density = gaussian_filter1d(counts.astype(float), 1.5)
    return float(np.exp(np.median(edges[1:][density <= density.min() + 0.5])))


def _clumped(gated: Gated, smallest: float) -> bool:
    cells = gated.kept & (gated.preview[AREA] > smallest)
    return bool(cells.any() and 1 - single(gated.preview[AREA], gated.preview[HEIGHT], cells)[cells].mean() > _MUCH)


def _loses_blasts(gated: Gated) -> bool:
    removed, kept = gated.preview[DYE][gated.passed == len(gated.remaining) - 2], gated.preview[DYE][gated.kept]
    return len(removed) > max(_MUCH * len(kept), 30) and bool(np.nanmedian(removed) < 0.7 * np.nanmedian(kept))


def _names(samples: Mapping[Sample, float] | list[Sample]) -> str:
    return listing((sample.name for sample in samples), 4)
