"""Run NUTS on compiled log-densities with nutpie. One call is one stage."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcellbayes._density.density import Function
from tcellbayes._libraries import import_safely
from tcellbayes._sampler.nutpie_models import nutpie_model

# Our name (ArviZ's) for each statistic, then nutpie's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}
_TURN = 0.1  # seconds for which chains run before the cores go to those that are furthest behind


@dataclass(frozen=True)
class Stage:
    tune: int
    draws: int
    target_accept: float
    max_depth: int
    stride: int = 1  # one draw in this many is kept


@dataclass(frozen=True)
class Start:
    function: Function
    position: np.ndarray
    seed: int


Chain = dict[str, np.ndarray]  # "position" and the statistics, by draw; shorter than asked after Ctrl-C


def run_nutpie(starts: Sequence[Start], stage: Stage, cores: int, tick: Callable[[int], Any]) -> list[Chain]:
    """Chains take turns on the cores, so that they are equally far along if the user interrupts."""
    samplers, made, shown = [], [], 0
    try:
        for sampler, counter in (_start_nutpie(start, stage) for start in starts):
            samplers.append(sampler)
            made.append(counter)
        while running := [i for i, sampler in enumerate(samplers) if not _finished(sampler)]:
            if len(running) > cores:
                for rank, i in enumerate(sorted(running, key=lambda i: made[i][0])):
                    (samplers[i].resume if rank < cores else samplers[i].pause)()
            elif len(samplers) > cores:
                for i in running:
                    samplers[i].resume()
            deadline = time.monotonic() + _TURN
            while time.monotonic() < deadline and not any(_finished(samplers[i]) for i in running):
                time.sleep(0.01)
            tick((now := sum(int(counter[0]) for counter in made)) - shown)
            shown = now
        finish = "wait"
    except KeyboardInterrupt:
        finish = "abort"
    chains = [_chain(getattr(sampler, finish)(), stage.tune) for sampler in samplers]
    return chains + [{}] * (len(starts) - len(chains))


def _finished(sampler: Any) -> bool:
    try:
        return sampler.is_finished
    except TimeoutError:  # nutpie's way of saying "not yet"
        return False


def _start_nutpie(start: Start, stage: Stage) -> tuple[Any, np.ndarray]:
    """A running sampler, and the counter of its draws."""
    import_safely()
    import nutpie

    model, made = nutpie_model(start.function, start.position)
    sampler = nutpie.sample(
        model,
        tune=stage.tune,
        draws=stage.draws,
        chains=1,
        seed=start.seed,
        target_accept=stage.target_accept,
        maxdepth=stage.max_depth,
        blocking=False,
        progress_bar=False,
        return_raw_trace=True,
    )
    return sampler, made


def _chain(trace: Any, tune: int) -> Chain:
    """From nutpie's own tables, which spares their conversion for ArviZ."""
    draws, statistics = trace.get_arrow_trace()
    if not draws or draws[0].num_rows <= tune:  # interrupted before its first draw
        return {}
    columns = {"position": draws[0]["position"]} | {name: statistics[0][theirs] for name, theirs in STATISTICS.items()}
    return {name: np.array(column.to_pylist()[tune:]) for name, column in columns.items()}
