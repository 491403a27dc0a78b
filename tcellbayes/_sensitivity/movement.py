"""A fit's estimates, as they are and as they would be under another power of the prior."""

import numpy as np
import pandas as pd

from tcellbayes._posterior.reweighting import LogDraws, Reweighting, logarithm
from tcellbayes._posterior.summary import Interval

_RESAMPLED = 4000


class Sample(LogDraws):
    def described(self, interval: Interval, weights: np.ndarray | None = None) -> pd.DataFrame:
        """Mean, median and interval. Weights are applied by evenly spaced resampling, which adds no noise."""
        values = self.values if weights is None else self._quantiles(weights)
        mean = np.average(self.values, axis=0, weights=weights)
        return pd.DataFrame({"mean": mean, **interval.band(values)}, self.names)

    def scaled(self, step: Reweighting, interval: Interval) -> pd.DataFrame:
        """The estimates and their movement. ``power`` in the result is the one that was reweighted to."""
        before = self.described(interval)
        after = before * (self.described(interval, step.weights) / before).fillna(1) ** step.fraction
        after = after if step.trusted else after * np.nan
        return after.join(self.reweighted(step)).assign(power=step.power ** (1 / step.fraction), pareto_k=step.pareto_k)

    def under(self, step: Reweighting) -> np.ndarray:
        """Evenly spaced quantiles at the step's full power, which stand for draws of each quantity alone."""
        before, after = (logarithm(self._quantiles(x)) for x in (np.full_like(step.weights, 1), step.weights))
        return np.exp(np.minimum(before + step.fraction * (after - before), self.logs.max(axis=0)))

    def _quantiles(self, weights: np.ndarray) -> np.ndarray:
        levels, order = weights.sum() * (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED, np.argsort(self.values, axis=0)
        picks = [rows[np.searchsorted(np.cumsum(weights[rows]), levels)] for rows in order.T]
        return np.take_along_axis(self.values, np.transpose(picks), axis=0)
