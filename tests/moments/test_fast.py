import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._kernels.organs import spread
from tcellbayes._kernels.recursion import recursion
from tcellbayes._moments.fast import bin_moments, make_plan
from tcellbayes._process.network import Network
from tcellbayes._process.probabilities import factors, fates_by_step
from tests.processes import hours, processes


@settings(max_examples=150)
@given(processes(), st.lists(hours, min_size=1, max_size=3, unique=True), st.sampled_from(["exact", "paper"]))
def test_the_kernels_equal_the_plain_recursion(theta, times, covariance):
    network, values = theta._network(), theta._values()
    plan = make_plan(network, times, covariance, varying=bool(theta.onset or theta.stop or theta.death_wave))
    fates = fates_by_step(network, values, plan["hours"])
    means, covs = bin_moments(factors(network, values, fates), plan, recursion, spread)
    for time, mean, cov in zip(times, means, covs, strict=True):
        wanted = tb.moments(theta, time, 1, covariance)
        np.testing.assert_allclose(mean, wanted.mean, rtol=1e-11)
        np.testing.assert_allclose(cov, wanted.cov, rtol=1e-9, atol=1e-12)


def test_models_too_large_for_memory_are_refused():
    with pytest.raises(tb.InputError, match="cell states and the limit"):
        Network(30, ("spleen",), transit_steps=100, phases=10)
    with pytest.raises(tb.InputError, match="too large"):
        make_plan(Network(30, phases=20), [4000], "exact", varying=False)
