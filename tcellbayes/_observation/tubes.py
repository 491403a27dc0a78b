"""The samples as the full likelihood sees them: tube by tube, pooled into panels that have one distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tcellbayes._observation.events import cells_per_event
from tcellbayes._observation.samples import COARSEST_ZERO, Samples, between_harvests, sums
from tcellbayes._observation.scale import slopes, to_scale
from tcellbayes._process.arrays import Array

ANSCOMBE = 3 / 8
_ALIKE = 2.5  # samples share a panel if the events of each of their tubes agree within this factor
_COARSEST_EVENT = 0.25
_NOMINAL_FAMILIES = 10_000  # what a tube is taken to hold without cell numbers, until noise_family corrects it


@dataclass(frozen=True, eq=False)
class Panel:
    """Samples with the same time and measured bins, and like numbers of events. Vectors hold those bins alone."""

    harvest: int
    samples: np.ndarray
    bins: np.ndarray
    organ: np.ndarray
    blind: np.ndarray  # which bins are known only relative to each other; −1 for all if totals are fitted
    pseudo: np.ndarray  # the pseudo-count, as a fraction of the tube
    trace: np.ndarray  # and as a fraction of the animal, where the tube was empty
    counting: np.ndarray  # the frequency that one event stands for, before noise_counting
    floor: np.ndarray  # a variance of the frequency that is not estimated
    # Counting error that is not estimated, where zeros were seen. Replicates agree exactly on a zero, and without this
    # the likelihood would gain from expecting many cells there and blaming their absence on the harvest.
    zeros: np.ndarray
    # The frequency that one whole family stands for. It goes by the cells that were counted, not by those expected, so
    # that a fit cannot buy scatter by expecting too few.
    family: np.ndarray

    @cached_property
    def same(self) -> np.ndarray:
        return 1.0 * (self.organ[:, None] == self.organ)

    def padded(self, counts: Array) -> Array:
        """With the pseudo-counts."""
        return counts + (counts @ self.same) * self.pseudo + counts.sum(axis=-1, keepdims=True) * self.trace

    @cached_property
    def padding(self) -> np.ndarray:
        """The same as a matrix."""
        return self.padded(np.eye(len(self.bins)))

    @cached_property
    def contrasts(self) -> np.ndarray:
        """From u to the observed values: differences from a first bin, and last that bin, if totals are fitted."""
        identity, first = np.eye(len(self.bins)), (self.blind[:, None] == self.blind).argmax(axis=1)
        differences = (identity - identity[first])[first != np.arange(len(first))]
        return np.vstack([differences, identity[: int(self.blind[0] < 0)]])


@dataclass(frozen=True, eq=False)
class Tubes:
    """`panels` are in the order of their harvests. `places` holds each sample's u, with zeros where not measured."""

    times: np.ndarray
    organ: np.ndarray
    blind: np.ndarray
    gates: np.ndarray  # as in `Samples`
    panels: list[Panel]
    places: np.ndarray
    log_jacobians: np.ndarray  # from each sample's frequencies and log total to its observed values
    events_known: bool = False  # from the data, or from the steps in which its numbers go

    def observed(self, harvest: int | None = None) -> np.ndarray:
        """The value of the observed node, or of one harvest's part of it."""
        chosen = [panel for panel in self.panels if harvest in (None, panel.harvest)]
        return np.concatenate([(self.places[x.samples][:, x.bins] @ x.contrasts.T).ravel() for x in chosen])

    def new(self, times: Sequence[float], harvest_of: np.ndarray, measured: np.ndarray, gates: np.ndarray) -> "Tubes":
        """Samples yet to be taken, with as many events as the harvests around them had."""
        known = np.full((3, len(self.panels), len(self.organ)), np.nan)
        for position, x in enumerate(self.panels):
            known[:, position, x.bins] = np.where(x.trace > 0, np.nan, [x.pseudo, x.counting, x.family])
        taken = self.times[[panel.harvest for panel in self.panels]]
        pseudo, counting, family = (between_harvests(taken, x, times)[harvest_of] for x in known)
        nothing = np.zeros(measured.shape)
        tube = pseudo, nothing, counting, pseudo**2, nothing, family
        panels = _panels(self.organ, self.blind, harvest_of, measured, *tube)
        return Tubes(np.array(times), self.organ, self.blind, gates, panels, nothing, nothing[:, 0])


