"""Shared fixtures. A fit with the defaults takes seconds, so tests share the two here where they can."""

from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, settings

import tcellbayes as tb

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("repeatable")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Slow tests apart, a file stays in one process, and so do all the files that need the slow `timed_fit`."""
    timed = {item.path for item in items if "timed_fit" in item.fixturenames or "timed_fit" in item.name}
    for item in items:
        if not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.xdist_group("timed" if item.path in timed else item.path.stem))


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def theta():
    """A small network: p = 3 and two organs."""
    return tb.Parameters(
        delta=[0.8, 0.55, 0.6, 0.88], gamma=[0.15, 0.38, 0.3], m=[0.1, 0.2], rho={"spleen": 0.7, "iliac": 0.3}
    )


@pytest.fixture(scope="session")
def data(theta):
    return tb.simulate(theta, [20, 30, 48], replicates=4, initial_cells=1e4, seed=1, noise_cv=0.1)


@pytest.fixture(scope="session")
def model(data):
    return tb.Model(data, initial_cells=1e4)


@pytest.fixture(scope="session")
def fit(model):
    return model.sample(seed=1, progress=False)


@pytest.fixture(scope="session")
def timed_theta():
    """A culture: one compartment, p = 4, and every option of the timed preset."""
    return tb.Parameters(
        delta=[0.69, 0.594, 0.594, 0.594, 0.594],
        gamma=[0.3, 0.4, 0.4, 0.4, 0.4],
        step=2,
        phases=8,
        cycle_spread=0.1,
        pooled_last_gate=True,
        smooth_curves=True,
        onset=(32, 0.12),
        onset_timer=True,
        onset_lag=1.5,
        stop=(70, 0.15),
        death_wave=(90, 0.15),
        death_timer=True,
        plating=(0.3, 10),
        destiny_odds=8,
        nonresponder_odds=0.05,
    )


@pytest.fixture(scope="session")
def transfer_theta(timed_theta):
    """The same cells in an animal, whose node recruits them from a pool."""
    return replace(
        timed_theta,
        step=4,
        phases=6,
        m=[0.2] * 4,
        last_gate_leaves=True,
        rho={"spleen": 0.7, "iliac": 0.3},
        transit=4,
        egress=(40, 0.1),
        outside=(0.5, 1),
        plating=None,
        naive_shares={"draining": 0.1, "spleen": 0.7, "iliac": 0.2},
        recruitment=(8, 45, 0.1, 0.6),
    )


@pytest.fixture(scope="session")
def timed_data(timed_theta):
    times = [0, 24, 41, 52.5, 66, 90, 120]
    return tb.simulate(timed_theta, times, 3, 1e4, seed=2, noise_cv=0.08, noise_counting=5, noise_total=0.08)


@pytest.fixture(scope="session")
def timed_fit(timed_data):
    return tb.Model(timed_data, "timed").sample(seed=1, progress=False)
