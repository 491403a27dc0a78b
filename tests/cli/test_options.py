import argparse
import errno
import io
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._cli.executors import executor_from
from tcellbayes._cli.main import main
from tcellbayes._cli.options import expand, print_table

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def touch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def create(*names):
        for path in map(Path, names):
            path.parent.mkdir(exist_ok=True)
            path.touch()

    return create


def test_a_pattern_gives_its_files_in_natural_order_and_arguments_keep_theirs(touch):
    touch("day10.xlsx", "Day3.xlsx", "day2.xlsx", "1.xlsx", "~$day2.xlsx", "._day2.xlsx", "z.csv")
    assert expand(["?.csv", "*.xlsx"]) == ["z.csv", "1.xlsx", "day2.xlsx", "Day3.xlsx", "day10.xlsx"]


def test_a_name_that_exists_or_is_no_pattern_is_left_alone(touch):
    touch("a*.csv", "ab.csv", "b1.csv")
    assert expand(["a*.csv", "b[1].csv", "missing.csv"]) == ["a*.csv", "b[1].csv", "missing.csv"]


def test_patterns_in_folders(touch, tmp_path, monkeypatch):
    touch("plate [1]/a.csv", "plate 1/b.csv")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert expand(["plate [1]/*.csv"]) == ["plate [1]/a.csv"]
    assert expand(["~/*/b.csv"]) == [str(tmp_path / "plate 1/b.csv")]


def test_compare_models_expands_its_arguments(touch, monkeypatch, capsys):
    touch("timed/fit.nc", "network/fit.nc")
    monkeypatch.setattr(tb, "compare_models", " ".join)
    assert main(["compare-models", "*/fit.nc"]) == 0
    assert capsys.readouterr().out == "network/fit.nc timed/fit.nc\n"
    assert main(["compare-models", "*/fits.nc"]) == 2
    assert "No file matches */fits.nc" in capsys.readouterr().err


def test_a_table_sent_to_a_file_is_marked_for_excel_once_and_a_piped_one_never(tmp_path, capsys):
    table = pd.DataFrame({"dose": ["5 µM ρ"]})
    for _ in range(2):
        with (tmp_path / "out.csv").open("a", encoding="cp1252") as file, redirect_stdout(file):
            print_table(table)
    assert (tmp_path / "out.csv").read_bytes() == ("dose\n5 µM ρ\n" * 2).encode("utf-8-sig")
    print_table(table)
    assert capsys.readouterr().out == "dose\n5 µM ρ\n"


def test_a_pipe_that_windows_closed_is_a_broken_pipe():
    class Closed(io.StringIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with redirect_stdout(Closed()), pytest.raises(BrokenPipeError):
        print_table(pd.DataFrame({"a": [1]}))


def test_more_workers_than_windows_allows_is_a_clear_mistake(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    too_many = argparse.Namespace(scheduler=None, workers=64)
    with pytest.raises(tb.InputError, match=r"--workers.*61"), executor_from(too_many):
        pass


def test_workers_run_no_file_of_the_current_folder(tmp_path, monkeypatch):
    for module in ("random", "signal", "socket"):
        (tmp_path / f"{module}.py").write_text("open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    with executor_from(argparse.Namespace(scheduler=None, workers=1)) as pool:
        assert pool.submit(abs, -1).result() == 1
    assert not (tmp_path / "ran").exists()
    assert "PYTHONSAFEPATH" not in os.environ


@pytest.mark.parametrize(
    ("command", "flag"),
    [("check", "--condition"), ("fit", "--condition"), ("validate", "--condition"), ("batch", "--sheet")],
)
def test_a_command_that_takes_one_choice_refuses_two(command, flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([command, "counts.csv", flag, "a", flag, "b"])
    assert "both 'a' and 'b', but this command takes one. Run it once for each" in capsys.readouterr().err


def test_simulate_says_that_a_fit_keeps_its_own_model(capsys):
    command = ["simulate", str(RELEASED / "fit-1-pymc6.nc"), "--seed", "1"]
    assert main(command) == 0
    plain = capsys.readouterr()
    assert main([*command, "--model", "network"]) == 0
    told = capsys.readouterr()
    assert told.out == plain.out
    assert told.err.startswith(plain.err + "--model is ignored")


def test_simulate_gives_the_summary_of_a_timed_fit_its_clock_and_names_the_step(tmp_path, capsys):
    def simulated(source, *flags):
        assert main(["simulate", str(source), "--times", "50", "--seed", "1", *flags]) == 0
        out, err = capsys.readouterr()
        return pd.read_csv(io.StringIO(out))["count"].sum(), "steps of 2 h" in err

    fit = RELEASED / "fit-3-pymc5.nc"
    summary = tb.export(tb.load(fit).summary(), tmp_path / "summary.csv")
    cells, warned = simulated(fit)
    assert not warned
    assert simulated(summary) == simulated(summary, "--model", "timed") == (pytest.approx(cells, rel=0.3), True)
