"""The factors of the outcome table at every step and pace (`probabilities.step_factors`), and the adjoint.

Every factor is X(t) A + Y(t) B. A and B depend on the factor and the pace, and X and Y only on whether it is the
fate of a naive cell, of one in the cycle, of one out of it, or a move. `fates` lists (zone, kind, generation) and
`moves` (kind, generation, destination, a, b): such a move also needs a transit of more than a steps and at most b.
`clock` is the step's length, and then the logarithm of each step's midpoint.
"""

import math

import numpy as np

from tcellbayes._kernels import layout as at
from tcellbayes._kernels.compiling import in_place, kernel
from tcellbayes._kernels.layout import PACES
from tcellbayes._kernels.rows import load_paces, multiply_add, product, repeat_paces, store
from tcellbayes._process.cycles import SKIPS_FROM
from tcellbayes._process.outcomes import ADVANCE, BEGIN, DECLINE, LEAVE, REMAIN, RETIRE, SKIP, STAY, TRANSIT_SPREAD

NAIVE, CYCLING, RETIRED, MOVE = range(4)
LOGIT, LEVEL, X, Y, LOG_RUNNING = range(5)  # the rows of a step on the tape; the last is log(1 − the stop)
Matrix = np.ndarray


@kernel
def chances(theta: Matrix, fates: Matrix, moves: Matrix, clock: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """(steps, factors, paces); the tape is A and B, and the timing of each step."""
    steps, count = len(clock) - 1, len(fates) + len(moves)
    factors, parts, timing = np.zeros((steps, count, PACES)), np.zeros((count, 2, PACES)), np.zeros((steps, 5, 4))
    for c in range(len(fates)):
        kind, survival = fates[c, 1], _survival(theta, fates[c, 0], fates[c, 2])
        for pace in range(3):
            advance = _advance(theta, fates[c, 0], fates[c, 2], pace)
            parts[c, 0, pace] = survival * (kind == STAY or kind >= RETIRE)
            parts[c, 1, pace] = survival * (advance * _portion(theta, kind, fates[c, 2], advance)[0] - (kind == RETIRE))
    for c in range(len(moves)):
        kind, share = moves[c, 0], theta[at.SHARE, moves[c, 2]]
        share *= _arrived(theta, moves[c, 4], clock[0]) - _arrived(theta, moves[c, 3], clock[0])
        for pace in range(3):
            parts[len(fates) + c, 0, pace] = share * (kind != LEAVE)
            parts[len(fates) + c, 1, pace] = share * _opening(kind) * theta[at.LEAVING, moves[c, 1]]
    _curves(theta, clock, timing)
    for c in range(count):
        sort, first, second = _sort(fates, c), load_paces(parts, 2 * c), load_paces(parts, 2 * c + 1)
        for t in range(steps):
            steady = product(repeat_paces(timing[t, X, sort]), first)
            store(factors, (t * count + c) * PACES, multiply_add(repeat_paces(timing[t, Y, sort]), second, steady))
    return factors, parts, timing


@kernel
def chances_adjoint(
    theta: Matrix,
    fates: Matrix,
    moves: Matrix,
    clock: Matrix,
    _factors: Matrix,
    parts: Matrix,
    timing: Matrix,
    d_factors: Matrix,
) -> tuple[Matrix]:
    steps, count = len(clock) - 1, len(parts)
    d_theta, d_parts, d_timing = np.zeros(theta.shape), np.zeros((count, 2, PACES)), np.zeros((steps, 8, PACES))
    for c in range(count):
        sort, first, second = _sort(fates, c), load_paces(parts, 2 * c), load_paces(parts, 2 * c + 1)
        d_first = d_second = repeat_paces(0.0)
        for t in range(steps):
            given, x = load_paces(d_factors, t * count + c), 8 * t + sort
            d_first = multiply_add(repeat_paces(timing[t, X, sort]), given, d_first)
            d_second = multiply_add(repeat_paces(timing[t, Y, sort]), given, d_second)
            store(d_timing, x * PACES, multiply_add(first, given, load_paces(d_timing, x)))
            store(d_timing, (x + 4) * PACES, multiply_add(second, given, load_paces(d_timing, x + 4)))
        store(d_parts, 2 * c * PACES, d_first)
        store(d_parts, (2 * c + 1) * PACES, d_second)
    _curves_adjoint(theta, clock, timing, d_timing, d_theta)
    _fates_adjoint(theta, fates, parts, d_parts, d_theta)
    for c in range(len(moves)):
        kind, generation, share = moves[c, 0], moves[c, 1], theta[at.SHARE, moves[c, 2]]
        early, late = _arrived(theta, moves[c, 3], clock[0]), _arrived(theta, moves[c, 4], clock[0])
        d_opening = _total(d_parts, len(fates) + c, 1) * _opening(kind)
        d_share = _total(d_parts, len(fates) + c, 0) * (kind != LEAVE) + d_opening * theta[at.LEAVING, generation]
        d_theta[at.LEAVING, generation] += d_opening * share * (late - early)
        d_theta[at.SHARE, moves[c, 2]] += d_share * (late - early)
        slope = (early * (1 - early) - late * (1 - late)) / (TRANSIT_SPREAD * clock[0])
        d_theta[at.CLOCK, at.TRANSIT] += d_share * share * slope
    return (d_theta,)


@in_place
def _curves(theta: Matrix, clock: Matrix, timing: Matrix) -> None:
    for curve in range(4):
        median, width = math.log(theta[at.MEDIAN, curve]), _width(theta, curve)
        for t in range(len(timing)):
            if theta[at.MEDIAN, curve] > 0:
                timing[t, LOGIT, curve] = (clock[t + 1] - median) / width
                timing[t, LEVEL, curve] = 1 / (1 + math.exp(-timing[t, LOGIT, curve]))
            elif curve == at.ONSET or curve == at.EGRESS:
                timing[t, LEVEL, curve] = 1.0
    share, before = theta[at.CLOCK, at.DESTINY] / (1 + theta[at.CLOCK, at.DESTINY]), 0.0
    for t in range(len(timing)):
        spared = math.exp(-math.log(2.0) * clock[0] / theta[at.CLOCK, at.HALF_LIFE] * timing[t, LEVEL, at.WAVE])
        running = 1 - timing[t, LEVEL, at.STOP]
        cycling, slowing = 1.0, running
        if share > 0:
            now = math.log(running) if running > 1e-9 else -timing[t, LOGIT, at.STOP]
            cycling, slowing = math.exp(share * (now - before)), math.exp((1 - share) * now)
            timing[t, LOG_RUNNING, 0] = before = now
        timing[t, X, NAIVE], timing[t, Y, NAIVE] = spared, spared * running * timing[t, LEVEL, at.ONSET]
        timing[t, X, CYCLING], timing[t, Y, CYCLING] = spared * cycling, spared * cycling * slowing
        timing[t, X, RETIRED], timing[t, Y, RETIRED] = spared, spared * cycling
        timing[t, X, MOVE], timing[t, Y, MOVE] = 1.0, timing[t, LEVEL, at.EGRESS]


@in_place
def _curves_adjoint(theta: Matrix, clock: Matrix, timing: Matrix, d_timing: Matrix, d_theta: Matrix) -> None:
    """X and Y are products, so each `d_` here is by a logarithm."""
    half_life, odds = theta[at.CLOCK, at.HALF_LIFE], theta[at.CLOCK, at.DESTINY]
    height, share, d_next = math.log(2.0) * clock[0] / half_life, odds / (1 + odds), 0.0
    for t in range(len(timing) - 1, -1, -1):
        d_onset, d_slowing = _by_log(timing, d_timing, t, Y, NAIVE), _by_log(timing, d_timing, t, Y, CYCLING)
        d_cycling = d_slowing + _by_log(timing, d_timing, t, X, CYCLING) + _by_log(timing, d_timing, t, Y, RETIRED)
        d_spared = d_cycling + d_onset + _by_log(timing, d_timing, t, X, NAIVE)
        d_spared += _by_log(timing, d_timing, t, X, RETIRED)
        d_running = d_onset + (1 - share) * d_slowing + share * (d_cycling - d_next)
        d_theta[at.CLOCK, at.DESTINY] += (d_cycling - d_next - d_slowing) * timing[t, LOG_RUNNING, 0] / (1 + odds) ** 2
        d_theta[at.CLOCK, at.HALF_LIFE] += d_spared * height * timing[t, LEVEL, at.WAVE] / half_life
        d_next, wave = d_cycling, timing[t, LEVEL, at.WAVE]
        d_logits = (
            d_onset * (1 - timing[t, LEVEL, at.ONSET]),
            -d_running * timing[t, LEVEL, at.STOP],
            -d_spared * height * wave * (1 - wave),
            _by_log(timing, d_timing, t, Y, MOVE) * (1 - timing[t, LEVEL, at.EGRESS]),
        )
        for curve in range(4):
            if theta[at.MEDIAN, curve] > 0:
                d_theta[at.MEDIAN, curve] -= d_logits[curve]
                d_theta[at.WIDTH, curve] -= d_logits[curve] * timing[t, LOGIT, curve]
    for curve in range(4):
        if theta[at.MEDIAN, curve] > 0:
            median, width = theta[at.MEDIAN, curve], _width(theta, curve)
            d_square = d_theta[at.WIDTH, curve] / width**2
            d_theta[at.MEDIAN, curve] = (
                d_theta[at.MEDIAN, curve] / width - d_square * (theta[at.CLOCK, at.LEAST_RISE] / median) ** 2
            ) / median
            d_theta[at.WIDTH, curve] = d_square * theta[at.WIDTH, curve]


@in_place
def _width(theta: Matrix, curve: int) -> float:
    return math.hypot(theta[at.WIDTH, curve], theta[at.CLOCK, at.LEAST_RISE] / theta[at.MEDIAN, curve])


@in_place
def _fates_adjoint(theta: Matrix, fates: Matrix, parts: Matrix, d_parts: Matrix, d_theta: Matrix) -> None:
    for c in range(len(fates)):
        zone, kind, i = fates[c, 0], fates[c, 1], fates[c, 2]
        survival, division, d_log_survival = _survival(theta, zone, i), theta[at.DIVISION, i], 0.0
        for pace in range(3):
            d_log_survival += d_parts[c, 0, pace] * parts[c, 0, pace] + d_parts[c, 1, pace] * parts[c, 1, pace]
            advance, odds = _advance(theta, zone, i, pace), _odds_ratio(theta, zone, pace)
            portion, slope = _portion(theta, kind, i, advance)
            if i == 0 and kind in (ADVANCE, DECLINE):
                d_share = d_parts[c, 1, pace] * survival * advance * (1 if kind == DECLINE else -1)
                d_theta[at.CLOCK, at.NONRESPONDERS] += d_share / (1 + theta[at.CLOCK, at.NONRESPONDERS]) ** 2
            d_advance = d_parts[c, 1, pace] * survival * (portion + advance * slope)
            d_theta[at.DIVISION, i] += d_advance * odds / (1 - division + odds * division) ** 2
            d_logit = d_advance * advance * (1 - advance)
            d_theta[at.DIVISION_RATIO, zone] += d_logit / theta[at.DIVISION_RATIO, zone]
            if pace and theta[at.NOISE, at.PACE] > 0:
                d_theta[at.NOISE, at.PACE] += d_logit * _offset(theta, pace) / (2 * theta[at.NOISE, at.PACE])
        if survival > 0:
            d_theta[at.DEATH, i] -= d_log_survival * theta[at.DEATH_RATIO, zone] / (1 - theta[at.DEATH, i])
            d_theta[at.DEATH_RATIO, zone] += d_log_survival * math.log(1 - theta[at.DEATH, i])


@in_place
def _total(array: Matrix, i: int, j: int) -> float:
    return array[i, j, 0] + array[i, j, 1] + array[i, j, 2]


@in_place
def _by_log(timing: Matrix, d_timing: Matrix, t: int, row: int, sort: int) -> float:
    return timing[t, row, sort] * _total(d_timing, t, 4 * (row - X) + sort)


@in_place
def _sort(fates: Matrix, c: int) -> int:
    return MOVE if c >= len(fates) else RETIRED if fates[c, 1] >= RETIRE else CYCLING if fates[c, 2] else NAIVE


@in_place
def _survival(theta: Matrix, zone: int, generation: int) -> float:
    return (1 - theta[at.DEATH, generation]) ** theta[at.DEATH_RATIO, zone] if zone else 1 - theta[at.DEATH, generation]


@in_place
def _offset(theta: Matrix, pace: int) -> float:
    return (3 - 2 * pace) * math.sqrt(3 * theta[at.NOISE, at.PACE])


@in_place
def _odds_ratio(theta: Matrix, zone: int, pace: int) -> float:
    return theta[at.DIVISION_RATIO, zone] * (math.exp(_offset(theta, pace)) if pace else 1.0)


@in_place
def _advance(theta: Matrix, zone: int, generation: int, pace: int) -> float:
    raised = theta[at.DIVISION, generation] * _odds_ratio(theta, zone, pace)
    return raised / (1 - theta[at.DIVISION, generation] + raised)


@in_place
def _portion(theta: Matrix, kind: int, generation: int, advance: float) -> tuple[float, float]:
    """What part of the advancing cells this fate gains, and its derivative."""
    if kind >= RETIRE:
        return 0.0, 0.0
    if generation == 0 and kind != STAY:
        responding = 1 / (1 + theta[at.CLOCK, at.NONRESPONDERS])
        return 1 - responding if kind == DECLINE else responding, 0.0
    past = (advance - SKIPS_FROM) / (1 - SKIPS_FROM) if advance > SKIPS_FROM else 0.0
    sign = (kind == SKIP) * 1.0 - (kind == BEGIN)
    return (kind != SKIP) - 2.0 * (kind == STAY) + sign * past * past, sign * 2 * past / (1 - SKIPS_FROM)


@in_place
def _opening(kind: int) -> float:
    """The sign with which m enters a route."""
    return (kind == LEAVE) * 1.0 - (kind == REMAIN)


@in_place
def _arrived(theta: Matrix, steps: int, step: float) -> float:
    """The chance that a varying transit takes at most that many steps."""
    if steps < 2 or steps == at.ANY_TRANSIT:
        return 1.0 * (steps == at.ANY_TRANSIT)
    return 1 / (1 + math.exp((theta[at.CLOCK, at.TRANSIT] / step - steps - 0.5) / TRANSIT_SPREAD))
