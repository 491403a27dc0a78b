"""From the sampler's position to the free variables, and the adjoint; `_sampler.coordinates` explains the maps.

The position z is first placed in the frame, which gives the point x. Then each
row of `blocks`, (kind, start, length), maps its part of x into range. The result lists the free variables
in order, and last the log-Jacobian up to a constant.
"""

import math

import numpy as np

from tcellbayes._kernels.compiling import in_place, kernel
from tcellbayes._kernels.rows import inner

REAL, POSITIVE, PROBABILITY, SHARES, HAZARDS = range(5)
HAZARD_UNIT = 0.1  # so that a step of one in any coordinate is of a similar size
FAR = 36.0  # this far below its knee, a coordinate is unchanged to double precision
Matrix = np.ndarray


@kernel
def constrain(
    z: Matrix, centre: Matrix, scale: Matrix, soft: Matrix, bend: Matrix, knee: Matrix, blocks: Matrix
) -> tuple[Matrix, Matrix, Matrix]:
    """The tape is the derivative of the result with respect to the frame's w, and u."""
    x, u = np.zeros(len(z)), np.zeros(len(soft))
    for i in range(len(x)):
        x[i] = centre[i] + inner(scale, i, z)
    for a in range(len(u)):
        u[a] = inner(soft, a, z)
    for a in range(len(u)):
        for b in range(a + 1):  # bend is symmetric in a and b
            pair = u[a] * u[b] * (1 + (a != b))
            for i in range(len(x)):
                x[i] += bend[a, b, i] * pair
    log_slope, d_log_slope = np.zeros(len(x)), np.zeros(len(x))
    for i in range(len(x)):
        past = knee[1, i] * (x[i] - knee[0, i])
        if past > -FAR:
            softplus, rise = max(past, 0.0) + math.log1p(math.exp(-abs(past))), 1 / (1 + math.exp(-past))
            x[i] = knee[0, i] + math.log(softplus) / knee[1, i]
            log_slope[i], d_log_slope[i] = math.log(rise / softplus), knee[1, i] * (1 - rise - rise / softplus)

    size = len(x) + 1
    for k in range(len(blocks)):
        size += blocks[k, 0] == SHARES
    y, slopes = np.zeros(size), np.zeros((size, len(x)))
    at = 0
    for k in range(len(blocks)):
        kind, start, length = blocks[k, 0], blocks[k, 1], blocks[k, 2]
        if kind == SHARES:
            _shares(x, y, slopes, start, length, at)
            at += length + 1
        elif kind == HAZARDS:
            _hazards(x, y, slopes, length)
            at += length
        else:
            _elementwise(x, y, slopes, kind, start, length, at)
            at += length
    for i in range(len(x)):
        slope = math.exp(log_slope[i])
        for k in range(size):
            slopes[k, i] *= slope
        y[-1] += log_slope[i]
        slopes[-1, i] += d_log_slope[i]
    return y, slopes, u


@kernel
def constrain_adjoint(
    z: Matrix,
    _centre: Matrix,
    scale: Matrix,
    soft: Matrix,
    bend: Matrix,
    _knee: Matrix,
    _blocks: Matrix,
    _y: Matrix,
    slopes: Matrix,
    u: Matrix,
    d_y: Matrix,
) -> tuple[Matrix]:
    d_x, d_z = np.zeros(len(z)), np.zeros(len(z))
    for k in range(len(d_y)):
        for i in range(len(d_x)):
            d_x[i] += d_y[k] * slopes[k, i]
    for i in range(len(d_x)):
        for j in range(len(z)):
            d_z[j] += d_x[i] * scale[i, j]
    d_u = np.zeros(len(u))
    for a in range(len(u)):
        for b in range(a + 1):
            d_pair = inner(bend, a * len(u) + b, d_x) * (1 + (a != b))
            d_u[a] += d_pair * u[b]
            d_u[b] += d_pair * u[a]
    for a in range(len(u)):
        for j in range(len(z)):
            d_z[j] += d_u[a] * soft[a, j]
    return (d_z,)


@in_place
def _elementwise(x: Matrix, y: Matrix, slopes: Matrix, kind: int, start: int, length: int, at: int) -> None:
    for offset in range(length):
        i, k = start + offset, at + offset
        if kind == REAL:
            y[k], slopes[k, i] = x[i], 1.0
        elif kind == POSITIVE:
            y[k] = slopes[k, i] = math.exp(x[i])
            slopes[-1, i] = 1.0
        else:
            y[k] = 1 / (1 + math.exp(-x[i]))
            slopes[k, i], slopes[-1, i] = y[k] * (1 - y[k]), 1 - 2 * y[k]
        y[-1] += math.log(slopes[k, i])


@in_place
def _shares(x: Matrix, y: Matrix, slopes: Matrix, start: int, length: int, at: int) -> None:
    """The softmax of x and minus its sum."""
    last = total = 0.0
    for i in range(length):
        last -= x[start + i]
    for k in range(length + 1):
        y[at + k] = math.exp(x[start + k] if k < length else last)
        total += y[at + k]
    for k in range(length + 1):
        y[at + k] /= total
        y[-1] += math.log(y[at + k])
    for k in range(length + 1):
        for i in range(length):
            log_slope = (k == i) - (k == length) - y[at + i] + y[at + length]
            slopes[at + k, start + i] = y[at + k] * log_slope
            slopes[-1, start + i] += log_slope


@in_place
def _hazards(x: Matrix, y: Matrix, slopes: Matrix, length: int) -> None:
    """Always the first block. With d the differences and w = softmax(−d / τ), h = τ (1 − log w)."""
    tau, least, total, entropy, spread = math.exp(x[0]), 0.0, 0.0, 0.0, 0.0
    for i in range(1, length):
        least = min(least, x[i])
    for i in range(length):
        y[i] = HAZARD_UNIT * ((x[i] if i else 0.0) - least) / tau
        total += math.exp(-y[i])
    for i in range(length):
        y[i] += math.log(total)  # now −log w
        entropy += y[i] * math.exp(-y[i])
        spread += y[i] ** 2 * math.exp(-y[i])
    y[-1] += x[0] + math.log1p(entropy)
    slopes[-1, 0] = 1 + (spread - entropy**2) / (1 + entropy) - length * tau * (1 + entropy)
    for i in range(length):
        weight = math.exp(-y[i])
        if i:
            d_entropy = weight * (entropy - y[i]) / tau
            slopes[-1, i] = HAZARD_UNIT * (d_entropy / (1 + entropy) - 1 + length * weight)
        for k in range(length):
            slopes[k, i] = HAZARD_UNIT * ((k == i) - weight) if i else tau * (1 + entropy)
    for k in range(length):
        hazard = tau * (1 + y[k])
        y[k] = -math.expm1(-hazard)
        y[-1] -= hazard
        for i in range(length):
            slopes[k, i] *= 1 - y[k]
