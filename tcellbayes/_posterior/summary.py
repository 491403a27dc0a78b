"""Tables of draws: intervals, diagnostics, and how much the data rather than the prior decided."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy.special import ndtri

from tcellbayes import _checks as check
from tcellbayes._model.prior_settings import DEFAULT_RANGES
from tcellbayes._model.specification import DIMS, Specification
from tcellbayes._posterior.diagnostics import chain_diagnostics
from tcellbayes._posterior.reweighting import flat
from tcellbayes._process.probabilities import Values

_KINDS = {"eti": "equal-tailed", "hdi": "highest-density"}
LITTLE_NARROWING = 0.3  # below this, and with a small shift, the posterior is essentially the prior
LITTLE_SHIFT = 1.0


@dataclass(frozen=True)
class Interval:
    """The mass and the kind of every interval in one table or plot."""

    prob: float = 0.95
    kind: str = "eti"

    def __post_init__(self) -> None:
        check.probability("prob", self.prob)
        check.choice("kind", self.kind, tuple(_KINDS))

    def __str__(self) -> str:
        return f"{100 * self.prob:g}% {_KINDS[self.kind]}"

    def of(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends, over the first axis."""
        with np.errstate(invalid="ignore"):
            ends = getattr(array_stats, self.kind)(np.moveaxis(draws, 0, -1), self.prob)
        return ends[..., 0], ends[..., 1]

    def band(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The columns ``median``, ``lower`` and ``upper``, over the first axis."""
        lower, upper = self.of(draws)
        return {"median": np.median(draws, axis=0), "lower": lower, "upper": upper}


def by_parameter(spec: Specification, values: Values) -> xr.DataArray:
    """Draws shaped (parameter, chain, draw), under the names ``gamma[0]``, ``rho[spleen]`` and so on."""
    named = {
        f"{name}[{label}]": np.asarray(values[name])[..., position]
        for name, dim in DIMS.items()
        if name in values
        for position, label in enumerate(spec.coords[dim])
    }
    scalars = [name for name in values if name.startswith("recovery[")]
    scalars += [name for name in DEFAULT_RANGES if name in values]
    return stack_named(named | {name: values[name] for name in scalars})


def stack_named(named: Values) -> xr.DataArray:
    """One array from (chain, draw) arrays by name."""
    stacked = np.array([np.asarray(draws) for draws in named.values()])
    return xr.DataArray(stacked, {"parameter": list(named)}, ("parameter", "chain", "draw"))


def summarise(
    posterior: xr.DataArray, prior: xr.DataArray, interval: Interval, undetermined: Collection[str] = ()
) -> pd.DataFrame:
    """One numeric row per quantity. Those in `undetermined` count as prior-driven however narrow they are."""
    draws = flat(posterior)
    lower, upper = interval.of(draws)
    columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, posterior.indexes["parameter"]).join(chain_diagnostics(posterior))
    table["median"] = np.median(draws, axis=0)
    table["prior_lower"], table["prior_upper"] = interval.of(flat(prior))
    table["shift"], table["narrowing"] = learning(draws, flat(prior)).T
    unmoved = near_the_prior(table["shift"], table["narrowing"])
    table["prior_driven"] = (unmoved | table.index.isin(undetermined)).astype(int)
    return table


def learning(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """(shift, narrowing) for each column of draws, on the scale that makes the prior a standard normal.

    The shift is the posterior mean there, and the narrowing is one minus the posterior variance. Neither
    depends on whether a quantity is given as a probability, a rate or a time. Both are NaN for a constant.
    """
    found = np.full((posterior.shape[1], 2), np.nan)
    for column, (after, before) in enumerate(zip(posterior.T, prior.T, strict=True)):
        before = np.sort(before[np.isfinite(before)])
        if len(before) and before[0] < before[-1]:
            scores = np.interp(after, before, ndtri((np.arange(len(before)) + 0.5) / len(before)))
            found[column] = scores.mean(), 1 - scores.var()
    return found


def near_the_prior(shift: Any, narrowing: Any) -> Any:
    return (narrowing < LITTLE_NARROWING) & (np.abs(shift) < LITTLE_SHIFT)
