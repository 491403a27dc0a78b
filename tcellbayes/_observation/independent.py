"""The likelihood of independent samples: the paper's, with or without noise on each count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tcellbayes._moments.frequencies import frequency_covariance, frequency_jacobian, relative_to_totals
from tcellbayes._observation.covariance import Covariance, column, errors, log_density
from tcellbayes._observation.likelihood import Predicted, Process
from tcellbayes._observation.samples import COARSEST_ZERO, Samples, between_harvests, merging, sums
from tcellbayes._process.arrays import Array, namespace

# A sample that lacks a column of the observed node holds 0 there, with mean 0 and this variance. Its
# density is then exactly 1, so samples with different bins can share one node.
PADDING_VARIANCE = 1 / (2 * np.pi)
_LEAST_FREQUENCY = 1e-30  # so that even a bin which no cell can reach has a relative error


@dataclass(eq=False)
class Independent:
    """A `Likelihood` by panels: sets of samples with the same time, measured bins and counting noise."""

    times: np.ndarray
    groups: np.ndarray
    gates: np.ndarray
    totals: bool
    panel_of: np.ndarray
    harvest: np.ndarray  # of each panel
    group: np.ndarray  # (panels, bins) which total each bin is a fraction of; −1 if it is not used
    counting: np.ndarray  # the frequency that one event stands for, before noise_counting
    floor: np.ndarray  # the squared detection limit, where a zero was recorded
    free: np.ndarray  # whether a bin is used, and not implied by the others; the node has a column if any is
    observed: Mapping[str, np.ndarray] = field(default_factory=dict)
    log_jacobian: float = 0.0
    events_known: bool = True

    @property
    def columns(self) -> np.ndarray:
        return np.flatnonzero(self.free.any(axis=0))

    @property
    def _together(self) -> np.ndarray:
        return 1.0 * (self.group[:, :, None] == self.group[:, None, :]) * (self.group >= 0)[:, :, None]

    def new(
        self, times: Sequence[float], harvest_of: np.ndarray, measured: np.ndarray, gates: np.ndarray
    ) -> "Independent":
        known = np.where(self.group >= 0, self.counting, np.nan)[self.panel_of]
        counting = between_harvests(self.times[self.harvest[self.panel_of]], known, times)[harvest_of]
        panels = {"harvest": harvest_of, "group": np.where(measured, self.groups, -1), "counting": counting}
        panels |= {"panel_of": np.arange(len(measured)), "floor": np.zeros(measured.shape), "free": measured}
        return replace(self, times=np.array(times), gates=gates, observed={}, **panels)  # type: ignore[arg-type]

    def log_densities(self, process: Process, observed: Mapping[str, Array]) -> dict[str, Array]:
        """The density of the relative errors, and then the Jacobian from those to the frequencies."""
        (mean, cov), terms = self._gated(process), dict[int, Array]()
        for panel, (harvest, together) in enumerate(zip(self.harvest, self._together, strict=True)):
            samples, bins = np.flatnonzero(self.panel_of == panel), np.flatnonzero(self.group[panel] >= 0)
            total = mean[harvest] @ together + (self.group[panel] < 0)
            frequency = mean[harvest] / total
            variance = _noise_variance(frequency, process, self.counting[panel], self.floor[panel])[bins]
            frequency = frequency[bins] + _LEAST_FREQUENCY
            free = observed["frequencies"][samples] @ np.eye(len(together))[self.columns] * self.free[panel]
            seen = (free + ~self.free[panel] * (1 - free @ together))[:, bins]
            # Variance in a direction that the data cannot show changes nothing, and keeps the matrix invertible.
            blind = [(1 / process.starting_cells, x[bins]) for x in np.unique(together[bins], axis=0)]
            loading = 1 / (total[bins] * frequency * np.sqrt(process.starting_cells))
            own = Covariance(bins, variance / frequency**2, blind, cov[harvest], loading)
            found = log_density([(seen / frequency - 1, own)], self.groups) - np.log(frequency).sum()
            terms |= {sample: found[i] for i, sample in enumerate(samples.tolist())}
        densities = {"frequencies": np.stack([terms[sample] for sample in sorted(terms)])}
        if self.totals:
            centre, width = self.log_total_moments(process)
            scores = (observed["log_total"] - centre) / width
            densities["log_total"] = -(scores**2) / 2 - np.log(width * np.sqrt(2 * np.pi))
        return densities

    def moments(self, process: Process) -> dict[str, tuple[Array, Array]]:
        mean, cov = (x[self.panel_of] for x in self._of_panels(process))
        return {"frequencies": (mean, cov)} | ({"log_total": self.log_total_moments(process)} if self.totals else {})

    def by_harvest(self, process: Process) -> list[tuple[Array, Array, np.ndarray]]:
        (mean, cov), found = self._of_panels(process), []
        for harvest in range(len(self.times)):
            own = self.panel_of[taken := self.harvest[self.panel_of] == harvest]
            own = own[0] if len(set(own)) == 1 else own  # like samples share one factorisation
            found.append((mean[own], cov[own], self.observed["frequencies"][taken]))
        return found

    def predict(self, process: Process, rng: np.random.Generator, scored: Mapping[str, np.ndarray]) -> Predicted:
        frequency, relative = self._noisy_moments(process)
        jacobian = frequency_jacobian(frequency, self._together)
        expected = np.where(self.group >= 0, frequency, np.nan)[:, self.panel_of]
        drawn = expected.copy()
        for panel in range(len(self.harvest)):
            own = self.panel_of == panel
            drawn[:, own] += errors(relative[:, panel], own.sum(), rng) @ jacobian[:, panel]
        centre, width = self.log_total_moments(process)
        log_total = centre + width * rng.normal(size=centre.shape) if self.totals else None
        cells = self._gated(process)[0][:, self.harvest[self.panel_of]] * process.starting_cells[:, None, None]
        return Predicted(np.where(np.isnan(expected), np.nan, cells), expected, drawn, centre, log_total, dict(scored))

    def _gated(self, process: Process) -> tuple[Array, Array]:
        mean, merge = process.counts[..., 0], merging(self.gates)
        if (self.gates == np.arange(len(self.groups))).all():
            return mean, process.cov
        return (mean[..., None, :] @ merge)[..., 0, :], merge.mT @ process.cov @ merge

    def _noisy_moments(self, process: Process) -> tuple[Array, Array]:
        """For each panel: the expected frequencies, and the counts' covariance over their totals, noise included."""
        mean, cov = self._gated(process)
        frequency, relative = relative_to_totals(
            mean[..., self.harvest, :], cov[..., self.harvest, :, :], self._together
        )
        variance = _noise_variance(frequency, process, self.counting, self.floor) * (self.group >= 0)
        branching = relative / process.starting_cells[..., None, None, None]
        return frequency, branching + np.eye(len(self.groups)) * variance[..., None]

    def _of_panels(self, process: Process) -> tuple[Array, Array]:
        (frequency, relative), columns = self._noisy_moments(process), self.columns
        sigma, free = frequency_covariance(frequency, relative, self._together), 1.0 * self.free[:, columns]
        padding = np.eye(len(columns)) * (PADDING_VARIANCE * (1 - free))[:, None, :]
        return frequency[:, columns] * free, sigma[:, columns][:, :, columns] * free[:, :, None] * free[
            :, None, :
        ] + padding

    def log_total_moments(self, process: Process) -> tuple[Array, Array]:
        """Each sample's mean and standard deviation: recovery, branching and the bins' noise."""
        (mean, cov), used, start = self._gated(process), self.group >= 0, column(process.starting_cells)
        xp, counts = namespace(mean), mean[..., self.harvest, :] * used
        total = counts.sum(axis=-1)
        branching = (cov[..., self.harvest, :, :] * (used[:, :, None] & used[:, None, :])).sum(axis=(-2, -1))
        of_bins = _noise_variance(counts / total[..., None], process, self.counting, self.floor) * used
        variance = column(process.noise["noise_total"]) + branching / (start * total**2) + of_bins.sum(axis=-1)
        return xp.log(total * start)[..., self.panel_of], xp.sqrt(variance)[..., self.panel_of]


