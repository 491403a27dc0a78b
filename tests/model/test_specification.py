import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb


def test_the_starting_number_is_given_read_or_estimated_and_says_which(data, timed_data):
    at_zero = timed_data.to_frame().query("time_h == 0")["count"].sum() / 3
    assert "500, as given" in repr(tb.Model(timed_data, initial_cells=500))
    assert f"{at_zero:,.0f}, read from time zero" in repr(tb.Model(timed_data))
    for model in (tb.Model(data), tb.Model(timed_data, initial_cells="estimate")):
        assert "number is estimated" in repr(model)
        assert "initial_cells" in [variable.name for variable in model.pymc.free_RVs]


def test_naive_cells_in_an_organ_are_left_out_with_a_notice(data, caplog):
    table = data.to_frame()
    stray = table.iloc[[0]].assign(compartment="spleen", count=12.0)
    model = tb.Model(pd.concat([table, stray], ignore_index=True))
    assert "Undivided cells in spleen" in caplog.text
    np.testing.assert_array_equal(model._spec.samples.counts, tb.Model(data)._spec.samples.counts)


def test_without_noise_cells_where_none_can_be_are_refused_by_row(theta):
    table = tb.simulate(theta, [8, 48], 2, 1e4, seed=1).to_frame()
    table.loc[table.query("time_h == 8 and replicate == '2' and compartment == 'iliac'").index[0], "count"] = 3
    with pytest.raises(tb.InputError, match="time 8 h, replicate 2, iliac, generation 1"):
        tb.Model(table, "paper")
    assert not np.isnan(tb.Model(table, noise="estimated")._spec.samples.counts).any()
    assert "where no cell can be yet" in tb.Model(table)._spec.notices[0]


def test_totals_follow_the_unit(data):
    events = tb.read(data, unit="events")
    assert [tb.Model(table, "timed")._spec.totals for table in (data, events)] == [True, False]
    with pytest.raises(tb.InputError, match="needs cell numbers"):
        tb.Model(events, totals=True)


def test_acquired_events_set_the_counting_noise(data):
    table = data.to_frame()
    table["events"] = table["count"] / np.where(table["compartment"] == "spleen", 50, 2)
    spec = tb.Model(table, noise="estimated")._spec
    per_event = spec.design.counting[spec.design.panel_of] * spec.samples.counts.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(per_event, np.tile([2] * 4 + [50] * 3 + [2] * 3, (12, 1)))


def test_fractions_and_percentages_are_the_same_data(data):
    table = data.to_frame()
    table["count"] /= table.groupby(["time_h", "replicate", "compartment"])["count"].transform("sum")
    fractions, percentages = (tb.Model(table.assign(count=table["count"] * k))._spec.design.tubes for k in (1, 100))
    for first, second in zip(fractions.panels, percentages.panels, strict=True):
        for name in ("pseudo", "trace", "counting", "floor", "zeros", "family"):
            np.testing.assert_allclose(getattr(first, name), getattr(second, name))
    np.testing.assert_allclose(fractions.observed(), percentages.observed(), atol=1e-10)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("time_h == 0", "no sample after time zero"), ("generation == 0 and count > 0", "ends at generation 0")],
)
def test_data_that_cannot_be_fitted_are_refused(timed_data, rows, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Model(timed_data.to_frame().query(rows))


def test_several_conditions_need_a_choice(data):
    both = pd.concat([data.to_frame().assign(condition=name) for name in ("WT", "KO")], ignore_index=True)
    with pytest.raises(tb.InputError, match=r"WT, KO.*--condition"):
        tb.Model(both)


def test_few_starting_cells_get_a_notice(data, caplog):
    tb.Model(data, initial_cells=1e4)
    assert "too narrow" not in caplog.text
    tb.Model(data, initial_cells=20)
    assert "only 20 starting cells" in caplog.text
