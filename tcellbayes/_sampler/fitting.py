"""From a specification to its posterior."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from tcellbayes._density.density import Density
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.groups import assemble
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import by_parameter, stack_named
from tcellbayes._process.probabilities import Values
from tcellbayes._sampler.optima import find_optima
from tcellbayes._sampler.options import SamplerOptions, available_cores
from tcellbayes._sampler.remedies import gains
from tcellbayes._sampler.routes import density_of
from tcellbayes._sampler.sampling import draw


class Sampled(NamedTuple):
    free: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    additions: dict[str, xr.Dataset]  # by group, the variables that a user added
    run: dict[str, Any]
    mode: np.ndarray
    rng: np.random.Generator  # for what is drawn afterwards

    def completed(self, idata: xr.DataTree) -> xr.DataTree:
        for group, variables in self.additions.items():
            idata[group] = idata[group].to_dataset().assign(variables)
        return idata


def explore(
    density: Density, watched: Callable[[Values], xr.DataArray], options: SamplerOptions, cores: int, progress: bool
) -> Sampled:
    """Find the modes, and draw until the `watched` quantities have converged, and any variable that was added."""
    search_rng, chain_rng, later_rng = np.random.default_rng(options.seed).spawn(3)
    constrain = density.coordinates.constrain

    def monitored(points: np.ndarray) -> xr.DataArray:
        own = watched(constrain(points))
        added = {f"added[{i}]": points[..., i] for i in range(density.coordinates.size, density.size)}
        return xr.concat([own, stack_named(added)], "parameter") if added else own

    optima = find_optima(density, options.starts, search_rng, progress)
    draws, run = draw(density, optima, monitored, options, chain_rng, cores, progress)
    mode = optima[0].preconditioner.centre
    return Sampled(constrain(draws.points), draws.statistics, density.additions(draws.points), run, mode, later_rng)


def sample(
    spec: Specification, options: SamplerOptions, *, cores: int | None = None, progress: bool = False, model: Any = None
) -> Posterior:
    """`model` is the specification's PyMC model, if a user has had it and may have added to it."""
    began, cores = time.perf_counter(), cores or available_cores()
    with threadpool_limits(1, user_api="blas"):  # the matrices are tiny, and the cores belong to the chains
        density = density_of(spec, model, progress)
        found = explore(density, lambda free: by_parameter(spec, spec.values(free)), options, cores, progress)
        idata = found.completed(assemble(spec, found.free, found.statistics, found.rng, cores))
        run = found.run | {"option_gains": {} if density.changes else gains(spec, found.mode)}
    return Posterior(spec, idata, run | {"seconds": round(time.perf_counter() - began, 1)})