def _noise_variance(frequency: Array, process: Process, counting: np.ndarray, floor: np.ndarray) -> Array:
    sizes = (column(process.noise[f"noise_{name}"]) for name in ("cv", "counting", "background"))
    between, per_event, background = (x[..., None] if floor.ndim > 1 else x for x in sizes)
    return between * frequency**2 + per_event * counting * frequency + background + floor


def pool(samples: Samples, noisy: bool, fits_totals: bool) -> Independent:
    counts, groups, per_event, harvest_of = samples.counts, samples.groups, samples.per_event, samples.harvest_of
    used, totals = ~np.isnan(counts), sums(counts, groups)
    totals[~used] = np.nan
    own_counting = np.nan_to_num(per_event / totals) if per_event is not None and noisy else np.zeros(used.shape)
    keys = np.column_stack([harvest_of, used, np.round(np.log(own_counting + 1e-300), 9)])
    _, first, panel_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    panel_of = panel_of.ravel()

    group = np.where(used[first], groups, -1)
    typical = pd.DataFrame(totals).groupby(panel_of).mean().fillna(np.inf).to_numpy()
    counting = 1 / typical if per_event is None else own_counting[first]
    zero_seen = pd.DataFrame(counts == 0).groupby(panel_of).any().to_numpy()
    floor = noisy * zero_seen * np.minimum(0.5 * counts[counts > 0].min() / typical, COARSEST_ZERO) ** 2

    # Each total implies one of its frequencies. The choice does not change the density; the commonest bin
    # leaves the best-conditioned Σ.
    abundance = np.nansum(samples.frequencies, axis=0)
    free = group >= 0
    for row, of_panel in zip(free, group, strict=True):
        for total in np.unique(of_panel[of_panel >= 0]):
            row[np.where(of_panel == total, abundance, -1).argmax()] = False
    observed = {"frequencies": np.where(free[panel_of], samples.frequencies, 0.0)[:, free.any(axis=0)]}
    observed |= {"log_total": samples.log_totals} if fits_totals else {}
    panels = panel_of, harvest_of[first], group, counting, floor, free
    return Independent(samples.harvests, groups, samples.gates, fits_totals, *panels, observed)
