import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from tcellbayes._assay import hill, tempering
from tcellbayes._assay.curve import Curve
from tests.assay.tables import run, says, table

DOSES = np.array([0, 1, 3, 10, 30, 100])


def donors(potency, plateau=0.0, control=1.5):
    """Four donors on Hill curves of slope 1, whose potencies have that geometric mean."""
    noise = np.random.default_rng(3).lognormal(0, 0.02, (4, len(DOSES)))
    own = potency * np.exp([[-0.3], [-0.1], [0.1], [0.3]])
    indices = (plateau + (control - plateau) / (1 + DOSES / own)) * noise * [[1], [0.8], [1.2], [0.9]]
    return table(dict(zip("abcd", indices, strict=True)), DOSES, "Dose")


def test_the_sampler_finds_the_moments_of_a_narrow_curved_ridge():
    def density(points):
        x, y = points.T
        return stats.norm.logpdf(x, 2, 0.3) + stats.norm.logpdf(y, x**2, 0.05)

    draws, mixed = tempering.sample(density, np.zeros(2), np.random.default_rng(1))
    assert mixed
    assert draws.mean(axis=0) == pytest.approx([2, 4.09], rel=0.025)
    assert [draws[:, 0].std(), (draws[:, 1] - draws[:, 0] ** 2).std()] == pytest.approx([0.3, 0.05], rel=0.08)


def test_the_density_is_that_of_donors_integrated_out_by_brute_force():
    positions = np.array([-60, -1.5, -0.5, 0.5, 1.5])
    measured = np.array([[1, 0.85, 0.6, 0.4, 0.25], [1, 0.95, 0, 0.55, 0.4]])
    present, one = 1.0 * (measured > 0), np.array(1.0)
    data = hill.Responses(positions, np.array(-60.0), measured, present, np.full((2, 5), 4e-4), 2 * one, one)

    def brute(midpoint, slope, asymmetry, depth, potency_sd, depth_sd, departure):
        priors = (stats.norm(0, 2), stats.lognorm(0.5, scale=np.exp(0.1)), stats.lognorm(0.6), stats.beta(1, 0.7))
        priors += (stats.lognorm(0.9, scale=0.3), stats.lognorm(1, scale=0.04), stats.lognorm(1, scale=0.025))
        values = (midpoint, slope, asymmetry, depth, potency_sd, depth_sd, departure)
        total = sum(prior.logpdf(value) for prior, value in zip(priors, values, strict=True))
        total += np.log(np.prod(values[1:]) * (1 - depth))  # of the logarithms and the logit
        for own in measured:
            heights, seen = [], own > 0
            for z in np.linspace(-5, 5, 101):
                x = np.exp(positions - midpoint - potency_sd * z)[seen]
                filled = depth * (1 + (2 ** (1 / asymmetry) - 1) / x**slope) ** -asymmetry
                covariance = hill.LEVEL_SD**2 * np.outer(1 - filled, 1 - filled) + depth_sd**2 * np.outer(
                    filled, filled
                )
                covariance += np.diag(4e-4 + departure**2 * (0.25 + 0.75 * own[seen]))
                heights.append(stats.multivariate_normal.logpdf(own[seen], 1 - filled, covariance) - z**2 / 2)
            total += special.logsumexp(heights)
        return total

    values = np.array(
        [[0, 1, 1, 0.9, 0.4, 0.05, 0.02], [0.3, 1.4, 0.6, 0.8, 0.7, 0.1, 0.04], [-0.2, 0.8, 2, 0.95, 0.1, 0.2, 0.01]]
    )
    points = np.column_stack([values[:, 0], np.log(values[:, 1:])])
    points[:, 3] = special.logit(values[:, 3])
    found, expected = hill._functions()[0](points, *data), np.array([brute(*row) for row in values])
    assert found - found[0] == pytest.approx(expected - expected[0], abs=0.05)


@pytest.mark.parametrize("lowest", [0, 0.5])
def test_ic50_halves_the_controls_response(lowest):
    curve = Curve(np.array([lowest, 1, 10]), 1, False, *np.array([[1], [1.3], [0.6], [0.8], [0]]), True)
    half = curve.response(curve.doses[:1])[0, 0] / 2
    assert curve.ic50()[0] == pytest.approx(
        optimize.brentq(lambda d: curve.response(np.array([d]))[0, 0] - half, 1, 99)
    )


def test_groups_are_compared_and_a_dose_beyond_those_tested_is_a_bound():
    groups = {"Patient": donors(20), "Healthy": donors(5), "Resistant": donors(5, plateau=1.1)}
    summary = run(pd.concat([own.assign(Group=name) for name, own in groups.items()]), "Dose", "Donor").summary()
    for name, truth in {"ic50[Healthy]": 5, "ic50[Patient]": 20, "ic50_ratio[Patient]": 4}.items():
        assert truth / 2.5 < summary["lower"][name] < truth < summary["upper"][name] < truth * 2.5
    for name in ("ic50[Resistant]", "ic50_ratio[Resistant]"):
        assert np.isnan(summary["median"][name])
        assert summary["upper"][name] == np.inf
    assert summary["lower"]["ic50[Resistant]"] == 100
    grid = np.geomspace(1, 100, 500)
    assert summary["median"]["auc[Healthy]"] == pytest.approx(np.mean(100 * grid / (grid + 5)), abs=2)


def test_a_response_that_rises_from_undivided_controls_has_an_ec50():
    found = run(donors(8, plateau=1.5, control=0.01), "Dose", "Donor")
    row = found.summary().loc["ec50"]
    assert 4 < row["lower"] < 8 < row["upper"] < 16
    assert "EC50: half of the greatest effect" in str(found)
    assert found.plot().axes[0].get_ylabel() == "Division index"


def test_a_response_past_half_at_the_lowest_dose_is_a_bound_and_one_that_turns_back_is_pointed_out():
    found = run(table({"a": [1.6, 0.3, 0.1, 0.5], "b": [1.2, 0.22, 0.08, 0.38]}, [0, 1, 2, 4], "Dose"), "Dose", "Donor")
    row = found.summary().loc["ic50"]
    assert (row["lower"], row["bound"]) == (0, "below the lowest dose")
    assert 1 <= row["upper"] < 2  # never a claim about doses that were not tested
    assert says(found, "turns back")
