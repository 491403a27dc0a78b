"""The cost of one log-density and gradient: fast against plain, and as the experiment grows. Prints JSON."""

import json
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import parser
from threadpoolctl import threadpool_limits

import tcellbayes as tb
from tcellbayes._density.density import Density
from tcellbayes._model.parameter_files import EXAMPLE
from tcellbayes._sampler.optima import find_optima
from tcellbayes._sampler.routes import density_of

TIMES = np.array([36, 48, 72, 96])


def compiled(data: tb.Experiment, **settings: Any) -> Density:
    return density_of(tb.Model(data, initial_cells=1e5, **settings)._spec, None, announce=False)


def microseconds(functions: dict[str, Callable[[np.ndarray], Any]], point: np.ndarray) -> dict[str, float]:
    """Medians over rounds in which each takes a turn, so that a busy spell of the machine slows all alike."""
    calls = [partial(function, point) for function in functions.values()]
    rounds = [[timeit.timeit(call, setup=call, number=10) for call in calls] for _ in range(30)]
    return dict(zip(functions, np.median(rounds, axis=0) * 1e5, strict=True))


def kilobytes(density: Density) -> float:
    """The memory in which one chain works."""
    tracemalloc.start()
    density.function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def measure(data: tb.Experiment) -> dict[str, float]:
    density = compiled(data)
    fast, plain = density.function(), compiled(data, engine="plain").function()
    mode = find_optima(density, 3, np.random.default_rng(0), False)[0].preconditioner
    points = mode.place(np.random.default_rng(0).normal(size=(20, density.size)))
    pairs = [(fast(point), plain(point)) for point in points]
    grown = {
        "10 × animals": compiled(tb.simulate(EXAMPLE, TIMES, 50, 1e5, seed=1, noise_cv=0.15)),
        "10 × steps (later harvests)": compiled(tb.simulate(EXAMPLE, 10 * TIMES, 5, 1e15, seed=1, noise_cv=0.15)),
        "10 × steps (shorter step)": compiled(data, step=0.4),
    }
    times = microseconds({"fast": fast, "plain": plain} | {k: x.function() for k, x in grown.items()}, points[0])
    found = {
        "fast, µs": times["fast"],
        "plain, µs": times["plain"],
        "plain / fast": times["plain"] / times["fast"],
        "log-density, range of the difference": np.ptp([a[0] - b[0] for a, b in pairs]),  # each is up to a constant
        "gradient, relative difference": max(np.abs(a[1] - b[1]).max() / np.abs(b[1]).max() for a, b in pairs),
        "fast, kB": kilobytes(density),
    }
    for name, larger in grown.items():
        found[f"{name}, × time"] = times[name] / times["fast"]
        found[f"{name}, × memory"] = kilobytes(larger) / found["fast, kB"]
    return found


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(measure(tb.read(parser(__doc__).parse_args().data / "simulated" / "network.csv"))))
