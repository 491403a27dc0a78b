"""The moment recursions as the paper writes them: dense matrices, one step at a time.

This is the definition. `fast` computes the same numbers and is tested against it. All moments here are
per starting cell: clones are independent, so both the mean and the covariance scale with their number.
"""

from collections.abc import Sequence

import numpy as np

from tcellbayes._errors import InputError
from tcellbayes._process.arrays import Array, namespace
from tcellbayes._process.network import Network, require_memory
from tcellbayes._process.outcomes import CELLS, SOURCE, TARGET, OutcomeTable, outcome_table
from tcellbayes._process.probabilities import Values, harvested_share, outcome_probabilities, probabilities_by_step
from tcellbayes._process.start import start

COVARIANCES = ("exact", "paper")
FAMILIES = "families"  # in place of a covariance: the noise has a term for the scatter of families


def offspring_moment(table: OutcomeTable, probabilities: Array, power: int) -> Array:
    """E[(cells of state j that one cell of state i leaves)^power]: M for power 1, Q for power 2."""
    rows, size = table.rows, len(table.states)
    index, terms = (rows[:, SOURCE], rows[:, TARGET]), probabilities * rows[:, CELLS] ** power
    xp = namespace(probabilities)
    matrix = xp.zeros((size, size))
    if xp is not np:
        return xp.inc_subtensor(matrix[index], terms)
    np.add.at(matrix, index, terms)
    return matrix


def advance(mean: Array, cov: Array, first: Array, second: Array, kept: np.ndarray) -> tuple[Array, Array]:
    """One step: μ' = μM and S' = Mᵀ(S − diag μ)M + diag(μQ), which is MᵀSM + Σ_l μ_l V_l."""
    xp = namespace(mean, first)
    cov = first.T @ (cov - xp.diag(mean)) @ first + xp.diag(mean @ second)
    return mean @ first, cov * kept


def require_blocks(network: Network, covariance: str) -> None:
    if covariance == "paper" and network.variable_transit:
        raise InputError('covariance = "paper" needs the paper\'s fixed transit; give its hours, or use "exact".')


def kept_covariances(table: OutcomeTable, covariance: str) -> np.ndarray:
    """All of them, or the paper's blocks: it forgets, at every step, how compartments covary."""
    require_blocks(table.network, covariance)
    places = table.places
    return ((places[:, None] == places) | (covariance == "exact")).astype(float)


def state_moment_graph(network: Network, values: Values, steps: int, covariance: str) -> tuple[Array, Array]:
    """PyTensor graphs of the mean and covariance of every state, transit included, after 0..`steps` steps."""
    import pytensor
    import pytensor.tensor as pt

    table = outcome_table(network)
    require_memory(steps, len(table.states))
    kept = kept_covariances(table, covariance)
    initial = [pt.as_tensor(moment) for moment in _one_naive_cell(table)]
    rows = outcome_probabilities(table, values, steps)

    def matrices(probabilities: Array) -> list[Array]:
        return [offspring_moment(table, probabilities, power) for power in (1, 2)]

    def step(*args: Array) -> tuple[Array, Array]:
        mean, cov, first, second = args if constant else (*args[1:], *matrices(args[0]))
        return advance(mean, cov, first, second, kept)

    constant = rows.type.shape[0] == 1  # then M and Q are built once
    inputs = {"non_sequences": matrices(rows[0])} if constant else {"sequences": [rows]}
    later = pytensor.scan(step, outputs_info=initial, n_steps=max(steps, 1), return_updates=False, **inputs)
    mean, cov = (pt.concatenate([first[None], rest]) for first, rest in zip(initial, later, strict=True))
    return mean, cov


def bin_moment_graph(network: Network, values: Values, times: Sequence[float], covariance: str) -> tuple[Array, Array]:
    """PyTensor graphs of the observed bins' moments at `times`: (times, bins) and (times, bins, bins), or None."""
    ages, weights, naive = start(network, values, times)
    mean, cov = state_moment_graph(network, values, int(ages[-1]), "exact" if covariance == FAMILIES else covariance)
    table, xp = outcome_table(network), namespace(cov)
    gates = table.gates()
    mean = (weights @ mean[ages] * _seen(table, values)) @ gates + naive
    if covariance == FAMILIES:
        return mean, None
    return mean, xp.tensordot(weights, xp.stack([gates.T @ cov[age] @ gates for age in ages]), axes=1)


def gated_moments(
    network: Network, values: Values, time: float, covariance: str, gates: np.ndarray
) -> tuple[Array, Array]:
    """The same recursion on numbers, for one time. `gates` sums states into the bins, and then into any others.

    It uses the expected pairs of distinct cells, S − diag μ + μᵀμ, which add up over the ages of the recruits, and
    which thinning only scales.
    """
    table = outcome_table(network)
    steps, (between,) = network.interpolation([time])
    kept, seen = kept_covariances(table, covariance), gates * np.reshape(_seen(table, values), (-1, 1))
    now, means, pairs = _one_naive_cell(table), [], []
    for row in [None, *probabilities_by_step(table, values, steps[-1])]:
        if row is not None:
            now = advance(*now, offspring_moment(table, row, 1), offspring_moment(table, row, 2), kept)
        means.append(now[0] @ seen)
        pairs.append(seen.T @ (now[1] - np.diag(now[0]) + np.outer(now[0], now[0])) @ seen)
    mean, cov = np.zeros(gates.shape[1]), np.zeros((gates.shape[1],) * 2)
    for step, share in zip(steps, between, strict=True):
        ages, (weights,), naive = start(network, values, [step * network.step])
        own = weights @ np.array(means)[ages]
        own[: len(network.bins)] += np.ravel(naive)
        mean += share * own
        cov += share * (np.tensordot(weights, np.array(pairs)[ages], 1) + np.diag(own) - np.outer(own, own))
    return mean, cov


def _seen(table: OutcomeTable, values: Values) -> Array:
    """The share of each state's cells that is in a harvested place."""
    away = table.places >= table.network.transit_steps
    return ~away + away * harvested_share(table.network, values) if table.network.naive_pool else 1.0


def _one_naive_cell(table: OutcomeTable) -> tuple[np.ndarray, np.ndarray]:
    size = len(table.states)
    return np.eye(1, size)[0], np.zeros((size, size))
