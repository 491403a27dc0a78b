"""Where each chain is, and the frame it moves in. Each run improves the frames for the next."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from tcellbayes._density import shortcut
from tcellbayes._density.kernel_density import Density, Function
from tcellbayes._libraries import import_safely
from tcellbayes._posterior.diagnostics import worst_r_hat
from tcellbayes._progress import progress_bar
from tcellbayes._sampler import nuts
from tcellbayes._sampler.nuts import Chain, Stage, Start
from tcellbayes._sampler.optima import Optimum
from tcellbayes._sampler.options import SamplerOptions

_AGREE = 1.2  # the R-hat, between the draws from one mode and those from another, below which they are one
_LEAST_KEPT = 4
_GRADIENTS = 700  # at least, where there are that many draws, to balance a frame
_TRIED = 300  # to learn the frozen covariance, and to try it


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

    def chosen(self, picks: np.ndarray) -> "Draws":
        """`picks` has a row for each chain. Divergences stay as they happened."""
        rows = np.arange(len(picks))[:, None]
        statistics = {name: x if name == "diverging" else x[rows, picks] for name, x in self.statistics.items()}
        return Draws(self.points[rows, picks], statistics, self.interrupted)


class Chains:
    """Chains from one mode share a `home`, with its frame and its frozen covariance."""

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
        self.sampler, self.frozen = _sampler(options.sampler), density.can_freeze
        self.reweighted = False
        self.home = (np.arange(options.chains) % len(modes)).tolist()
        self.frames = [mode.frame for mode in modes]
        self.covariances = [density.freeze(frame.centre) for frame in self.frames]
        self.points = [self._near(home) for home in self.home]

    def _near(self, home: int) -> np.ndarray:
        """A random point around the mode, drawn in until its density is typical of the posterior."""
        function, size = self._function(home), self.density.coordinates.size
        position, least = self.rng.normal(size=size), function(np.zeros(size))[0] - size
        while not function(position)[0] > least:
            position = position / 2
        return self.frames[home].place(position)

    def _function(self, home: int) -> Function:
        return self.density.function(self.frames[home], frozen=self.covariances[home] if self.frozen else None)

    def run(self, stage: Stage, description: str, again: bool = False) -> Draws | None:
        """None if the user interrupted before there were draws to keep. Unless the stage is a pilot, they are exact."""
        functions = {home: self._function(home) for home in set(self.home)}
        starts = [
            Start(functions[home], self.frames[home].locate(point), int(self.rng.integers(2**31)))
            for home, point in zip(self.home, self.points, strict=True)
        ]
        with progress_bar(description, len(starts) * (stage.tune + stage.draws), self.progress) as bar:
            chains = self.sampler(starts, stage, self.cores, bar.update)
        lengths = np.array([len(chain.get("position", ())) for chain in chains])
        length = max(lengths, key=lambda n: n * (lengths >= n).sum())  # the rectangle with the most draws
        if length < _LEAST_KEPT:
            return None
        kept = np.flatnonzero(lengths >= length)
        stacked = {name: np.array([chains[i][name][:length] for i in kept]) for name in chains[kept[0]]}
        points = np.array(
            [self.frames[self.home[i]].place(z) for i, z in zip(kept, stacked.pop("position"), strict=True)]
        )
        draws = Draws(points, stacked, bool(lengths.min() < stage.draws)).thinned(stage.stride)
        if self.frozen and not stage.pilot:
            with ThreadPoolExecutor(self.cores) as pool:
                log_weights = np.array(list(pool.map(self._log_weights, draws.points, np.take(self.home, kept))))
            log_weights -= np.nan_to_num(log_weights).mean(axis=1, keepdims=True)
            if not shortcut.usable(log_weights) and not draws.interrupted:
                self.learn(points)
                self.frozen &= not again
                return self.run(stage, description, again=True)
            self.reweighted = True
            return draws.chosen(
                np.array([shortcut.resampled(x, self.rng) for x in np.nan_to_num(log_weights, nan=-np.inf)])
            )
        return draws

    def _log_weights(self, points: np.ndarray, home: int) -> np.ndarray:
        frozen = self.covariances[home]
        return self.density.thawing(frozen, points) if frozen else np.zeros(len(points))

    def learn(self, points: np.ndarray, *, strict: bool = True) -> None:
        """Go on from the end of these draws, in their frame. Homes merge once their draws cannot be told apart.

        If `strict`, the next run takes the shortcut only if a frozen covariance suits these draws.
        """
        pooled = self._by_home(points)
        for home, own in pooled.items():
            joined = next(
                other for other in pooled if other == home or (other in self.home and _agree(own, pooled[other]))
            )
            self.home = [joined if x == home else x for x in self.home]
        pooled = self._by_home(points)
        # Without totals, only the branching variance bounds overall death.
        allowed = self.density.can_freeze and self.density.spec.totals
        self.frozen = allowed and all(self._freeze(home, own) or not strict for home, own in pooled.items())
        for home, own in pooled.items():
            self.frames[home] = self.frames[home].refined(own)
            some, function = self.frames[home].locate(_some(own, _GRADIENTS)), self._function(home)
            self.frames[home] = self.frames[home].balanced(np.array([function(z)[1] for z in some]))
        self.points = list(points[:, -1])

    def _by_home(self, points: np.ndarray) -> dict[int, np.ndarray]:
        return {home: np.concatenate(points[np.equal(self.home, home)]) for home in sorted(set(self.home))}

    def _freeze(self, home: int, points: np.ndarray) -> bool:
        """Whether a frozen covariance will do, judged on draws from which it was not learnt.

        Where next to no cells divide, the means of empty bins mislead the regression, and the plain one is better.
        """
        learnt, tried = (_some(points[first::2], _TRIED) for first in (0, 1))
        self.covariances[home] = self.density.follow(learnt)
        if shortcut.usable(self._log_weights(tried, home)):
            return True
        self.covariances[home] = self.density.freeze(np.median(points, axis=0))
        return shortcut.usable(self._log_weights(tried, home))


def _some(points: np.ndarray, least: int) -> np.ndarray:
    return points[:: max(1, len(points) // least)]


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
