"""Whether the data or the prior decided a quantity. Every table, verdict and study takes its mark from here."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from tcellbayes._posterior.reweighting import LogDraws, Reweighting, excess, flat
from tcellbayes._posterior.summary import learning, near_the_prior

BLIND = "these data cannot determine it"
NEAR_PRIOR = "its posterior is close to its prior"
FOLLOWS_DEATH = "it follows a rate of death that only the prior sets"
MOVES = "it moves with the prior"


def marks(
    draws: xr.DataArray,
    prior: xr.DataArray,
    reweightings: Sequence[Reweighting],
    blind: Collection[str] = (),
    following_death: Collection[str] = (),
) -> pd.Series:
    """Why each quantity is prior-driven; empty where it is not. Draws are shaped (parameter, chain, draw)."""
    names = draws.indexes["parameter"]
    moves = np.zeros(len(names), bool)
    with np.errstate(all="ignore"):
        if reweightings:
            logs = LogDraws(draws)
            moves = np.any([excess(logs.reweighted(step)) > 1 for step in reweightings], axis=0)
        cases = {
            BLIND: names.isin(blind),
            NEAR_PRIOR: near_the_prior(*learning(flat(draws), flat(prior)).T),
            FOLLOWS_DEATH: names.isin(following_death),
            MOVES: moves,
        }
    return pd.Series(np.select(list(cases.values()), list(cases), ""), names)
