"""Parameters that rest on the prior although their posterior may be narrow. `values` have one axis of draws."""

import numpy as np
import pandas as pd

from tcellbayes._model.specification import Specification
from tcellbayes._observation.samples import within_compartments
from tcellbayes._posterior.prediction import expected_counts
from tcellbayes._posterior.summary import learning
from tcellbayes._process.probabilities import Values

_HARDLY_DIVIDED = 0.01  # of the cells at any harvest; so few cannot be told from spill-over
_HARDLY_REACHED = 1e-4
MOSTLY = 0.5  # of a variance
_LOOSELY_KNOWN = 0.8  # a narrowing below which the prior still bounds a ridge
_NEED_TOTALS = ("alpha[", "death_wave_", "plating_", "outside_death", "organ_death")
_NEED_A_COURSE = ("gamma[", "delta[", "onset_", "stop_", "egress_")
_NEED_DIVISION: tuple[str, ...] = ("onset_", "stop_", "egress_", "transit_", "outside_", "organ_", "rho[", "recovery[")
_NEED_DIVISION += ("destiny_odds", "nonresponder_odds", "cycle_spread", "recruitment_", "antigen_")
_NEED_MIGRANTS: tuple[str, ...] = ("m[", "egress_", "transit_", "outside_", "organ_", "rho[")
_NEED_MIGRANTS += ("leaving_share[", "cells_arrived[")  # derived quantities, as are some that start with "outside_"
_HARDLY_LEAVING = 1e-4  # a chance in one step


def empty_generations(spec: Specification, values: Values) -> list[int]:
    """The divided generations that hold next to no cells at any harvest; all of them, if hardly any cell divides."""
    generations = np.array([generation for _, generation in spec.network.bins])
    cells = expected_counts(spec, values, spec.samples.harvests.tolist()) @ np.eye(generations.max() + 1)[generations]
    with np.errstate(all="ignore"):
        divided = (cells / cells.sum(axis=-1, keepdims=True))[..., 1:]
    if np.median(divided.sum(axis=-1).max(axis=1)) < _HARDLY_DIVIDED:
        return list(range(1, generations.max() + 1))
    return (1 + np.flatnonzero(np.median(divided.max(axis=1), axis=0) < _HARDLY_REACHED)).tolist()


def unseen(spec: Specification, names: pd.Index, empty: list[int]) -> list[str]:
    """What leaves no trace in these data.

    Without totals the differences between the α are known, so all their priors act together on their common level
    and make each look well determined. Pooling does the same for a generation that no cell reaches. And where chances
    change with time, one harvest shows only what they add up to.
    """
    starts: tuple[str, ...] = ("unseen_odds",)  # it cannot be told from death outside the source
    starts += _NEED_TOTALS * (not spec.totals)
    starts += ("rho[", "naive_shares[") * (within_compartments(spec.data) and len(spec.network.organs) > 1)
    starts += tuple(f"{name}[{i}]" for name in ("gamma", "delta", "alpha", "m") for i in empty)
    starts += _NEED_DIVISION * (len(empty) == spec.network.last_generation)
    starts += _NEED_A_COURSE * (len(spec.samples.harvests) == 1 and bool(spec.settings.curves))
    return [name for name in names if name.startswith(starts)]


def held_back(spec: Specification, prior: Values) -> bool:
    """Whether the prior already says that next to no cells leave, as it does where egress was blocked."""
    return bool(spec.network.organs) and bool(np.median(prior["m"].max(axis=1)) < _HARDLY_LEAVING)


def of_migrants(names: pd.Index) -> list[str]:
    return [name for name in names if name.startswith(_NEED_MIGRANTS)]


def entangled(spec: Specification, values: Values, prior: Values) -> list[str]:
    """Death outside the source and the m that trade against it, where only the prior ends that trade."""
    if not spec.network.outside:
        return []
    death = values["outside_death"]
    if learning(death[:, None], prior["outside_death"][:, None])[0, 1] > _LOOSELY_KNOWN:
        return []
    tied = [f"m[{j}]" for j, m in enumerate(values["m"].T, start=1) if _explained(m, death) > MOSTLY]
    return ["outside_death", *tied] if tied else []


def following_death(spec: Specification, values: Values) -> list[str]:
    """The δ and γ that owe most of their variance to an overall death which only the prior sets.

    With the frequencies fixed, overall death is all that moves the final number of cells.
    """
    if spec.totals:
        return []
    growth = expected_counts(spec, values, spec.samples.harvests[-1:].tolist()).sum(axis=(1, 2))
    return [
        f"{name}[{generation}]"
        for name in ("gamma", "delta")
        for generation, draws in enumerate(values[name].T)
        if _explained(draws, growth) > MOSTLY
    ]


def _explained(first: np.ndarray, second: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return np.corrcoef(np.log(first), np.log(second))[0, 1] ** 2
