import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tcellbayes._cytometry import joint
from tcellbayes._cytometry.histograms import Histogram
from tcellbayes._cytometry.mixture import evidence, expected, solve
from tcellbayes._cytometry.shape import STRAY, Peaks, Shape

EDGES = np.sinh(np.linspace(-2, 6.5, 200))
USUAL = np.array(Shape(*joint.USUAL)._replace(undivided=5.0))


def drawn(seed):
    rng = np.random.default_rng(seed)
    shape = USUAL + rng.normal(0, 0.3, len(USUAL)) * np.where(np.array(Shape._fields) == "ratio", 0.1, 1)
    weights = 3000 * rng.dirichlet(np.ones(STRAY + 1))
    counts = rng.poisson(Peaks(shape).chances(EDGES) @ weights).astype(float)
    return shape, weights, Histogram(EDGES, counts, int(counts.sum()))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_chances_add_up_and_slopes_match_finite_differences(seed):
    shape, weights, _ = drawn(seed)
    assert Peaks(shape).chances(EDGES).sum(0) == pytest.approx(1)
    steps = 1e-6 * np.eye(len(shape))
    differences = [(Peaks(shape + h).chances(EDGES) - Peaks(shape - h).chances(EDGES)) @ weights / 2e-6 for h in steps]
    assert Peaks(shape).slopes(EDGES, weights) == pytest.approx(np.transpose(differences), abs=1e-4)


def test_the_overlap_of_normal_peaks_is_the_textbook_one():
    plain = Shape(*USUAL)._replace(undivided=20, width=np.log(np.log(2) / 2), growth=-50, skirt=-50)
    assert Peaks(np.array(plain)).overlaps()[:3] == pytest.approx(0.1587, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_weights_are_as_likely_as_those_of_a_long_run_of_em(seed):
    shape, weights, histogram = drawn(seed)
    chances = Peaks(shape).chances(EDGES)
    for _ in range(3000):
        weights = weights * (chances.T @ (histogram.counts / expected(histogram, chances, weights)))
    assert solve(histogram, shape).score > solve(histogram, shape, weights, steps=0).score - 0.05


def test_passing_messages_equals_solving_all_levels_at_once():
    histograms = [drawn(seed)[2] for seed in range(3)]
    problem = joint.Problem(histograms, np.array([0, 0, 1]), np.ones(3, bool), np.full(3, 5.0), np.full(3, 0.2), True)
    state, size = joint.starting_at(USUAL, problem), len(USUAL)
    mixtures = [solve(histogram, USUAL) for histogram in histograms]
    # The unknowns are the experiment, two harvests and three samples.
    children = np.eye(6)
    children[[1, 2, 3, 4, 5], [0, 0, 1, 1, 2]] = -1
    departures = np.kron(children, np.eye(size)) / problem.spreads[[0, 1, 1, 2, 2, 2]].reshape(-1, 1)
    precision, pull = departures.T @ departures, np.zeros(6 * size)
    pull[:size] = joint.USUAL / problem.spreads[0] ** 2
    for i, (histogram, mixture) in enumerate(zip(histograms, mixtures, strict=True)):
        gradient, information = evidence(histogram, USUAL, mixture.weights, mixture.weights > 0)
        information[0, 0] += 0.2**-2
        own = slice((3 + i) * size, (4 + i) * size)
        precision[own, own] += information
        pull[own] += gradient + information @ USUAL
    target, covariances = joint._newton(problem, state, mixtures)
    assert np.vstack(target).ravel() == pytest.approx(np.linalg.solve(precision, pull), abs=1e-5)
    assert covariances[2] == pytest.approx(np.linalg.inv(precision)[-size:, -size:], abs=1e-6)
