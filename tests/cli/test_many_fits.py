"""`batch`, `recover`, `validate` and `compare-models`, in this process, in others and on a loopback cluster."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import tcellbayes as tb
from tcellbayes._cli import executors
from tcellbayes._cli.main import main

QUICK = ["--initial-cells", "1e4", "--draws", "50", "--tune", "40", "--chains", "2"]
DONORS = ["a", "b", "c"]


@pytest.fixture(scope="module")
def donors(theta, tmp_path_factory):
    path = tmp_path_factory.mktemp("donors") / "donors.csv"
    simulated = (tb.simulate(theta, [20, 30, 48], 3, 1e4, seed, noise_cv=0.1) for seed in range(len(DONORS)))
    tables = [data.to_frame().assign(condition=name) for name, data in zip(DONORS, simulated, strict=True)]
    pd.concat(tables).to_csv(path, index=False)
    return str(path)


@pytest.fixture(scope="module")
def local(donors, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    assert main(["batch", donors, "--out", str(out), "--seed", "1", *QUICK]) == 0
    return out


def assert_same_fits(first, second):
    for name in DONORS:
        draws = (tb.load(folder / f"donors-{name}" / "fit.nc").idata["posterior"] for folder in (first, second))
        xr.testing.assert_equal(*draws)
    assert (first / "batch.csv").read_text() == (second / "batch.csv").read_text()


@pytest.mark.slow
def test_a_cluster_gives_the_draws_of_the_local_run(donors, local, tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **loopback) as cluster:
        where = ["--scheduler", cluster.scheduler_address]
        assert main(["batch", donors, "--out", str(tmp_path), "--seed", "1", *where, *QUICK]) == 0
    assert_same_fits(local, tmp_path)


@pytest.mark.slow
def test_a_killed_batch_resumes_with_nothing_lost(donors, local, tmp_path):
    command = ["batch", donors, "--out", str(tmp_path), *QUICK]
    root = Path(tb.__file__).parents[1]
    process = subprocess.Popen(
        [sys.executable, "-m", "tcellbayes", *command, "--seed", "1", "--workers", "1"], cwd=root
    )
    try:
        while process.poll() is None and not any(tmp_path.glob("*/fit.nc")):
            time.sleep(0.01)
    finally:
        process.kill()
        process.wait()
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/fit.nc")}
    assert 0 < len(saved) < len(DONORS)
    assert main(command) == 0
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert_same_fits(local, tmp_path)


def test_a_file_that_cannot_be_read_fails_alone(donors, tmp_path, capsys):
    chosen = ["--condition", "b", "--condition", "c"]
    assert main(["batch", "absent.csv", donors, *chosen, "--out", str(tmp_path), *QUICK]) == 1
    assert "3 fits: 2 NOT CONVERGED, 1 FAILED" in capsys.readouterr().out
    assert {path.parent.name for path in tmp_path.glob("*/fit.nc")} == {"donors-b", "donors-c"}


def test_a_scheduler_that_does_not_answer_or_no_dask(donors, tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        command = ["batch", donors, "--out", str(tmp_path), "--scheduler", address]
        assert main(command) == 2
        assert "no Dask scheduler answers" in capsys.readouterr().err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert main(command) == 2
        assert "tcellbayes[cluster]" in capsys.readouterr().err


def test_recover_checks_a_design_that_exists_only_on_paper(tmp_path, capsys):
    values = tmp_path / "values.toml"
    values.write_text(
        "delta = [0.8, 0.55, 0.6, 0.88]\ngamma = [0.15, 0.38, 0.3]\nm = [0.1, 0.2]\nrho = {spleen = 0.7, iliac = 0.3}"
    )
    design = ["--times", "24,48", "--replicates", "2", "--parameters", str(values), "--noise-cv", "0.1"]
    assert main(["recover", *design, "--experiments", "1", "--prob", "0.9", "--out", str(tmp_path), *QUICK]) == 0
    assert "90% equal-tailed intervals hold" in capsys.readouterr().out
    assert tb.load(tmp_path / "experiment-1" / "fit.nc").idata["observed_data"].sizes["specimen"] == 4
    assert pd.read_csv(tmp_path / "recovery.csv")["family"].iloc[-1] == "all"
    assert main(["recover"]) == 2


def test_validate_writes_its_tables_and_plot(donors, tmp_path):
    assert main(["validate", donors, "--condition", "a", "--times", "interior", "--out", str(tmp_path), *QUICK]) == 0
    assert list(pd.read_csv(tmp_path / "validation.csv")["time_h"]) == [30]
    assert (tmp_path / "validation.png").read_bytes().startswith(b"\x89PNG")


def test_compare_models_names_fits_by_their_conditions_and_refuses_different_data(local, capsys):
    assert main(["compare-models", *(str(local / f"donors-{name}" / "fit.nc") for name in "ab")]) == 2
    assert "a and b are fits of different data" in capsys.readouterr().err
