"""From a specification to its posterior."""

import time
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tcellbayes._model.specification import Specification
from tcellbayes._posterior.groups import assemble
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import by_parameter, stack_named
from tcellbayes._sampler.optima import find_optima
from tcellbayes._sampler.options import SamplerOptions, available_cores
from tcellbayes._sampler.remedies import gains
from tcellbayes._sampler.routes import density_of
from tcellbayes._sampler.sampling import draw


def sample(
    spec: Specification, options: SamplerOptions, *, cores: int | None = None, progress: bool = False, model: Any = None
) -> Posterior:
    """`model` is the specification's PyMC model, if a user has had it and may have added to it."""
    began, cores = time.perf_counter(), cores or available_cores()
    search_rng, chain_rng, prediction_rng = np.random.default_rng(options.seed).spawn(3)
    with threadpool_limits(1, user_api="blas"):  # the matrices are tiny, and the cores belong to the chains
        density = density_of(spec, model, progress)

        def monitored(points: np.ndarray) -> xr.DataArray:
            own = by_parameter(spec, spec.values(density.coordinates.constrain(points)))
            added = {f"added[{i}]": points[..., i] for i in range(density.coordinates.size, density.size)}
            return xr.concat([own, stack_named(added)], "parameter") if added else own

        optima = find_optima(density, options.starts, search_rng, progress)
        draws, run = draw(density, optima, monitored, options, chain_rng, cores, progress)
        idata = assemble(spec, density.coordinates.constrain(draws.points), draws.statistics, prediction_rng, cores)
        for group, variables in density.additions(draws.points).items():
            idata[group] = idata[group].to_dataset().assign(variables)
        run["option_gains"] = {} if density.changes else gains(spec, optima[0].preconditioner.centre)
    return Posterior(spec, idata, run | {"seconds": round(time.perf_counter() - began, 1)})
