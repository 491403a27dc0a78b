"""The definition of the full likelihood: where a panel's samples should lie, and the shape of each error."""

from typing import NamedTuple

import numpy as np

from tcellbayes._observation.covariance import Covariance, column
from tcellbayes._observation.likelihood import Process
from tcellbayes._observation.samples import merging
from tcellbayes._observation.scale import slopes, to_relative, to_scale
from tcellbayes._observation.terms import MOST_SPILL, PACE, REACH, spilling
from tcellbayes._observation.tubes import Panel, Tubes
from tcellbayes._process.arrays import Array, levelled, namespace
from tcellbayes._process.probabilities import Values

_LEAST_SHARED = 1e-8  # a variance that keeps H invertible
_FARTHEST = 17  # generations apart; further errors of a profile are no less alike


class Expected(NamedTuple):
    """The distribution of a panel's samples: u = centre + slopes (own error + shared error)."""

    panel: Panel
    counts: Array  # per starting cell, averaged over the paces
    centre: Array
    shares: Array
    own: Covariance  # of a sample's own relative errors, W; its first directions are those of the whole animal
    shared: Covariance  # and of those that it shares, H

    @property
    def slopes(self) -> Array:
        return slopes(self.shares, self.panel.same)

    def residuals(self, places: Array) -> Array:
        """The relative errors of samples at these places."""
        return to_relative(places - self.centre, self.shares, self.panel.same)


def harvests(process: Process, tubes: Tubes) -> list[list[Expected]]:
    """The panels of each harvest. The first has every bin that any other has, and its H is the harvest's."""
    gated, merges = _gated(process, tubes), merging(tubes.gates)
    found: list[list[Expected]] = []
    for harvest, merge in enumerate(merges):
        counts, cov = gated[..., harvest, :, :], None if process.cov is None else process.cov[..., harvest, :, :]
        if merge.trace() < len(merge):
            counts, cov = counts @ merge, None if cov is None else merge.T @ cov @ merge
        found.append([_expected(process, counts, cov, tubes.organ, x) for x in tubes.panels if x.harvest == harvest])
    return found


def _gated(process: Process, tubes: Tubes) -> Array:
    """The cells that are recovered and counted in each generation's gate: (harvests, paces, bins)."""
    organ, cells = tubes.organ, process.counts.mT * process.recovery[..., None, None, :]
    onward, back, stray = (
        column(process.noise[f"noise_{x}"])[..., None, None] for x in ("spill", "spill_back", "stray")
    )
    spilt = levelled(onward, MOST_SPILL) * (cells @ spilling(organ, 1)) + levelled(back, MOST_SPILL) * (
        cells @ spilling(organ, -1)
    )
    return cells + spilt + stray * (cells @ (1.0 * (organ[:, None] == organ)))


def _expected(process: Process, gated: Array, cov: Array, organ: np.ndarray, panel: Panel) -> Expected:
    xp, bins, same, noise = namespace(gated), panel.bins, panel.same, process.noise
    of = {name.removeprefix("noise_"): column(x) for name, x in noise.items()}

    # Three-point Gauss-Hermite quadrature gives u as a quadratic in the animal's pace.
    counts = gated[..., bins]
    padded = panel.padded(counts)
    places = to_scale(padded, same)
    typical, faster, slower = (places[..., pace, :] for pace in range(3))
    padded, bend = padded[..., 0, :], (faster + slower - 2 * typical) / 6
    shares, true = padded / (padded @ same), counts[..., 0, :] / padded

    counting = of["counting"] * panel.counting + of["tube"] + panel.zeros + of["family"] * panel.family
    variance = of["cv"] * true**2 + counting * true / shares + (of["background"] + panel.floor) / shares**2
    directions = [
        (1 / 12, to_relative(faster - slower, shares, same)),
        (2.0, to_relative(bend, shares, same)),
        (noise["noise_total"], np.ones(len(bins))),
        *((noise["noise_recovery"], 1.0 * (panel.organ == k)) for k in range(organ[-1] + 1 if organ[-1] else 0)),
    ]
    loading = process.recovery[..., bins] / (padded * xp.sqrt(column(process.starting_cells)))
    shared = Covariance(
        bins,
        _LEAST_SHARED + of["harvest"] * true**2 + of["harvest_gates"] * true / shares,
        [(noise["noise_harvest_total"], np.ones(len(bins)))],
        _alike(organ),
        xp.sqrt(of["harvest_profile"]) * true,
    )
    average, centre = np.array([4, 1, 1]) / 6 @ counts, typical + bend + xp.log(column(process.starting_cells))
    return Expected(panel, average, centre, shares, Covariance(bins, variance, directions, cov, loading), shared)


def _alike(organ: np.ndarray) -> np.ndarray:
    """The correlation of a profile's error between two bins."""
    apart = np.minimum(np.abs(np.subtract.outer(*[np.arange(len(organ))] * 2)), _FARTHEST)
    return (organ[:, None] == organ) * np.exp(-((apart / REACH) ** 2) / 2)


def paces(noise: Values) -> Array:
    """The three at which the process is followed."""
    variance = noise[PACE]
    return np.array([0, 1, -1]) * namespace(variance).sqrt(3 * variance)
