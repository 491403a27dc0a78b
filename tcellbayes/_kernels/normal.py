"""The normal log-density of one harvest's samples, and its adjoint.

It works on δ, the relative errors of the counts. A sample's δ is its own error, of covariance W, plus its harvest's,
of covariance H. Let Q be the inverse of W, without the bins that were not measured and the directions that the data
cannot show; Λ the sum of Q over the samples; b that of Qδ; and C = (H⁻¹ + Λ)⁻¹. Then

    −2 log p = Σ (δᵀQδ + log det 2πW) − bᵀCb + log det(I + HΛ).

So a harvest needs one inverse for each panel of like samples and two more, however many samples it has.
"""

import math
from typing import NamedTuple

import numpy as np

from tcellbayes._kernels.compiling import c_function, in_place
from tcellbayes._kernels.packing import ADDRESS, Integers, Matrix, Stack, Vector, unpacker
from tcellbayes._kernels.rows import add_row, clear
from tcellbayes._kernels.symmetric import absorb, add_outer, dot, invert, multiply, multiply_rows

WORK_ROWS = 7
SPARE, _, HELD, EVIDENCE, ERROR, ONES, BETA = np.arange(WORK_ROWS)  # `invert` and `absorb` use the first two


class Normal(NamedTuple):
    """W = diag(variance) + Σ weight × direction directionᵀ + branching ∘ loading loadingᵀ, for each panel.

    H = diag(shared) + alike ∘ profile profileᵀ + whole. An empty `branching` or `shared` says that there is none.
    Residuals, directions and the rooms have padded rows.
    """

    residuals: Matrix  # (samples, bins), panel after panel
    d_residuals: Matrix
    variance: Matrix  # (panels, bins)
    d_variance: Matrix
    directions: Stack  # (panels, directions, bins)
    d_directions: Stack
    weights: Vector
    d_weights: Vector
    branching: Matrix
    d_branching: Matrix
    loading: Matrix
    d_loading: Matrix
    shared: Vector
    d_shared: Vector
    profile: Vector
    d_profile: Vector
    whole: Vector  # one number
    d_whole: Vector
    terms: Vector  # the result: one number or, if nothing is shared, one for each sample
    d_terms: Vector
    sizes: Integers  # the samples of each panel
    used: Matrix
    blind: Matrix  # a row of ones and zeros for each direction that the data cannot show
    alike: Matrix
    precisions: Stack  # room for Q
    pooled: Matrix  # Λ
    posterior: Matrix  # C
    carried: Matrix
    gain: Matrix  # ΛC
    d_own: Matrix
    work: Matrix


_normal = unpacker(Normal)


@c_function(ADDRESS)
def normal(address: int) -> None:
    call = _normal(address)
    work, sample = call.work, 0
    clear(call.pooled)
    clear(call.posterior)
    clear(call.terms)
    clear(work)
    for p in range(len(call.sizes)):
        log_det = _precision(call, p)
        for i in range(len(call.pooled)):
            add_row(call.pooled, i, call.sizes[p] * 1.0, call.precisions[p], i)
        for _ in range(call.sizes[p]):
            multiply(work, SPARE, call.precisions[p], call.residuals, sample)
            call.terms[sample % len(call.terms)] -= 0.5 * (log_det + dot(work, SPARE, call.residuals, sample))
            add_row(work, EVIDENCE, 1.0, work, SPARE)
            sample += 1
    if len(call.shared):
        call.terms[0] -= 0.5 * _share(call)
    for s in range(len(call.terms)):
        if math.isnan(call.terms[s]):  # a covariance that cannot be factorised
            call.terms[s] = -np.inf


@c_function(ADDRESS)
def normal_adjoint(address: int) -> None:
    call, sample = _normal(address), 0
    clear(call.gain)
    clear(call.work[BETA])
    for p in range(len(call.sizes)):
        _own_gradient(call, p, sample)
        sample += call.sizes[p]
    if len(call.shared):
        _shared_gradient(call)


