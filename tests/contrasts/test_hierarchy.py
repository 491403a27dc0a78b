"""The hierarchical model against closed forms and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tcellbayes._contrasts.evidence import differs
from tcellbayes._contrasts.hierarchy import Problem, solve
from tcellbayes._contrasts.measurements import without_prior

GROUPS = np.column_stack([np.ones(12), np.repeat([0, 1], 6)])


def test_with_wide_priors_and_exact_fits_the_effect_is_students_t():
    rng = np.random.default_rng(1)
    measured = rng.normal(3 + 0.2 * GROUPS[:, 1], 0.1)
    solution = solve(Problem(measured, np.full(12, 1e-4), GROUPS, [], spread=5, reach=20), rng)
    squares = 6 * (measured[:6].var() + measured[6:].var())
    freedom = 12 - 2 - 1  # a flat prior on the standard deviation costs one
    t = stats.t(freedom, measured[6:].mean() - measured[:6].mean(), np.sqrt(squares / freedom / 3))
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(solution.coefficients[:, 1], levels), t.ppf(levels), atol=0.05 * t.std())
    assert np.median(solution.coefficients[:, 0]) == pytest.approx(measured[:6].mean(), abs=0.005)


def test_a_paired_design_matches_importance_sampling_of_the_whole_prior():
    rng, count = np.random.default_rng(2), 600_000
    columns, donors = GROUPS[3:9], np.tile(np.eye(3), (2, 1))
    measured, errors = np.array([-0.9, 0.1, 0.5, -0.3, 0.2, 1.4]), np.array([0.5, 0.4, 0.9, 0.5, 0.6, 0.4])
    solution = solve(Problem(measured, errors, columns, [donors], spread=0.5, reach=0.5), rng)

    within, between = np.abs(0.5 * rng.standard_t(4, (2, count, 1)))
    middle, effect = rng.normal(np.median(measured), 2.5, (count, 1)), rng.normal(0, 0.5, (count, 1))
    mean = middle + effect * (columns[:, 1] - 0.5) + between * rng.normal(size=(count, 3)) @ donors.T
    weights = stats.norm.pdf(measured, mean, np.hypot(within, errors)).prod(axis=1)
    for own, theirs in zip(
        [solution.coefficients[:, 1], *solution.deviations.T], [effect, within, between], strict=True
    ):
        expected = np.quantile(theirs[:, 0], [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
        np.testing.assert_allclose(np.quantile(own, [0.1, 0.5, 0.9]), expected, atol=0.06)


@given(st.floats(-2, 2), st.floats(0.05, 1.4), st.floats(-5, 5), st.floats(0.1, 3))
def test_dividing_out_a_prior_gives_back_the_likelihood(distance, ratio, prior_mean, prior_sd):
    value, error = prior_mean + distance * prior_sd, ratio * prior_sd
    variance = 1 / (error**-2 + prior_sd**-2)
    mean = variance * (value / error**2 + prior_mean / prior_sd**2)
    assert without_prior(mean, variance**0.5, prior_mean, prior_sd)[:2] == pytest.approx((value, error), abs=1e-9)


def test_a_posterior_that_is_its_prior_weighs_next_to_nothing():
    value, error, unmoved = without_prior(2.0, 1.02, 2.0, 1.0)
    assert (value, unmoved) == (2, True)
    assert error > 4


def test_many_contrasts_need_more_evidence_than_one():
    draws = np.random.default_rng(0).normal(size=(20_000, 20))
    draws[:, :2] += [2.5, 3.3]  # Šidák's line for 20 is at 3.02
    assert differs([draws[:, :1]], 0.95).tolist() == [1]
    assert differs([draws[:, :5], draws[:, 5:]], 0.95).tolist() == [0, 1, *[0] * 18]
