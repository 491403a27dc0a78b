"""A batch meets damaged files, a full disk, a lost cluster and an upgrade. Nothing is sampled."""

import errno
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr

import tcellbayes as tb
from tcellbayes._cli.main import main
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.jobs import Job, run_jobs
from tcellbayes._report.pages import overview
from tcellbayes._sampler import fitting
from tcellbayes._sampler.options import SamplerOptions

RELEASED = Path(__file__).parents[1] / "released"
MODEL = RELEASED / "model-2.toml"


@pytest.fixture(scope="module")
def fit():
    return tb.load(RELEASED / "fit-2-pymc6.nc")


@pytest.fixture(scope="module")
def digested(fit):
    posterior, interval = fit._posterior, Interval()
    summary, digest = posterior.summary(interval), overview.digest(posterior, interval)
    return SimpleNamespace(convergence=posterior.convergence, summary=summary, digest=digest)


@pytest.fixture
def sampled(monkeypatch, fit, digested):
    """The seed of each fit that was made. For speed, each has one draw, all share a summary, and nothing is drawn."""
    seeds = []

    def sample(spec, options, cores=None):
        seeds.append(options.seed)
        groups = dict.fromkeys(fit.idata.children, xr.Dataset({"x": (("chain", "draw"), [[len(seeds)]])}))
        return Posterior(spec, xr.DataTree.from_dict(groups), fit._posterior.run | asdict(options))

    monkeypatch.setattr(fitting, "sample", sample)
    monkeypatch.setattr(Posterior, "convergence", digested.convergence)
    monkeypatch.setattr(Posterior, "verdict", digested.digest.verdict)
    monkeypatch.setattr(Posterior, "summary", lambda *_: digested.summary)
    for module in ("_refits.store", "_api.fit"):
        monkeypatch.setattr(f"tcellbayes.{module}.with_findings", lambda posterior: posterior)
    monkeypatch.setattr(overview, "digest", lambda *_: digested.digest)
    monkeypatch.setattr(overview, "write_report", lambda _, path, *__: path.write_text("report"))
    monkeypatch.setattr(overview, "_findings", lambda *a: (overview.Section("", a[-1]), overview.Section("", [])))
    monkeypatch.setattr(overview, "_courses", lambda *_: overview.Section("", []))
    return seeds


@pytest.fixture
def disk(monkeypatch):
    """Takes no file of more than `room` bytes."""

    def fsync(descriptor):
        if os.fstat(descriptor).st_size > fsync.room:
            raise OSError(errno.ENOSPC, "No space left on device")

    fsync.room = 100
    monkeypatch.setattr(os, "fsync", fsync)
    return fsync


def batch(fit, out, names="ab"):
    return tb.batch(dict.fromkeys(names, fit.data), MODEL, out=out, seed=1, progress=False)


def test_a_damaged_fit_fails_alone_in_a_report_and_is_redone_by_a_batch(fit, sampled, tmp_path, caplog, capsys):
    batch(fit, tmp_path)
    whole = (path := tmp_path / "b" / "fit.nc").read_bytes()
    path.write_bytes(whole[:1024] + bytes(4096) + whole[5120:])
    assert main(["report", str(tmp_path)]) == 0
    assert "1 FAILED" in capsys.readouterr().out
    assert "its checksum does not match" in (tmp_path / "overview.html").read_text(encoding="utf-8")
    assert batch(fit, tmp_path).fits["error"].isna().all()
    assert sampled[2:] == [sampled[1]]
    assert "b is fitted again, since" in caplog.text


def test_a_run_in_which_every_fit_fails_leaves_no_findings_of_the_run_before(fit, sampled, tmp_path, monkeypatch):
    batch(fit, tmp_path)
    assert set(pd.read_csv(tmp_path / "findings.csv")["name"]) == {"a", "b"}
    monkeypatch.setattr(fitting, "sample", lambda *_, **__: 1 / 0)
    tb.batch(dict.fromkeys("ab", fit.data), MODEL, out=tmp_path, seed=2, progress=False)
    assert pd.read_csv(tmp_path / "findings.csv").empty


def test_on_a_full_disk_the_draws_stay_in_memory(fit, sampled, disk, tmp_path):
    study = batch(fit, tmp_path)
    assert repr(study).splitlines()[1:] == ["NOT SAVED: a, b. Make room in the folder, and run this again."]
    assert study.fits["error"].str.contains("no space left").all()
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["seed.txt"]
    disk.room = 1e9
    assert tb.load(study.load("b").save(tmp_path / "b" / "fit.nc")).idata["posterior/x"].item() == 2
    batch(fit, tmp_path)
    assert sampled[2:] == [sampled[0]]


def test_effects_takes_the_fits_that_a_full_disk_left_in_memory(fit, disk, tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "sample", lambda *_, **__: fit._posterior)
    study = batch(fit, tmp_path, "abc")
    assert study.fits["file"].isna().all()
    effects = tb.effects(study, pd.DataFrame({"fit": list("abc"), "x": [0, 1, 2]}), "x", seed=1, progress=False)
    assert effects.summary()["fits"].max() == 3


