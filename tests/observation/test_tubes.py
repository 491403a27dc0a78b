import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tcellbayes as tb
from tcellbayes._cli.main import build_parser
from tcellbayes._cli.simulating import noise_keywords
from tcellbayes._observation import scale
from tcellbayes._observation.events import cells_per_event
from tcellbayes._observation.terms import BY_NAME
from tests.processes import untidy

ORGAN = np.repeat([0, 1], [7, 6])
SAME = 1.0 * (ORGAN[:, None] == ORGAN)


@given(st.integers(0, 1000))
def test_the_scale_is_inverted_and_differentiated(seed):
    rng = np.random.default_rng(seed)
    counts, nudge = rng.lognormal(5, 3, 13), 1e-6 * rng.normal(size=13)
    places, shares = scale.to_scale(counts, SAME), counts / (counts @ SAME)
    np.testing.assert_allclose(scale.from_scale(places, SAME), counts, rtol=1e-4)
    change = (scale.to_scale(counts * (1 + nudge), SAME) - scale.to_scale(counts * (1 - nudge), SAME)) / 2
    np.testing.assert_allclose(scale.slopes(shares, SAME) @ nudge, change, atol=1e-13)
    np.testing.assert_allclose(scale.to_relative(change, shares, SAME), nudge, atol=1e-10)


@pytest.mark.parametrize("decimals", [0, 2, 12])
def test_the_events_behind_cell_numbers_are_found_where_they_show(decimals):
    rng = np.random.default_rng(0)
    factors = rng.uniform(20, 400, (8, 2))[:, ORGAN]
    events = rng.poisson(rng.uniform(0, 900, factors.shape))
    np.testing.assert_allclose(cells_per_event((events * factors).round(decimals), ORGAN), factors, rtol=1e-3)
    assert cells_per_event(rng.lognormal(9, 1, factors.shape).round(decimals), ORGAN) is None


def test_the_jacobian_turns_the_density_into_one_of_frequencies_and_log_total(data):
    spec = tb.Model(untidy(data), totals=True)._spec
    for panel in (panel for panel in spec.design.tubes.panels if len(panel.samples)):
        counts = spec.samples.counts[panel.samples[0], panel.bins]

        def observed(x, panel=panel):
            return panel.contrasts @ scale.to_scale(
                np.append(x[:-1], 1 - x[:-1].sum()) * np.exp(x[-1]) @ panel.padding, panel.same
            )

        at = np.append(counts[:-1] / counts.sum(), np.log(counts.sum()))
        slopes = [(observed(at + h) - observed(at - h)) / 2e-9 for h in 1e-9 * np.eye(len(at))]
        assert np.linalg.slogdet(slopes)[1] == pytest.approx(
            spec.design.tubes.log_jacobians[panel.samples[0]], abs=1e-3
        )


def test_each_tube_is_weighed_by_its_own_events_and_its_gates_uncertainty(data):
    table = data.to_frame()
    few = table.eval("time_h == 48 and replicate == '1' and compartment == 'spleen'")
    table = table.assign(events=table["count"] * np.where(few, 0.01, 0.5), count_sd=0.2 * table["count"] * few)
    usual, scarce = sorted(
        (x for x in tb.Model(table)._spec.design.tubes.panels if x.harvest == 2), key=lambda x: -len(x.samples)
    )
    assert (len(usual.samples), len(scarce.samples)) == (3, 1)
    np.testing.assert_allclose(scarce.counting / usual.counting, np.where(usual.organ == 1, 50, 1), rtol=0.25)
    spleen = table.loc[few, "count"].to_numpy()[-3:]
    assert (np.sqrt(scarce.floor[scarce.organ == 1]) >= 0.2 * spleen / spleen.sum()).all()
    assert np.sqrt(usual.floor).max() < 0.002


def test_an_unknown_noise_term_is_refused_by_name(theta):
    with pytest.raises(tb.InputError, match="noise_recovery"):
        tb.simulate(theta, [30], noise_recovry=0.3)


def test_the_command_line_has_a_flag_for_every_term():
    assert set(noise_keywords(build_parser().parse_args(["simulate"]))) == set(BY_NAME)


def test_small_tubes_get_the_number_of_events_that_the_large_ones_show():
    rng = np.random.default_rng(0)
    factors = np.column_stack([rng.uniform(100, 400, 12), rng.uniform(1.5, 3, 12)])[:, ORGAN]
    events = np.hstack([rng.multinomial(5000, rng.dirichlet([5] * gates), 12) for gates in (7, 6)])
    np.testing.assert_allclose(cells_per_event((events * factors).round(), ORGAN), factors, rtol=0.01)
