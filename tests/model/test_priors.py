import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcellbayes as tb
from tcellbayes._model.distributions import beta_between


def draws(model, count=100_000):
    rng = np.random.default_rng(0)
    return model._spec.values({prior.name: prior.draw(count, rng) for prior in model._spec.priors})


@given(st.floats(1e-4, 0.6), st.floats(1.05, 300), st.sampled_from([0.5, 0.9, 0.99]))
def test_a_beta_is_found_for_any_interval(low, ratio, probability):
    high = min(low * ratio, 0.97)
    assert stats.beta(*beta_between(low, high, probability)).interval(probability) == pytest.approx((low, high), 1e-6)


def test_default_priors_mean_the_same_waiting_times_at_any_step(data):
    means = []
    for step in (4, 2, 0.5):
        values = draws(tb.Model(data, step=step))
        divides = values["gamma"] / (values["gamma"] + values["alpha"][:, :-1])
        means.append([np.mean(step / (1 - values["delta"][:, :-1])), divides.mean(), np.median(step / values["m"])])
    np.testing.assert_allclose(np.array(means)[:, :2], [means[0][:2]] * 3, rtol=0.01)
    np.testing.assert_allclose(np.array(means)[:, 2], means[0][2], rtol=0.06)


def test_a_prior_in_hours_holds_that_range_and_leaves_the_rest_alone(data):
    priors = {"division_hours": [6, 12], "death_half_life": {2: [20, 80, 0.5]}}
    stated, default = draws(tb.Model(data, priors=priors)), draws(tb.Model(data))
    cycle = 4 * (1 - stated["alpha"][:, 1]) / stated["gamma"][:, 1]
    assert np.quantile(cycle, [0.05, 0.95]) == pytest.approx([6, 12], rel=0.01)
    half_life = -4 * np.log(2) / np.log1p(-stated["alpha"][:, 2])
    assert np.quantile(half_life, [0.25, 0.75]) == pytest.approx([20, 80], rel=0.02)
    for name, generation in (("gamma", 0), ("alpha", 1), ("delta", 3)):
        assert stats.ks_2samp(stated[name][:, generation], default[name][:, generation]).statistic < 0.01


def test_priors_are_replaceable_by_generation_and_beat_a_presets_hours(data):
    values = draws(tb.Model(data, priors={"fates": {1: [1, 1, 8]}, "m": {2: [9, 1]}, "rho": {"iliac": 9, "spleen": 1}}))
    found = [*values["gamma"].mean(axis=0)[:2], *values["m"].mean(axis=0), values["rho"][:, 1].mean()]
    assert found == pytest.approx([3 / 9.5, 0.8, 1.5 / 9.5, 0.9, 0.9], abs=0.005)
    for fates in ([1, 1, 8], {1: [1, 1, 8]}):
        assert draws(tb.Model(data, "timed", priors={"fates": fates}))["gamma"][:, 1].mean() == pytest.approx(0.8, 0.01)


def test_pooling_ties_the_divided_generations(data):
    shared = draws(tb.Model(data, pooling="shared"), 10)
    for name in ("alpha", "gamma"):
        assert (shared[name][:, 1] == shared[name][:, -1]).all()
        assert (shared[name][:, 0] != shared[name][:, 1]).all()
    partial = draws(tb.Model(data, pooling="partial", priors={"m_spread": 0.2}))
    assert np.diff(np.log(partial["m"] / (1 - partial["m"]))).std() == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"fates": {3: [1, 1, 1]}}}, "names generation 3.*delta_last"),
        ({"priors": {"m": {2: [1, 1]}}, "pooling": "shared"}, "later generations follow generation 1"),
        ({"priors": {"rho": {"lung": 1}}}, "one weight for each of spleen, iliac"),
        ({"priors": {"division_hours": [6, 10]}, "phases": 3}, "takes at least 12 h"),
    ],
)
def test_a_prior_that_does_not_suit_the_data_is_refused(data, settings, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Model(data, **settings)
