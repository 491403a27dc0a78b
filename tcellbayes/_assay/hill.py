"""The Hill curve of several donors, in PyMC.

    response = donor's level × (1 − donor's depth × H(dose / donor's potency)) + departure + the wells' error
    H(x) = (1 + (2^(1/asymmetry) − 1) / x^slope)^(−asymmetry)

H(1) is a half, and an asymmetry of 1 gives Hill's own curve. A rising response is the mirror image of a falling one.
The donors' own values are integrated out, which leaves seven unknowns however many donors there are. NumPy evaluates
the model's log-density for a whole population of points, so nothing is compiled.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.replace import graph_replace, vectorize_graph
from scipy import special

from tcellbayes._assay import tempering
from tcellbayes._assay.curve import Curve, occupancy

LEVEL_SD = 0.5  # of a donor's level, relative to the response by which it was divided: all but flat
UNKNOWNS = ("midpoint", "slope", "asymmetry", "depth", "potency_sd", "depth_sd", "departure")
# A standard normal as a mixture of narrow ones, over each of which the curve is nearly straight.
_WIDTH = 0.3
_NODES = np.linspace(-3.5, 3.5, 15)
_LOG_WEIGHTS = special.log_softmax(-0.5 * _NODES**2 / (1 - _WIDTH**2))
_CHUNK = 40_000  # numbers in one array, which then stays in the processor's cache


class Responses(NamedTuple):
    """Tables are (donors, doses). Positions are logarithms of doses, centred, and reversed if the response rises."""

    positions: np.ndarray
    anchor: np.ndarray  # the position at which the response is greatest, and by which it was divided
    measured: np.ndarray
    present: np.ndarray  # 1 where there is a well, else 0
    variance: np.ndarray  # from the wells
    reach: np.ndarray  # the prior standard deviation of the midpoint
    several: np.ndarray  # 1 if donors can differ, else 0


def build_model(responses: Responses) -> pm.Model:
    with pm.Model(model=None) as model:
        data = Responses(*map(pm.Data, Responses._fields, responses))
        midpoint = pm.Normal("midpoint", 0, data.reach)
        slope = pm.LogNormal("slope", 0.1, 0.5)
        asymmetry = pm.LogNormal("asymmetry", 0, 0.6)
        depth = pm.Beta("depth", 1, 0.7)
        potency_sd = pm.LogNormal("potency_sd", np.log(0.3), 0.9) * data.several
        depth_sd = pm.LogNormal("depth_sd", np.log(0.04), 1) * data.several
        departure = pm.LogNormal("departure", np.log(0.025), 1)

        def shape(offset: float, positions: Any) -> Any:
            """(doses, nodes)"""
            return occupancy(positions[:, None] - midpoint - potency_sd * (_NODES + offset), slope, asymmetry, pt)

        filled, scale = shape(0, data.positions), 1 - depth * shape(0, data.anchor[None])
        mean = (1 - depth * filled) / scale
        by_potency = depth * (shape(_WIDTH, data.positions) - shape(-_WIDTH, data.positions)) / 2 / scale
        by_depth = depth_sd * depth * filled / scale
        precision = data.present / (data.variance + departure**2 * (0.25 + 0.75 * data.measured))
        each = _log_normal(data, precision, mean, [LEVEL_SD * mean, by_potency, by_depth]) + _LOG_WEIGHTS
        best = each.max(axis=1)
        pm.Potential("donors", (best + pt.log(pt.exp(each - best[:, None]).sum(axis=1))).sum())
    return model


def _log_normal(data: Responses, precision: Any, mean: Any, factors: list[Any]) -> Any:
    """(donors, nodes): the log-density of mean + Σ factor × a standard normal + independent noise, less a constant.

    The factors are integrated out one by one, by elimination in the table of their weighted products.
    """
    weighted, last = precision * data.measured, len(factors)
    products = {(a, b): precision @ (factors[a] * factors[b]) for a in range(last) for b in range(a, last)}
    products |= {(a, last): weighted @ factors[a] - precision @ (mean * factors[a]) for a in range(last)}
    products[last, last] = (weighted * data.measured).sum(axis=1)[:, None] - 2 * weighted @ mean + precision @ mean**2
    determinant = 1
    for a in range(last):
        pivot = 1 + products[a, a]
        determinant *= pivot
        for b in range(a + 1, last + 1):
            ratio = products[a, b] / pivot
            products |= {(b, c): products[b, c] - ratio * products[a, c] for c in range(b, last + 1)}
    own = pt.log(precision + 1 - data.present).sum(axis=1)[:, None]
    return (own - pt.log(determinant) - products[last, last]) / 2


def fit_curve(
    doses: np.ndarray, responses: np.ndarray, variances: np.ndarray, rising: bool, rng: np.random.Generator
) -> Curve:
    """From tables shaped (donors, doses), with NaN where there is no well. The first dose is the control."""
    scale = np.nanmax(responses, axis=1, keepdims=True) if rising else responses[:, :1]
    tested = np.log(doses[1:])
    centre, sign = (tested[0] + tested[-1]) / 2, -1 if rising else 1
    positions = sign * (np.log(np.maximum(doses, doses[1] * 1e-30)) - centre)
    data = Responses(
        positions=positions,
        anchor=np.array(positions.min()),
        measured=np.nan_to_num(responses / scale),
        present=1.0 * np.isfinite(responses),
        variance=np.nan_to_num(variances / scale**2) + 1e-6,
        reach=np.array(1 + np.ptp(tested) / 2),
        several=np.array(float(len(scale) > 1)),
    )
    log_density, constrain = _functions()
    batches = 1 + 1000 * len(_NODES) * max(responses.shape) // _CHUNK

    def density(points: np.ndarray) -> np.ndarray:
        return np.concatenate([log_density(part, *data) for part in np.array_split(points, batches)])

    points, mixed = tempering.sample(density, np.array([0, 0, 0, 1, -1.2, -3.2, -3.7]), rng)
    midpoint, slope, asymmetry, depth, potency_sd, *_ = constrain(points)
    return Curve(doses, len(scale), rising, centre + sign * midpoint, slope, asymmetry, depth, potency_sd, mixed)


@cache
def _functions() -> tuple[Callable[..., np.ndarray], Callable[[np.ndarray], list[np.ndarray]]]:
    """The model's own log-density of rows of unconstrained values and of any data, and what those values stand for."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        table, one = np.ones((2, 3)), np.array(1.0)
        model = build_model(Responses(np.zeros(3), one, table, table, table, one, one))
        inputs = {model[name]: model[name].type(name) for name in Responses._fields}
        # Rewrites would join products into ones of three factors, which PyTensor 2 evaluates number by number.
        points, mode = pt.matrix("points"), Mode("py", "merge")
        columns = {model.rvs_to_values[model[name]]: points[:, position] for position, name in enumerate(UNKNOWNS)}
        density = vectorize_graph(graph_replace(model.logp(), inputs), columns)
        values = vectorize_graph(model.replace_rvs_by_values([model[name] for name in UNKNOWNS]), columns)
        log_density = pytensor.function([points, *inputs.values()], density, mode=mode)
        return log_density, pytensor.function([points], values, mode=mode)
