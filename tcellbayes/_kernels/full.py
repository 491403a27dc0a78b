"""The full likelihood (`_observation.full`) and its gradient, in one pass over the harvests.

It works on δ, the relative errors of the counts. A sample's δ is its own error, of covariance W, plus its harvest's,
of covariance H. Let Q be the inverse of W, without the bins that were not measured and the directions that the data
cannot show; Λ the sum of Q over the harvest's samples; b that of Qδ; and C = (H⁻¹ + Λ)⁻¹. Then

    −2 log p = Σ (δᵀQδ + log det W) − bᵀCb + log det(I + HΛ) + the scale's Jacobian + a constant.

So a harvest needs one inverse for each panel of like samples and one more, however many samples it has.

`panels` has (harvest, first sample, end) for each panel. A harvest's first panel has every bin that any other has,
and gives H. `blind` has a row of ones and zeros for each direction that the data cannot show. The covariance of the
counts is ``cov[h] * outer(loading[h], loading[h])``.
"""

import math
from typing import Any

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.compiling import in_place, inlined, kernel
from tcellbayes._kernels.layout import NOISE
from tcellbayes._kernels.panel import (
    SAMPLES,
    TRUE,
    own_covariance,
    own_covariance_adjoint,
    residuals,
    residuals_adjoint,
)
from tcellbayes._kernels.rows import LANES, add_row, clear
from tcellbayes._kernels.scale import USED, gate, gate_adjoint, rescale, rescale_adjoint, tube_of
from tcellbayes._kernels.symmetric import absorb, add_outer, dot, invert, multiply, multiply_rows

LEAST_SHARED = 1e-8  # a variance that keeps H invertible
ALIKE = np.exp(-((np.arange(18) / at.REACH) ** 2) / 2)  # the correlation of a profile's error, by generations apart
# The rows of `work`. `invert` and `absorb` use the first two. EVIDENCE is b, and ERROR is Cb.
SPARE, _, HELD, EVIDENCE, ERROR, ONES, BETA = np.arange(7)
Matrix = np.ndarray


@inlined
def full_score(
    counts: Matrix,
    theta: Matrix,
    cov: Matrix,
    loading: Matrix,
    organ: Matrix,
    panels: Matrix,
    tubes: Matrix,
    blind: Matrix,
    observed: Matrix,
    gradient: bool,
) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix]:
    """The log-density, as a vector of one; then its gradient with respect to the first four inputs, if asked for."""
    bins, size = len(organ), (len(organ) + 1) // 2 * 2
    width = (size + LANES - 1) // LANES * LANES
    d_cov = np.zeros((len(cov) * gradient, bins, bins))
    found = np.zeros(1), np.zeros(counts.shape), np.zeros(theta.shape), d_cov, np.zeros(loading.shape)
    room = (
        np.zeros((5 + len(panels), size, width)),
        np.zeros((3, max(8, len(observed) + SAMPLES * len(panels)), width)),
        np.zeros((7 + 4 * len(panels), 3, bins)),
    )
    all_harvests(counts, theta, cov, loading, organ, panels, tubes, blind, observed, found, room)
    return found


def full_value(counts: Matrix, theta: Matrix, cov: Matrix, loading: Matrix, data: Any) -> float:
    """The log-density alone, for Python. `data` holds the other arguments of `full_score`."""
    return full_score.py_func(counts, theta, cov, loading, *data, False)[0][0]


@kernel
def full_density(
    counts: Matrix,
    theta: Matrix,
    cov: Matrix,
    loading: Matrix,
    organ: Matrix,
    panels: Matrix,
    tubes: Matrix,
    blind: Matrix,
    observed: Matrix,
) -> tuple[Matrix, Matrix, Matrix, Matrix, Matrix]:
    """For graphs. The tape is the gradient."""
    return full_score(counts, theta, cov, loading, organ, panels, tubes, blind, observed, True)


