"""The log-posterior and its gradient at the sampler's position: the other kernels, forwards and then backwards.

Every size and every number is an argument, so one compilation serves all data, designs, settings and priors.
`model` is (blocks, recipes, numbers, neutral parameters, priors), and `plan` is a `_moments.fast.Plan`.

The covariance recursion costs most, and matters least where noise dominates. So the full likelihood can also take a
*frozen* covariance, which it only rescales as the means change. `_sampler.shortcut` corrects for that.
"""

import math
from typing import Any

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.chances import chances, chances_adjoint
from tcellbayes._kernels.compiling import helper, in_place, inlined, kernel
from tcellbayes._kernels.coordinates import constrain, constrain_adjoint
from tcellbayes._kernels.full import full_score
from tcellbayes._kernels.independent import log_density, log_density_adjoint
from tcellbayes._kernels.means import means, means_adjoint
from tcellbayes._kernels.organs import spread, spread_adjoint
from tcellbayes._kernels.parameters import parameters, prior_and_adjoint
from tcellbayes._kernels.recursion import recursion, recursion_adjoint
from tcellbayes._kernels.rows import add, inner
from tcellbayes._kernels.totals import log_total, log_total_adjoint

Matrix = np.ndarray
_LEAST = 1e-12  # of all cells; keeps the rescaling finite for an empty bin


@inlined
def full_posterior(
    z: Matrix, frame: Any, model: Any, plan: Any, data: Any, frozen: Any, weight: float
) -> tuple[float, Matrix]:
    """`frozen` is a `_sampler.shortcut.Frozen`, whose arrays are empty for the exact density."""
    (_, recipes, numbers, neutral, priors), (cov, reference, drift) = model, frozen
    placing = frame + model[:1]
    placed = constrain(z, *placing)
    theta = parameters(placed[0], recipes, numbers, neutral)
    factors, course = chances(theta, *plan[0]), plan[1] + plan[4][:2]
    counts = means(factors[0], theta, *course)
    loading, exact = rescaling(counts[0], reference), not len(reference)
    if len(drift):
        _drift(loading, drift)
    if exact:
        tape = _covariance(factors[0], theta, plan)
        cov = tape[2][1]
    organ, panels, tubes, blind, observed = data
    density, d_counts, d_theta, d_cov, d_loading = full_score(
        counts[0], theta, cov, loading, organ, panels, tubes, blind, observed, True
    )
    if len(drift):
        _drift_adjoint(loading, drift, d_loading)
    if not exact:
        _rescaling_adjoint(counts[0], loading, d_loading, d_counts)
    d_factors, d_shares = means_adjoint(factors[0], theta, *course + counts + (d_counts,))
    add(d_theta, d_shares)
    if exact:
        add(d_factors, _covariance_adjoint(factors[0], theta, plan, tape, np.zeros(loading.shape), d_cov, d_theta))
    add(d_theta, chances_adjoint(theta, *plan[0] + factors + (d_factors,))[0])
    prior, d_free = prior_and_adjoint(placed[0], recipes, numbers, priors, weight, theta, d_theta)
    return density[0] + prior, constrain_adjoint(z, *placing + placed + (d_free,))[0]


def independent_posterior(
    z: Matrix, frame: Any, model: Any, weight: float, plan: Any, data: Any
) -> tuple[float, Matrix]:
    """`data` is (the panels' fields and each sample's panel, the observed frequencies, the log totals if fitted)."""
    (blocks, recipes, numbers, neutral, priors), by_step = model, plan[0]
    design, observed, log_totals = data
    placed = constrain(z, *frame, blocks)
    theta = parameters(placed[0], recipes, numbers, neutral)
    factors, noise, d_theta = chances(theta, *by_step), theta[at.NOISE], np.zeros(theta.shape)
    tape = _covariance.py_func(factors[0], theta, plan)
    moments = tape[2]
    scored = log_density(*moments, noise, *design, observed)
    density = scored[0].sum()
    d_mean, d_cov, d_noise = log_density_adjoint(*moments, noise, *design, observed, *scored, np.ones(len(observed)))
    if len(log_totals):
        centres, widths = log_total(*moments, noise, *design)
        scores = (log_totals - centres) / widths
        density -= (scores**2 / 2 + np.log(widths * math.sqrt(2 * math.pi))).sum()
        more = log_total_adjoint(*moments, noise, *design, centres, widths, scores / widths, (scores**2 - 1) / widths)
        d_mean, d_cov, d_noise = d_mean + more[0], d_cov + more[1], d_noise + more[2]
    d_theta[at.NOISE] = d_noise
    d_factors = _covariance_adjoint.py_func(factors[0], theta, plan, tape, d_mean, d_cov, d_theta)
    d_theta += chances_adjoint(theta, *by_step, *factors, d_factors)[0]
    prior, d_free = prior_and_adjoint(placed[0], recipes, numbers, priors, weight, theta, d_theta)
    return density + prior, constrain_adjoint(z, *frame, blocks, *placed, d_free)[0]


