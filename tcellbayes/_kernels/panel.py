"""One panel of like samples in `full`: their relative errors δ, their own covariance W, and the adjoints."""

import math

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.compiling import in_place, summing
from tcellbayes._kernels.layout import CROSSOVER, NOISE, RECOVERY
from tcellbayes._kernels.scale import COUNTING, FLOOR, USED, ZEROS, relative, relative_adjoint
from tcellbayes._kernels.symmetric import dot

# A panel's rows of δ: per unit of pace, per squared standard deviation of it, and the residuals.
SLOPE, BEND, SAMPLES = range(3)
STRETCH, LOADING, TRUE = range(3)  # a panel's vectors: see `own_covariance`
Matrix = np.ndarray


@in_place
def residuals(
    rows: Matrix,
    first: int,
    number: int,
    observed: Matrix,
    sample: int,
    found: Matrix,
    vectors: Matrix,
    noise: Matrix,
    tube: Matrix,
    organ: Matrix,
    sums: Matrix,
) -> float:
    """Fill a panel's rows of δ. Returns twice the log-determinant of the map from δ to the scale."""
    reach, level, jacobian = 2 * math.sqrt(3 * noise[at.PACE]), -math.log(noise[at.FOUNDER] * CROSSOVER), 0.0
    for i in range(len(organ)):
        typical, faster, slower = found[2, 0, i], found[2, 1, i], found[2, 2, i]
        rows[first + SLOPE, i], rows[first + BEND, i] = (faster - slower) / reach, (faster + slower - 2 * typical) / 6
        for s in range(number):
            rows[first + SAMPLES + s, i] = observed[sample + s, i] - (level + typical + rows[first + BEND, i])
        vectors[STRETCH, i], sums[2, i] = math.sqrt(1 + CROSSOVER / found[1, 0, i]), 0.0
    for i in range(len(organ)):
        sums[2, organ[i]] += tube[USED, i] * found[1, 0, i] * vectors[STRETCH, i]
    for i in range(len(organ)):
        if tube[USED, i]:
            jacobian -= math.log(vectors[STRETCH, i])
        if sums[2, i]:
            jacobian += math.log(sums[2, i])
    relative(rows, first, first + SAMPLES + number, found[1, 0], vectors[STRETCH], tube, organ, sums)
    return 2 * jacobian


@in_place
def residuals_adjoint(
    rows: Matrix,
    d_rows: Matrix,
    first: int,
    number: int,
    found: Matrix,
    vectors: Matrix,
    noise: Matrix,
    tube: Matrix,
    organ: Matrix,
    sums: Matrix,
    d_found: Matrix,
    d_vectors: Matrix,
    d_noise: Matrix,
) -> None:
    reach, shares, stretch = 2 * math.sqrt(3 * noise[at.PACE]), found[1, 0], vectors[STRETCH]
    d_noise[at.PACE] -= dot(d_rows, first + SLOPE, rows, first + SLOPE) / (2 * noise[at.PACE])
    relative_adjoint(
        rows,
        d_rows,
        first,
        first + SAMPLES + number,
        shares,
        stretch,
        tube,
        organ,
        sums,
        d_found[1, 0],
        d_vectors[STRETCH],
    )
    for i in range(len(organ)):
        if tube[USED, i]:
            d_centre, weight = 0.0, number / sums[1, organ[i]]
            for s in range(number):
                d_centre -= d_rows[first + SAMPLES + s, i]
            d_slope, d_bend = d_rows[first + SLOPE, i] / reach, (d_rows[first + BEND, i] + d_centre) / 6
            d_found[2, 0, i], d_found[2, 1, i], d_found[2, 2, i] = (
                d_centre - 2 * d_bend,
                d_bend + d_slope,
                d_bend - d_slope,
            )
            d_noise[at.FOUNDER] -= d_centre / noise[at.FOUNDER]
            d_stretch = d_vectors[STRETCH, i] + number / stretch[i] - weight * shares[i]
            d_found[1, 0, i] -= weight * stretch[i] + d_stretch * CROSSOVER / (2 * stretch[i] * shares[i] * shares[i])