def test_room_that_is_made_during_the_run_is_used_at_once(fit, sampled, disk, tmp_path):
    def keep(*_):
        disk.room = 1e9
        return sorted(path.parent.name for path in tmp_path.glob("*/fit.nc"))

    outcomes = run_jobs([Job(x, fit._posterior.spec, SamplerOptions(seed=1)) for x in "ab"], keep=keep, out=tmp_path)
    assert [(outcome.result, outcome.unsaved) for outcome in outcomes] == [([], None), (["a", "b"], None)]


def test_a_full_disk_keeps_the_earlier_pages_and_tables(fit, sampled, tmp_path, request, capsys):
    batch(fit, tmp_path, "a")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    request.getfixturevalue("disk")
    assert main(["report", str(tmp_path)]) == 2
    assert "overview.html: cannot be written (no space left on device). Free some" in capsys.readouterr().err
    with pytest.raises(tb.InputError, match="The fits are saved, and a rerun reuses them"):
        batch(fit, tmp_path, "a")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_name_in_other_capitals_costs_no_refit_and_leaves_no_duplicate(fit, sampled, tmp_path):
    files, out = [tmp_path / "x" / "one.csv", tmp_path / "y" / "ONE.csv"], tmp_path / "out"
    for file, factor in zip(files, (1, 2), strict=True):
        file.parent.mkdir()
        fit.data.to_frame().eval(f"count = count * {factor}").to_csv(file, index=False)
    for chosen in (files[:1], files, files[1:]):
        tb.batch(chosen, MODEL, out=out, progress=False)
    assert len(sampled) == len(list(out.glob("*/*.nc"))) == len({path.name.lower() for path in out.glob("*/")}) == 2
    assert sorted(tb.load(out).fits.index) == ["ONE", "one"]


def test_a_file_keeps_its_fit_when_another_of_its_name_joins(fit, sampled, tmp_path):
    files = [tmp_path / folder / "counts.csv" for folder in "xy"]
    for file in files:
        file.parent.mkdir()
        fit.data.to_frame().to_csv(file, index=False)
    tb.batch(files[:1], MODEL, out=tmp_path / "out", progress=False)
    study = tb.batch(files, MODEL, out=tmp_path / "out", progress=False)
    assert (list(study.fits.index), len(sampled)) == (["counts", "y-counts"], 2)


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_lost_scheduler_fails_the_fits_that_are_left(fit, tmp_path, monkeypatch, when):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp://", **loopback) as cluster,
        distributed.Client(cluster.scheduler_address, timeout=1, set_as_default=False) as client,
    ):

        def lose(_title, items, *_, total=None):
            if total:
                cluster.close()
            return items

        if when == "before":
            cluster.close()
            client.close()
        monkeypatch.setattr("tcellbayes._refits.jobs.counted", lose)
        study = tb.batch(dict.fromkeys("ab", fit.data), MODEL, out=tmp_path, executor=client, progress=False)
    assert study.fits["error"].str.contains("was lost. Run this again to resume").all()


@pytest.mark.parametrize("version", [1, 2])
def test_a_batch_of_an_earlier_release_opens_and_resumes(version, sampled, tmp_path, monkeypatch, caplog):
    released, model = RELEASED / f"fit-{version}-pymc6.nc", RELEASED / f"model-{version}.toml"
    for name in "abc":
        (tmp_path / name).mkdir()
        shutil.copy(released, tmp_path / name / "fit.nc")
    old = tb.load(released)
    run = {name: value for name, value in old._posterior.run.items() if name in asdict(SamplerOptions())}
    monkeypatch.setattr(Job, "own_options", SamplerOptions(**run))
    assert "different" not in tb.load(tmp_path).report(tmp_path / "overview.html").read_text(encoding="utf-8")
    effects = tb.effects(tmp_path, pd.DataFrame({"fit": list("abc"), "x": [0, 1, 2]}), "x", seed=1, progress=False)
    assert effects.summary().loc["first_division_time", "ratio"].iloc[0] == pytest.approx(1, abs=0.05)

    def resume(model, **settings):
        return tb.batch(dict.fromkeys("ab", old.data), model, out=tmp_path, progress=False, **settings)

    resume(model)
    assert not sampled
    resume(model, priors={"death_half_life": [20, 900]})
    assert len(sampled) == 2
    assert "a is fitted again. Changed: priors." in caplog.text
    assert "b is fitted again, for the same reason." in caplog.text
    assert caplog.text.count(f'format = {version} and base = "timed"') == 1
    assert "different models: a, b against c" in repr(tb.load(tmp_path))
    resume(model)
    assert len(sampled) == 2
    assert (tmp_path / "a" / "fit.nc").read_bytes() == released.read_bytes()
    assert "different" not in repr(tb.load(tmp_path))
