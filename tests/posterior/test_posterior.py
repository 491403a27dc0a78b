import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._observation.terms import BY_NAME
from tcellbayes._posterior.determination import entangled
from tcellbayes._posterior.errors import describe_errors
from tcellbayes._posterior.summary import learning


def test_the_summary_is_numeric_labelled_and_holds_its_mass(fit):
    draws = fit.idata["posterior/alpha"].values[..., 0].ravel()
    tails, densest = fit.summary(0.8), fit.summary(0.8, "hdi")
    assert list(tails.columns[:7]) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert tails.select_dtypes("number").shape == tails.shape
    assert (tails.attrs["interval"], densest.attrs["interval"]) == ("80% equal-tailed", "80% highest-density")
    for table in (tails, densest):
        lower, upper = table.loc["alpha[0]", ["lower", "upper"]]
        assert np.mean((lower <= draws) & (draws <= upper)) == pytest.approx(0.8, abs=0.002)
    assert ((densest["upper"] - densest["lower"]) <= (tails["upper"] - tails["lower"]) * 1.001).all()


def test_shift_and_narrowing_are_those_of_a_normal_on_any_scale():
    rng = np.random.default_rng(0)
    prior, posterior = rng.normal(size=(50_000, 1)), rng.normal(1, 0.5, (50_000, 1))
    for scale in (np.asarray, np.exp):
        np.testing.assert_allclose(learning(scale(posterior), scale(prior)), [[1, 0.75]], atol=0.02)


def test_death_is_prior_driven_without_totals_and_rho_is_not(fit):
    driven = fit.summary()["prior_driven"]
    assert driven.filter(like="alpha").all()
    assert not driven.filter(like="rho").any()


def test_predictions_cover_new_animals_at_a_new_time(fit, theta):
    table = fit.predict([39.5], prob=0.9)
    assert list(table.columns) == [
        "time_h",
        "compartment",
        "generation",
        "frequency",
        "lower",
        "upper",
        "cells",
        "cells_lower",
        "cells_upper",
    ]
    assert table["frequency"].sum() == pytest.approx(1)
    counts = tb.simulate(theta, [39.5], 300, 1e4, seed=7, noise_cv=0.1).to_frame()["count"].to_numpy().reshape(300, -1)
    new = counts / counts.sum(axis=1, keepdims=True)
    assert 0.84 < np.mean((table["lower"].to_numpy() <= new) & (new <= table["upper"].to_numpy())) < 0.97
    assert table.equals(fit.predict([39.5], prob=0.9))


def test_a_wrong_model_is_called_out_although_its_noise_absorbs_the_miss():
    lock_step = tb.Parameters(
        [0.3, 0.09, 0.09, 0.99],
        [0.69, 0.9, 0.9],
        [0.05, 0.1],
        {"spleen": 0.7, "iliac": 0.3},
        phases=3,
        onset=(20, 0.05),
    )
    data = tb.simulate(lock_step, [24, 36, 48, 64], 3, 1e4, seed=1, noise_cv=0.05)
    wrong = tb.Model(data, initial_cells=1e4, bounded_noise=False).sample(
        100, tune=160, chains=2, seed=1, starts=3, progress=False
    )
    assert wrong.table("misfit")["coverage_90"].mean() > 0.8
    assert not wrong.verdict.fits
    assert all(words in wrong.verdict.fit for words in ("MISSES", "absorbed", '"timed" preset'))


def test_prior_draws_need_no_fit(model):
    drawn = model.sample_prior(50, seed=1)
    assert drawn["prior/gamma"].shape == (1, 50, 3)
    np.testing.assert_allclose(drawn["prior_predictive/frequencies"].sum("bin"), 1, atol=1e-4)


def test_where_nothing_divides_the_data_do_not_determine_division_or_later_death():
    resting = tb.Parameters([0.98] * 5, [0] * 5, step=2, phases=3, pooled_last_gate=True)
    data = tb.simulate(resting, [0, 24, 48, 72], 3, 1e4, seed=1, noise_spill=0.005, noise_total=0.1, noise_counting=2)
    fit = tb.Model(data, "timed").sample(150, tune=320, chains=2, seed=1, starts=3, progress=False)
    assert not fit.findings().loc["death_share", "prior_driven"]
    assert fit.summary().loc["noise_stray", "upper"] < 2e-4  # the later gates are empty
    assert fit.summary().loc[["stop_median", "stop_width", "alpha[4]", "gamma[2]"], "prior_driven"].all()


@pytest.mark.parametrize(
    ("noise", "remedy"),
    [
        ({"noise_harvest": 0.2}, "more harvests"),
        ({"noise_cv": 0.3}, "more animals"),
        ({"noise_counting": 300}, "more events"),
    ],
)
def test_the_largest_error_decides_what_would_help(model, theta, noise, remedy):
    values = theta._values() | dict.fromkeys(BY_NAME, 1e-6) | noise
    assert f"So {remedy}" in describe_errors(model._spec, {name: np.array(x)[None] for name, x in values.items()})


def test_death_outside_and_migration_are_marked_only_where_the_prior_ends_their_trade(data):
    spec, rng = tb.Model(data, outside=True)._spec, np.random.default_rng(0)
    prior = {"outside_death": rng.lognormal(0, 1, 2000)}
    for spread, marked in ((0.8, ["outside_death", "m[2]"]), (0.1, [])):
        death = rng.lognormal(0, spread, 2000)
        m = 0.1 * np.column_stack([rng.lognormal(0, 0.1, 2000), death**0.5])
        assert entangled(spec, {"outside_death": death, "m": m}, prior) == marked
