"""The likelihood's moments against the simulator, whose draws share no formula with them."""

import numpy as np
import pytest

import tcellbayes as tb
from tcellbayes._observation.samples import compartment_of_bins, generation_of_bins
from tcellbayes._observation.scale import to_scale
from tcellbayes._observation.simulation import grow, measure
from tcellbayes._observation.terms import BY_NAME, Bench
from tcellbayes._posterior.prediction import one_process, predict

SIZES = {"noise_counting": 200, "noise_tube": 1e-4, "noise_background": 1e-3, "noise_harvest_gates": 0.01}
SIZES |= {
    "noise_family": 100,
    "noise_stray": 0.002,
    "noise_spill": 0.03,
    "noise_spill_back": 0.03,
    "noise_total": 0.4,
    "noise_recovery": 0.4,
}
HARVESTS = 4000


@pytest.mark.parametrize("term", BY_NAME)
def test_each_term_gives_two_samples_of_a_harvest_their_simulated_moments(theta, term):
    own = {"covariance": "families" if term == "noise_family" else "exact", "bounded_noise": False}
    spec = tb.Model(tb.simulate(theta, [30], 2, 1e6, seed=0), initial_cells=1e6, totals=True, **own)._spec
    values = theta._values() | {
        "noise_pace": np.array(1e-4),
        "noise_counting": np.array(60.0),
        term: np.array(SIZES.get(term, 0.1)),
    }
    organ, rng, (panel,) = compartment_of_bins(spec.network), np.random.default_rng(0), spec.design.tubes.panels
    gates = organ, generation_of_bins(spec.network), organ
    cells = grow(spec.network, values, [30], 10**6, Bench(np.zeros(2 * HARVESTS, int), *gates, 1.0, rng))
    counts = measure(cells, values, Bench(np.repeat(np.arange(HARVESTS), 2), *gates, 1.0, rng))
    observed = (to_scale(counts @ panel.padding, panel.same) @ panel.contrasts.T).reshape(HARVESTS, -1)

    drawn = {name: x[None] for name, x in values.items()}
    mean, cov = spec.design.moments(one_process(spec, values))["frequencies"]
    sd = np.sqrt(np.diag(cov))
    np.testing.assert_array_less(np.abs(observed.mean(axis=0) - mean) / sd, 0.15)
    np.testing.assert_allclose(np.cov(observed.T) / np.outer(sd, sd), cov / np.outer(sd, sd), atol=0.12)

    many = {name: np.repeat(x, HARVESTS, axis=0) for name, x in drawn.items()}
    predicted, shares = predict(spec, many, spec.design, rng).frequencies[:, 0], counts / counts.sum(axis=1)[:, None]
    ends = [np.quantile(x, [0.1, 0.9], axis=0) / shares.std(axis=0) for x in (predicted, shares)]
    np.testing.assert_allclose(*ends, atol=0.3)
