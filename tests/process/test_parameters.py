import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import tcellbayes as tb
from tcellbayes._process.outcomes import SOURCE, outcome_table
from tcellbayes._process.probabilities import probabilities_by_step
from tests.processes import processes

GOOD = {"delta": [0.8, 0.5, 0.9], "gamma": [0.1, 0.4], "m": [0.1], "rho": {"spleen": 1.0}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gamma": [0.3, 0.4]}, r"delta\[0\] \+ gamma\[0\] is 1.1"),
        ({"gamma": [0.1]}, "gamma has 1 values"),
        ({"m": [0.1, 0.2]}, "m has 2 values"),
        ({"m": [-0.1]}, r"m\[1\] is -0.1"),
        ({"delta": [0.8, float("nan"), 0.9]}, r"delta\[1\] is nan"),
        ({"delta": 0.5}, "give a list"),
        ({"rho": {"spleen": 0.5}}, "rho sums to 0.5"),
        ({"rho": [1.0]}, "must name its organs"),
        ({"rho": {"draining": 1.0}}, "names the source"),
        ({"rho": {}}, "names no organ"),
        ({"onset": (20,)}, r"give \(median, width\)"),
        ({"destiny_odds": 2}, "give stop too"),
        ({"nonresponder_odds": -1}, "nonresponder_odds"),
        ({"phases": 1.5}, "whole number"),
    ],
)
def test_bad_values_are_refused_by_name(change, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Parameters(**GOOD | change)


def test_a_transit_between_steps_is_rounded_aloud(caplog):
    tb.Parameters(**GOOD, step=5)
    assert "using 10 h" in caplog.text


@given(processes())
def test_outcomes_and_death_sum_to_one(theta):
    table = outcome_table(theta._network())
    for step, probabilities in enumerate(probabilities_by_step(table, theta._values(), 8)):
        survival = 1 - np.array(theta.alpha)[[state.generation for state in table.states]]
        ratios = [(theta.organ_ratios or {}).get(place, theta.outside or (1, 1))[1] for place, _ in table.labels()]
        survival = survival ** np.where(table.places > 0, ratios, 1)
        if theta.death_wave:
            median, width, *half_life = theta.death_wave
            width = np.hypot(width, theta.smooth_curves * 0.2 * theta.step / median)
            level = 1 / (1 + (median / ((step + 0.5) * theta.step)) ** (1 / width))
            before, after = stats.lognorm(width * 4 / np.sqrt(2 * np.pi), scale=median).sf(
                np.array([step, step + 1]) * theta.step
            )
            survival = survival * (after / before if theta.death_timer else 0.5 ** (level * theta.step / half_life[0]))
        if theta.plating:
            odds, lasting = theta.plating[0], 0.5 ** (theta.step / theta.plating[1])
            survival[table.network.states_of(0) - 1] *= lasting
            survival[0] *= 1 if step else (1 + odds * lasting) / (1 + odds)
        assert probabilities.min() >= 0
        np.testing.assert_allclose(np.bincount(table.rows[:, SOURCE], probabilities), survival)
