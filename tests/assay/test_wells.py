import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb
from tests.assay.tables import run, says

INDICES = ["percent_divided", "division_index", "proliferation_index", "expansion_index", "replication_index"]


def wells_of(*rows, names=None, **keywords):
    frame = pd.DataFrame(rows, columns=names or [f"Gen {generation}" for generation in range(len(rows[0]))])
    return run(frame.assign(Well=range(len(rows))), **keywords)


def test_the_indices_are_those_of_the_founding_cells():
    """Of 400 founders, 100 rest, 100 divide once and 200 twice."""
    row = wells_of([100, 200, 800]).wells().iloc[0]
    assert list(row[INDICES]) == pytest.approx([75, 1.25, 5 / 3, 2.75, 10 / 3])
    assert (row["undivided_events"], row["undivided_weight"]) == pytest.approx((100, 0.25))
    more = wells_of([101, 200, 800]).wells()["division_index"][0]
    assert row["one_more_event"] == pytest.approx(100 * (1 - more / 1.25))


def test_intervals_from_counting_hold_the_true_indices():
    shares = np.array([0.02, 0.03, 0.1, 0.25, 0.4, 0.2])
    truth = wells_of(list(1e6 * shares)).wells().iloc[0]
    found = wells_of(*np.random.default_rng(1).multinomial(800, shares, 200)).wells(prob=0.8)
    for name in INDICES:
        held = (found[f"{name}_lower"] <= truth[name]) & (truth[name] <= found[f"{name}_upper"])
        assert held.mean() == pytest.approx(0.8, abs=0.09), name


def test_count_sd_adds_its_own_variance():
    tidy = pd.DataFrame({"generation": [0, 1], "count": [5e5, 1e6], "count_sd": [1e4, 0]})
    row = run(tidy).wells().iloc[0]  # the index is 5e5 / (5e5 + undivided), whose slope is -1 / 2e6
    assert row["division_index_upper"] - row["division_index_lower"] == pytest.approx(2 * 1.96 * 1e4 / 2e6, rel=0.08)


def test_a_few_undivided_events_are_shown_to_carry_an_index():
    found = wells_of([3, 0, 0, 0, 0, 0, 900, 0])
    row = found.wells().iloc[0]
    assert row["percent_divided_upper"] - row["percent_divided_lower"] > 20
    assert says(found, "one more undivided event would lower the division index by 6%")


def test_percentages_get_the_intervals_of_the_events_that_their_scatter_implies():
    counts = np.random.default_rng(2).multinomial(2000, [0.1, 0.2, 0.3, 0.4], 60)
    assert wells_of(*counts / 20, unit="percent").wells()["events"][0] == pytest.approx(2000, rel=0.25)
    alone = wells_of([10, 20, 70], unit="percent")
    assert alone.wells()["division_index_lower"].isna().all()
    assert says(alone, "add a column Total events")


@pytest.mark.parametrize("further", [1, 3])
def test_a_pooled_last_gate_bounds_the_indices_on_the_side_that_is_stated(further):
    pooled = wells_of([300, 900, 400, 300], names=["Gen 0", "Gen 1", "Gen 2", "Gen 3+"])
    row, whole = pooled.wells().iloc[0], wells_of([300, 900, 400, *[0] * further, 300]).wells().iloc[0]
    assert says(pooled, "are bounds")
    for name in INDICES:
        assert row[f"{name}_bound"] == ("at most" if whole[name] < row[name] else "at least"), name
    crowded = wells_of([300, 200, 400, 900], names=["Gen 0", "Gen 1", "Gen 2", "Gen 3+"]).wells()
    assert crowded["proliferation_index_bound"][0] == "either way"


def test_the_interval_of_a_merged_gate_spans_its_possible_spreads():
    row = wells_of([1e4, 9e4], names=["Gen 0", "Gen 1-3"]).wells().iloc[0]
    assert 1 < row["proliferation_index_lower"] < 1.2 < 2.3 < row["proliferation_index_upper"] < 3


def test_a_blank_gate_is_not_taken_for_zero():
    found = wells_of([10, 20, 30], [10, None, 30])
    assert len(found.wells()) == 1
    assert says(found, "a generation was not measured")
    with pytest.raises(tb.InputError, match="every generation from 0"):
        wells_of([10, 20], names=["Div 1", "Div 2"])
