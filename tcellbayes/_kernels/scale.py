"""From expected counts to the scale of the full likelihood (`_observation.scale`), and the adjoints.

`bins` has each bin's compartment. A panel's `tube` holds, for each bin, the rows named below.
"""

import math

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.compiling import in_place
from tcellbayes._kernels.layout import CROSSOVER, NOISE, RECOVERY

USED, PSEUDO, TRACE, COUNTING, FLOOR, ZEROS = range(6)
Matrix = np.ndarray


@in_place
def _neighbours(organ: Matrix, i: int) -> tuple[int, int]:
    """The gates before and after, or the gate itself at either end."""
    return i - (i > 0 and organ[i - 1] == organ[i]), i + (i + 1 < len(organ) and organ[i + 1] == organ[i])


@in_place
def tube_of(organ: Matrix, i: int) -> tuple[int, int]:
    """Where the gates of this gate's compartment start and end."""
    start, end = i, i + 1
    while start > 0 and organ[start - 1] == organ[i]:
        start -= 1
    while end < len(organ) and organ[end] == organ[i]:
        end += 1
    return start, end


@in_place
def _spill(theta: Matrix, slot: int) -> float:
    return theta[NOISE, slot] / math.sqrt(math.sqrt(1 + (theta[NOISE, slot] / at.MOST_SPILL) ** 4))


@in_place
def gate(gated: Matrix, counts: Matrix, theta: Matrix, organ: Matrix, sums: Matrix) -> None:
    """The cells that are recovered and counted in each gate: (paces, bins) from (bins, paces)."""
    onward, back, stray = _spill(theta, at.SPILL), _spill(theta, at.SPILL_BACK), theta[NOISE, at.STRAY]
    for pace in range(3):
        for i in range(len(organ)):
            sums[0, organ[i]] = gated[pace, i] = 0.0
        for i in range(len(organ)):
            (earlier, later), cells = _neighbours(organ, i), counts[i, pace] * theta[RECOVERY, organ[i]]
            sums[0, organ[i]] += cells
            gated[pace, i] += cells * (1 - onward - back)
            gated[pace, later] += cells * onward
            gated[pace, earlier] += cells * back
        for i in range(len(organ)):
            gated[pace, i] += stray * sums[0, organ[i]]


@in_place
def gate_adjoint(
    d_gated: Matrix, counts: Matrix, theta: Matrix, organ: Matrix, sums: Matrix, d_counts: Matrix, d_theta: Matrix
) -> None:
    onward, back, stray = _spill(theta, at.SPILL), _spill(theta, at.SPILL_BACK), theta[NOISE, at.STRAY]
    for pace in range(3):
        for i in range(len(organ)):
            sums[0, organ[i]] = 0.0
        for i in range(len(organ)):
            sums[0, organ[i]] += d_gated[pace, i]
        for i in range(len(organ)):
            (earlier, later), cells = _neighbours(organ, i), counts[i, pace] * theta[RECOVERY, organ[i]]
            d_onward, d_back = d_gated[pace, later] - d_gated[pace, i], d_gated[pace, earlier] - d_gated[pace, i]
            d_cells = d_gated[pace, i] + onward * d_onward + back * d_back + stray * sums[0, organ[i]]
            d_counts[i, pace] = d_cells * theta[RECOVERY, organ[i]]
            d_theta[RECOVERY, organ[i]] += d_cells * counts[i, pace]
            d_theta[NOISE, at.SPILL] += cells * d_onward * (onward / theta[NOISE, at.SPILL]) ** 5 if onward else 0.0
            d_theta[NOISE, at.SPILL_BACK] += cells * d_back * (back / theta[NOISE, at.SPILL_BACK]) ** 5 if back else 0.0
            d_theta[NOISE, at.STRAY] += cells * sums[0, organ[i]]