def pool(samples: Samples, totals: bool) -> Tubes:
    counts, organ, measured = samples.counts, samples.organ, ~np.isnan(samples.counts)
    blind = np.full(len(organ), -1) if totals else samples.groups
    in_tube, gates = sums(counts, organ), sums(measured, organ)
    empty, least = in_tube == 0, counts[counts > 0].min()
    with np.errstate(divide="ignore", invalid="ignore"):
        per_event, weight, known = _events(samples, in_tube)
        limit = ANSCOMBE * np.minimum(least, np.nanmin(np.where(per_event > 0, per_event, np.inf)))
        in_tube = np.where(empty, limit * gates, in_tube)
        pseudo = ~empty * ANSCOMBE * np.minimum(per_event / in_tube, _COARSEST_EVENT)
        trace = empty * limit / np.nansum(counts, axis=1, keepdims=True)
        floor = np.where(empty, 1 / gates, pseudo) ** 2 + (samples.count_sd / in_tube) ** 2
        zeros = pseudo * (counts == 0)
        family = 2.0**samples.generation * ~empty / in_tube
        family *= 1 if samples.are_cells else sums(counts / 2.0**samples.generation, organ) / _NOMINAL_FAMILIES
        tube = pseudo, trace, weight / in_tube, floor, zeros, family
        panels = _panels(organ, blind, samples.harvest_of, measured, *tube)
    places, log_jacobians = np.zeros(counts.shape), np.zeros(len(counts))
    for panel in panels:
        at = np.ix_(panel.samples, panel.bins)
        padded, group = counts[at] @ panel.padding, samples.groups[panel.bins]
        places[at] = to_scale(padded, panel.same)
        volume = np.linalg.slogdet(
            slopes(padded / (padded @ panel.same), panel.same) @ (panel.padding.T / padded[..., None])
        )
        log_jacobians[panel.samples] = volume[1] + np.log(sums(counts[at], group)).sum(axis=1)
    return Tubes(samples.harvests, organ, blind, samples.gates, panels, places, log_jacobians, known)


def _events(samples: Samples, in_tube: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """For each count: what one event is worth, and the weight which noise_counting multiplies; and if that is known."""
    if samples.per_event is not None:
        return samples.per_event, samples.per_event, True
    counts = samples.counts
    if (found := cells_per_event(counts, samples.organ)) is not None:
        return found, found / np.exp(np.log(found).mean()), True
    # Whether each tube gave the same number of events or the same share of its cells, one of these is an event.
    least, least_share = counts[counts > 0].min(), (counts / in_tube)[counts > 0].min()
    return (
        np.minimum(np.maximum(least, least_share * in_tube), np.maximum(COARSEST_ZERO * in_tube, 1)),
        np.ones(counts.shape),
        False,
    )


def _panels(
    organ: np.ndarray, blind: np.ndarray, harvest_of: np.ndarray, measured: np.ndarray, *tube: np.ndarray
) -> list[Panel]:
    """`tube` holds the last six fields of a panel, by sample and bin."""

    def panel(harvest: int, members: list[int]) -> Panel:
        bins = np.flatnonzero(measured[members].any(axis=0))
        means = (pd.DataFrame(np.where(measured, x, np.nan)[members][:, bins]).mean().to_numpy() for x in tube)
        return Panel(harvest, np.array(members), bins, organ[bins], blind[bins], *means)

    kinds = np.where(measured, 1 + (tube[1] > 0), 0)
    logs = np.log(np.where(measured, tube[2], 1))
    panels = []
    for harvest in range(harvest_of.max() + 1):
        everyone, alike = np.flatnonzero(harvest_of == harvest).tolist(), []  # type: ignore[var-annotated]
        for sample in sorted(everyone, key=lambda s: (-measured[s].sum(), *logs[s])):
            for members in alike:
                if (kinds[sample] == kinds[members[0]]).all() and np.abs(logs[members] - logs[sample]).max() < np.log(
                    _ALIKE
                ):
                    members.append(sample)
                    break
            else:
                alike.append([sample])
        if (measured[everyone].any(axis=0) != measured[alike[0][0]]).any():
            panels.append(replace(panel(harvest, everyone), samples=np.zeros(0, int)))
        panels += [panel(harvest, members) for members in alike]
    return panels
