import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._model.settings import Settings
from tcellbayes._refits.batch import labels, plan

QUICK = {"draws": 20, "tune": 40, "chains": 2, "starts": 1, "progress": False}


def test_files_are_named_by_as_much_as_tells_them_apart():
    files = ["x/a.csv", "one/counts.csv", "two/counts.csv", "b.csv", "b.xlsx", pd.DataFrame()]
    assert labels(files) == ["a", "one-counts", "two-counts", "b.csv", "b.xlsx", "data6"]


def test_each_condition_is_a_fit(data):
    both = pd.concat([data.to_frame().assign(condition=name) for name in ("WT", "KO")])
    sources = {"x": both, "y": tb.read(both, condition="KO")}
    assert list(plan(sources, Settings(), tb.read)) == ["x-WT", "x-KO", "y"]


def test_each_table_gives_those_of_the_chosen_conditions_that_it_has(data):
    def table(*names):
        return pd.concat([data.to_frame().assign(condition=name) for name in names])

    sources = {"x": table("WT", "KO", "het"), "y": table("KO", "het"), "z": table("het")}
    planned = plan(sources, Settings(), tb.read, ["ko", "WT"])
    assert list(planned) == ["x-WT", "x-KO", "y-KO", "z"]
    assert "no condition 'ko'" in str(planned["z"])
    assert list(plan(sources, Settings(), tb.read, ["het"])) == ["x", "y", "z"]
    with pytest.raises(tb.InputError, match=r"No table has the condition 'hat'.*Did you mean 'het'"):
        plan(sources, Settings(), tb.read, ["KO", "hat"])


def test_a_fault_in_one_condition_fails_only_its_own_fit(data):
    frame = data.to_frame()
    both = pd.concat([frame.assign(condition="WT"), frame.assign(condition="KO", count=-1)])
    planned = plan({"x": both}, Settings(), tb.read)
    assert list(planned) == ["x-WT", "x-KO"]
    assert planned["x-WT"].data == tb.read(frame.assign(condition="WT"))
    assert "is negative" in str(planned["x-KO"])


def test_a_batch_takes_the_keywords_of_read(data, tmp_path):
    with pytest.raises(tb.InputError, match="no beads to scale by"):
        tb.batch(data.to_frame(), out=tmp_path, undivided=0, beads_added=10_000)


def test_a_batch_keeps_each_models_settings_and_reports_what_failed(data, tmp_path):
    sources = {"=a": data, "b": tb.Model(data, initial_cells=2e4), "c": tmp_path / "absent.csv"}
    found = tb.batch(sources, out=tmp_path, initial_cells=1e4, prob=0.5, **QUICK)
    assert [found.load(name).settings["initial_cells"] for name in ("=a", "b")] == [1e4, 2e4]
    rows = found.summary().query("name == 'b'")
    assert list(rows["lower"]) == list(found.load("b").summary(0.5)["lower"])
    written = pd.read_csv(tmp_path / "batch.csv")
    assert list(written["name"].unique()) == ["'=a", "b", "c"]
    assert "no such file" in written["error"].iloc[-1]
    assert not written["converged"].any()
    with pytest.raises(tb.InputError, match="c failed"):
        found.load("c")

    page = (tmp_path / "overview.html").read_text(encoding="utf-8")
    assert '<a href="./b/report.html">b</a>' in page
    assert "FAILED" in page
    assert (tmp_path / "b" / "report.html").exists()
    findings = pd.read_csv(tmp_path / "findings.csv").query("name == 'b'")
    assert list(findings["lower"]) == pytest.approx(list(found.load("b").findings(0.5)["lower"]), nan_ok=True)
    assert not findings["converged"].any()
    opened = tb.load(tmp_path)
    assert opened.seed == found.seed
    pd.testing.assert_frame_equal(opened.fits, found.fits)


def test_mistakes_that_concern_every_fit_stop_the_batch(data, tmp_path):
    for sources, keywords, message in [
        ([], {}, "nothing to fit"),
        ("absent.csv", {}, "no such file"),
        (["a.csv", "a.csv"], {}, "2 fits are named"),
        (data, {"steps": 2}, "Did you mean 'step'"),
        (data, {"chains": 0}, "chains"),
    ]:
        with pytest.raises(tb.InputError, match=message):
            tb.batch(sources, out=tmp_path, **keywords)
