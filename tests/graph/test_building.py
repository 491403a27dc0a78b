import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import tcellbayes as tb
from tcellbayes._density.density import Density
from tcellbayes._posterior import prediction
from tcellbayes._process.parameters import as_parameters
from tests.processes import interpreted, typical, untidy


def likelihood(model, gradient=False):
    """The log-likelihood as a function of the free variables, and typical values of them."""
    graph = remove_value_transforms(model.pymc)
    total = graph.observedlogp
    inputs = [graph.rvs_to_values[graph[prior.name]] for prior in model._spec.priors]
    function = interpreted(inputs, [total, *pt.grad(total, inputs)] if gradient else total)
    return function, typical(model._spec)


# The engines are compared where the model can give these data. Far from there, Σ is so nearly singular that the
# plain engine's own rounding error exceeds the tolerance.
EARLY = {"onset_median": [5, 10], "stop_median": [30, 50], "noise_background": [1e-3, 1e-2]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "unit", "settings"),
    [
        ("paper", "cells", {}),
        (
            "timed",
            "cells",
            {"step": 4, "priors": EARLY | {"division_hours": [9, 40]}, "noise": "estimated", "phases": 3},
        ),
        (
            "in_vivo",
            "cells",
            {
                "step": 8,
                "phases": 2,
                "naive_pool": True,
                "priors": EARLY | {"division_hours": [18, 60], "egress_median": [10, 20]},
            },
        ),
        ("network", "events", {"outside": "by_organ", "transit": 8, "pooling": "shared", "initial_cells": 1e4}),
        (
            "in_vivo",
            "cells",
            {
                "step": 8,
                "phases": 2,
                "priors": EARLY | {"division_hours": [18, 60], "egress_median": [10, 20]},
                "recovery": {"spleen": [0.5, 0.9], "iliac": 0.3},
            },
        ),
    ],
)
def test_fast_and_plain_agree_and_gradients_match_finite_differences(data, preset, unit, settings):
    models = [tb.Model(untidy(data, unit), preset, engine=engine, **settings) for engine in ("fast", "plain")]
    (fast, point), (plain, _) = (likelihood(model, gradient=True) for model in models)
    value, *gradients = fast(**point)
    for found, wanted in zip([value, *gradients], plain(**point), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-8, atol=1e-10 * abs(value))
    for (name, x), gradient in zip(point.items(), gradients, strict=True):
        step = 1e-6 * x * np.random.default_rng(0).normal(size=np.shape(x))
        difference = fast(**point | {name: x + step})[0] - fast(**point | {name: x - step})[0]
        assert difference / 2 == pytest.approx(np.sum(gradient * step), rel=1e-4, abs=1e-12 * abs(value))
    density = Density(models[0]._spec)
    assert density.function(prior_weight=0)(density.coordinates.unconstrain(point))[0] == pytest.approx(value)


def test_the_papers_likelihood_by_scipy_whichever_bin_is_dropped(theta):
    data = tb.simulate(theta, [8, 30], 2, 1e4, seed=1)  # at 8 h no cell has reached an organ or generation 3
    model = tb.Model(data, "paper", initial_cells=1e4)
    function, point = likelihood(model)
    at = as_parameters(model._spec.network, model._spec.values(point))
    for dropped in (0, 1, -1):
        wanted = 0.0
        for (time, _), sample in data.to_frame().groupby(["time_h", "replicate"]):
            moments = tb.moments(at, time, 1e4, "paper").frequencies()
            kept = np.delete(np.flatnonzero(moments.mean > 0), dropped)
            sd = np.sqrt(np.diag(moments.cov))[kept]
            residual = ((sample["count"] / sample["count"].sum()).to_numpy() - moments.mean.to_numpy())[kept]
            correlation = moments.cov.to_numpy()[np.ix_(kept, kept)] / np.outer(sd, sd)
            wanted += stats.multivariate_normal(cov=correlation).logpdf(residual / sd) - np.log(sd).sum()
        assert function(**point) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.slow
