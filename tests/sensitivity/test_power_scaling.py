"""Against normal posteriors, whose response to a power is known exactly."""

import numpy as np
import pytest

from tcellbayes._posterior.reweighting import POWERS, excess, reweighting
from tcellbayes._posterior.summary import Interval, stack_named
from tcellbayes._sensitivity import movement


def sample_of(logs):
    return movement.Sample(stack_named({"x": np.exp(logs).reshape(4, -1)}))


def scaled(sample, log_prior, power, interval):
    return sample.scaled(reweighting(log_prior, power), interval)


@pytest.mark.parametrize("power", POWERS)
def test_reweighting_finds_the_conjugate_posterior(power):
    # A prior of precision 0.3 centred on 1, and a likelihood that makes the posterior a standard normal.
    logs = np.random.default_rng(0).normal(size=8000)
    found = scaled(sample_of(logs), -0.15 * (logs - 1) ** 2, power, Interval()).iloc[0]
    precision = 1 + 0.3 * (power - 1)
    mean = 0.3 * (power - 1) / precision
    assert found["power"] == power
    assert found["shift"] == pytest.approx(mean, abs=0.03)
    assert found["width_ratio"] == pytest.approx(precision**-0.5, abs=0.03)
    assert np.log(found["upper"]) == pytest.approx(mean + 1.96 * precision**-0.5, abs=0.12)
    draws = np.log(sample_of(logs).under(reweighting(-0.15 * (logs - 1) ** 2, power)))
    assert (draws.mean(), draws.std()) == pytest.approx((mean, precision**-0.5), abs=0.04)


def test_a_high_pareto_k_shortens_the_step():
    logs = np.random.default_rng(0).normal(size=4000)
    found = scaled(sample_of(logs), 6 * logs, 2, Interval()).iloc[0]
    assert 1 < found["power"] < 2
    assert found["pareto_k"] <= 0.7
    assert found["shift"] > 3


def test_weights_that_cannot_be_trusted_give_no_numbers():
    logs = np.random.default_rng(0).normal(size=4000)
    found = scaled(sample_of(logs), 500 * logs, 2, Interval()).iloc[0]
    assert found["pareto_k"] > 0.7
    assert found[["mean", "shift", "width_ratio"]].isna().all()


def test_a_flat_prior_moves_nothing():
    found = scaled(sample_of(np.random.default_rng(0).normal(size=400)), np.zeros(400), 2, Interval())
    assert found[["shift", "width_ratio"]].iloc[0].tolist() == pytest.approx([0, 1])


def test_monte_carlo_errors_are_the_scatter_between_runs():
    rng = np.random.default_rng(1)
    runs = [sample_of(rng.normal(size=200)).refitted(sample_of(rng.normal(size=200))) for _ in range(150)]
    shift, shift_error, ratio, ratio_error, _ = np.concatenate(runs).T
    assert shift.std() == pytest.approx(shift_error.mean(), rel=0.2)
    assert np.log(ratio).std() == pytest.approx(ratio_error.mean(), rel=0.2)


def test_a_shift_within_monte_carlo_error_does_not_count():
    rng = np.random.default_rng(2)
    few, many = (rng.normal(size=n) for n in (40, 4000))
    excesses = [excess(sample_of(x).refitted(sample_of(x + 1.2 * x.std())), 1.5) for x in (few, many)]
    assert excesses[0].item() < 1 < excesses[1].item()


@pytest.mark.parametrize(("centre", "spread", "moves"), [(3.5, 0.02, False), (3.5, 0.2, True), (-0.1, 0.01, True)])
def test_a_change_of_width_counts_unless_the_interval_stays_tight(centre, spread, moves):
    """The last is a share of 0.9, whose odds are loose although its logarithm is not."""
    scores = np.random.default_rng(3).normal(size=4000)
    movement = sample_of(centre + spread * scores).refitted(sample_of(centre + 2 * spread * scores))
    assert (excess(movement, 1.5).item() > 1) == moves
