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
from tcellbayes._sampler.fitting import explore
from tcellbayes._sampler.options import SamplerOptions, available_cores
from tcellbayes._sampler.routes import density_of

_DRAW = ("chain", "draw")


def pymc_model(spec: JointSpecification) -> Any:
    from tcellbayes._joint.graph import build_model

    return build_model(spec)


def sample(
    spec: JointSpecification, options: SamplerOptions, cores: int | None, progress: bool, model: Any
) -> JointPosterior:
    """`model` is the PyMC model, if a user has had it and may have added to it."""
    began, cores = time.perf_counter(), cores or available_cores()
    with threadpool_limits(1, user_api="blas"):
        density = density_of(spec, model, progress, pymc_model)
        found = explore(density, partial(monitored, spec), options, cores, progress)
    groups = {
        "posterior": _variables(spec, found.free),
        "prior": _variables(spec, {x.name: x.draw(PRIOR_DRAWS, found.rng)[None] for x in spec.priors}),
        "log_prior": _labelled(spec, {x.name: x.log_density(found.free[x.name]) for x in spec.priors}),
        "sample_stats": _labelled(spec, found.statistics),
    }
    idata = found.completed(xr.DataTree.from_dict(groups))
    return JointPosterior(spec, idata, found.run | {"seconds": round(time.perf_counter() - began, 1)})


def _variables(spec: JointSpecification, free: Values) -> xr.Dataset:
    return _labelled(spec, free).assign(ratio=((*_DRAW, "lever", "term"), np.exp(spec.logs(free, EFFECT))))


def _labelled(spec: JointSpecification, arrays: Values) -> xr.Dataset:
    axes = {prior.name: tuple(prior.coords) for prior in spec.priors}
    dataset = xr.Dataset({name: ((*_DRAW, *axes.get(name, ()))[: x.ndim], x) for name, x in arrays.items()})
    labels: dict[Any, Any] = spec.coords
    return dataset.assign_coords({dim: labels.get(dim, np.arange(size)) for dim, size in dataset.sizes.items()})
