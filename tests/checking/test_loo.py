from dataclasses import replace

import numpy as np
import pytest
from arviz_stats import loo
from scipy import stats

import tcellbayes as tb
from tcellbayes._checking.loo import leave_one_out
from tcellbayes._posterior.groups import assemble
from tcellbayes._posterior.posterior import Posterior

QUICK = {"draws": 150, "tune": 100, "chains": 2, "starts": 2, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def right(model):
    return model.sample(**QUICK)


@pytest.fixture(scope="module")
def wrong(data):
    return tb.Model(data, initial_cells=1e4, priors={"m": [2000, 2000]}).sample(**QUICK)


def rescored(fit, data, **settings):
    """The same draws under another likelihood, which spares compiling it."""
    spec, draws = tb.Model(data, initial_cells=1e4, **settings)._spec, fit.idata["posterior"]
    free = {prior.name: draws[prior.name].values for prior in spec.priors}
    known = draws["noise"].reindex(
        noise_term=spec.coords["noise_term"], fill_value=5.0
    )  # so wide that totals say nothing
    free["noise"] = known.values
    statistics = {"diverging": fit.idata["sample_stats/diverging"].values}
    return tb.Fit(Posterior(spec, assemble(spec, free, statistics, np.random.default_rng(0), 1), fit._posterior.run))


def test_it_matches_exact_leave_one_out_and_flags_an_outlier():
    rng = np.random.default_rng(0)
    y = np.append(rng.normal(size=9), 30)
    log_likelihood = stats.norm.logpdf(y[:, None, None], rng.normal(y.mean(), 10**-0.5, (4, 2000)))
    assert leave_one_out(log_likelihood, log_likelihood)["pareto_k"].iloc[-1] > 0.7

    y = y[:-1]
    log_likelihood = stats.norm.logpdf(y[:, None, None], rng.normal(y.mean(), 9**-0.5, (4, 2000)))
    found = leave_one_out(log_likelihood, log_likelihood)
    np.testing.assert_allclose(found["elpd"], stats.norm.logpdf(y, (y.sum() - y) / 8, (1 + 1 / 8) ** 0.5), atol=0.03)
    assert (found["pareto_k"] < 0.7).all()


def test_a_sample_with_one_gate_scores_nothing_and_disturbs_no_other():
    others = stats.norm.logpdf(np.arange(3.0)[:, None, None], np.random.default_rng(0).normal(size=(2, 500)) / 3)
    whole = np.concatenate([np.zeros((1, 2, 500)), others])
    scores = leave_one_out(whole, whole)
    assert list(scores.loc[0, ["elpd", "p_loo", "pareto_k"]]) == pytest.approx([0, 0, 0])
    np.testing.assert_allclose(scores[1:], leave_one_out(others, others))


def test_the_right_model_wins(theta, tmp_path):
    """A harvest's samples share the misfit, so the evidence grows with the harvests and not with the replicates."""
    data = tb.simulate(theta, [16, 20, 24, 30, 40, 48], 2, 1e4, seed=1, noise_cv=0.1)
    right, wrong = (tb.Model(data, initial_cells=1e4, priors=x).sample(**QUICK) for x in ({}, {"m": [2000, 2000]}))
    found = tb.compare_models({"wrong $m$": wrong, "right": right.save(tmp_path / "fit.nc")})
    summary = found.summary()
    assert list(summary.index) == ["right", "wrong $m$"]
    assert summary["elpd_diff"].iloc[1] < -4 * summary["diff_se"].iloc[1] < 0
    assert len(found.table) == 24
    for words in ("right predicts better than wrong $m$", "Pareto k", "NOT CONVERGED", "MISSES the data in wrong"):
        assert words in repr(found)
    assert "NOT CONVERGED" in found.plot().get_suptitle()


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_it_agrees_with_arviz(right, wrong):
    theirs, ours = loo(right.idata), tb.compare_models([right, wrong]).summary().loc["fit 1"]
    assert [ours["elpd"], ours["p_loo"]] == pytest.approx([theirs.elpd, theirs.p], abs=0.3)
    # Its newer versions divide the variance by n − 1, and its older ones by n.
    assert min(abs(ours["se"] * factor - theirs.se) for factor in (1, np.sqrt(12 / 11))) < 0.3


def test_the_order_of_the_rows_does_not_matter(right, data):
    reordered = replace(data, _table=data.to_frame().sort_values("replicate", ascending=False, kind="stable"))
    found = tb.compare_models([right, rescored(right, reordered)])
    assert found.summary()["diff_se"].max() < 1e-6
    assert "cannot be told apart" in repr(found)


def test_totals_are_scored_only_if_every_fit_has_them(right, data):
    totals = rescored(right, data, totals=True)
    mixed = tb.compare_models({"without": right, "with": totals})
    assert "only frequencies are scored" in repr(mixed)
    assert mixed.summary()["elpd_diff"].abs().max() < 0.1
    of_totals = float(totals.idata["log_likelihood_parts/log_total"].mean(("chain", "draw")).sum())
    both = tb.compare_models([totals, totals]).summary()["elpd"].iloc[0]
    assert both == pytest.approx(mixed.summary()["elpd"]["with"] + of_totals, abs=0.5)


def test_mistakes_are_named(right, theta, model):
    other = rescored(right, tb.simulate(theta, [20, 30, 48], 4, 1e4, seed=2))
    for fits, message in [
        ([right, other], "different data"),
        ([right], "at least two"),
        (right, "at least two"),
        ([right, model], "A Model is not a fit"),
    ]:
        with pytest.raises(tb.InputError, match=message):
            tb.compare_models(fits)
