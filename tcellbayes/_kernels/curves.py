"""δ and γ at every step under the time curves (`probabilities.fates_by_step`), and the adjoint.

`switches` says which of onset, stop and death wave are on. `timing` holds the median and the width of each
that is, and last the wave's half-life.
"""

import numpy as np

from tcellbayes._kernels.rows import kernel

ONSET, STOP, WAVE = range(3)
Matrix = np.ndarray


@kernel
def timed_fates(delta: Matrix, gamma: Matrix, timing: Matrix, switches: Matrix, hours: Matrix) -> tuple[Matrix, Matrix]:
    """The tape holds, for each curve and step, its level and the logit of that level."""
    fates, curves = np.empty((len(hours), len(delta) + len(gamma))), np.zeros((2, 3, len(hours)))
    at = 0
    for c in range(3):
        for t in range(len(hours)):
            if switches[c]:
                x = np.log(hours[t] / timing[at]) / timing[at + 1]
                curves[0, c, t], curves[1, c, t] = 1 / (1 + np.exp(-x)), x
            elif c == ONSET:
                curves[0, c, t] = 1.0
        at += 2 * switches[c]
    height = switches[WAVE] * np.log(2) * 2 * hours[0] / timing[-1]  # the first midpoint is half a step
    for t in range(len(hours)):
        spared = np.exp(-height * curves[0, WAVE, t])
        for i in range(len(delta)):
            fates[t, i] = spared * delta[i]
        for i in range(len(gamma)):
            allowed = (1 - curves[0, STOP, t]) * (curves[0, ONSET, t] if i == 0 else 1.0)
            fates[t, i] += spared * gamma[i] * (1 - allowed)
            fates[t, len(delta) + i] = spared * gamma[i] * allowed
    return fates, curves


@kernel
def timed_fates_adjoint(
    delta: Matrix,
    gamma: Matrix,
    timing: Matrix,
    switches: Matrix,
    hours: Matrix,
    fates: Matrix,
    curves: Matrix,
    d_fates: Matrix,
) -> tuple[Matrix, Matrix, Matrix]:
    d_delta, d_gamma, d_timing = np.zeros(delta.shape), np.zeros(gamma.shape), np.zeros(timing.shape)
    height = switches[WAVE] * np.log(2) * 2 * hours[0] / timing[-1]
    d_levels = np.zeros(3)
    for t in range(len(hours)):
        spared, running = np.exp(-height * curves[0, WAVE, t]), 1 - curves[0, STOP, t]
        d_levels[STOP] = d_log_spared = 0.0
        for i in range(fates.shape[1]):
            d_log_spared += d_fates[t, i] * fates[t, i]
        for i in range(len(delta)):
            d_delta[i] += spared * d_fates[t, i]
        for i in range(len(gamma)):
            begun = curves[0, ONSET, t] if i == 0 else 1.0
            d_advance = spared * (d_fates[t, len(delta) + i] - d_fates[t, i])
            d_gamma[i] += spared * d_fates[t, i] + d_advance * running * begun
            d_levels[STOP] -= d_advance * gamma[i] * begun
            if i == 0:
                d_levels[ONSET] = d_advance * gamma[i] * running
        d_levels[WAVE] = -height * d_log_spared
        d_timing[-1] += d_log_spared * height * curves[0, WAVE, t] / timing[-1]
        at = 0
        for c in range(3):
            if switches[c]:
                d_x = d_levels[c] * curves[0, c, t] * (1 - curves[0, c, t]) / timing[at + 1]
                d_timing[at] -= d_x / timing[at]
                d_timing[at + 1] -= d_x * curves[1, c, t]
                at += 2
    return d_delta, d_gamma, d_timing
