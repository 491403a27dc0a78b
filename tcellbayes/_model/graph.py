"""The PyMC model.

Every number that comes from the data or a prior is a ``pm.Data``. Two models that differ only in such
numbers have the same graph, and so share one compiled function.
"""

from typing import Any

import numpy as np
import pymc as pm

from tcellbayes._kernels.op import LOG_TOTAL, RECURSION, SPREAD, TIMED_FATES
from tcellbayes._model.distributions import Prior
from tcellbayes._model.fused import FusedMvNormal, wrapped_moments
from tcellbayes._model.observation import log_total_moments, noise_vector, observed_moments
from tcellbayes._model.samples import Panels
from tcellbayes._model.specification import DIMS, Specification
from tcellbayes._moments.fast import bin_moments
from tcellbayes._moments.plain import bin_moment_graph
from tcellbayes._process.arrays import Array
from tcellbayes._process.probabilities import CURVES, Values, factors, fates_by_step

BLUR = "noise_blur"  # added to the noise vector; zero except in the search for optima


def build_model(spec: Specification) -> pm.Model:
    samples = spec.samples
    observed_coords = {"sample": samples.labels, "free_bin": [spec.bin_labels[i] for i in samples.columns]}
    with pm.Model(coords=spec.coords | observed_coords) as model:
        free = {prior.name: _free_variable(prior) for prior in spec.priors}
        values = spec.values(free)
        for name in DIMS:
            if name in values and name not in free:
                pm.Deterministic(name, values[name], dims=DIMS[name])

        mean, cov = _count_moments(spec, values)
        start = free["initial_cells"] if spec.initial_cells is None else _data("initial_cells", spec.initial_cells)
        noise = noise_vector(values, start) + _data(BLUR, np.zeros(4 + spec.totals))
        panels = Panels(*(_data(f"panel_{name}", array) for name, array in samples.panels._asdict().items()))
        panel_of, columns = _data("panel_of", samples.panel_of), _data("columns", samples.columns)

        if spec.settings.engine == "fast":
            normal, (mu, sigma) = FusedMvNormal, wrapped_moments(mean, cov, noise, *panels, panel_of, columns)
        else:
            normal, (mu, sigma) = pm.MvNormal, observed_moments(mean, cov, noise, panels, panel_of, columns)
        observed = _data("observed_frequencies", samples.observed)
        normal("frequencies", mu=mu, cov=sigma, observed=observed, dims=("sample", "free_bin"))

        if spec.totals:
            if spec.settings.engine == "fast":
                mu, sigma = LOG_TOTAL(mean, cov, noise, *panels, panel_of)
            else:
                mu, sigma = (moment[panel_of] for moment in log_total_moments(mean, cov, noise, panels))
            observed = _data("observed_log_total", samples.log_totals)
            pm.Normal("log_total", mu, sigma, observed=observed, dims="sample")
    return model


def _data(name: str, value: Any, **kwargs: Any) -> Array:
    return pm.Data(name, np.array(value, order="C"), **kwargs)


def _free_variable(prior: Prior) -> Array:
    numbers = [prior.numbers] if prior.kind == "Dirichlet" else list(prior.numbers.T)
    arguments = [_data(f"{prior.name}_prior_{i}", x, shape=prior.shape) for i, x in enumerate(numbers)]
    return getattr(pm, prior.kind)(prior.name, *arguments, shape=prior.shape, dims=tuple(prior.coords) or None)


def _count_moments(spec: Specification, values: Values) -> tuple[Array, Array]:
    if spec.settings.engine == "plain":
        return bin_moment_graph(spec.network, values, spec.samples.harvests.tolist(), spec.settings.covariance)
    plan = {name: _data(f"plan_{name}", array) for name, array in spec.plan.items()}
    if spec.settings.curves:
        switches = np.array([name in spec.settings.curves for name in CURVES], dtype=np.int32)
        fates = TIMED_FATES(values["delta"], values["gamma"], values["timing"], switches, plan["hours"])[0]
    else:
        fates = fates_by_step(spec.network, values, plan["hours"])
    return bin_moments(factors(spec.network, values, fates), plan, RECURSION, SPREAD)
