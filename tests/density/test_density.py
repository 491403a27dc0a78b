"""The density that NUTS runs on, against finite differences and against the PyMC model's priors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._density.kernel_density import Density
from tcellbayes._kernels.coordinates import constrain
from tcellbayes._posterior.prediction import log_likelihood
from tests.processes import typical, untidy

options = st.fixed_dictionaries(
    {
        **dict.fromkeys(["onset", "stop", "death_wave", "egress", "smooth_curves", "destiny"], st.booleans()),
        **dict.fromkeys(["pooled_last_gate", "last_gate_leaves", "short_cycles", "nonresponders"], st.booleans()),
        "totals": st.sampled_from([False, "auto"]),
        "phases": st.sampled_from([1, 3]),
        "outside": st.sampled_from([False, True, "by_organ"]),
        "transit": st.sampled_from([4, 8, "estimate"]),
        "pooling": st.sampled_from(["none", "partial", "shared"]),
        "covariance": st.sampled_from(["exact", "paper"]),
        "initial_cells": st.sampled_from([1e4, "estimate"]),
        "priors": st.sampled_from([{}, {"fates": [1, 1, 60]}, {"death_half_life": [20, 200]}]),
    }
)
likelihoods = st.sampled_from([{}, {"recovery": {"draining": [0.5, 0.9], "iliac": 0.3}}, {"noise": "estimated"}])


@settings(max_examples=60)
@given(options, likelihoods, st.sampled_from(["cells", "events"]))
def test_the_density_is_the_models_and_its_gradient_matches_finite_differences(data, chosen, likelihood, unit):
    chosen |= {"covariance": "exact"} if chosen["transit"] == "estimate" else {}
    spec = tb.Model(untidy(data, unit), **chosen | likelihood)._spec
    density, rng = Density(spec), np.random.default_rng(0)
    point = density.coordinates.unconstrain(typical(spec))
    nudge = rng.normal(size=len(point))
    frozen = density.freeze(point + 0.1)
    followed = frozen and density.follow(point + rng.normal(0, 0.1, (20, len(point))))
    for shortcut in (None, frozen, followed):
        function = density.function(density.identity, frozen=shortcut)
        (value, gradient), above, below = (function(point + h * nudge) for h in (0, 1e-6, -1e-6))
        assert gradient @ nudge == pytest.approx((above[0] - below[0]) / 2e-6, rel=1e-4, abs=1e-8 * abs(value))
    exact = density.function(density.identity)
    if followed:
        assert value + density.thawing(followed, point[None])[0] == pytest.approx(exact(point)[0])

    def by_definition(x):
        free, jacobian = density.coordinates.unpack(
            constrain(x, *density.identity, density.coordinates.blocks)[0][None]
        )
        prior = sum(prior.log_density(free[prior.name]).sum() for prior in spec.priors)
        return log_likelihood(spec, spec.values(free))[0] + prior + jacobian[0]

    other = point + 0.05 * nudge
    assert exact(other)[0] - exact(point)[0] == pytest.approx(by_definition(other) - by_definition(point), rel=1e-6)
