import io
import subprocess
import sys

import pandas as pd
import pytest

from tcellbayes._cli.main import main


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    return [str(fit.save(folder / name / "fit.nc")) for name in ("WT", "=KO")]


def test_sensitivity_prints_its_table(saved, capsys):
    assert main(["sensitivity", saved[0]]) == 0
    out, err = capsys.readouterr()
    table = pd.read_csv(io.StringIO(out), index_col="parameter")
    assert table.loc[["rho[spleen]", "overall_death"], "verdict"].tolist() == ["robust", "prior-driven"]
    assert "blind to a flat prior" in err


def test_sensitivity_writes_its_refits_into_the_report(saved, tmp_path):
    priors = tmp_path / "priors.toml"
    priors.write_text('["<i>even</i> $a_$"]\nrho = 9\n')
    sampling = ["--draws", "100", "--tune", "200", "--chains", "2"]
    assert main(["sensitivity", saved[0], "--refits", str(priors), "--out", str(tmp_path), *sampling]) == 0
    assert "<i>even</i> $a_$" in set(pd.read_csv(tmp_path / "sensitivity_values.csv")["alternative"])
    assert (tmp_path / "sensitivity.png").read_bytes().startswith(b"\x89PNG")
    for name in ("sensitivity.html", "report.html"):
        assert "&lt;i&gt;even&lt;/i&gt;" in (tmp_path / name).read_text(encoding="utf-8")


def test_compare_prints_and_writes_its_table(saved, tmp_path, capsys):
    assert main(["compare", *saved, "--prob", "0.9", "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert out == (tmp_path / "comparison.csv").read_text(encoding="utf-8-sig")
    first = pd.read_csv(io.StringIO(out)).iloc[0]
    assert first[["condition", "reference", "interval"]].tolist() == ["'=KO", "WT", "90% equal-tailed"]
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".png", ".html"}


def test_sensitivity_asks_whether_a_difference_survives(saved, capsys):
    assert main(["sensitivity", saved[1], "--against", saved[0]]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert set(table["reference"]) == {"WT"}
    assert {"evidence", "survives"} < set(table.columns)


@pytest.mark.parametrize(("command", "suffix", "start"), [("report", "pdf", b"%PDF"), ("sensitivity", "svg", b"<?xml")])
def test_each_figure_of_a_page_is_saved_alone(saved, tmp_path, command, suffix, start):
    page = tmp_path / f"{command}.html"
    assert main([command, saved[0], "--out", str(page if command == "report" else tmp_path), "--figures", suffix]) == 0
    files = list((tmp_path / f"{command}-figures").iterdir())
    assert len(files) == page.read_text(encoding="utf-8").count("<img") > 2
    assert all(file.suffix == f".{suffix}" and file.read_bytes().startswith(start) for file in files)


def test_mistakes_exit_with_2(saved, capsys):
    for arguments, message in [
        (["compare", saved[0]], "at least two"),
        (["compare", *saved, "--figures", "pdf"], "Add --out"),
        (["compare", saved[0], "missing.nc"], "missing.nc is not a file"),
        (["sensitivity", saved[0], "--refits", "flat,wide"], "Did you mean 'wider'"),
    ]:
        assert main(arguments) == 2
        assert message in capsys.readouterr().err


def test_neither_imports_pymc(saved):
    code = "import sys, tcellbayes as tb; tb.sensitivity(sys.argv[1]); tb.compare(sys.argv[1:]); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code, *saved], capture_output=True, text=True, check=True).stdout
    assert not {"pymc", "pytensor"} & set(modules.split())
