"""How far draws move when they are reweighted to a stronger or a weaker prior, and the Monte Carlo error of that.

The method is that of Kallioinen, Paananen, Bürkner and Vehtari (2023). Every quantity is positive, so movement is
measured on logarithms. A rate and the matching waiting time then move alike, and a few enormous half-lives do not
decide the result.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from tcellbayes._posterior.diagnostics import chain_diagnostics

POWERS = (0.5, 2.0)
LARGE_SHIFT = 1.0  # posterior standard deviations
LARGE_RATIO = 1.25  # doubling a prior narrows the interval this much if it supplies over half the precision
TIGHT = 0.1  # on the log scale. An interval that stays within about 20% is the work of the data, however it changes
ERRORS = 2.0  # a movement counts only by as much as it exceeds this many Monte Carlo errors
_FRACTIONS = (1, 2, 4, 8)  # where the whole change of power cannot be reweighted, this part of it is extrapolated
_FEWEST_DRAWS = 100
_SMALLEST = 1e-300


class Reweighting(NamedTuple):
    """Weights for a density raised to ``power ** (1 / fraction)``. They sum to one."""

    power: float
    fraction: int
    weights: np.ndarray
    pareto_k: float

    @property
    def name(self) -> str:
        return f"prior^{self.power:g}"

    @property
    def trusted(self) -> bool:
        return self.pareto_k <= largest_k(max(len(self.weights), _FEWEST_DRAWS))


def reweighting(log_density: np.ndarray, power: float) -> Reweighting:
    """The longest step towards that power that can be trusted, or else the shortest."""
    for fraction in _FRACTIONS:
        step = Reweighting(power, fraction, *power_weights(log_density, power ** (1 / fraction)))
        if step.trusted:
            break
    return step


def largest_k(draws: int) -> float:
    """The Pareto k above which importance sampling with that many draws is unreliable."""
    return min(1 - 1 / np.log10(draws), 0.7)


def power_weights(log_density: np.ndarray, power: float) -> tuple[np.ndarray, float]:
    """Pareto-smoothed weights that sum to one, and Pareto k; k is infinite if it cannot be estimated."""
    log_weights = (power - 1) * (log_density - log_density.mean())
    raw = special.softmax(log_weights)
    if np.ptp(log_weights) < 1e-9:
        return raw, 0.0
    if len(raw) < _FEWEST_DRAWS or raw.max() > 0.5:  # if one draw has most of the weight, k can come out near 0
        return raw, np.inf
    try:
        with np.errstate(all="ignore"):
            smoothed, k = array_stats.psislw(-log_weights)  # it expects log-likelihoods, and negates them
    except ValueError:  # stuck chains repeat their draws, which leaves no tail to fit
        k = np.inf
    return (special.softmax(smoothed), float(k)) if np.isfinite(k) else (raw, np.inf)


def total(terms: Iterable[xr.DataArray]) -> np.ndarray:
    """The sum of those log-densities in each draw."""
    return np.sum([x.values.reshape(x.sizes["chain"] * x.sizes["draw"], -1).sum(axis=1) for x in terms], axis=0)


def flat(draws: xr.DataArray) -> np.ndarray:
    """(draw, parameter) from (parameter, chain, draw)."""
    return draws.values.reshape(len(draws), -1).T


def logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.clip(values, _SMALLEST, 1 / _SMALLEST))


class LogDraws:
    """The draws of some quantities: `values` and their `logs` are shaped (draw, parameter)."""

    def __init__(self, draws: xr.DataArray) -> None:
        self.names = draws.indexes["parameter"]
        self.values = flat(draws)
        self.logs = logarithm(self.values)
        self.diagnostics = chain_diagnostics(draws)
        self.ess = self.diagnostics["ess_bulk"].fillna(1).to_numpy()

    def standardised(self, logs: np.ndarray) -> np.ndarray:
        """In standard deviations from these draws' mean."""
        return (logs - self.logs.mean(axis=0)) / np.maximum(self.logs.std(axis=0), _SMALLEST)

    def reweighted(self, step: Reweighting) -> pd.DataFrame:
        """The movement at the step's full power; NaN if its weights cannot be trusted."""
        scores = self.standardised(self.logs)
        after, influence = _moments(scores, step.weights)
        _, before = _moments(scores, np.full(len(scores), 1 / len(scores)))
        factor = step.fraction if step.trusted else np.nan
        return self._movement(factor * after, factor**2 * np.mean((influence - before) ** 2, axis=1) / self.ess)

    def refitted(self, other: "LogDraws") -> pd.DataFrame:
        """The movement from this fit to an independent one."""
        variance = np.zeros((2, len(self.names)))
        for draws in (self, other):
            count = len(draws.logs)
            after, influence = _moments(self.standardised(draws.logs), np.full(count, 1 / count))
            variance += np.mean(influence**2, axis=1) / draws.ess
        return self._movement(after, variance)

    def _movement(self, moments: np.ndarray, variances: np.ndarray) -> pd.DataFrame:
        (shift, width), (shift_error, width_error) = np.where(np.ptp(self.logs, axis=0), moments, 0), np.sqrt(variances)
        columns = {"shift": shift, "shift_mcse": shift_error, "width_ratio": np.exp(width), "width_mcse": width_error}
        shares = (self.values <= 1).all(axis=0)  # are tight only if their odds are
        columns["widest"] = (self.logs - shares * logarithm(1 - self.values)).std(axis=0) * np.exp(width.clip(0))
        return pd.DataFrame(columns, self.names).mask(np.isnan(variances[0])[:, None].repeat(5, axis=1))


def shifted(movement: pd.DataFrame) -> pd.Series:
    """Whether the centre may have moved far, and not only the width."""
    return movement["shift"].abs() > LARGE_SHIFT


def excess(movement: pd.DataFrame, large_ratio: float = LARGE_RATIO) -> pd.Series:
    """The movement that Monte Carlo error cannot explain, as a multiple of what counts as large."""
    shift = (movement["shift"].abs() - ERRORS * movement["shift_mcse"]) / LARGE_SHIFT
    with np.errstate(divide="ignore"):
        width = (np.abs(np.log(movement["width_ratio"])) - ERRORS * movement["width_mcse"]) / np.log(large_ratio)
    return np.maximum(shift, width.mask(movement["widest"] < TIGHT, width.clip(upper=0)))


def _moments(scores: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the log standard deviation, and each draw's influence on both."""
    mean = weights @ scores
    squares = (scores - mean) ** 2
    variance = np.maximum(weights @ squares, _SMALLEST)
    influence = len(weights) * weights[:, None] * np.array([scores - mean, (squares / variance - 1) / 2])
    return np.array([mean, np.log(variance) / 2]), influence
