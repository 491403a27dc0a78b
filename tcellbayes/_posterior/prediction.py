"""What draws of the parameters say about samples: expectations, new samples and log-likelihoods.

All of it runs on the cached kernels, so a loaded fit needs no PyMC. `values` here have one axis of draws.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tcellbayes._model.specification import Specification
from tcellbayes._moments.fast import bin_moments
from tcellbayes._moments.plain import FAMILIES
from tcellbayes._observation.likelihood import Likelihood, Predicted, Process
from tcellbayes._process.arrays import Array
from tcellbayes._process.probabilities import Values
from tcellbayes._tracing.machine import Formula, Machine

_CHUNK = 500_000  # numbers in the largest array of one batch of draws
_MOST_KEPT = 8  # formulas of one model
_formulas: WeakKeyDictionary[Specification, dict[Hashable, Formula]] = WeakKeyDictionary()


def expected_counts(spec: Specification, values: Values, times: Sequence[float]) -> np.ndarray:
    """The typical animal's mean number of cells per starting cell: (draws, times, bins)."""

    def counts(**traced: Array) -> dict[str, Array]:
        return {"counts": bin_moments(spec.network, traced, times, FAMILIES, np.zeros(3))[0][..., 0]}

    return _machine(spec, values, counts, *times).over_draws(values)["counts"]


def predict(
    spec: Specification, values: Values, design: Likelihood, rng: np.random.Generator, *, score: bool = False
) -> Predicted:
    """`score` adds the log-likelihood of the observed samples, which `design` must then describe."""
    with np.errstate(all="ignore"):  # a total of zero, or a prior draw that overflows, gives NaN
        return joined([design.predict(x, rng, scores) for x, scores in processes(spec, values, design, score)])


def joined(parts: Sequence[Predicted]) -> Predicted:
    """The draws of one after those of the other."""

    def join(pieces: Sequence[Any]) -> Any:
        if isinstance(pieces[0], dict):
            return {name: join([piece[name] for piece in pieces]) for name in pieces[0]}
        return None if pieces[0] is None else np.concatenate(pieces)

    return Predicted(*map(join, zip(*parts, strict=True)))


def log_likelihood(spec: Specification, values: Values) -> np.ndarray:
    """Of all the data, for each draw."""
    batches = (scores.values() for _, scores in processes(spec, values, spec.design, score=True))
    totals = [sum(x.reshape(len(x), -1).sum(axis=1) for x in nodes) for nodes in batches]
    return np.concatenate(totals) + spec.design.log_jacobian


def processes(
    spec: Specification, values: Values, design: Likelihood, score: bool = False
) -> Iterator[tuple[Process, dict[str, np.ndarray]]]:
    """In batches of draws: the process and, if asked for, the log-density of each observed node."""

    def moments(**traced: Array) -> dict[str, Array]:
        traced.pop("plate_error", None)  # `observed_process` applies it below
        process = spec.process(traced, design.times.tolist())
        found = {"counts": process.counts} | ({} if process.cov is None else {"cov": process.cov})
        return found | (design.log_densities(process, design.observed) if score else {})

    machine = _machine(spec, values, moments, score, *design.times)
    size = max(1, _CHUNK // (len(design.times) * len(spec.network.bins) ** 2))
    for first in range(0, len(values["delta"]), size):
        batch = {name: x[first : first + size] for name, x in values.items()}
        found = machine.over_draws(batch)
        yield spec.observed_process(batch, found.pop("counts"), found.pop("cov", None)), found


def one_process(spec: Specification, values: Values) -> Process:
    """At the harvests, for values without an axis of draws."""
    process, _ = next(processes(spec, {name: np.asarray(x)[None] for name, x in values.items()}, spec.design))
    noise = {name: x if isinstance(x, float) else x[0] for name, x in process.noise.items()}
    cov = None if process.cov is None else process.cov[0]
    return Process(process.counts[0], cov, process.starting_cells[0], noise, process.recovery[0])


def _machine(spec: Specification, values: Values, function: Callable[..., Any], *key: Hashable) -> Machine:
    """Tracing takes as long as some hundred draws, so formulas are kept."""
    known, key = _formulas.setdefault(spec, {}), (function.__name__, *values, *key)
    if (formula := known.get(key)) is None:
        formula = Formula(function, {name: x.shape[1:] for name, x in values.items()})
        if len(known) < _MOST_KEPT:
            known[key] = formula
    return Machine(formula)
