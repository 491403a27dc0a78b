"""The grades and their sentences, on draws whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from tcellbayes._contrasts.effects import from_joint_draws
from tcellbayes._contrasts.evidence import contrast_table, differs, evidence
from tcellbayes._contrasts.indices import from_replicates
from tcellbayes._contrasts.matrices import design_matrices
from tcellbayes._contrasts.wording import graded
from tcellbayes._posterior.summary import Interval
from tcellbayes._quantities.findings import findings_of
from tests.studies import moved


def test_three_grades_and_their_sentences():
    rng, names = np.random.default_rng(0), ["One", "Two", "Three", "Four", "Five"]
    normal = special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    before, after = np.full((1, 1), 40.0), np.transpose([rng.permutation(normal) + x for x in (46, 42.2, 40.5, 34, 40)])
    table = contrast_table(before, after, names, Interval()).assign(differs=differs([after - before], 0.95))
    table = table.assign(evidence=evidence(table, 0.95), label=names, unit="h", prior_driven=[0, 0, 0, 0, 1])
    assert list(map(str, graded(table))) == [
        "Clear: one, 46.0 h against 40.0 h (+6.0 h, +4.0 to +8.0); four, 34.0 h against 40.0 h (−6.0 h, −8.0 to −4.0).",
        "Likely: two, 42.2 h against 40.0 h (+2.2 h, +0.24 to +4.2).",
        "No evidence of a difference; the data allow: three, −1.5 to +2.5 h.",
        "The priors decide: five.",
    ]
    ratios = table[["label", "evidence", "prior_driven", "prob_higher", "ratio", "ratio_lower", "ratio_upper"]]
    assert str(next(graded(ratios.assign(unit="ratio")[:1]))) == "Clear: one, 1.15 times (1.10 to 1.20)."
    small = ratios[:1].assign(unit="ratio", ratio=1.00212, ratio_lower=1.00003, ratio_upper=1.00421)
    assert str(next(graded(small))) == "Clear: one, 1.0021 times (1.0000 to 1.0042)."
    for lower, text in ((1.0098, "1.01"), (1.004, "1.004")):
        wide = small.assign(ratio=1.2, ratio_lower=lower, ratio_upper=1.4)
        assert str(next(graded(wide))) == f"Clear: one, 1.20 times ({text} to 1.40)."


@pytest.mark.parametrize(("columns", "threshold"), [(1, 1.96), (9, 2.77)])
def test_a_clear_difference_is_one_beyond_sidaks_threshold(columns, threshold):
    noise = np.random.default_rng(0).normal(size=(50_000, columns))
    shifts = (np.eye(columns)[0] * (threshold + margin) for margin in (-0.1, 0.1))
    assert [differs([noise + shift], 0.95)[0] for shift in shifts] == [0, 1]


@pytest.mark.parametrize("wells", [2, 3, 6])
def test_replicates_that_scatter_widely_seldom_differ_by_chance(wells):
    rng = np.random.default_rng(0)
    pairs = ([from_replicates(rng.normal(3, 0.6, wells), rng) for _ in range(2)] for _ in range(400))
    higher = np.array([(first > second).mean() for first, second in pairs])
    assert 0.005 < (np.abs(higher - 0.5) > 0.475).mean() < 0.06


def test_effects_from_joint_draws_are_the_ratios_draw_by_draw():
    factors = {"none": 1, "low": 1.1, "high": 1.3}
    findings = {name: findings_of(moved(name, onset_median=x)._posterior) for name, x in factors.items()}
    design = pd.DataFrame({"condition": ["high", "none", "low"], "dose": [10, 0, 1]})
    order, matrices = design_matrices(design, "C(dose)", list(findings))
    table = from_joint_draws({name: findings[name] for name in order}, matrices, Interval())
    row = table.loc[("first_division_time", "C(dose)[10]")]
    control, treated = (findings[name].draws.sel(parameter="first_division_time").values for name in ("none", "high"))
    assert row["reference_median"] == pytest.approx(np.median(control))
    wanted = np.quantile(treated / control, [0.5, 0.025, 0.975])
    assert row[["ratio", "ratio_lower", "ratio_upper"]].tolist() == pytest.approx(wanted)
    assert (row["evidence"], row["prior_driven"]) == ("clear", 0)
