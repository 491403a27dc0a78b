import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tcellbayes._kernels.recursion import recursion, recursion_adjoint
from tcellbayes._moments.fast import make_plan
from tcellbayes._process.network import Network
from tcellbayes._process.outcomes import CERTAIN, FATE, ROUTE

networks = st.builds(
    Network,
    last_generation=st.integers(2, 10),
    organs=st.sampled_from([(), ("a",), ("a", "b")]),
    transit_steps=st.integers(1, 3),
    phases=st.integers(1, 3),
    pooled_last_gate=st.booleans(),
)


@settings(max_examples=100)
@given(networks, st.sampled_from(["exact", "paper"]), st.booleans(), st.integers(0, 1000))
def test_the_adjoint_matches_finite_differences_for_any_shape(network, covariance, varying, seed):
    rng = np.random.default_rng(seed)
    plan = make_plan(network, sorted(rng.uniform(1, 130, 3)), covariance, varying)
    name = rng.choice([name for name in ("all", "resident") if f"{name}_schedule" in plan])
    outcomes, *rest = (plan[f"{name}_{part}"] for part in ("outcomes", "states", "schedule", "options"))
    fates = rng.uniform(0.4, 0.5, (len(plan["hours"]), outcomes[:, FATE].max() + 1))
    routes = rng.uniform(0.4, 1, outcomes[:, ROUTE].max() + 1)
    nudges = rng.normal(size=fates.shape), rng.normal(size=routes.shape) * (np.arange(len(routes)) != CERTAIN)

    found = recursion(fates, routes, outcomes, *rest)
    weights = [rng.normal(size=result.shape) / (np.abs(result) + 1e-6) for result in found[:2]]
    gradients = recursion_adjoint(fates, routes, outcomes, *rest, *found, *weights)

    def weighted(h):
        results = recursion(fates + h * nudges[0], routes + h * nudges[1], outcomes, *rest)
        return sum(np.vdot(weight, result) for weight, result in zip(weights, results, strict=False))

    slope = sum(np.vdot(gradient, nudge) for gradient, nudge in zip(gradients, nudges, strict=True))
    assert slope == pytest.approx((weighted(1e-6) - weighted(-1e-6)) / 2e-6, rel=1e-5, abs=1e-4)
