import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._moments.fast import bin_moments, require_feasible
from tcellbayes._moments.plain import FAMILIES, gated_moments
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import outcome_table
from tcellbayes._tracing.machine import Formula, Machine
from tests.processes import hours, processes

PACES = np.array([0, 0.3, -0.3])


@settings(max_examples=120)
@given(processes(), st.lists(hours, min_size=1, max_size=3, unique=True), st.sampled_from(["exact", "paper"]))
def test_the_kernels_equal_the_plain_recursion_and_their_adjoints_finite_differences(theta, times, covariance):
    network, values, rng = theta._network(), theta._values(), np.random.default_rng(0)
    covariance = "exact" if network.variable_transit else covariance

    def moments(**traced):
        means, covs = bin_moments(network, traced, times, FAMILIES if network.naive_pool else covariance, PACES)
        return {"means": means} | ({} if covs is None else {"covs": covs})

    machine = Machine(Formula(moments, {name: x.shape for name, x in values.items()}))
    found, gates = machine.forward(**values), outcome_table(network).gates()
    for i, time in enumerate(times):
        for lane, pace in enumerate(PACES):
            mean, _ = gated_moments(network, values | {"pace": np.array(pace)}, time, covariance, gates)
            np.testing.assert_allclose(found["means"][i, :, lane], mean, rtol=1e-9, atol=1e-14)
        if "covs" in found:
            np.testing.assert_allclose(
                found["covs"][i], tb.moments(theta, time, 1, covariance).cov, rtol=1e-9, atol=1e-12
            )

    weights = {name: rng.normal(size=x.shape) for name, x in found.items()}
    nudges = {name: x * rng.normal(size=x.shape) for name, x in values.items()}
    slope = sum(np.vdot(gradient, nudges[name]) for name, gradient in machine.backward(**weights).items())

    def weighted(h):
        results = machine.forward(**{name: x + h * nudges[name] for name, x in values.items()})
        return sum(np.vdot(weights[name], x) for name, x in results.items())

    assert slope == pytest.approx((weighted(1e-6) - weighted(-1e-6)) / 2e-6, rel=1e-5, abs=1e-6)


def test_models_too_large_for_memory_are_refused():
    with pytest.raises(tb.InputError, match="cell states and the limit"):
        Network(30, ("spleen",), transit_steps=100, phases=10)
    with pytest.raises(tb.InputError, match="too large"):
        require_feasible(Network(30, phases=20), [4000], "exact")
