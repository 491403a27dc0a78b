"""The groups of an ArviZ ``DataTree``: draws, predictions, log-likelihood and log-prior."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from tcellbayes._model.specification import DIMS, Specification
from tcellbayes._observation.likelihood import Predicted
from tcellbayes._posterior.prediction import joined, predict
from tcellbayes._process.probabilities import Values

PRIOR_DRAWS = 2000
_DRAW = ("chain", "draw")
# Animals and wells lie along "specimen", because ArviZ keeps the name "sample" for chains and draws together.


def assemble(
    spec: Specification,
    free: Values,
    statistics: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    cores: int,
    prior_draws: Values | None = None,
) -> xr.DataTree:
    """`free` holds the free variables by chain and draw."""
    values = spec.values(free)
    shape = values["delta"].shape[:2]
    generators = rng.spawn(shape[0])
    with ThreadPoolExecutor(cores) as pool:
        of_prior = pool.submit(prior_groups, spec, PRIOR_DRAWS, rng, prior_draws)
        chains = [
            pool.submit(predict, spec, {name: x[i] for name, x in values.items()}, spec.design, own, score=True)
            for i, own in enumerate(generators)
        ]
    predicted = joined([chain.result() for chain in chains])
    scores = {name: (("specimen",), score.reshape(*shape, -1)) for name, score in predicted.log_likelihood.items()}
    log_prior = {}
    for prior in spec.priors:
        density = prior.log_density(free[prior.name])
        log_prior[prior.name] = (tuple(prior.coords)[: density.ndim - 2], density)
    groups = {
        "posterior": parameters(spec, free),
        "sample_stats": _dataset(spec, {name: ((), x) for name, x in statistics.items()}),
        "log_likelihood": _dataset(spec, scores),
        "log_prior": _dataset(spec, log_prior),
        "posterior_predictive": _predictive(spec, predicted, shape),
    }
    if predicted.joint is not None:  # each sample's term is conditional on its harvest, so they do not add up
        groups["log_likelihood_joint"] = _dataset(spec, {"all_samples": ((), predicted.joint.reshape(shape))})
    if spec.totals:  # ArviZ's LOO wants one term per sample; comparisons with other models need the parts
        joint = groups["log_likelihood"]["frequencies"] + groups["log_likelihood"]["log_total"]
        groups["log_likelihood_parts"] = groups["log_likelihood"]
        groups["log_likelihood"] = joint.to_dataset(name="frequencies_and_total")
    return xr.DataTree.from_dict(groups | of_prior.result())


def prior_groups(
    spec: Specification, draws: int, rng: np.random.Generator, free: Values | None = None
) -> dict[str, xr.Dataset]:
    """The groups that need no sampling."""
    free = free or {prior.name: prior.draw(draws, rng) for prior in spec.priors}
    predicted = predict(spec, spec.values(free), spec.design, rng)
    observed: dict[str, Any] = {"frequencies": (("specimen", "bin"), spec.samples.frequencies)}
    if spec.totals:
        observed["log_total"] = (("specimen",), spec.samples.log_totals)
    return {
        "prior": parameters(spec, {name: x[None] for name, x in free.items()}),
        "prior_predictive": _predictive(spec, predicted, (1, -1)),
        "observed_data": xr.Dataset(observed, {"specimen": spec.samples.labels, "bin": spec.bin_labels}),
    }


def flattened(values: Values) -> dict[str, np.ndarray]:
    """Chains and draws as one axis."""
    return {name: x.reshape(-1, *x.shape[2:]) for name, x in values.items()}


def parameters(spec: Specification, free: Values) -> xr.Dataset:
    values = spec.values(free)
    variables: dict[str, Any] = {name: ((dim,), values[name]) for name, dim in DIMS.items() if name in values}
    variables |= {name: ((), free[name]) for name in spec.settings.fixed if name in free}
    return _dataset(spec, variables | {prior.name: (tuple(prior.coords), free[prior.name]) for prior in spec.priors})


def _predictive(spec: Specification, predicted: Predicted, shape: tuple[int, ...]) -> xr.Dataset:
    """In single precision: these are by far the largest arrays."""
    drawn = {
        "frequencies": (("specimen", "bin"), predicted.frequencies),
        "log_total": (("specimen",), predicted.log_total),
    }
    with np.errstate(over="ignore"):
        variables = {
            name: (dims, x.reshape(*shape, *x.shape[1:]).astype(np.float32))
            for name, (dims, x) in drawn.items()
            if x is not None
        }
    return _dataset(spec, variables)


def _dataset(spec: Specification, variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]]) -> xr.Dataset:
    dataset = xr.Dataset({name: ((*_DRAW, *dims), x) for name, (dims, x) in variables.items()})
    labels: dict[Any, Any] = spec.coords | {"specimen": spec.samples.labels, "bin": spec.bin_labels}
    return dataset.assign_coords({dim: labels.get(dim, np.arange(size)) for dim, size in dataset.sizes.items()})
