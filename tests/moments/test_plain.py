from collections import Counter, defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest

import tcellbayes as tb
from tcellbayes._moments.plain import gated_moments, state_moment_graph
from tests.processes import interpreted

REFERENCE = tb.Parameters(
    delta=[0.86, 0.5, 0.52, 0.54, 0.56, 0.58, 0.6, 0.62, 0.85],
    gamma=[0.1, 0.44, 0.41, 0.38, 0.35, 0.32, 0.29, 0.26],
    m=[0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14],
    rho={"spleen": 0.6, "iliac": 0.25, "mesenteric": 0.15},
)
NODE, SPLEEN, ILIAC = ("draining", 4), ("spleen", 4), ("iliac", 4)


def test_reference_values_at_step_18():
    exact, paper = (tb.moments(REFERENCE, 72, 1e5, kind) for kind in ("exact", "paper"))
    found = [exact.mean.sum(), exact.mean[NODE], exact.mean[SPLEEN], exact.mean["spleen", 8]]
    found += [exact.cov.loc[pair] for pair in [(NODE, NODE), (SPLEEN, SPLEEN), (NODE, SPLEEN), (SPLEEN, ILIAC)]]
    wanted = [1510769.7, 35527.847, 10410.433, 284469.04, 103315.04, 20067.436, 4189.3511, 1271.1607]
    assert found == pytest.approx(wanted, rel=1e-7)
    assert paper.cov.loc[SPLEEN, SPLEEN] == pytest.approx(19597.393, rel=1e-7)
    assert paper.cov.loc[NODE, SPLEEN] == paper.cov.loc[SPLEEN, ILIAC] == 0
    pd.testing.assert_series_equal(exact.mean, paper.mean)


def offspring(theta, cell):
    """One cell's possible offspring, written from the model's description and not from the outcome table."""
    place, i = cell
    p = len(theta.delta) - 1
    yield theta.alpha[i], ()
    for chance, j, cells in [(theta.delta[i], i, 1)] + ([(theta.gamma[i], i + 1, 2)] if i < p else []):
        leaves = theta.m[j - 1] if 0 < j < p else 0
        onward = {"draining": {"draining": 1 - leaves, "TR1": leaves}, "TR1": {"TR2": 1}, "TR2": theta.rho}
        for target, share in onward.get(place, {place: 1}).items():
            if share:
                yield chance * share, ((target, j),) * cells


def test_moments_equal_exhaustive_enumeration():
    theta = tb.Parameters([0.3, 0.4, 0.8], [0.6, 0.45], [0.5], {"spleen": 0.7, "iliac": 0.3})
    populations = {(("draining", 0),): 1.0}
    for _ in range(5):
        following = defaultdict(float)
        for cells, chance in populations.items():
            for fates in product(*(list(offspring(theta, cell)) for cell in cells)):
                born = tuple(sorted(cell for _, made in fates for cell in made))
                following[born] += chance * np.prod([each for each, _ in fates])
        populations = following
    found = tb.moments(theta, 20, 1, include_transit=True)
    counts = np.array([[Counter(cells)[label] for label in found.mean.index] for cells in populations])
    weights = np.array(list(populations.values()))
    assert weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(found.mean, weights @ counts, atol=1e-13)
    np.testing.assert_allclose(found.cov, np.cov(counts.T, aweights=weights, ddof=0), atol=1e-13)
    assert found.mean["TR2"].sum() > 0 < found.mean["iliac"].sum()


def test_frequency_covariance_matches_simulation_and_the_printed_one_does_not(theta):
    counts = tb.simulate(theta, [48], 20_000, 1e5, seed=1).to_frame()["count"].to_numpy().reshape(20_000, -1)
    simulated = (counts / counts.sum(axis=1, keepdims=True)).var(axis=0)
    moments = tb.moments(theta, 48, 1e5)
    np.testing.assert_allclose(np.diag(moments.frequencies().cov), simulated, rtol=0.04)

    r = moments.frequencies().mean.to_numpy()
    printed = np.where(np.eye(len(r)), 1 - r, -(1 - r))
    too_large = np.diag(printed.T @ moments.cov.to_numpy() @ printed) / moments.mean.sum() ** 2 / simulated
    assert np.median(too_large) > 10


def test_times_between_steps_are_interpolated(theta):
    before, between, after = (tb.moments(theta, time) for time in (20, 21, 24))
    np.testing.assert_allclose(between.mean, 0.75 * before.mean + 0.25 * after.mean)
    np.testing.assert_allclose(between.cov, 0.75 * before.cov + 0.25 * after.cov)


def test_phases_make_the_cycle_a_sum_of_stages():
    lock_step = tb.Parameters([0, 0, 0, 1], [1, 1, 1], step=2, phases=3)
    occupied = [tb.moments(lock_step, time, 1).mean.to_numpy().tolist() for time in (2, 6, 8, 14)]
    assert occupied == [[0, 2, 0, 0], [0, 2, 0, 0], [0, 0, 4, 0], [0, 0, 0, 8]]


