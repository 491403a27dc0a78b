import io

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._cli.main import main
from tests.windows import hold_open

QUICK = ["--initial-cells", "10000", "--draws", "30", "--tune", "80", "--chains", "2", "--seed", "1"]


@pytest.fixture
def counts(data, tmp_path):
    return str(tb.export(data.to_frame(), tmp_path / "counts.csv"))


def test_fit_writes_its_files_and_predict_reads_them(counts, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["fit", counts, "--out", str(out), *QUICK]) == 0
    printed = capsys.readouterr()
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary.columns[:8]) == ["parameter", "mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert {"gamma[0]", "delta[3]", "alpha[3]", "m[1]", "rho[spleen]"} < set(summary["parameter"])
    assert not summary["converged"].any()
    assert "NOT CONVERGED" in printed.out
    assert "Time of first division" in printed.out
    assert "gamma" not in printed.out
    assert "first_division_time" in set(pd.read_csv(out / "findings.csv")["parameter"])
    assert "NOT CONVERGED" in (out / "report.html").read_text(encoding="utf-8")

    assert main(["report", str(out / "fit.nc"), "--parameters"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("Time of first division") < printed.index("gamma[0]")

    assert main(["predict", str(out / "fit.nc"), "--times", "48,72"]) == 0
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out))
    assert list(table.columns) == [
        "time_h",
        "compartment",
        "generation",
        "frequency",
        "lower",
        "upper",
        "cells",
        "cells_lower",
        "cells_upper",
    ]
    assert table.groupby("time_h")["frequency"].sum().to_dict() == pytest.approx({48: 1, 72: 1})
    assert "NOT CONVERGED" in printed.err


def test_mistakes_exit_with_2_before_any_sampling(counts, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tb.Model, "sample", lambda *_, **__: pytest.fail("sampled"))
    (tmp_path / "fit.nc").write_text("an earlier fit")
    wanted = {
        "already exists": ["--out", str(tmp_path)],
        "cannot be used as the output folder": ["--out", f"{counts}/below"],
        "neither a preset nor a model file": ["--out", str(tmp_path / "new"), "--model", "tmied"],
        "initial_cells is 'many'": ["--out", str(tmp_path / "new"), "--initial-cells", "many"],
    }
    for message, flags in wanted.items():
        assert main(["fit", counts, *flags]) == 2
        printed = capsys.readouterr()
        assert message in printed.err
        assert not printed.out
    assert (tmp_path / "fit.nc").read_text() == "an earlier fit"


def test_simulate_prints_a_table_that_reads_back(fit, tmp_path, capsys):
    tb.export(fit.summary(), summary := tmp_path / "summary.csv")
    assert main(["simulate", str(summary), "--times", "24,40", "--replicates", "2", "--seed", "1"]) == 0
    simulated = tb.read(pd.read_csv(io.StringIO(capsys.readouterr().out)))
    assert (simulated.times, simulated.organs, simulated.last_generation) == ((24, 40), ("spleen", "iliac"), 3)


def test_results_that_are_open_elsewhere_cost_no_draws(fit, counts, tmp_path, capsys, monkeypatch):
    earlier = [tmp_path / name for name in ("fit.nc", "summary.csv", "report.html")]
    for path in earlier:
        path.write_text("earlier")
    hold_open(monkeypatch, *earlier)
    monkeypatch.setattr(tb.Model, "sample", lambda *_, **__: fit)
    assert main(["fit", counts, "--out", str(tmp_path), "--overwrite"]) == 0
    messages = capsys.readouterr().err
    for path in earlier:
        assert path.read_text() == "earlier"
        assert f"The new one is {path.with_stem(path.stem + '-2')}" in messages
    assert "Wrote fit-2.nc, findings.csv, summary-2.csv and report-2.html" in messages
    assert tb.load(tmp_path / "fit-2.nc").idata["posterior"].equals(fit.idata["posterior"])