@kernel
def all_harvests(
    counts: Matrix,
    theta: Matrix,
    cov: Matrix,
    loading: Matrix,
    organ: Matrix,
    panels: Matrix,
    tubes: Matrix,
    blind: Matrix,
    observed: Matrix,
    results: Any,
    room: Any,
) -> None:
    (density, d_counts, d_theta, d_cov, d_loading), (squares, lines, paced) = results, room
    bins, size, noise, d_noise = len(organ), squares.shape[1], theta[NOISE], d_theta[NOISE]
    pooled, shared, carried, gain, d_own, precisions = (
        squares[0],
        squares[1],
        squares[2],
        squares[3],
        squares[4],
        squares[5:],
    )
    rows, d_rows, work = lines[0], lines[1], lines[2, :8]
    gated, d_gated, sums, d_vectors, d_scaled = paced[0], paced[1], paced[2], paced[3], paced[4:7]
    vectors, scaled = paced[7 : 7 + len(panels)], paced[7 + len(panels) :]

    end = 0
    for h in range(len(counts)):
        start, total = end, 0.0
        while end < len(panels) and panels[end, 0] == h:
            end += 1
        gate(gated, counts[h], theta, organ, sums)
        clear(pooled)
        clear(work)
        for p in range(start, end):
            found, first, number = scaled[3 * p : 3 * p + 3], panels[p, 1] + SAMPLES * p, panels[p, 2] - panels[p, 1]
            rescale(found, gated, tubes[p], organ, sums)
            jacobian = residuals(
                rows, first, number, observed, panels[p, 1], found, vectors[p], noise, tubes[p], organ, sums
            )
            own_covariance(
                precisions[p], rows, first, found, vectors[p], gated, cov[h], loading[h], theta, tubes[p], organ
            )
            total += number * (jacobian + _precision(precisions[p], tubes[p], blind, work))
            for i in range(size):
                add_row(pooled, i, number * 1.0, precisions[p], i)
            for s in range(first + SAMPLES, first + SAMPLES + number):
                multiply(work, SPARE, precisions[p], rows, s)
                total += dot(work, SPARE, rows, s)
                add_row(work, EVIDENCE, 1.0, work, SPARE)
        _shared_covariance(shared, scaled[3 * start + 1, 0], vectors[start, TRUE], noise, organ)
        for i in range(bins):
            work[ONES, i] = 1.0
        total += invert(shared, size, work) + absorb(shared, work, ONES, noise[at.SHARED_WHOLE], work)
        for i in range(size):
            add_row(shared, i, 1.0, pooled, i)
        total += invert(shared, size, work)
        multiply(work, ERROR, shared, work, EVIDENCE)  # the harvest's error, as the data suggest it
        total -= dot(work, ERROR, work, EVIDENCE)
        density[0] += -0.5 * total if math.isfinite(total) else -np.inf
        if not len(d_cov):
            continue

        clear(gain)
        clear(d_gated)
        for p in range(end - 1, start - 1, -1):  # the first panel comes last, when ΛC is complete
            found, first, number = scaled[3 * p : 3 * p + 3], panels[p, 1] + SAMPLES * p, panels[p, 2] - panels[p, 1]
            clear(d_scaled)
            clear(d_vectors)
            _own_gradient(d_own, d_rows, rows, first, number, precisions[p], shared, carried, gain, work)
            if p == start:
                _shared_adjoint(pooled, gain, work, found, vectors[p], noise, organ, d_scaled, d_vectors, d_noise)
            own_covariance_adjoint(
                d_own,
                rows,
                d_rows,
                first,
                found,
                vectors[p],
                cov[h],
                loading[h],
                theta,
                tubes[p],
                organ,
                d_scaled,
                d_vectors,
                d_gated,
                d_cov[h],
                d_loading[h],
                d_theta,
            )
            residuals_adjoint(
                rows,
                d_rows,
                first,
                number,
                found,
                vectors[p],
                noise,
                tubes[p],
                organ,
                sums,
                d_scaled,
                d_vectors,
                d_noise,
            )
            rescale_adjoint(found, d_scaled, tubes[p], organ, sums, d_gated)
        gate_adjoint(d_gated, counts[h], theta, organ, sums, d_counts[h], d_theta)


@kernel
def full_density_adjoint(
    _counts: Matrix,
    _theta: Matrix,
    _cov: Matrix,
    _loading: Matrix,
    _organ: Matrix,
    _panels: Matrix,
    _tubes: Matrix,
    _blind: Matrix,
    _observed: Matrix,
    _density: Matrix,
    d_counts: Matrix,
    d_theta: Matrix,
    d_cov: Matrix,
    _d_loading: Matrix,
    d_density: Matrix,
) -> tuple[Matrix, Matrix, Matrix]:
    return d_density[0] * d_counts, d_density[0] * d_theta, d_density[0] * d_cov


