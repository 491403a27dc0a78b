"""Spread the moments of one lumped organ over the real ones, interpolate in time, and the adjoint.

Two related cells whose common ancestor divided before the organ was drawn are in organs a and b with
probability ρ_a ρ_b. If it divided later (`resident` pairs), both are in organ a with probability ρ_a.
"""

import numpy as np

from tcellbayes._kernels.rows import kernel

LUMPED, DESTINATION = range(2)  # the columns of `bins`
Matrix = np.ndarray


@kernel
def spread(
    mean: Matrix,
    pairs: Matrix,
    resident: Matrix,
    shares: Matrix,
    weights: Matrix,
    bins: Matrix,
    linked: Matrix,
) -> tuple[Matrix, Matrix]:
    """μ and S of the bins at each time. `linked` is 0 for two destinations taken to be independent."""
    size = len(bins)
    bin_mean, bin_cov = np.zeros((len(weights), size)), np.zeros((len(weights), size, size))
    for time in range(len(weights)):
        for k in range(len(mean)):
            if weights[time, k] == 0:
                continue
            for i in range(size):
                a, organ = np.uintp(bins[i, LUMPED]), np.uintp(bins[i, DESTINATION])
                weight = weights[time, k] * shares[organ]
                bin_mean[time, i] += weight * mean[k, a]
                bin_cov[time, i, i] += weight * mean[k, a]
                for j in range(size):
                    b, other = np.uintp(bins[j, LUMPED]), np.uintp(bins[j, DESTINATION])
                    partners = linked[organ, other] * shares[other] * (pairs[k, a, b] - resident[k, a, b])
                    bin_cov[time, i, j] += weight * (partners + (organ == other) * resident[k, a, b])
    return bin_mean, bin_cov


@kernel
def spread_adjoint(
    mean: Matrix,
    pairs: Matrix,
    resident: Matrix,
    shares: Matrix,
    weights: Matrix,
    bins: Matrix,
    linked: Matrix,
    _bin_mean: Matrix,
    _bin_cov: Matrix,
    d_bin_mean: Matrix,
    d_bin_cov: Matrix,
) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    d_mean, d_pairs, d_resident = np.zeros(mean.shape), np.zeros(pairs.shape), np.zeros(pairs.shape)
    d_shares = np.zeros(shares.shape)
    for time in range(len(weights)):
        for k in range(len(mean)):
            if weights[time, k] == 0:
                continue
            for i in range(len(bins)):
                a, organ = np.uintp(bins[i, LUMPED]), np.uintp(bins[i, DESTINATION])
                weight = weights[time, k] * shares[organ]
                d_count = d_bin_mean[time, i] + d_bin_cov[time, i, i]
                d_mean[k, a] += weight * d_count
                d_share = mean[k, a] * d_count
                for j in range(len(bins)):
                    b, other = np.uintp(bins[j, LUMPED]), np.uintp(bins[j, DESTINATION])
                    d_cov = 0.5 * (d_bin_cov[time, i, j] + d_bin_cov[time, j, i])
                    d_early, d_late = linked[organ, other] * shares[other] * d_cov, (organ == other) * d_cov
                    d_pairs[k, a, b] += weight * d_early
                    d_resident[k, a, b] += weight * (d_late - d_early)
                    d_share += 2 * d_early * (pairs[k, a, b] - resident[k, a, b]) + d_late * resident[k, a, b]
                d_shares[organ] += weights[time, k] * d_share
    return d_mean, d_pairs, d_resident, d_shares
