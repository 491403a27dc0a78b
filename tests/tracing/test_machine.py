"""Traced formulas against NumPy, and their gradients against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, log_ndtr

from tcellbayes._tracing.machine import Formula, Machine

MIXING = np.array([[1, 0, 0.5], [0, 0, 1], [-2, 1, 0]])
STEPS = [
    lambda x, y: x + y,
    lambda x, y: 1 - x * y,
    lambda x, y: x / (2 + y**2),
    lambda x, y: np.maximum(x, y[::-1] + 0.01),
    lambda x, y: np.minimum(x, 0.3) - y * [0, 1, 3],
    lambda x, y: np.exp(expit(x)) + np.expm1(-(y**2)),
    lambda x, y: np.log(1 + x**2) * np.log1p(y**2),
    lambda x, y: np.sqrt(1 + x**2) ** expit(y),
    lambda x, y: np.logaddexp(0.0, x) + log_ndtr(y),
    lambda x, y: x @ MIXING + MIXING @ y,
    lambda x, y: (x[:, None] * y).mT.cumsum(axis=0).sum(axis=1) / 9,
    lambda x, y: np.concatenate([x[1:], np.ones(1)]) * np.stack([y, x]).sum(keepdims=True)[0] / 6,
]


@settings(max_examples=60)
@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=6), st.integers(0, 1000))
def test_any_chain_of_operations_gives_numpys_value_and_the_true_gradient(steps, seed):
    def formula(x):
        first, second = x
        for step in steps:
            first, second = step(first, second), first
        return {"y": first}

    x, nudge, weights = np.random.default_rng(seed).normal(0, 0.7, (3, 2, 3))
    machine = Machine(Formula(lambda x: formula((x[0], x[1])), {"x": (2, 3)}))
    np.testing.assert_allclose(machine.forward(x=x)["y"], formula(x)["y"], rtol=1e-10, atol=1e-12)
    difference = (formula(x + 1e-6 * nudge)["y"] - formula(x - 1e-6 * nudge)["y"]) @ weights[0] / 2e-6
    assert np.vdot(machine.backward(y=weights[0])["x"], nudge) == pytest.approx(difference, rel=1e-5, abs=1e-7)


def test_the_normal_tail_is_right_far_out():
    x = np.array([-2000, -36, -34, 0, 8, 40.0])
    machine = Machine(Formula(lambda x: {"y": log_ndtr(x)}, {"x": x.shape}))
    np.testing.assert_allclose(machine.forward(x=x)["y"], log_ndtr(x), rtol=1e-10, atol=1e-15)
    slopes = (log_ndtr(x + 1e-5) - log_ndtr(x - 1e-5)) / 2e-5
    np.testing.assert_allclose(machine.backward(y=1)["x"], slopes, rtol=1e-6, atol=1e-12)


def test_repeats_constants_and_what_is_not_needed_cost_nothing():
    def wasteful(x):
        np.log(x)
        return {"y": np.exp(x) * 1 + 0 * np.sqrt(x) + np.exp(x)}

    sizes = [np.diff(Formula(f, {"x": (5,)}).blocks[:, 1:3]).sum() for f in (wasteful, lambda x: {"y": np.exp(x) * 2})]
    assert sizes[0] == sizes[1]