@in_place
def _precision(own: Matrix, tube: Matrix, blind: Matrix, work: Matrix) -> float:
    """Turn W into Q. Returns the log-determinant, with its 2π, of what is left of W."""
    total = invert(own, len(own), work)
    for i in range(len(own)):
        if i < tube.shape[1] and tube[USED, i]:
            total += math.log(2 * math.pi)
        else:
            own[i, i] = 0.0
    for direction in range(len(blind)):
        seen = 0.0
        for i in range(tube.shape[1]):
            work[HELD, i] = blind[direction, i] * tube[USED, i]
            seen += work[HELD, i]
        if seen:
            total += absorb(own, work, HELD, np.inf, work) - math.log(2 * math.pi)
    return total


@in_place
def _own_gradient(
    d_own: Matrix,
    d_rows: Matrix,
    rows: Matrix,
    first: int,
    number: int,
    precision: Matrix,
    shared: Matrix,
    carried: Matrix,
    gain: Matrix,
    work: Matrix,
) -> None:
    """With α = Q(δ − Cb): dδ = −α and dW = Σ (ααᵀ − Q + QCQ) / 2. It adds this panel's part to `gain`, ΛC."""
    multiply_rows(carried, number * 1.0, precision, shared)
    for i in range(len(precision)):
        add_row(gain, i, 1.0, carried, i)
        carried[i, i] -= number
    multiply_rows(d_own, 0.5, carried, precision)
    multiply(work, HELD, precision, work, ERROR)
    for s in range(first + SAMPLES, first + SAMPLES + number):
        multiply(work, SPARE, precision, rows, s)
        add_row(work, SPARE, -1.0, work, HELD)
        add_row(d_rows, s, -1.0, work, SPARE)
        add_row(work, BETA, 1.0, work, SPARE)
        add_outer(d_own, 0.5, work, SPARE)


@in_place
def _alike(i: int, j: int) -> float:
    return ALIKE[min(abs(i - j), len(ALIKE) - 1)]


@in_place
def _shared_covariance(shared: Matrix, shares: Matrix, true: Matrix, noise: Matrix, organ: Matrix) -> None:
    """The lower triangle of H, without the error of the totals."""
    clear(shared)
    for i in range(len(shared)):
        shared[i, i] = 1.0
    for i in range(len(organ)):
        shared[i, i] = LEAST_SHARED + (noise[at.SHARED_BIN] * true[i] + noise[at.SHARED_TUBE] / shares[i]) * true[i]
        for j in range(tube_of(organ, i)[0], i + 1):
            shared[i, j] += noise[at.SHARED_PROFILE] * true[i] * true[j] * _alike(i, j)


@in_place
def _shared_adjoint(
    pooled: Matrix,
    gain: Matrix,
    work: Matrix,
    found: Matrix,
    vectors: Matrix,
    noise: Matrix,
    organ: Matrix,
    d_found: Matrix,
    d_vectors: Matrix,
    d_noise: Matrix,
) -> None:
    """dH = (ββᵀ − Λ + ΛCΛ) / 2, where β is the sum of the α."""
    multiply(work, SPARE, pooled, work, ONES)
    along = dot(work, BETA, work, ONES)
    for i in range(vectors.shape[1]):
        d_noise[at.SHARED_WHOLE] += 0.5 * (work[BETA, i] * along - work[SPARE, i] + dot(gain, i, work, SPARE))
        d_variance = 0.5 * (work[BETA, i] * work[BETA, i] - pooled[i, i] + dot(gain, i, pooled, i))
        share, true = found[1, 0, i], vectors[TRUE, i]
        d_smooth = 0.0
        start, end = tube_of(organ, i)
        for j in range(start, end):
            d_pair = 0.5 * (work[BETA, i] * work[BETA, j] - pooled[i, j] + dot(gain, i, pooled, j))
            d_smooth += d_pair * vectors[TRUE, j] * _alike(i, j)
        d_noise[at.SHARED_PROFILE] += d_smooth * true
        d_noise[at.SHARED_BIN] += d_variance * true * true
        d_noise[at.SHARED_TUBE] += d_variance * true / share
        d_vectors[TRUE, i] += d_variance * (2 * noise[at.SHARED_BIN] * true + noise[at.SHARED_TUBE] / share)
        d_vectors[TRUE, i] += 2 * noise[at.SHARED_PROFILE] * d_smooth
        d_found[1, 0, i] -= d_variance * noise[at.SHARED_TUBE] * true / (share * share)