@in_place
def _precision(call: Normal, p: int) -> float:
    """Make a panel's Q. Returns the log-determinant, with its 2π, of what is left of W."""
    own, work, bins = call.precisions[p], call.work, call.used.shape[1]
    clear(own)
    for r in range(len(call.weights)):
        add_outer(own, call.weights[r], call.directions[p], r)
    for i in range(len(call.branching)):
        for j in range(i + 1):
            own[i, j] += call.branching[i, j] * call.loading[p, i] * call.loading[p, j]
    for i in range(len(own)):
        own[i, i] += call.variance[p, i] if i < bins and call.used[p, i] else 1.0
    total = invert(own, work)
    for i in range(len(own)):
        if i < bins and call.used[p, i]:
            total += math.log(2 * math.pi)
        else:
            own[i, i] = 0.0
    for direction in range(len(call.blind)):
        seen = 0.0
        for i in range(bins):
            work[HELD, i] = call.blind[direction, i] * call.used[p, i]
            seen += work[HELD, i]
        if seen:
            total += absorb(own, work, HELD, np.inf, work) - math.log(2 * math.pi)
    return total


@in_place
def _share(call: Normal) -> float:
    """Make C, and Cb, which is the harvest's error as the data suggest it. Returns log det(I + HΛ) − bᵀCb."""
    posterior, work, bins = call.posterior, call.work, len(call.shared)
    for i in range(len(posterior)):
        posterior[i, i] = call.shared[i] if i < bins else 1.0
    for i in range(bins):
        work[ONES, i] = 1.0
        for j in range(i + 1):
            posterior[i, j] += call.alike[i, j] * call.profile[i] * call.profile[j]
    total = invert(posterior, work) + absorb(posterior, work, ONES, call.whole[0], work)
    for i in range(len(posterior)):
        add_row(posterior, i, 1.0, call.pooled, i)
    total += invert(posterior, work)
    multiply(work, ERROR, posterior, work, EVIDENCE)
    return total - dot(work, ERROR, work, EVIDENCE)


@in_place
def _own_gradient(call: Normal, p: int, first: int) -> None:
    """With α = Q(δ − Cb): dδ = −α and dW = Σ (ααᵀ − Q + QCQ) / 2. It adds this panel's part to ΛC."""
    precision, number, work, d_own = call.precisions[p], call.sizes[p], call.work, call.d_own
    weight = 0.0
    for s in range(first, first + number):
        weight += call.d_terms[s % len(call.terms)]
    multiply_rows(call.carried, 1.0, precision, call.posterior)
    for i in range(len(precision)):
        add_row(call.gain, i, number * 1.0, call.carried, i)
        call.carried[i, i] -= 1
    multiply_rows(d_own, 0.5 * weight, call.carried, precision)
    multiply(work, HELD, precision, work, ERROR)
    for s in range(first, first + number):
        weight = call.d_terms[s % len(call.terms)]
        multiply(work, SPARE, precision, call.residuals, s)
        add_row(work, SPARE, -1.0, work, HELD)
        add_row(call.d_residuals, s, -weight, work, SPARE)
        add_row(work, BETA, 1.0, work, SPARE)
        add_outer(d_own, 0.5 * weight, work, SPARE)
    for i in range(call.used.shape[1]):
        call.d_variance[p, i] += d_own[i, i]
    for r in range(len(call.weights)):
        multiply(work, SPARE, d_own, call.directions[p], r)
        call.d_weights[r] += dot(work, SPARE, call.directions[p], r)
        add_row(call.d_directions[p], r, 2 * call.weights[r], work, SPARE)
    for i in range(len(call.branching)):
        for j in range(i + 1):
            given = d_own[i, j] + d_own[j, i] * (j < i)
            call.d_branching[i, j] += given * call.loading[p, i] * call.loading[p, j]
            call.d_loading[p, i] += given * call.branching[i, j] * call.loading[p, j]
            call.d_loading[p, j] += given * call.branching[i, j] * call.loading[p, i]


@in_place
def _shared_gradient(call: Normal) -> None:
    """dH = (ββᵀ − Λ + ΛCΛ) / 2, where β is the sum of the α."""
    work, pooled, gain, weight = call.work, call.pooled, call.gain, call.d_terms[0]
    multiply(work, SPARE, pooled, work, ONES)
    along = dot(work, BETA, work, ONES)
    for i in range(len(call.shared)):
        call.d_whole[0] += 0.5 * weight * (work[BETA, i] * along - work[SPARE, i] + dot(gain, i, work, SPARE))
        for j in range(i + 1):
            if call.alike[i, j] or i == j:
                twice = weight * (work[BETA, i] * work[BETA, j] - pooled[i, j] + dot(gain, i, pooled, j))
                call.d_profile[i] += twice * call.alike[i, j] * call.profile[j]
                if j < i:
                    call.d_profile[j] += twice * call.alike[i, j] * call.profile[i]
                else:
                    call.d_shared[i] += 0.5 * twice
