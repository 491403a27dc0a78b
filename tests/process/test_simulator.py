import numpy as np
import pytest
from hypothesis import given, settings

import tcellbayes as tb
from tcellbayes._process.simulator import draw_counts
from tests.processes import hours, processes


@settings(max_examples=40)
@given(processes(), hours)
def test_simulated_moments_match_the_recursion_for_every_option(theta, time):
    animals, founders = 3000, 120_000
    counts = draw_counts(theta._network(), theta._values(), time, animals, founders, np.random.default_rng(0))
    expected = tb.moments(theta, time, founders)
    mean, cov = expected.mean.to_numpy(), expected.cov.to_numpy()
    variance = np.diag(cov)
    assert (np.abs(counts.mean(axis=0) - mean) <= 5 * np.sqrt(variance / animals) + 1e-3).all()
    common = mean > 5  # where the normal formula for a covariance's standard error holds
    error = np.sqrt((np.outer(variance, variance) + cov**2) / animals)
    assert (np.abs(np.cov(counts.T) - cov) <= 5.5 * error + 1e-6)[np.ix_(common, common)].all()


def test_a_seed_repeats_and_the_result_reads_back(theta):
    first, second, other = (tb.simulate(theta, [20, 31.5], 3, 500, seed) for seed in (1, 1, 2))
    assert first == second != other
    assert tb.read(first.to_frame()) == first
    assert (first.times, first.organs) == ((20, 31.5), ("spleen", "iliac"))


def test_a_million_million_cells_are_simulated_exactly(theta):
    total = tb.simulate(theta, [48], 1, 1e12, seed=1).to_frame()["count"].sum()
    assert total == pytest.approx(tb.moments(theta, 48, 1e12).mean.sum(), rel=1e-4)


def test_overflow_and_times_in_seconds_are_refused(theta):
    doubling = tb.Parameters([0, 0], [1, 1], pooled_last_gate=True)
    with pytest.raises(tb.InputError, match="population passed"):
        tb.simulate(doubling, [400])
    with pytest.raises(tb.InputError, match="must be in hours"):
        tb.simulate(theta, [72 * 3600])
