"""The likelihood of populations that share their animals: each animal's samples, side by side, are one normal vector.

An animal's take, pace and recoveries are then common to its populations, and so is a harvest's error in totals. Each
population's share of the mix that was injected may still vary, by `MIX`.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from tcellbayes._errors import InputError
from tcellbayes._model.specification import Specification
from tcellbayes._observation.covariance import Covariance, block_diagonal, log_density
from tcellbayes._observation.expected import Expected, harvests
from tcellbayes._observation.full import Full
from tcellbayes._observation.likelihood import Process
from tcellbayes._observation.scale import log_volume
from tcellbayes._process.arrays import Array, join

MIX = "noise_mix"
_MOST_BINS = 160  # of all populations together; the cost goes with the cube


def suggested(members: Sequence[Specification]) -> bool:
    """Whether all conditions have the same samples, under names that are more than a count of wells."""
    first = members[0].samples.index
    named = any(not re.fullmatch(r"(rep(licate)?|well|r)?[ _]?\d+|[a-h]", x, re.IGNORECASE) for x in first.levels[1])
    return (named or bool(members[0].network.organs)) and all(set(x.samples.index) == set(first) for x in members)


class Pairs:
    def __init__(self, members: Sequence[Specification]) -> None:
        if not all(isinstance(member.design, Full) for member in members):
            raise InputError('paired needs the likelihood noise = "full". Use that, or leave paired out.')
        self._members, self._designs = members, [cast(Full, member.design) for member in members]
        self._bins = len(members[0].network.bins)
        if self._bins * len(members) > _MOST_BINS:
            raise InputError(
                f"paired takes at most {_MOST_BINS // self._bins} conditions of {self._bins} gates, and these data "
                f"have {len(members)}. Choose some with --condition, or leave paired out."
            )
        animals = [animal for member in members for animal in member.samples.index]
        if len(set(animals)) == len(animals):
            raise InputError(
                f"{members[0].origin}: no two conditions have a sample of the same time and replicate, so none can be "
                "paired. Name each animal alike in all its conditions."
            )
        self.observed = np.concatenate([design.observed["frequencies"] for design in self._designs])
        blind = self._designs[0].tubes.blind
        self._blind = np.concatenate([np.where(blind < 0, blind, blind + i * self._bins) for i in range(len(members))])

    def log_density(self, processes: Sequence[Process], mix: Array, observed: Array) -> Array:
        """By the kernels; the arguments are traced."""
        total, end, by_time = 0.0, 0, dict[float, list[tuple[int, list[tuple[Array, Expected]]]]]()
        for i, (design, process) in enumerate(zip(self._designs, processes, strict=True)):
            start, end = end, end + len(design.observed["frequencies"])
            for time, panels in zip(design.times, design.with_residuals(process, observed[start:end]), strict=True):
                by_time.setdefault(time, []).append((i, panels))
                total = total - sum(len(x.panel.samples) * log_volume(x.shares, x.panel.same) for _, x in panels)
        for populations in by_time.values():
            shared = self._joined([(i, panels[0][1].shared) for i, panels in populations])
            total = total + log_density(list(self._animals(populations, mix)), self._blind, shared)[0]
        return total

    def _animals(self, populations: Any, mix: Array) -> Iterator[tuple[Array, Covariance]]:
        """The residuals and covariance of each set of animals whose samples lie in the same panels."""
        samples: dict[Any, dict[tuple[int, int], Array]] = {}
        owns = {(i, p): x.own for i, panels in populations for p, (_, x) in enumerate(panels)}
        for i, panels in populations:
            for p, (rows, x) in enumerate(panels):
                for row, sample in enumerate(x.panel.samples):
                    samples.setdefault(self._members[i].samples.index[sample], {})[i, p] = rows[row]
        alike: dict[tuple[tuple[int, int], ...], list[Array]] = {}
        for parts in samples.values():
            alike.setdefault(tuple(parts), []).append(join(*parts.values()))
        matrices = {i: panels[0][1].own.matrix for i, panels in populations}
        for key, rows in alike.items():
            own = self._joined([(i, owns[i, p]) for i, p in key], matrices)
            mixing = [(mix**2, 1.0 * (own.bins // self._bins == i)) for i in range(len(self._members))]
            yield np.stack(rows), own._replace(directions=[*own.directions, *mixing])

    def _joined(self, parts: list[tuple[int, Covariance]], matrices: dict[int, Array] | None = None) -> Covariance:
        """One covariance of several populations, whose directions run through them all."""
        covariances, first = [x for _, x in parts], parts[0][1]
        directions = [
            (w, join(*(x.directions[r][1] for x in covariances))) for r, (w, _) in enumerate(first.directions)
        ]
        bins = np.concatenate([i * self._bins + x.bins for i, x in parts])
        joined = Covariance(bins, join(*(x.variance for x in covariances)), directions)
        if first.matrix is None:
            return joined
        matrices, count = matrices or {i: x.matrix for i, x in parts}, len(self._members)
        blocks = [matrices.get(i, np.zeros((self._bins,) * 2)) for i in range(count)]
        return joined._replace(
            matrix=block_diagonal(blocks, [self._bins] * count), loading=join(*(x.loading for x in covariances))
        )

    def moments(self, processes: Sequence[Process], mix: float) -> tuple[np.ndarray, np.ndarray]:
        """The definition, on numbers: each population's own mean and covariance, and what they have in common."""
        means, covs = zip(
            *(x.moments(y)["frequencies"] for x, y in zip(self._designs, processes, strict=True)), strict=True
        )
        samples: list[
            tuple[Any, ...]
        ] = []  # each one's population, time and animal, and how each common error moves its values
        for i, (design, process) in enumerate(zip(self._designs, processes, strict=True)):
            for x in (x for panels in harvests(process, design.tubes) for x in panels):
                carried, parts = (
                    x.panel.contrasts @ x.slopes,
                    [*x.own.directions, *x.shared.directions, (mix**2, 1.0 + 0 * x.shares)],
                )
                moves = np.column_stack([np.sqrt(weight) * carried @ direction for weight, direction in parts])
                samples += [(i, *self._members[i].samples.index[s], moves) for s in x.panel.samples]
        population, time, animal = (np.concatenate([[s[k]] * len(s[-1]) for s in samples]) for k in range(3))
        moves, other = np.vstack([s[-1] for s in samples]), population[:, None] != population
        same_time = time[:, None] == time
        same_animal = same_time & (animal[:, None] == animal)
        common = same_animal * (moves[:, :-2] @ moves[:, :-2].T) + same_time * np.outer(moves[:, -2], moves[:, -2])
        mixed = (same_animal & ~other) * np.outer(moves[:, -1], moves[:, -1])
        return np.concatenate(means), block_diagonal(covs, list(map(len, means))) + other * common + mixed
