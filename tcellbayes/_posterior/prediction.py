"""What draws of the parameters say about samples: expectations, new samples and log-likelihoods.

All of it runs on the cached kernels, so a loaded fit needs no PyMC. `values` here have one axis of draws.
"""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.chances import chances
from tcellbayes._kernels.full import full_value
from tcellbayes._kernels.means import means
from tcellbayes._kernels.organs import spread
from tcellbayes._kernels.recursion import recursion
from tcellbayes._model.specification import Specification
from tcellbayes._moments.fast import bin_moments, parameter_matrix
from tcellbayes._observation import drawing, independent, scoring
from tcellbayes._observation.full import Process, harvests
from tcellbayes._observation.terms import coefficients
from tcellbayes._observation.tubes import Tubes
from tcellbayes._process.probabilities import Values

KERNELS = SimpleNamespace(chances=chances, means=means, recursion=recursion, spread=spread)
_CHUNK = 500_000  # numbers in the largest array of one batch of draws


class Predicted(NamedTuple):
    """Arrays by draw and sample. Frequencies are NaN in the bins that a sample lacks."""

    expected: np.ndarray  # (draws, samples, bins)
    frequencies: np.ndarray  # the same with branching and noise, from the likelihood
    expected_log_total: np.ndarray  # (draws, samples)
    log_total: np.ndarray | None  # with noise; None unless totals were fitted
    log_likelihood: dict[str, np.ndarray]  # of each observed sample given the rest of its harvest, if asked for
    joint: np.ndarray | None  # and of all together, where that is not their sum


def expected_counts(spec: Specification, values: Values, times: Sequence[float]) -> np.ndarray:
    """The typical animal's mean number of cells per starting cell: (draws, times, bins)."""
    plan, matrices = spec.plan_for(times), _matrices(spec, values)
    return np.array(
        [means(chances(x, *plan.factors)[0], x, *plan.main, *plan.spreading[:2])[0][..., 0] for x in matrices]
    )


def predict(
    spec: Specification,
    values: Values,
    design: Tubes | independent.Design,
    rng: np.random.Generator,
    *,
    score: bool = False,
) -> Predicted:
    """`score` adds the log-likelihood of the observed samples, which `design` must then describe."""
    parts = []
    for theta, process in processes(spec, values, design):
        with np.errstate(all="ignore"):  # a total of zero, or a prior draw that overflows, gives NaN
            if isinstance(design, Tubes):
                expected = list(harvests(process, design))
                found = drawing.full_samples(expected, design, spec.samples.groups, process.noise, rng)
                if score:
                    found |= scoring.given_the_harvest(expected, design) | {"joint": _joint(theta, process, design)}
            else:
                found = drawing.independent_samples(process, design, spec.totals, rng)
                found |= scoring.of_independent(process, design, spec.samples, spec.totals) if score else {}
        scores = {name[3:]: x for name, x in found.items() if name.startswith("of_")}
        totals = found["expected_log_total"], found["log_total"] if spec.totals else None
        parts.append(Predicted(found["expected"], found["frequencies"], *totals, scores, found.get("joint")))
    return joined(parts)


def joined(parts: Sequence[Predicted]) -> Predicted:
    """The draws of one after those of the other."""

    def join(pieces: Sequence[Any]) -> Any:
        if isinstance(pieces[0], dict):
            return {name: join([piece[name] for piece in pieces]) for name in pieces[0]}
        return None if pieces[0] is None else np.concatenate(pieces)

    return Predicted(*map(join, zip(*parts, strict=True)))


def log_likelihood(spec: Specification, values: Values) -> np.ndarray:
    """Of all the data, for each draw."""
    design, found = spec.design, []
    for theta, process in processes(spec, values, design):
        if isinstance(design, Tubes):
            found.append(_joint(theta, process, design))
        else:
            found.append(
                np.sum(list(scoring.of_independent(process, design, spec.samples, spec.totals).values()), axis=(0, 2))
            )
    return np.concatenate(found)


def _joint(theta: np.ndarray, process: Process, tubes: Tubes) -> np.ndarray:
    ones, draws = np.ones(process.counts.shape[1:3]), zip(process.counts, theta, process.cov, strict=True)
    return np.array([full_value(*draw, ones, tubes.arrays) for draw in draws]) + tubes.log_jacobians.sum()


def _matrices(spec: Specification, values: Values) -> np.ndarray:
    with np.errstate(all="ignore"):
        noise = coefficients(values, spec.starting_cells(values))
        return np.ascontiguousarray(parameter_matrix(spec.network, values, noise, spec.recovery(values)))


def processes(
    spec: Specification, values: Values, design: Tubes | independent.Design
) -> Iterator[tuple[np.ndarray, Process]]:
    """The matrices of parameters and the moments, in batches of draws."""
    plan, matrices, organ = spec.plan_for(design.times.tolist()), _matrices(spec, values), spec.samples.organ
    panels = len(design.panels if isinstance(design, Tubes) else design.panels.harvest)
    size = max(1, _CHUNK // (panels * len(organ) ** 2))
    for theta in (matrices[first : first + size] for first in range(0, len(matrices), size)):
        counts, cov = (np.array(x) for x in zip(*(bin_moments(one, plan, KERNELS) for one in theta), strict=True))
        yield theta, Process(counts, cov, theta[:, at.NOISE], theta[:, at.RECOVERY, organ])
