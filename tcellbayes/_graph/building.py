"""The PyMC model. Whatever the engine and the likelihood, the observed nodes of frequencies are ``MvNormal``."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from tcellbayes._graph.fused import FusedMvNormal, wrapped
from tcellbayes._graph.op import Shapes, applied, evaluated, joined
from tcellbayes._model.distributions import Prior
from tcellbayes._model.priors import parameter_values
from tcellbayes._model.specification import DIMS, Specification
from tcellbayes._moments.plain import bin_moment_graph
from tcellbayes._observation.expected import paces
from tcellbayes._observation.terms import FULL, coefficients
from tcellbayes._posterior.prediction import one_process
from tcellbayes._process.arrays import Array
from tcellbayes._process.probabilities import Values

ValuesOf = Callable[..., dict[str, Array]]


def build_model(spec: Specification) -> pm.Model:
    with pm.Model(model=None) as model:
        add_variables(spec, {}, {})
    return model


def add_variables(spec: Specification, given: Values, options: Mapping[str, dict[str, Any]], prefix: str = "") -> None:
    """To the model in hand. The scalars that are `given` must be fixed in `spec`; axes' names start with `prefix`."""
    pm.modelcontext(None).add_coords({prefix + dim: x for dim, x in spec.coords.items()})
    free = {prior.name: free_variable(prior, prefix, **options.get(prior.name, {})) for prior in spec.priors}
    inputs, shapes = free | dict(given), {x.name: x.shape for x in spec.priors} | dict.fromkeys(given, ())
    if spec.initial_cells is not None and "initial_cells" not in inputs:
        inputs["initial_cells"], shapes["initial_cells"] = pm.Data("initial_cells", spec.initial_cells), ()
    values_of = partial(_values, spec)
    shown = values_of(**inputs) if spec.settings.engine == "plain" else applied(values_of, inputs, shapes)
    for name, dim in DIMS.items():
        if name in shown and name not in free:
            pm.Deterministic(name, shown[name], dims=prefix + dim)
    observe_condition(spec, values_of, inputs, shapes, prefix)


def _values(spec: Specification, **inputs: Array) -> dict[str, Array]:
    free = {prior.name: inputs.pop(prior.name) for prior in spec.priors}
    return parameter_values(spec.network, spec.priors, free, spec.settings.fixed | inputs)


def observe_condition(spec: Specification, values_of: ValuesOf, inputs: Values, shapes: Shapes, prefix: str) -> None:
    """Add its observed nodes. `values_of` gives its parameters from the `inputs`, as keywords."""
    pm.modelcontext(None).add_coord(f"{prefix}specimen", spec.samples.labels)
    if spec.settings.engine == "plain":
        _observe_plain(spec, values_of(**inputs), prefix)
    else:
        _observe_fast(spec, values_of, inputs, shapes, prefix)


def free_variable(prior: Prior, prefix: str = "", **options: Any) -> Array:
    """In a model of the user's own, which gives a `prefix`, the prior's numbers are constants: they compile faster."""
    arguments = [prior.numbers] if prior.kind == "Dirichlet" else list(np.moveaxis(prior.numbers, -1, 0))
    if not prefix:
        arguments = [
            pm.Data(f"{prior.name}_prior_{i}", np.array(x), shape=prior.shape) for i, x in enumerate(arguments)
        ]
    dims = tuple(prefix + dim for dim in prior.coords) or None
    return getattr(pm, prior.kind)(prior.name, *arguments, shape=prior.shape, dims=dims, **options)


def _observe_plain(spec: Specification, values: Values, prefix: str) -> None:
    """The definition: dense scans, and one ``MvNormal`` for each harvest."""
    moments = partial(
        bin_moment_graph, spec.network, times=spec.design.times.tolist(), covariance=spec.settings.covariance
    )
    (mean, cov), pace = moments(values), paces(coefficients(spec.noise(values)))
    paced = [moments({**values, "pace": pace[side]})[0] for side in (1, 2) if spec.settings.noise == FULL]
    process = spec.observed_process(values, pt.stack([mean, *paced], axis=-1), cov)
    for harvest, (mu, sigma, observed) in enumerate(spec.design.by_harvest(process)):
        if observed.size:
            pm.MvNormal(f"frequencies_{harvest}", mu=mu, cov=sigma, observed=observed)
    if "log_total" in spec.design.observed:
        _observe_totals(spec, prefix, *spec.design.moments(process)["log_total"])


def _observe_fast(spec: Specification, values_of: ValuesOf, inputs: Values, shapes: Shapes, prefix: str) -> None:
    """The same likelihood through the kernels, as one ``MvNormal`` for all samples."""
    design, dims = spec.design, None
    if design.observed["frequencies"].ndim == 2:
        pm.modelcontext(None).add_coord(f"{prefix}free_bin", [spec.bin_labels[i] for i in design.columns])  # type: ignore[attr-defined]
        dims = (f"{prefix}specimen", f"{prefix}free_bin")
    moments, density, totals = (partial(x, spec, values_of) for x in (_moments, _log_density, _total_moments))
    observe(inputs, shapes, moments, density, design.observed["frequencies"], dims)
    if "log_total" in design.observed:
        _observe_totals(spec, prefix, **applied(totals, inputs, shapes))


def observe(
    inputs: Values,
    shapes: Shapes,
    moments: Callable[..., Values],
    log_density: Callable[..., Values],
    observed: np.ndarray,
    dims: Sequence[str] | None = None,
) -> None:
    """Add the node "frequencies". Both functions take the inputs as keywords, and the second also `observed`."""
    sizes = {"mu": observed.shape, "cov": observed.shape + observed.shape[-1:]}

    def of_vector(x: Array) -> list[Array]:
        return list(evaluated(moments, x, shapes, sizes).values())

    def density(x: Array, value: Array) -> Array:
        return applied(log_density, {"inputs": x, "observed": value}, {**shapes, "observed": observed.shape})[
            "frequencies"
        ]

    mu, cov = wrapped(of_vector, density, [joined(inputs)])
    FusedMvNormal("frequencies", mu=mu, cov=cov, observed=pm.Data("observed_frequencies", observed), dims=dims)


def _moments(spec: Specification, values_of: ValuesOf, **inputs: np.ndarray) -> dict[str, np.ndarray]:
    with np.errstate(all="ignore"):
        return dict(
            zip(("mu", "cov"), spec.design.moments(one_process(spec, values_of(**inputs)))["frequencies"], strict=True)
        )


def _log_density(spec: Specification, values_of: ValuesOf, observed: Array, **inputs: Array) -> dict[str, Array]:
    process = spec.process(values_of(**inputs), spec.design.times.tolist())
    densities = spec.design.log_densities(process, {**spec.design.observed, "frequencies": observed})
    return {"frequencies": densities["frequencies"]}


def _total_moments(spec: Specification, values_of: ValuesOf, **inputs: Array) -> dict[str, Array]:
    process = spec.process(values_of(**inputs), spec.design.times.tolist())
    return dict(zip(("mu", "sigma"), spec.design.log_total_moments(process), strict=True))  # type: ignore[attr-defined]


def _observe_totals(spec: Specification, prefix: str, mu: Array, sigma: Array) -> None:
    observed = pm.Data("observed_log_total", spec.samples.log_totals)
    pm.Normal("log_total", mu, sigma, observed=observed, dims=f"{prefix}specimen")
