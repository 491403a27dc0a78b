from types import SimpleNamespace

import arviz as az
import arviz_stats
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import tcellbayes as tb
from tcellbayes._density import density
from tcellbayes._density.preconditioner import Preconditioner
from tcellbayes._posterior.diagnostics import Convergence
from tcellbayes._posterior.summary import Interval
from tcellbayes._report.pages.methods import methods
from tcellbayes._sampler import nuts, optima, sampling
from tcellbayes._sampler.chains import Chains
from tcellbayes._sampler.nutpie_models import nutpie_model
from tcellbayes._sampler.optima import Optimum
from tcellbayes._sampler.options import SamplerOptions

ARVIZ_0 = az.__version__.startswith("0.")
QUICK = {"tune": 160, "chains": 2, "starts": 2, "progress": False}


def within(summary, name, truth):
    rows = summary.loc[summary.index.str.startswith(f"{name}[")]
    return np.abs((rows["mean"] - list(truth)) / rows["sd"]).max()


def test_the_default_fit_converges_and_recovers_the_truth(fit, theta):
    summary = fit.summary()
    assert fit.converged
    assert fit.verdict.fits
    assert all(within(summary, name, getattr(theta, name)) < 3 for name in ("delta", "gamma", "m"))
    assert within(summary, "rho", theta.rho.values()) < 3
    assert summary.loc["noise_cv", "lower"] < 0.1 < summary.loc["noise_cv", "upper"]


def test_timed_converges_and_recovers_the_truth(timed_fit, timed_theta):
    summary = timed_fit.summary()
    assert timed_fit.converged
    assert all(within(summary.drop(f"{x}[0]"), x, getattr(timed_theta, x)[1:]) < 3.5 for x in ("delta", "gamma"))
    for name in ("onset", "stop", "death_wave"):
        row = summary.loc[f"{name}_median"]
        assert abs(row["mean"] - getattr(timed_theta, name)[0]) < 3.5 * row["sd"]
        assert not row["prior_driven"]
    assert summary.loc["nonresponder_odds", "mean"] == pytest.approx(timed_theta.nonresponder_odds, rel=0.5)


def test_the_draws_are_ready_for_arviz(fit):
    assert isinstance(fit.idata, xr.DataTree)
    assert {"prior", "prior_predictive", "posterior_predictive", "log_prior", "observed_data"} < set(fit.idata.children)
    assert fit.idata["posterior/rho"].coords["organ"].values.tolist() == ["spleen", "iliac"]
    for library, draws in ((arviz_stats, fit.idata), (az, az.from_datatree(fit.idata) if ARVIZ_0 else fit.idata)):
        assert library.loo(draws, pointwise=True).pareto_k.shape == (12,)
        worst = float(library.rhat(draws)["gamma"].max())
        assert worst == pytest.approx(fit.summary()["r_hat"].filter(like="gamma").max())


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(model):
    one, two, other = (model.sample(30, seed=seed, cores=cores, **QUICK) for seed, cores in ((5, 1), (5, 2), (6, 2)))
    assert one.idata.equals(two.idata)
    assert not one.idata["posterior"].equals(other.idata["posterior"])


def test_the_c_function_gives_the_draws_that_python_does(model):
    own = density.Density(model._spec)
    preconditioner = optima.find_optima(own, 1, np.random.default_rng(0), False)[0].preconditioner
    function, start = own.function(preconditioner), np.full(own.size, 0.1)
    assert type(nutpie_model(function, start)[0]).__name__ == "CompiledPyMCModel"
    starts = [nuts.Start(x, start, 1) for x in (function, own.function(preconditioner).__call__)]
    direct, wrapped = nuts.run_nutpie(starts, nuts.Stage(20, 20, 0.8, 5), 2, lambda _: None)
    assert direct["position"].shape == (20, len(start))
    assert np.array_equal(direct["position"], wrapped["position"])


def test_the_record_says_what_was_run(model, fit):
    short = model.sample(20, seed=1, **QUICK | {"tune": 0})._posterior
    assert (short.run["discarded"], short.run["reweighted"]) == (1, False)
    assert fit._posterior.run["discarded"] >= 800
    assert "PyMC" not in methods(fit._posterior, Interval())
    own, posterior = density.Density(model._spec), fit.idata["posterior"]
    draws = [{x.name: posterior[x.name].values[0, i] for x in model._spec.priors} for i in (0, -1)]
    wanted = [own.function()(own.coordinates.unconstrain(draw))[0] for draw in draws]
    np.testing.assert_allclose(fit.idata["sample_stats"]["lp"].values[0, [0, -1]], wanted, rtol=1e-6)


def test_a_start_is_found_even_where_the_density_is_not_a_number():
    nowhere = SimpleNamespace(function=lambda _: lambda z: (np.nan, z), size=2)
    modes = [Optimum(0.0, Preconditioner.identity(2))]
    assert np.abs(Chains(nowhere, modes, SamplerOptions(), np.random.default_rng(0), 1, False).points).max() < 1e-9


def apart(ours, theirs):
    """The largest difference in a log-parameter's mean or variance, in Monte Carlo standard errors."""
    first, second = (np.log(fit._posterior.parameters().values) for fit in (ours, theirs))
    centre, scores = first.mean(axis=(1, 2), keepdims=True), []
    for power in (1, 2):
        pair = [(x - centre) ** power for x in (first, second)]
        error = np.hypot(*(array_stats.mcse(x, method="mean") for x in pair))
        scores.append(np.abs(pair[0].mean(axis=(1, 2)) - pair[1].mean(axis=(1, 2))) / error)
    return np.max(scores)


