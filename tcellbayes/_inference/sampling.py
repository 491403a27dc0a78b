"""From a specification to a posterior: find the modes, learn a frame from a pilot run, then draw."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from tcellbayes._errors import log
from tcellbayes._inference.coordinates import Coordinates
from tcellbayes._inference.density import Density, building
from tcellbayes._inference.diagnostics import Convergence, convergence, worst_r_hat
from tcellbayes._inference.frame import Frame
from tcellbayes._inference.groups import assemble
from tcellbayes._inference.libraries import versions
from tcellbayes._inference.nuts import SAMPLERS, Stage, Start
from tcellbayes._inference.optima import Optimum, find_optima
from tcellbayes._inference.options import DEFAULT_DRAWS, SamplerOptions, available_cores
from tcellbayes._inference.posterior import Posterior
from tcellbayes._inference.summary import by_parameter
from tcellbayes._model.graph import build_model
from tcellbayes._model.specification import Specification
from tcellbayes._progress import progress_bar

RIVAL_MASS = 0.05  # a mode with this fraction of the best one's mass gets a chain, and a mention
EXTENSIONS = 2  # further runs, each twice as long, if the user left the number of draws open
_FEW_DIVERGENCES = 0.001
_CHAINS_AGREE = 1.5  # the R-hat below which chains from different modes may share a frame
_LEAST_TUNING = 10
_LEAST_KEPT = 4


@dataclass(frozen=True)
class Draws:
    points: np.ndarray  # (chains, draws, coordinates)
    statistics: dict[str, np.ndarray]
    interrupted: bool


def sample(
    spec: Specification,
    options: SamplerOptions,
    *,
    cores: int | None = None,
    progress: bool = False,
    model: pm.Model | None = None,
) -> Posterior:
    """`model` stands in for the specification's own PyMC model, which a user may have added to."""
    began = time.perf_counter()
    search_rng, chain_rng, prediction_rng = np.random.default_rng(options.seed).spawn(3)
    with threadpool_limits(1, user_api="blas"):  # the matrices are tiny, and the cores belong to the chains
        with building:
            density = Density(build_model(spec) if model is None else model, Coordinates(spec), progress)
        optima = find_optima(spec, density, options.starts, search_rng, progress)
        modes = [optimum for optimum in optima if optimum.log_mass > optima[0].log_mass + np.log(RIVAL_MASS)]
        chains = _Chains(density, modes, options, chain_rng, cores or available_cores(), progress)
        draws, stage, runs = _draw(spec, chains, options)
        idata = assemble(spec, density.coordinates.constrain(draws.points), draws.statistics, prediction_rng)
    run: dict[str, Any] = asdict(options) | {
        "target_accept": stage.target_accept,
        "runs": runs,
        "interrupted": draws.interrupted,
        "rival_modes": [float(np.exp(mode.log_mass - modes[0].log_mass)) for mode in modes[1:]],
        "seconds": round(time.perf_counter() - began, 1),
        "versions": versions(),
    }
    return Posterior(spec, idata, run)


def _draw(spec: Specification, chains: "_Chains", options: SamplerOptions) -> tuple[Draws, Stage, int]:
    """A quarter of the warm-up tunes the pilot, half is the pilot, and a quarter tunes the real run."""
    quarter = max(options.tune // 4, _LEAST_TUNING)
    stage = Stage(quarter, options.draws or DEFAULT_DRAWS, options.target_accept, max_depth=9)
    pilot = chains.run(Stage(quarter, 2 * quarter, min(0.85, stage.target_accept), max_depth=6), "Warming up")
    draws = None if pilot is None or pilot.interrupted else chains.run(stage, "Sampling")
    if draws is None:
        raise KeyboardInterrupt
    for runs in range(1, EXTENSIONS + 1):
        if options.draws or options.chains == 1 or draws.interrupted:
            return draws, stage, runs
        values = spec.values(chains.density.coordinates.constrain(draws.points))
        found = convergence(by_parameter(spec, values), draws.statistics["diverging"])
        divergent = found.divergent >= _FEW_DIVERGENCES
        if (found.passed and (runs > 1 or not divergent)) or (runs > 1 and found.r_hat > _CHAINS_AGREE):
            return draws, stage, runs
        longer = _extended(stage, found, divergent)
        if chains.progress:
            log.info(f"Not settled yet ({found.figures}): sampling again with {longer.draws} draws.")
        again = chains.run(longer, "Sampling again")
        if again is None or again.points.size < draws.points.size:
            return replace(draws, interrupted=True), stage, runs
        draws, stage = again, longer
    return draws, stage, EXTENSIONS + 1


def _extended(stage: Stage, found: Convergence, divergent: bool) -> Stage:
    return replace(
        stage,
        draws=stage.draws * (1 if found.mixed else 2),
        target_accept=1 - (1 - stage.target_accept) / (3 if divergent else 1),
    )


class _Chains:
    """Where each chain is, and the frame it moves in. Each run improves the frames for the next."""

    def __init__(
        self,
        density: Density,
        modes: Sequence[Optimum],
        options: SamplerOptions,
        rng: np.random.Generator,
        cores: int,
        progress: bool,
    ) -> None:
        self.density, self.rng, self.cores, self.progress = density, rng, cores, progress
        self.sampler = SAMPLERS[options.sampler]
        self.home = np.arange(options.chains) % len(modes)
        self.frames = [modes[home].frame for home in self.home.tolist()]
        self.points = [self._near(frame) for frame in self.frames]

    def _near(self, frame: Frame) -> np.ndarray:
        """A random point around the mode, drawn in until its density is typical of the posterior."""
        function, size = self.density.function(frame), len(frame.centre)
        position, least = self.rng.normal(size=size), function(np.zeros(size))[0] - size
        while not function(position)[0] > least:
            position = position / 2
        return frame.place(position)

    def run(self, stage: Stage, description: str) -> Draws | None:
        """None if the user interrupted before there were draws to keep."""
        starts = [
            Start(self.density.function(frame), frame.locate(point), int(self.rng.integers(2**31)))
            for frame, point in zip(self.frames, self.points, strict=True)
        ]
        with progress_bar(description, len(starts) * (stage.tune + stage.draws), self.progress) as bar:
            chains = self.sampler(starts, stage, self.cores, bar.update)
        lengths = np.array([len(chain.get("position", ())) for chain in chains])
        length = max(lengths, key=lambda n: n * (lengths >= n).sum())  # the rectangle with the most draws
        if length < _LEAST_KEPT:
            return None
        kept = np.flatnonzero(lengths >= length)
        stacked = {name: np.array([chains[i][name][:length] for i in kept]) for name in chains[kept[0]]}
        points = np.array([self.frames[i].place(z) for i, z in zip(kept, stacked.pop("position"), strict=True)])
        interrupted = bool(lengths.min() < stage.draws)
        if not interrupted:
            self._learn(points)
        return Draws(points, stacked, interrupted)

    def _learn(self, points: np.ndarray) -> None:
        if self.home.any() and worst_r_hat(points) < _CHAINS_AGREE:
            self.home[:] = 0
        for home in np.unique(self.home):
            members = np.flatnonzero(self.home == home)
            frame = self.frames[members[0]].refined(np.concatenate(points[members]))
            for chain in members:
                self.frames[chain] = frame
        self.points = list(points[:, -1])