def test_the_full_likelihood_is_one_mvnormal_and_samples_are_scored_given_their_harvest(data):
    model = tb.Model(untidy(data), initial_cells=1e4, totals=True)
    node, (function, point), tubes = model.pymc["frequencies"], likelihood(model), model._spec.design.tubes
    assert isinstance(node.owner.op, pm.MvNormal)
    mu, cov = interpreted(model.pymc.free_RVs, node.owner.inputs[-2:])(**point)

    def density(kept):
        return stats.multivariate_normal(mu[kept], cov[np.ix_(kept, kept)]).logpdf(tubes.observed()[kept])

    owner = np.concatenate([np.repeat(panel.samples, len(panel.contrasts)) for panel in tubes.panels])
    whole = density(owner >= 0)
    assert function(**point) == pytest.approx(whole, rel=1e-8)
    values = model._spec.values({name: x[None] for name, x in point.items()})
    stored = prediction.predict(model._spec, values, model._spec.design, np.random.default_rng(0), score=True)
    given_the_rest = [whole - density(owner != sample) for sample in range(owner.max() + 1)] + tubes.log_jacobians
    np.testing.assert_allclose(sum(stored.log_likelihood.values())[0], given_the_rest, rtol=1e-7)
    assert stored.joint[0] == pytest.approx(whole + tubes.log_jacobians.sum())


@pytest.mark.slow
def test_independent_samples_are_the_mvnormal_that_the_fused_density_describes(data):
    model = tb.Model(untidy(data), initial_cells=1e4, totals=True, noise="estimated")
    graph, (function, point) = model.pymc, likelihood(model)
    nodes = graph["frequencies"], graph["log_total"]
    assert isinstance(nodes[0].owner.op, pm.MvNormal)
    assert isinstance(graph["fates"].owner.op, pm.Dirichlet)
    assert graph.named_vars_to_dims["gamma"] == ("dividing_generation",)
    arguments = [x for node in nodes for x in node.owner.inputs[-2:]]
    mu, cov, centre, spread = interpreted(graph.free_RVs, arguments)(**point)
    samples, design = model._spec.samples, model._spec.design
    wanted = [
        stats.multivariate_normal(m, c).logpdf(x)
        for m, c, x in zip(mu, cov, design.observed["frequencies"], strict=True)
    ]
    totals = stats.norm(centre.ravel(), spread.ravel()).logpdf(samples.log_totals)
    assert function(**point) == pytest.approx(np.sum(wanted + totals), rel=1e-8)

    values = model._spec.values({name: x[None] for name, x in point.items()})
    stored = prediction.predict(model._spec, values, design, np.random.default_rng(0), score=True).log_likelihood
    np.testing.assert_allclose(stored["frequencies"][0], wanted, rtol=1e-8)
    np.testing.assert_allclose(stored["log_total"][0], totals)


def test_percentages_within_organs_say_nothing_of_rho(data):
    table = data.to_frame()
    table["count"] *= 100 / table.groupby(["time_h", "replicate", "compartment"])["count"].transform("sum")
    model = tb.Model(tb.read(table), initial_cells=1e12)
    function, point = likelihood(model)
    assert function(**point) == pytest.approx(function(**point | {"rho": np.array([0.1, 0.9])}), rel=1e-6)
    assert any("rho is not determined" in notice for notice in model._spec.notices)


def test_a_covariance_that_cannot_be_factorised_gives_minus_infinity(data):
    function, point = likelihood(tb.Model(data, "paper", initial_cells=1e4))
    assert function(**point | {"fates": np.tile([0.5, 0.5, 0.0], (3, 1))}) == -np.inf


@pytest.mark.parametrize("preset", ["network", "timed"])
def test_the_stored_log_prior_is_pymcs(data, preset):
    model = tb.Model(data, preset)
    graph, (_, point) = remove_value_transforms(model.pymc), likelihood(model)
    wanted = sum(prior.log_density(point[prior.name]).sum() for prior in model._spec.priors)
    assert interpreted(graph.value_vars, graph.varlogp)(**point) == pytest.approx(wanted)