@in_place
def own_covariance(
    own: Matrix,
    rows: Matrix,
    first: int,
    found: Matrix,
    vectors: Matrix,
    gated: Matrix,
    cov: Matrix,
    loading: Matrix,
    theta: Matrix,
    tube: Matrix,
    organ: Matrix,
) -> None:
    """The lower triangle of W. LOADING takes `cov` to δ, and TRUE is the part of a count that is no pseudo-count."""
    noise, slopes, bends = theta[NOISE], rows[first + SLOPE], rows[first + BEND]
    for i in range(len(own)):
        if i >= len(organ) or not tube[USED, i]:
            own[i, i] = 1.0
            continue
        share, true = found[1, 0, i], gated[0, i] / found[0, 0, i]
        vectors[LOADING, i], vectors[TRUE, i] = loading[i] * theta[RECOVERY, organ[i]] / found[0, 0, i], true
        branching, slope = noise[at.FOUNDER] * vectors[LOADING, i], noise[at.PACE] * rows[first + SLOPE, i]
        whole, recovery, bend, own_organ = noise[at.WHOLE], noise[at.ORGAN], 2 * rows[first + BEND, i], organ[i]
        for j in range(i + 1):
            together = (whole + recovery * (own_organ == organ[j])) * tube[USED, j]
            own[i, j] = branching * vectors[LOADING, j] * cov[i, j] + together + slope * slopes[j] + bend * bends[j]
        counting = noise[at.BY_EVENT] * tube[COUNTING, i] + noise[at.BY_TUBE] + tube[ZEROS, i]
        own[i, i] += (
            noise[at.BY_BIN] * true * true + (counting * true + (noise[at.FLAT] + tube[FLOOR, i]) / share) / share
        )


@summing
def own_covariance_adjoint(
    d_own: Matrix,
    rows: Matrix,
    d_rows: Matrix,
    first: int,
    found: Matrix,
    vectors: Matrix,
    cov: Matrix,
    loading: Matrix,
    theta: Matrix,
    tube: Matrix,
    organ: Matrix,
    d_found: Matrix,
    d_vectors: Matrix,
    d_gated: Matrix,
    d_cov: Matrix,
    d_loading: Matrix,
    d_theta: Matrix,
) -> None:
    noise, d_noise = theta[NOISE], d_theta[NOISE]
    for i in range(len(organ)):
        if not tube[USED, i]:
            continue
        share, true, load, d_variance = found[1, 0, i], vectors[TRUE, i], vectors[LOADING, i], d_own[i, i]
        d_branching = d_whole = d_organ = 0.0
        branching, own_organ = noise[at.FOUNDER] * load, organ[i]
        for j in range(len(organ)):
            d_branching += d_own[i, j] * cov[i, j] * vectors[LOADING, j]
            d_whole += d_own[i, j]
            d_organ += d_own[i, j] * (own_organ == organ[j])
        for j in range(len(organ)):
            d_cov[i, j] += d_own[i, j] * branching * vectors[LOADING, j]
        d_slope = dot(d_own, i, rows, first + SLOPE)
        d_rows[first + SLOPE, i] += 2 * noise[at.PACE] * d_slope
        d_rows[first + BEND, i] += 4 * dot(d_own, i, rows, first + BEND)
        d_noise[at.PACE] += d_slope * rows[first + SLOPE, i]
        d_noise[at.FOUNDER] += d_branching * load
        d_noise[at.WHOLE] += d_whole
        d_noise[at.ORGAN] += d_organ
        d_noise[at.BY_BIN] += d_variance * true * true
        d_noise[at.BY_EVENT] += d_variance * true / share * tube[COUNTING, i]
        d_noise[at.BY_TUBE] += d_variance * true / share
        d_noise[at.FLAT] += d_variance / (share * share)
        counting, d_load = (
            noise[at.BY_EVENT] * tube[COUNTING, i] + noise[at.BY_TUBE] + tube[ZEROS, i],
            2 * noise[at.FOUNDER] * d_branching,
        )
        d_true = d_vectors[TRUE, i] + d_variance * (2 * noise[at.BY_BIN] * true + counting / share)
        d_found[1, 0, i] -= (
            d_variance * (counting * true + 2 * (noise[at.FLAT] + tube[FLOOR, i]) / share) / (share * share)
        )
        d_found[0, 0, i] -= (d_true * true + d_load * load) / found[0, 0, i]
        d_gated[0, i] += d_true / found[0, 0, i]
        d_loading[i] += d_load * theta[RECOVERY, organ[i]] / found[0, 0, i]
        d_theta[RECOVERY, organ[i]] += d_load * loading[i] / found[0, 0, i]
