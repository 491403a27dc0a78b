"""From a joint specification to its posterior."""

import time
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tcellbayes._joint.posterior import JointPosterior, monitored
from tcellbayes._joint.specification import EFFECT, JointSpecification
from tcellbayes._posterior.groups import PRIOR_DRAWS
from tcellbayes._process.probabilities import Values
from tcellbayes._sampler.optima import find_optima
from tcellbayes._sampler.options import SamplerOptions, available_cores
from tcellbayes._sampler.routes import density_of
from tcellbayes._sampler.sampling import draw

_DRAW = ("chain", "draw")


def pymc_model(spec: JointSpecification) -> Any:
    from tcellbayes._joint.graph import build_model

    return build_model(spec)


def sample(
    spec: JointSpecification, options: SamplerOptions, cores: int | None, progress: bool, model: Any
) -> JointPosterior:
    """`model` is the PyMC model, if a user has had it and may have added to it."""
    began, cores = time.perf_counter(), cores or available_cores()
    search_rng, chain_rng, prior_rng = np.random.default_rng(options.seed).spawn(3)
    with threadpool_limits(1, user_api="blas"):
        density = density_of(spec, model, progress, partial(pymc_model, spec))
        optima, constrain = find_optima(density, options.starts, search_rng, progress), density.coordinates.constrain
        draws, run = draw(density, optima, lambda x: monitored(spec, constrain(x)), options, chain_rng, cores, progress)
    free = constrain(draws.points)
    groups = {
        "posterior": _variables(spec, free),
        "prior": _variables(spec, {x.name: x.draw(PRIOR_DRAWS, prior_rng)[None] for x in spec.priors}),
        "log_prior": _labelled(spec, {x.name: x.log_density(free[x.name]) for x in spec.priors}),
        "sample_stats": _labelled(spec, draws.statistics),
    }
    for group, variables in density.additions(draws.points).items():
        groups[group] = groups[group].assign(variables)
    return JointPosterior(spec, xr.DataTree.from_dict(groups), run | {"seconds": round(time.perf_counter() - began, 1)})


def _variables(spec: JointSpecification, free: Values) -> xr.Dataset:
    return _labelled(spec, free).assign(ratio=((*_DRAW, "lever", "term"), np.exp(spec.logs(free, EFFECT))))


def _labelled(spec: JointSpecification, arrays: Values) -> xr.Dataset:
    axes = {prior.name: tuple(prior.coords) for prior in spec.priors}
    dataset = xr.Dataset({name: ((*_DRAW, *axes.get(name, ()))[: x.ndim], x) for name, x in arrays.items()})
    labels: dict[Any, Any] = spec.coords
    return dataset.assign_coords({dim: labels.get(dim, np.arange(size)) for dim, size in dataset.sizes.items()})
