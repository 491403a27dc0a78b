"""The joint model in PyMC."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from tcellbayes._graph.building import free_variable, observe, observe_condition
from tcellbayes._joint.pairing import MIX, Pairs
from tcellbayes._joint.specification import EFFECT, JointSpecification
from tcellbayes._posterior.prediction import one_process
from tcellbayes._process.arrays import Array


def build_model(spec: JointSpecification) -> pm.Model:
    """Condition k, counted from 1, has its observed nodes under ``condition_k::``. Pairs have one node for all."""
    with pm.Model(coords=spec.coords, model=None) as model:
        free = {prior.name: free_variable(prior) for prior in spec.priors}
        pm.Deterministic("ratio", pt.exp(spec.logs(free, EFFECT)), dims=("lever", "term"))
        shapes = {prior.name: prior.shape for prior in spec.priors}
        if spec.pairs is not None:
            observe(
                free,
                shapes,
                partial(_moments, spec, spec.pairs),
                partial(_log_density, spec, spec.pairs),
                spec.pairs.observed,
            )
            return model
        for position, (name, member) in enumerate(spec.members.items(), 1):
            with pm.Model(f"condition_{position}"):
                observe_condition(member, partial(_values, spec, name), free, shapes, f"condition_{position}::")
    return model


def _values(spec: JointSpecification, condition: str, /, **free: Array) -> dict[str, Array]:
    return spec.values(free, condition)


def _moments(spec: JointSpecification, pairs: Pairs, **free: np.ndarray) -> dict[str, np.ndarray]:
    processes = [one_process(member, spec.values(free, name)) for name, member in spec.members.items()]
    return dict(zip(("mu", "cov"), pairs.moments(processes, float(free[MIX])), strict=True))


def _log_density(spec: JointSpecification, pairs: Pairs, observed: Array, **free: Array) -> dict[str, Array]:
    processes = [x.process(spec.values(free, name), x.samples.harvests.tolist()) for name, x in spec.members.items()]
    return {"frequencies": pairs.log_density(processes, free[MIX], observed)}
