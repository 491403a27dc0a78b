"""The mechanism of many fits. Where only the bookkeeping is at stake, a finished fit stands in for the sampler."""

import gc
import shutil
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import tcellbayes as tb
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._refits.jobs import Job, run_jobs
from tcellbayes._refits.store import Store, study_options
from tcellbayes._sampler import fitting
from tcellbayes._sampler.options import SamplerOptions

QUICK = {"draws": 20, "tune": 40, "chains": 2, "starts": 1}
OPTIONS = SamplerOptions(seed=1, **QUICK)


@pytest.fixture(scope="module")
def quick(model):
    return fitting.sample(model._spec, OPTIONS)


@pytest.fixture
def sampler(monkeypatch, quick):
    """Records the seed of each call, and misbehaves in the calls listed in `raises` and `interrupts`."""

    def sample(spec, options, cores=None):
        sample.seeds.append(options.seed)
        if len(sample.seeds) in sample.raises:
            raise FloatingPointError("no mode")
        run = quick.run | asdict(options) | {"interrupted": len(sample.seeds) in sample.interrupts}
        return Posterior(spec, quick.idata.copy(), run)

    sample.seeds, sample.raises, sample.interrupts = [], [], []
    monkeypatch.setattr(fitting, "sample", sample)
    return sample


def jobs(model, names="abc", options=OPTIONS):
    return [Job(name, model._spec, options) for name in names]


def reused(outcomes):
    return [outcome.reused for outcome in outcomes]


def test_a_seed_depends_on_the_name_and_the_base_seed_alone(model, sampler):
    run_jobs(jobs(model, "abc"))
    run_jobs(jobs(model, "ca"))
    run_jobs(jobs(model, "a", replace(OPTIONS, seed=2)))
    a, b, c, *again, other = sampler.seeds
    assert again == [c, a]
    assert len({a, b, c, other}) == 4


def test_a_failure_stops_nothing_and_is_tried_again(model, sampler, tmp_path):
    sampler.raises = [2]
    first = run_jobs(jobs(model), out=tmp_path)
    assert [outcome.error for outcome in first] == [None, "FloatingPointError: no mode", None]
    assert reused(run_jobs(jobs(model), out=tmp_path)) == [True, False, True]


def test_an_interrupted_fit_is_not_done_and_the_rerun_needs_no_seed(model, sampler, tmp_path):
    sampler.interrupts = [2]
    with pytest.raises(KeyboardInterrupt):
        run_jobs(jobs(model, "ab", study_options(tmp_path)), out=tmp_path)
    assert not (tmp_path / "b").exists()
    assert reused(run_jobs(jobs(model, "ab", study_options(tmp_path)), out=tmp_path)) == [True, False]
    assert sampler.seeds[1] == sampler.seeds[2]


@pytest.mark.parametrize("change", ["data", "prior", "draws", "truncated"])
def test_only_the_stale_fit_is_redone_and_the_earlier_one_is_kept(model, data, sampler, tmp_path, change):
    a, b = jobs(model, "ab")
    path = run_jobs([a, b], out=tmp_path)[1].path
    if change == "data":
        table = data.to_frame()
        table.loc[0, "count"] += 1
        b = replace(b, spec=tb.Model(replace(data, _table=table), initial_cells=1e4)._spec)
    elif change == "prior":
        b = replace(b, spec=tb.Model(data, initial_cells=1e4, priors={"rho": 3})._spec)
    elif change == "draws":
        b = replace(b, options=replace(OPTIONS, draws=21))
    else:
        path.write_bytes(path.read_bytes()[:5000])
    before = path.read_bytes()
    moved = replace(a, spec=tb.Model(replace(data, origin="elsewhere.csv"), initial_cells=1e4)._spec)
    assert reused(run_jobs([moved, b], out=tmp_path)) == [True, False]
    assert path.with_name("earlier-1.nc").read_bytes() == before


def test_a_fit_of_the_first_release_is_reused_only_by_its_own_likelihood(tmp_path, monkeypatch, caplog):
    path = tmp_path / "a" / "fit.nc"
    path.parent.mkdir()
    shutil.copy(Path(__file__).parents[1] / "released" / "fit-1-pymc5.nc", path)
    path.with_name("report.html").write_text("of the first")
    old = tb.load(path)
    options = SamplerOptions(**{name: x for name, x in old._posterior.run.items() if name in asdict(OPTIONS)})
    monkeypatch.setattr(Job, "own_options", options)
    assert reused(run_jobs(jobs(tb.Model(old.data, **old.settings), "a"), out=tmp_path)) == [True]
    monkeypatch.setattr(fitting, "sample", lambda *_, **__: old._posterior)
    monkeypatch.setattr("tcellbayes._posterior.storage.save", lambda *_: None)
    other = tb.Model(old.data, **old.settings | {"noise": "none"})
    assert reused(run_jobs(jobs(other, "a"), out=tmp_path)) == [False]
    assert "noise (was 'estimated', is 'none')" in caplog.text
    assert "a file with two lines: format = 1" in caplog.text
    assert path.with_name("earlier-1.html").read_text() == "of the first"


def test_finished_fits_leave_memory(model, sampler):
    seen = []

    def alive(_, posterior):
        seen.append(weakref.ref(posterior.idata))
        gc.collect()
        return sum(reference() is not None for reference in seen)

    with ThreadPoolExecutor(1) as pool:
        for executor in (None, pool):
            assert max(outcome.result for outcome in run_jobs(jobs(model, "abcd"), keep=alive, executor=executor)) <= 2


def test_a_pool_that_takes_no_work_gives_failures(model):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    assert all("shutdown" in outcome.error for outcome in run_jobs(jobs(model), executor=pool))


def test_any_name_has_its_own_safe_folder(tmp_path):
    names = ["../up", "/abs", "a/b", "a\\b", "..", "", "CON", "wt", "WT", "x" * 500, "α", "β", "seed.txt", "a\n", "0.5"]
    store = Store(tmp_path, names)
    folders = [store.path(name).parent for name in names]
    for folder in folders:
        folder.mkdir()
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == len(names)
    assert {folder.name for folder in folders} & set(names) == {"0.5"}


def test_mistakes_are_found_before_sampling(model, sampler, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(tb.InputError, match="output folder"):
        run_jobs(jobs(model), out=tmp_path / "file" / "out")
    with pytest.raises(tb.InputError, match="named 'a'"):
        run_jobs(jobs(model, "aa"))
    with pytest.raises(tb.InputError, match="Dask client"):
        run_jobs(jobs(model), executor=4)
    with pytest.raises(tb.InputError, match="Did you mean 'draws'"):
        study_options(None, draw=5)
    assert not sampler.seeds