@pytest.mark.slow
def test_the_pymc_models_own_graph_gives_the_same_posterior(data, fit):
    model = tb.Model(data, initial_cells=1e4)
    with model.pymc as graph:
        pm.Potential("idle", 0 * graph["rho"].sum())
    assert apart(fit, model.sample(400, seed=1, **QUICK | {"tune": 400})) < 4.5


def test_pymcs_sampler_gives_the_same_posterior(model, fit):
    assert apart(fit, model.sample(300, seed=1, sampler="pymc", **QUICK | {"tune": 400})) < 4.5


def test_without_the_likelihood_the_sampler_returns_the_prior(model, monkeypatch):
    """Any error in a Jacobian of the coordinates or of the preconditioner would show here."""
    function = density.Density.function

    def prior_alone(self, preconditioner=None, **_):
        both, likelihood = (function(self, preconditioner, 1.0, weight) for weight in (1.0, 0.0))
        placed = preconditioner or Preconditioner.identity(self.size)

        def evaluate(z):
            """The preconditioner's Jacobian is in both, and so is added again, by finite differences."""
            around = placed.log_jacobian(z + 1e-6 * np.vstack([np.zeros(self.size), np.eye(self.size)]))
            (value, gradient), (other, its_gradient) = both(z), likelihood(z)
            return value - other + around[0], gradient - its_gradient + (around[1:] - around[0]) / 1e-6

        return evaluate

    monkeypatch.setattr(density.Density, "function", prior_alone)
    sampled = model.sample(1000, seed=1, **QUICK | {"tune": 600}).summary()
    assert sampled["shift"].abs().max() < 0.2
    assert sampled["narrowing"].abs().max() < 0.25


def test_a_run_that_needs_many_draws_keeps_a_thinned_set(model, monkeypatch):
    seen = []

    def slow_to_mix(draws, diverging):
        seen.append((draws.sizes["draw"], diverging.shape[1]))
        return Convergence(1.0, 500 if len(seen) > 2 else 200, 500, 0.0)

    monkeypatch.setattr(sampling, "convergence", slow_to_mix)
    monkeypatch.setattr(sampling, "_MOST_KEPT", 800)
    fit = model.sample(seed=1, **QUICK)
    assert seen == [(500, 500), (600, 600), (720, 720)]  # of 500, 1,200 and 2,880
    assert "720 draws (one in 4 was kept)" in methods(fit._posterior, Interval(0.95, "eti"))


def test_a_short_run_says_everywhere_that_it_has_not_converged(model, caplog):
    short = model.sample(20, seed=1, **QUICK)
    assert not short.converged
    for text in (caplog.text, repr(short), short._repr_html_(), repr(short.summary()), repr(short.predict([10]))):
        assert "NOT CONVERGED" in text


def test_ctrl_c_keeps_the_draws_made_so_far(model, monkeypatch):
    run = nuts.run_nutpie

    def impatient(starts, stage, cores, tick):
        made = []

        def watch(count):
            made.append(count)
            if stage.draws > 1000 and sum(made) > 600:
                raise KeyboardInterrupt

        return run(starts, stage, cores, watch)

    monkeypatch.setattr(nuts, "run_nutpie", impatient)
    stopped = model.sample(100_000, seed=1, **QUICK)
    assert 100 < stopped.idata["posterior"].sizes["draw"] < 100_000
    assert np.isfinite(stopped.summary()["mean"]).all()
    assert "interrupted" in stopped.verdict.convergence


@pytest.mark.parametrize("sides", [[30, -30, 30, -30], [30] * 7 + [-30]])
def test_rival_modes_keep_their_chains_and_modes_that_are_one_merge(sides):
    def function(own):
        def evaluate(z):
            x = own.place(z)
            residual = x - np.sign(x[0]) * np.array([30.0, 0.0])
            slopes = np.array([own.place(z + h) - own.place(z - h) for h in 1e-5 * np.eye(2)]) / 2e-5
            return float(-residual @ residual / 2 + np.linalg.slogdet(slopes)[1]), -slopes @ residual

        return evaluate

    modes = [Optimum(0.0, Preconditioner.linear(np.array([side, 0.0]), np.eye(2))) for side in sides]
    two_peaks, rng = SimpleNamespace(function=function, size=2), np.random.default_rng(0)
    chains = Chains(two_peaks, modes, SamplerOptions(chains=len(sides)), rng, 1, False)
    for _ in range(2):
        draws = chains.run(nuts.Stage(40, 60, 0.8, 4), "")
        chains.learn(draws.points)
    np.testing.assert_allclose(draws.points[:, :, 0].mean(axis=1), sides, atol=1)
    assert chains.mode == [sides.index(side) for side in sides]


def test_a_rival_mode_is_reported(fit):
    posterior = type(fit._posterior)(fit._posterior.spec, fit.idata, fit._posterior.run | {"rival_modes": [0.4]})
    assert "2 separate optima of comparable mass (the next has about 40%" in posterior.verdict.convergence


def test_maximum_likelihood_is_above_every_draw_and_keeps_the_constraints(model, fit, theta):
    best = model.mle(starts=3)
    assert best.log_likelihood > float(fit.idata["log_likelihood_joint/all_samples"].max())
    assert min(best.parameters.alpha) >= 0
    found, wanted = (tb.moments(x, 30).frequencies().mean for x in (best.parameters, theta))
    np.testing.assert_allclose(found, wanted, rtol=0.15)


@pytest.mark.parametrize("option", [{"draws": 0}, {"chains": 0}, {"seed": -1}, {"sampler": "gibbs"}, {"cores": 0}])
def test_bad_options_are_refused_by_name(model, option):
    with pytest.raises(tb.InputError, match=next(iter(option))):
        model.sample(**option)
