"""The full likelihood: errors of each sample, and errors that a harvest's samples share."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tcellbayes._observation.covariance import block_diagonal, errors, log_density
from tcellbayes._observation.expected import Expected, harvests
from tcellbayes._observation.likelihood import Predicted, Process
from tcellbayes._observation.scale import from_scale, log_volume
from tcellbayes._observation.tubes import Tubes
from tcellbayes._process.arrays import Array, namespace

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2


class Full:
    """A `Likelihood` whose one node holds every sample's contrasts on the scale, harvest after harvest."""

    def __init__(self, tubes: Tubes, groups: np.ndarray) -> None:
        self.tubes, self.times, self.events_known, self._groups = tubes, tubes.times, tubes.events_known, groups
        self.observed: Mapping[str, np.ndarray] = {"frequencies": tubes.observed()}
        self.log_jacobian, self._totals = float(tubes.log_jacobians.sum()), bool(tubes.blind[0] < 0)

    def new(self, times: Sequence[float], harvest_of: np.ndarray, measured: np.ndarray, gates: np.ndarray) -> "Full":
        return Full(self.tubes.new(times, harvest_of, measured, gates), self._groups)

    def log_densities(self, process: Process, observed: Mapping[str, Array]) -> dict[str, Array]:
        expected = self.with_residuals(process, observed["frequencies"])
        total = -sum(len(x.panel.samples) * log_volume(x.shares, x.panel.same) for h in expected for _, x in h)
        for panels in expected:
            total = total + log_density([(rows, x.own) for rows, x in panels], self.tubes.blind, panels[0][1].shared)[0]
        return {"frequencies": total}

    def with_residuals(self, process: Process, observed: Array) -> list[list[tuple[Array, Expected]]]:
        """Each harvest's panels, with the relative errors of their samples."""
        places = self._places(observed)
        return [[(x.residuals(next(places)), x) for x in panels] for panels in harvests(process, self.tubes)]

    def _places(self, observed: Array) -> Iterator[Array]:
        """Each panel's samples on the scale. Where only differences are known, a first bin is put at 0."""
        end = 0
        for panel in self.tubes.panels:
            samples, values = len(panel.samples), len(panel.contrasts)
            start, end = end, end + samples * values
            inverse = np.linalg.inv(panel.contrasts).round() if self._totals else 1.0 * (panel.contrasts > 0).T
            yield observed[start:end].reshape(samples, values) @ inverse.T

    def moments(self, process: Process) -> dict[str, tuple[Array, Array]]:
        means, covs, observed = zip(*self.by_harvest(process), strict=True)
        return {"frequencies": (namespace(*means).concatenate(means), block_diagonal(covs, list(map(len, observed))))}

    def by_harvest(self, process: Process) -> list[tuple[Array, Array, np.ndarray]]:
        xp, found = namespace(process.counts), []
        for harvest, panels in enumerate(harvests(process, self.tubes)):
            each = [(x.panel.contrasts @ x.centre, _own_covariance(x), _loading(x, panels[0])) for x in panels]
            samples = [
                (*parts, len(x.panel.contrasts)) for parts, x in zip(each, panels, strict=True) for _ in x.panel.samples
            ]
            centres, owns, loadings, sizes = zip(*samples, strict=True)
            carried = xp.concatenate(loadings)
            cov = block_diagonal(owns, sizes) + carried @ panels[0].shared.dense() @ carried.T
            found.append((xp.concatenate(centres), cov, self.tubes.observed(harvest)))
        return found

    def predict(self, process: Process, rng: np.random.Generator, scored: Mapping[str, np.ndarray]) -> Predicted:
        draws, tubes = len(process.counts), self.tubes
        expected, drawn = np.full((2, draws, *tubes.places.shape), np.nan)
        scores = np.zeros((2, draws, len(tubes.places)))
        for panels in harvests(process, tubes):
            shared, common = panels[0].shared.dense(), np.zeros((draws, 1, len(tubes.organ)))
            common[..., panels[0].panel.bins] = errors(shared, 1, rng)
            for x in panels:
                samples, bins = x.panel.samples[:, None], x.panel.bins
                relative = common[..., bins] + errors(x.own.dense(), len(samples), rng)
                padded = from_scale(x.centre[:, None] + relative @ x.slopes.mT, x.panel.same)
                drawn[:, samples, bins] = np.maximum(padded @ np.linalg.inv(x.panel.padding), 0)
                expected[:, samples, bins] = (x.counts * process.starting_cells[:, None])[:, None]
            if scored:
                self._score(panels, shared, scores)
        same = 1.0 * (self._groups[:, None] == self._groups)
        return Predicted(
            expected,
            expected / (np.nan_to_num(expected) @ same),
            drawn / (np.nan_to_num(drawn) @ same),
            np.log(np.nansum(expected, axis=-1)),
            np.log(np.nansum(drawn, axis=-1)) if self._totals else None,
            dict(zip(("frequencies", "log_total")[: 1 + self._totals], scores, strict=False)) if scored else {},
            scored["frequencies"] + self.log_jacobian if scored else None,
        )

    def _score(self, panels: list[Expected], shared: np.ndarray, scores: np.ndarray) -> None:
        """Each sample's frequencies, and its total given those; both given the harvest's other samples."""
        tubes, parts = self.tubes, []
        for x in panels:
            if len(x.panel.samples) and len(x.panel.contrasts):
                residuals = x.panel.contrasts @ (tubes.places[x.panel.samples][:, x.panel.bins].T - x.centre[..., None])
                own, loading = _own_covariance(x), _loading(x, panels[0])
                weighed = np.linalg.solve(own, loading).mT
                parts.append((x.panel.samples, residuals, own, loading, weighed @ loading, weighed @ residuals))
        precision = sum(len(part[0]) * part[4] for part in parts)
        evidence = sum(part[5].sum(axis=-1, keepdims=True) for part in parts)
        for samples, residuals, own, loading, own_precision, own_evidence in parts:
            # The shared error as the others suggest it has the covariance (H⁻¹ + their precision)⁻¹.
            carried = loading @ np.linalg.solve(np.eye(shared.shape[-1]) + shared @ (precision - own_precision), shared)
            root = np.linalg.cholesky(own + carried @ loading.mT)
            whitened = np.linalg.solve(root, residuals - carried @ (evidence - own_evidence))
            terms = -(whitened**2) / 2 - np.log(np.diagonal(root, axis1=-2, axis2=-1))[..., None] - _LOG_ROOT_2PI
            scores[0][:, samples] = terms[:, : terms.shape[1] - self._totals].sum(axis=1) + tubes.log_jacobians[samples]
            scores[1][:, samples] = terms[:, -1]


def _loading(expected: Expected, first: Expected) -> Array:
    """The matrix from the harvest's shared errors to a panel's observed values."""
    return expected.panel.contrasts @ expected.slopes @ (1.0 * (expected.panel.bins[:, None] == first.panel.bins))


def _own_covariance(expected: Expected) -> Array:
    """Of a sample's observed values, without the shared errors."""
    carried = expected.panel.contrasts @ expected.slopes
    return carried @ expected.own.dense() @ carried.mT