@inlined
def _covariance(factors: Matrix, theta: Matrix, plan: Any) -> Any:
    """What the two recursions returned, the bins' mean and covariance, and the second recursion's factors."""
    _, main, resident_factors, resident, spreading = plan
    second = chances(theta, *resident_factors)
    carried, settled = recursion(factors, *main), recursion(second[0], *resident)
    return carried, settled, spread(carried[0], carried[1], settled[1], theta[at.SHARE], *spreading), second


@inlined
def _covariance_adjoint(
    factors: Matrix, theta: Matrix, plan: Any, tape: Any, d_mean: Matrix, d_cov: Matrix, d_theta: Matrix
) -> Matrix:
    """Returns the gradient of `factors`, and adds the rest to `d_theta`."""
    (_, main, resident_factors, resident, spreading), (carried, settled, moments, second) = plan, tape
    d_lumped, d_pairs, d_settled, d_shares = spread_adjoint(
        carried[0], carried[1], settled[1], theta[at.SHARE], *spreading + moments + (d_mean, d_cov)
    )
    for k in range(len(d_shares)):
        d_theta[at.SHARE, k] += d_shares[k]
    if len(resident[2]):
        d_second = recursion_adjoint(second[0], *resident + settled + (np.zeros(d_lumped.shape), d_settled))
        add(d_theta, chances_adjoint(theta, *resident_factors + second + d_second)[0])
    return recursion_adjoint(factors, *main + carried + (d_lumped, d_pairs))[0]


@kernel
def rescaling(counts: Matrix, reference: Matrix) -> Matrix:
    """A bin's variance is taken to follow its own mean times that of all cells. Without a reference it stays."""
    loading = np.zeros((len(counts), counts.shape[1]))
    for h in range(len(counts)):
        other = reference if len(reference) else counts
        now, then = _all_cells(counts, h), _all_cells(other, h)
        for i in range(counts.shape[1]):
            loading[h, i] = math.sqrt((counts[h, i, 0] + _LEAST * now) / (other[h, i, 0] + _LEAST * then) * now / then)
    return loading


@in_place
def _rescaling_adjoint(counts: Matrix, loading: Matrix, d_loading: Matrix, d_counts: Matrix) -> None:
    for h in range(len(counts)):
        now, d_now = _all_cells(counts, h), 0.0
        for i in range(counts.shape[1]):
            d_own = d_loading[h, i] * loading[h, i] / (2 * (counts[h, i, 0] + _LEAST * now))
            d_counts[h, i, 0] += d_own
            d_now += _LEAST * d_own + d_loading[h, i] * loading[h, i] / (2 * now)
        for i in range(counts.shape[1]):
            d_counts[h, i, 0] += d_now


@helper
def _drift(loading: Matrix, drift: Matrix) -> None:
    logs = np.zeros(loading.size)
    for j in range(loading.size):
        logs[j] = math.log(loading.flat[j])
    added = _through(logs, drift[0], drift[1])
    for j in range(loading.size):
        loading.flat[j] *= math.exp(added[j])


@helper
def _drift_adjoint(loading: Matrix, drift: Matrix, d_loading: Matrix) -> None:
    """`d_loading` × `loading` is the gradient of the logarithms: after the drift on entry, and before it on exit."""
    d_logs = np.zeros(loading.size)
    for j in range(loading.size):
        d_logs[j] = d_loading.flat[j] * loading.flat[j]
    added = _through(d_logs, drift[1], drift[0])
    for j in range(loading.size):
        d_loading.flat[j] += added[j] / loading.flat[j]


@helper
def _through(vector: Matrix, first: Matrix, second: Matrix) -> Matrix:
    """``vector @ first.T @ second``"""
    found = np.zeros(len(vector))
    for k in range(len(first)):
        along = inner(first, k, vector)
        for j in range(len(vector)):
            found[j] += along * second[k, j]
    return found


@in_place
def _all_cells(counts: Matrix, h: int) -> float:
    total = 0.0
    for i in range(counts.shape[1]):
        total += counts[h, i, 0]
    return total