def test_the_fastest_cells_skip_a_phase_and_slower_ones_never_do():
    fastest = tb.Parameters([0, 0, 0, 1], [1, 1, 1], step=2, phases=3, short_cycles=True)
    assert tb.moments(fastest, 10, 1).mean.tolist() == [0, 0, 0, 8]
    slower = [tb.Parameters([0.5, 0.15, 1], [0.5, 0.85], phases=3, short_cycles=x) for x in (False, True)]
    np.testing.assert_array_equal(*(tb.moments(theta, 30).cov for theta in slower))


def test_nonresponders_are_a_share_of_the_starting_cells_that_only_dies():
    fates = {"delta": [0.6, 0.5, 0.9], "gamma": [0.3, 0.4], "onset": (9, 0.3)}
    responding, mixed = (tb.moments(tb.Parameters(**fates, nonresponder_odds=x), 40, 1) for x in (None, 0.25))
    resting, mean = 0.9**10 * np.eye(3)[0], responding.mean.to_numpy()
    np.testing.assert_allclose(mixed.mean, 0.8 * mean + 0.2 * resting)
    second = 0.8 * (responding.cov + np.outer(mean, mean)) + 0.2 * np.diag(resting)
    np.testing.assert_allclose(mixed.cov, second - np.outer(mixed.mean, mixed.mean))


@pytest.mark.parametrize("odds", [0.2, 1, 50])
def test_a_destiny_spreads_the_divisions_of_a_line_and_keeps_their_mean(odds):
    def divisions(**destiny):
        theta = tb.Parameters([0] + [0.6] * 20 + [1], [1] + [0.4] * 20, stop=(40, 0.15), **destiny)
        generation = np.arange(22)
        lines = tb.moments(theta, 80, 1).mean.to_numpy() / 2.0**generation
        return lines @ generation, lines @ generation**2

    (mean, square), (slowed_mean, slowed_square) = divisions(destiny_odds=odds), divisions()
    assert mean == pytest.approx(slowed_mean)
    assert square > slowed_square + 0.05


def test_options_for_animals_at_their_neutral_values_change_nothing(theta):
    neutral = {"outside": (1, 1), "organ_ratios": {"iliac": (1, 1)}, "egress": (1e-3, 0.1), "last_gate_leaves": True}
    with_options = tb.Parameters(theta.delta, theta.gamma, (*theta.m, 0), theta.rho, **neutral)
    np.testing.assert_allclose(tb.moments(with_options, 50).cov, tb.moments(theta, 50).cov)


def test_outside_multiplies_the_odds_of_dividing_and_the_hazard_of_death():
    theta = tb.Parameters([0, 0.6, 0.9], [1, 0.3], [1], {"spleen": 1}, transit=4, outside=(0.4, 2))
    stayed, divided = tb.moments(theta, 8, 0.5).mean["spleen"] / [1, 2]  # one cell, born in the first step, leaves
    assert (divided / stayed, stayed + divided) == pytest.approx((0.4 * 0.3 / 0.6, 0.9**2))


def test_a_variable_transit_has_its_mean_without_rounding():
    theta = tb.Parameters([0, 1], [1], [1], {"spleen": 1}, transit=17.3, variable_transit=True, last_gate_leaves=True)
    away = [1 - tb.moments(theta, time, 0.5).mean["spleen", 1] for time in range(0, 240, 4)]
    assert 4 * sum(away) == pytest.approx(17.3, abs=0.1)


def test_a_pooled_gate_is_the_sum_of_all_later_generations():
    pooled = tb.moments(tb.Parameters([0.7, 0.5, 0.6], [0.2, 0.4, 0.3], pooled_last_gate=True), 40)
    spelled = tb.moments(tb.Parameters([0.7, 0.5] + [0.6] * 10, [0.2, 0.4] + [0.3] * 9), 40)
    assert pooled.mean.iloc[2] == pytest.approx(spelled.mean.iloc[2:].sum())
    assert pooled.cov.iloc[2, 2] == pytest.approx(spelled.cov.iloc[2:, 2:].to_numpy().sum())


def test_curves_that_never_act_change_nothing(theta):
    idle = {"onset": (1e-3, 0.1), "stop": (1e6, 0.1), "death_wave": (1e6, 0.1, 10)}
    with_curves = tb.Parameters(theta.delta, theta.gamma, theta.m, theta.rho, **idle)
    np.testing.assert_allclose(tb.moments(with_curves, 50).cov, tb.moments(theta, 50).cov)


@pytest.mark.parametrize("covariance", ["exact", "paper"])
def test_the_graph_gives_every_state_at_every_step(theta, covariance):
    values = theta._values()
    symbols = {name: pt.tensor(name, shape=x.shape) for name, x in values.items()}
    graph = state_moment_graph(theta._network(), symbols, 6, covariance)
    mean, cov = interpreted(list(symbols.values()), list(graph))(*values.values())
    for step in (0, 3, 6):
        wanted = gated_moments(theta._network(), values, 4 * step, covariance, np.eye(len(mean[0])))
        np.testing.assert_allclose(mean[step], wanted[0])
        np.testing.assert_allclose(cov[step], wanted[1], atol=1e-14)
