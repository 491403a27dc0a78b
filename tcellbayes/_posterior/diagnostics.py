"""Whether the chains converged, by ArviZ's diagnostics."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.005


@dataclass(frozen=True)
class Convergence:
    """The worst of each diagnostic over all parameters. R-hat is NaN with one chain."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergent: float  # a fraction of the draws

    @property
    def mixed(self) -> bool:
        return self.r_hat <= MAX_R_HAT and min(self.ess_bulk, self.ess_tail) >= MIN_ESS

    @property
    def passed(self) -> bool:
        return self.mixed and self.divergent < MAX_DIVERGENT

    @property
    def figures(self) -> str:
        r_hat = "no R-hat" if np.isnan(self.r_hat) else f"largest R-hat {self.r_hat:.3f}"
        ess = min(self.ess_bulk, self.ess_tail)
        return f"{r_hat}, smallest effective sample size {ess:,.0f}, {self.divergent:.2%} divergent"


def chain_diagnostics(draws: xr.DataArray) -> pd.DataFrame:
    """ess_bulk, ess_tail and r_hat of draws shaped (parameter, chain, draw); NaN for a constant."""
    rows = [_diagnosed(row.tobytes(), len(row)) for row in draws.values.astype(float)]
    return pd.DataFrame(rows, draws.indexes["parameter"], ["ess_bulk", "ess_tail", "r_hat"], float)


@lru_cache(maxsize=256)  # the verdict, the tables and the sensitivity study ask about the same draws
def _diagnosed(content: bytes, chains: int) -> tuple[float, float, float]:
    values = np.frombuffer(content).reshape(chains, -1).copy()
    if not values.min() < values.max():
        return np.nan, np.nan, np.nan
    with np.errstate(all="ignore"):
        bulk, tail = array_stats.ess(values, method="bulk"), array_stats.ess(values, method="tail", prob=(0.05, 0.95))
        return float(bulk), float(tail), float(array_stats.rhat(values)) if chains > 1 else np.nan


def convergence(draws: xr.DataArray, diverging: np.ndarray) -> Convergence:
    table = chain_diagnostics(draws)
    ess = table[["ess_bulk", "ess_tail"]].min().fillna(0)
    return Convergence(float(table["r_hat"].max()), ess["ess_bulk"], ess["ess_tail"], float(diverging.mean()))


def worst_r_hat(points: np.ndarray) -> float:
    """Of an array shaped (chain, draw, coordinate)."""
    with np.errstate(all="ignore"):
        return float(np.max(array_stats.rhat(np.moveaxis(points, -1, 0))))