@in_place
def rescale(found: Matrix, gated: Matrix, tube: Matrix, organ: Matrix, sums: Matrix) -> None:
    """`found` gets, for each pace: the counts with pseudo-counts, their frequencies, and their places on the scale."""
    for pace in range(3):
        whole = 0.0
        for i in range(len(organ)):
            sums[0, organ[i]] = sums[1, organ[i]] = 0.0
        for i in range(len(organ)):
            sums[0, organ[i]] += tube[USED, i] * gated[pace, i]
            whole += tube[USED, i] * gated[pace, i]
        for i in range(len(organ)):
            found[0, pace, i] = gated[pace, i] + tube[PSEUDO, i] * sums[0, organ[i]] + tube[TRACE, i] * whole
            sums[1, organ[i]] += tube[USED, i] * found[0, pace, i]
        for i in range(len(organ)):
            if tube[USED, i]:
                padded, total = found[0, pace, i], sums[1, organ[i]]
                found[1, pace, i] = padded / total
                found[2, pace, i] = 2 * math.log(math.sqrt(padded) + math.sqrt(padded + CROSSOVER * total))
            else:
                found[0, pace, i], found[1, pace, i], found[2, pace, i] = 1.0, 1.0, 0.0


@in_place
def rescale_adjoint(found: Matrix, d_found: Matrix, tube: Matrix, organ: Matrix, sums: Matrix, d_gated: Matrix) -> None:
    for pace in range(3):
        d_whole = 0.0
        for i in range(len(organ)):
            sums[0, organ[i]] = sums[1, organ[i]] = 0.0
        for i in range(len(organ)):
            if tube[USED, i]:
                padded, share = found[0, pace, i], found[1, pace, i]
                d_log_share = d_found[1, pace, i] * share + d_found[2, pace, i] * math.sqrt(share / (share + CROSSOVER))
                d_found[0, pace, i] += d_log_share / padded
                sums[1, organ[i]] += (d_found[2, pace, i] - d_log_share) * share / padded
        for i in range(len(organ)):
            d_found[0, pace, i] = tube[USED, i] * (d_found[0, pace, i] + sums[1, organ[i]])
            sums[0, organ[i]] += tube[PSEUDO, i] * d_found[0, pace, i]
            d_whole += tube[TRACE, i] * d_found[0, pace, i]
        for i in range(len(organ)):
            d_gated[pace, i] += d_found[0, pace, i] + tube[USED, i] * (sums[0, organ[i]] + d_whole)


@in_place
def relative(
    rows: Matrix, first: int, last: int, shares: Matrix, stretch: Matrix, tube: Matrix, organ: Matrix, sums: Matrix
) -> None:
    """Turn rows of differences on the scale into relative errors of the counts: δ = s + (x − s) × stretch."""
    for row in range(first, last):
        for i in range(len(organ)):
            sums[0, organ[i]] = sums[1, organ[i]] = 0.0
        for i in range(len(organ)):
            weight = tube[USED, i] * shares[i] * stretch[i]
            sums[0, organ[i]] += weight * rows[row, i]
            sums[1, organ[i]] += weight
        for i in range(len(organ)):
            level = sums[0, organ[i]] / sums[1, organ[i]]
            rows[row, i] = level + (rows[row, i] - level) * stretch[i] if tube[USED, i] else 0.0


@in_place
def relative_adjoint(
    rows: Matrix,
    d_rows: Matrix,
    first: int,
    last: int,
    shares: Matrix,
    stretch: Matrix,
    tube: Matrix,
    organ: Matrix,
    sums: Matrix,
    d_shares: Matrix,
    d_stretch: Matrix,
) -> None:
    """`d_rows` is turned in place. The level s is also the mean of δ, weighted by the frequencies."""
    for row in range(first, last):
        for i in range(len(organ)):
            sums[0, organ[i]] = sums[1, organ[i]] = sums[2, organ[i]] = 0.0
        for i in range(len(organ)):
            sums[0, organ[i]] += tube[USED, i] * shares[i] * rows[row, i]
            sums[1, organ[i]] += tube[USED, i] * shares[i] * stretch[i]
            sums[2, organ[i]] += tube[USED, i] * d_rows[row, i] * (1 - stretch[i])
        for i in range(len(organ)):
            if tube[USED, i]:
                d_level, apart = sums[2, organ[i]] / sums[1, organ[i]], rows[row, i] - sums[0, organ[i]]
                pulled = d_rows[row, i] + d_level * shares[i]
                d_stretch[i] += pulled * apart / stretch[i]
                d_shares[i] += d_level * apart
                d_rows[row, i] = pulled * stretch[i]
