import logging
from unittest.mock import Mock

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._cli.main import main
from tests.assay.tables import table


def test_the_simulated_suppression_assay_holds_its_truth(shared_data, tmp_path, capsys):
    folder = shared_data / "simulated"
    flags = ["--dose", "Treg:Teff", "--pair", "Donor", "--seed", "1", "--out", str(tmp_path)]
    assert main(["assay", str(folder / "suppression.csv"), *flags]) == 0
    out, err = capsys.readouterr()
    assert "halves a typical donor's division index" in out
    assert "first number over the second" in err
    indices = pd.read_csv(folder / "suppression_truth.csv").pivot(
        index="donor", columns="label", values="division_index"
    )
    means = 100 * (1 - indices.drop(columns="0:1").div(indices["0:1"], axis=0)).mean()
    truth = pd.Series({"ic50": 0.19} | {f"suppression[{label}]": mean for label, mean in means.items()})
    found = pd.read_csv(tmp_path / "summary.csv", index_col="name").loc[truth.index]
    assert truth.between(found["lower"], found["upper"]).all()
    assert len(pd.read_csv(tmp_path / "wells.csv")) == 72


def test_a_seed_repeats_a_run_and_formulas_stay_text(tmp_path):
    table({"=a": [1.6, 0.8], "b": [1.0, 0.6]}, ["none", "=drug"]).to_csv(tmp_path / "in.csv", index=False)
    for out in "xy":
        assert (
            main(["assay", str(tmp_path / "in.csv"), "--pair", "Donor", "--seed", "1", "--out", str(tmp_path / out)])
            == 0
        )
    for name in ("wells.csv", "summary.csv"):
        assert (tmp_path / "x" / name).read_text() == (tmp_path / "y" / name).read_text()
    assert "'=a,'=drug" in (tmp_path / "x" / "wells.csv").read_text()


def test_a_fit_of_one_harvest_points_to_assay(tmp_path, capsys, caplog, monkeypatch):
    frame = table({"a": [1.6, 0.8], "b": [1.0, 0.6]}, ["none", "drug"]).round()
    for own in (frame, frame.assign(Day=4)):  # refused for want of a time, and of a chosen condition
        own.to_csv(tmp_path / "in.csv", index=False)
        assert main(["fit", str(tmp_path / "in.csv"), "--out", str(tmp_path)]) == 2
        assert "tcellbayes assay" in capsys.readouterr().err
    with caplog.at_level(logging.WARNING):
        tb.Model(tb.read(pd.concat([frame.assign(Day=day) for day in (3, 4)]), condition="drug"))
        assert "assay" not in caplog.text
        tb.Model(tb.read(tmp_path / "in.csv", condition="drug"))
        assert caplog.text.count("tcellbayes assay") == 1
        monkeypatch.setattr("tcellbayes._api.batch.fit_all", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            tb.batch(tmp_path / "in.csv", out=tmp_path / "batch")
        assert caplog.text.count("tcellbayes assay") == 2
