import pandas as pd
import pytest

import tcellbayes as tb

TABLE = pd.DataFrame({"dose": ["1000", "<b>WT"], "time_h": [0, 48], "gen0": [500, None], "gen1": [0, 700]})


def test_select():
    data = tb.read(TABLE)
    assert data.select(1000).times == data.select("1e3").times == (0,)
    assert tb.read(TABLE, condition="<B>wt").conditions == ("<b>WT",)
    assert tb.read(TABLE.assign(dose=["5,000", "0.5"]), condition=5000).conditions == ("5,000",)
    with pytest.raises(tb.InputError, match="Did you mean '1000'"):
        data.select(100)
    with pytest.raises(tb.InputError, match="names no conditions"):
        tb.read(TABLE.drop(columns="dose"), condition="WT")


def test_a_fit_needs_one_condition():
    tb.read(TABLE, condition=1000)._require_one_condition()
    with pytest.raises(tb.InputError, match=r"1000, <b>WT\. Choose one with --condition \(condition="):
        tb.read(TABLE)._require_one_condition()


def test_equality_is_by_content():
    data = tb.read(TABLE)
    assert len({data, tb.read(TABLE.iloc[::-1])}) == 1
    assert data != tb.read(TABLE.fillna(0))
    assert data != tb.read(TABLE, unit="events")


def test_changing_the_frame_leaves_the_experiment_alone():
    data = tb.read(TABLE)
    frame = data.to_frame()
    frame.loc[0, "count"] = 1
    assert data == tb.read(TABLE)


def test_display():
    data = tb.read(TABLE)
    assert "48 h (n=1)" in repr(data)
    assert "1 blank or absent" in repr(data)
    assert "&lt;b&gt;WT" in data._repr_html_()
    assert "<b>" not in data._repr_html_()


@pytest.mark.parametrize(("unit", "said"), [("cells", True), ("events", False)])
def test_only_scaled_counts_are_said_to_have_events_behind_them(unit, said):
    table = pd.DataFrame({"time_h": 48, "generation": [0, 1], "count": [400, 700], "events": [400, 700]})
    assert ("events behind them" in repr(tb.read(table, unit=unit))) == said
