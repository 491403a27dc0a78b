"""Where each chain is, and the preconditioner that it moves under. Each run improves those for the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tcellbayes._density.density import Density
from tcellbayes._libraries import import_safely
from tcellbayes._posterior.diagnostics import worst_r_hat
from tcellbayes._progress import progress_bar
from tcellbayes._sampler import nuts
from tcellbayes._sampler.nuts import Chain, Stage, Start
from tcellbayes._sampler.optima import Optimum
from tcellbayes._sampler.options import SamplerOptions

_AGREE = 1.2  # the R-hat, between the draws from one mode and those from another, below which they are one
_LEAST_KEPT = 4
_GRADIENTS = 700  # at least, where there are that many draws, to balance a preconditioner
_HALVINGS = 60


@dataclass(frozen=True)
class Draws:
    points: np.ndarray  # (chains, draws, coordinates)
    statistics: dict[str, np.ndarray]
    interrupted: bool

    def followed_by(self, more: "Draws") -> "Draws":
        statistics = {name: np.hstack([x, more.statistics[name]]) for name, x in self.statistics.items()}
        return Draws(np.hstack([self.points, more.points]), statistics, more.interrupted)

    def thinned(self, stride: int) -> "Draws":
        statistics = {name: x[:, ::stride] for name, x in self.statistics.items()}
        return Draws(self.points[:, ::stride], statistics, self.interrupted)


class Chains:
    """Chains from one `mode` share its preconditioner.

    Attributes
    ----------
    iterations : int
        Those that each chain has made, kept or not.
    bfmi : list of float
        Of each chain in the latest run, from its energies before thinning.
    """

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
        self.sampler, self.iterations, self.bfmi = _sampler(options.sampler), 0, list[float]()
        self.mode = (np.arange(options.chains) % len(modes)).tolist()
        self.preconditioners = [mode.preconditioner for mode in modes]
        self.points = [self._near(mode) for mode in self.mode]

    def _near(self, mode: int) -> np.ndarray:
        """A random point around the mode, drawn in until its density is typical of the posterior."""
        function, size = self.density.function(self.preconditioners[mode]), self.density.size
        position, least = self.rng.normal(size=size), function(np.zeros(size))[0] - size
        for _ in range(_HALVINGS):
            if function(position)[0] > least:
                break
            position = position / 2
        return self.preconditioners[mode].place(position)

    def run(self, stage: Stage, description: str) -> Draws | None:
        """None if the user interrupted before there were draws to keep."""
        own = [self.preconditioners[mode] for mode in self.mode]
        starts = [
            Start(self.density.function(x), x.locate(point), int(self.rng.integers(2**31)))
            for x, point in zip(own, self.points, strict=True)
        ]
        with progress_bar(description, len(starts) * (stage.tune + stage.draws), self.progress) as bar:
            chains = self.sampler(starts, stage, self.cores, bar.update)
        lengths = np.array([len(chain.get("position", ())) for chain in chains])
        length = max(lengths, key=lambda n: n * (lengths >= n).sum())  # the rectangle with the most draws
        if length < _LEAST_KEPT:
            return None
        kept = np.flatnonzero(lengths >= length)
        stacked = {name: np.array([chains[i][name][:length] for i in kept]) for name in chains[kept[0]]}
        positions, energy = stacked.pop("position"), stacked["energy"]
        points = np.array([own[i].place(z) for i, z in zip(kept, positions, strict=True)])
        # Without the preconditioner's Jacobian, lp is the same function of the parameters in every run.
        stacked["lp"] = stacked["lp"] - np.array([own[i].log_jacobian(z) for i, z in zip(kept, positions, strict=True)])
        with np.errstate(all="ignore"):
            self.bfmi = np.nan_to_num(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)).tolist()
        self.iterations += stage.tune + int(length)
        return Draws(points, stacked, bool(lengths.min() < stage.draws)).thinned(stage.stride)

    def learn(self, points: np.ndarray) -> None:
        """Go on from the end of these draws, preconditioned by them. Modes merge once their draws look alike."""
        pooled = self._by_mode(points)
        for mode, own in pooled.items():
            joined = next(
                other for other in pooled if other == mode or (other in self.mode and _agree(own, pooled[other]))
            )
            self.mode = [joined if x == mode else x for x in self.mode]
        for mode, own in self._by_mode(points).items():
            refined = self.preconditioners[mode].refined(own)
            some = refined.locate(own[:: max(1, len(own) // max(_GRADIENTS, 5 * self.density.size))])
            function = self.density.function(refined)
            self.preconditioners[mode] = refined.balanced(some, np.array([function(z)[1] for z in some]))
        self.points = list(points[:, -1])

    def _by_mode(self, points: np.ndarray) -> dict[int, np.ndarray]:
        return {mode: np.concatenate(points[np.equal(self.mode, mode)]) for mode in sorted(set(self.mode))}


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """The two count equally, however many chains each has."""
    length = min(len(first), len(second))
    return worst_r_hat(np.array([x[np.linspace(0, len(x) - 1, length).astype(int)] for x in (first, second)])) < _AGREE


def _sampler(name: str) -> Callable[..., list[Chain]]:
    if name == "nutpie":
        return nuts.run_nutpie
    import_safely()
    from tcellbayes._sampler.pymc_nuts import run_pymc

    return run_pymc
