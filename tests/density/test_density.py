"""The density that NUTS runs on, against its dense definition, finite differences and the PyMC model."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor import grad
from pytensor import tensor as pt
from pytensor.graph import graph_replace
from scipy import stats

import tcellbayes as tb
from tcellbayes._density.density import Density
from tcellbayes._density.preconditioner import Preconditioner
from tcellbayes._posterior.prediction import one_process
from tests.processes import interpreted, typical, untidy

SWITCHES = ["onset", "stop", "death_wave", "egress", "smooth_curves", "destiny", "nonresponders", "short_cycles"]
SWITCHES += ["pooled_last_gate", "last_gate_leaves", "onset_timer", "death_timer", "plating_loss", "cycle_clock"]
SWITCHES += ["naive_pool", "bounded_noise"]
options = st.fixed_dictionaries(
    {
        **dict.fromkeys(SWITCHES, st.booleans()),
        "totals": st.sampled_from([False, "auto"]),
        "least_misfit": st.sampled_from([0, 0.1]),
        "phases": st.sampled_from([1, 3]),
        "outside": st.sampled_from([False, True, "by_organ"]),
        "transit": st.sampled_from([4, 8, "estimate"]),
        "pooling": st.sampled_from(["none", "partial", "mixed", "trend", "shared"]),
        "covariance": st.sampled_from(["exact", "paper", "families", "families"]),
        "initial_cells": st.sampled_from([1e4, "estimate"]),
        "priors": st.sampled_from([{}, {"fates": [1, 1, 60]}, *[{"death_half_life": [20, 200]}] * 2]),
    }
)
likelihoods = st.sampled_from([{}, {}, {"recovery": {"draining": [0.5, 0.9], "iliac": 0.3}}, {"noise": "estimated"}])
units = st.sampled_from(["cells", "events"])


def model_of(data, chosen, likelihood, unit, organs):
    """Curves rise, and noise is ample, within these data's two days, so that no covariance is nearly singular."""
    early = {
        "onset_median": [5, 10],
        "stop_median": [30, 50],
        "egress_median": [8, 20],
        "noise_background": [1e-3, 1e-2],
    }
    chosen = chosen | {"priors": chosen["priors"] | early}
    chosen |= {"covariance": "exact"} if (chosen["transit"], chosen["covariance"]) == ("estimate", "paper") else {}
    data = untidy(data, unit)
    return tb.Model(
        data if organs else tb.read(data.to_frame().query("compartment == 'draining'"), unit=unit),
        **chosen | likelihood,
    )


@settings(max_examples=40)
@given(options, likelihoods, units, st.booleans())
def test_the_density_is_its_definition_and_its_gradient_matches_finite_differences(
    data, chosen, likelihood, unit, organs
):
    spec = model_of(data, chosen, likelihood, unit, organs)._spec
    density, rng, free = Density(spec), np.random.default_rng(0), typical(spec)
    point, wanted = density.coordinates.unconstrain(free), 0.0
    for name, (mean, spread) in spec.design.moments(one_process(spec, spec.values(free))).items():
        residuals = spec.design.observed[name] - mean
        if name == "log_total":
            wanted += stats.norm.logpdf(residuals, scale=spread).sum()
        else:
            squares = residuals[..., None, :] @ np.linalg.solve(spread, residuals[..., None])
            wanted -= (squares.sum() + np.linalg.slogdet(2 * np.pi * spread)[1].sum()) / 2
    assert density.function(prior_weight=0)(point)[0] == pytest.approx(wanted, rel=1e-7)

    bent = Preconditioner.identity(density.size).refined(point + 0.05 * rng.standard_gamma(2, (400, density.size)))
    function, (z, nudge) = density.function(bent, blur=0.01), rng.normal(size=(2, density.size))
    (value, gradient), above, below = (function(z + h * nudge) for h in (0, 1e-5, -1e-5))
    assert gradient @ nudge == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-4, abs=1e-8 * abs(value))


@pytest.mark.slow
@settings(max_examples=5)
@given(options, likelihoods, units)
@pytest.mark.parametrize("organs", [False, True])
def test_the_whole_density_and_its_gradient_are_those_of_the_pymc_model(data, organs, chosen, likelihood, unit):
    model = model_of(data, chosen, likelihood, unit, organs)
    density, graph = Density(model._spec), remove_value_transforms(model.pymc)
    x = pt.vector(shape=(density.size,))
    free, jacobian = density.coordinates.with_jacobian(x)
    total = graph_replace(graph.logp(), {v: v.type.filter_variable(free[v.name]) for v in graph.value_vars}) + jacobian
    point = density.coordinates.unconstrain(typical(model._spec))
    for found, wanted in zip(density.function()(point), interpreted([x], [total, grad(total, x)])(point), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-7, atol=1e-7)


@pytest.mark.slow
def test_no_kernel_reads_or_writes_out_of_bounds():
    """An error in a C function cannot be raised, and is only printed."""
    chosen = [__file__, "-k", "its_definition", "-q", "-s", "-W", "error::pytest.PytestUnraisableExceptionWarning"]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTEST_ADDOPTS": ""}
    root = Path(__file__).parents[2]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *chosen],
        cwd=root,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout[-3000:]
    assert "1 passed" in run.stdout
    assert "IndexError" not in run.stdout + run.stderr
