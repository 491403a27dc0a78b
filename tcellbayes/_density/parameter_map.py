"""A model's priors, and the way from its free variables to its parameters, as the tables that the kernels read.

They restate `_model.priors` as numbers, so that no graph has to be compiled. Tests hold them to the PyMC model.
"""

from collections.abc import Iterator

import numpy as np

from tcellbayes._density.coordinates import Coordinates
from tcellbayes._kernels import layout as at
from tcellbayes._kernels import parameters as how
from tcellbayes._model.distributions import Prior
from tcellbayes._model.specification import Specification
from tcellbayes._moments.fast import neutral_parameters, scalar_places
from tcellbayes._observation.terms import TERMS
from tcellbayes._process.parameters import RATIOS

Place = tuple[int, int]
Recipe = tuple[Place, int, int, Place, float, float]  # where, how, free variable, earlier entry, power, constant
_NOWHERE = (0, 0)


def model_tables(spec: Specification, coordinates: Coordinates, blur: float) -> tuple[np.ndarray, ...]:
    """`blur` adds noise of that coefficient of variation, and a background in proportion."""
    neutral = neutral_parameters(spec.network)
    added = {at.BY_BIN: blur**2, at.FLAT: (blur / 20) ** 2, at.WHOLE: blur**2, at.ORGAN: blur**2}
    neutral[at.NOISE, list(added)] = list(added.values())
    found = [
        (*row[:5], row[5] + (neutral[row[0]] if row[0][0] == at.NOISE else 0)) for row in _recipes(spec, coordinates)
    ]
    recipes = [
        (np.ravel_multi_index(a, neutral.shape), kind, i, np.ravel_multi_index(b, neutral.shape))
        for a, kind, i, b, *_ in found
    ]
    numbers = np.array([row[4:] for row in found], float)
    return coordinates.blocks, np.array(recipes, np.uint32), numbers, neutral, _prior_table(spec, coordinates)


def _recipes(spec: Specification, coordinates: Coordinates) -> Iterator[Recipe]:
    net, positions = spec.network, {name: range(x.start, x.stop) for name, x in coordinates.pieces.items()}
    scalars = {
        term: i
        for p in spec.priors
        for term, i in zip(p.coords.get(f"{p.name}_term", ()), positions.get(p.name, ()), strict=False)
    }

    def copied(place: Place, free: int, power: float = 1) -> Recipe:
        return place, how.POWER, free, _NOWHERE, power, 0

    for row, name, walk, generations in (
        (at.DEATH, "death", "death_steps", range(net.last_generation + 1)),
        (at.DIVISION, "division", "division_steps", range(net.dividing_generations)),
        (at.LEAVING, "migration", "m_steps", range(1, net.migrating_generations + 1)),
    ):
        for i, generation in enumerate(generations):
            if i >= len(own := positions[name]) and walk in positions:
                yield (row, generation), how.WALK, positions[walk][i - len(own)], (row, generation - 1), 1, 0
            else:
                yield copied((row, generation), own[min(i, len(own) - 1)])
    yield from (copied((at.SHARE, 1 + k), i) for k, i in enumerate(positions.get("rho", ())))
    places = scalar_places() | {f"outside_{x}": (at.DIVISION_RATIO + i, 1) for i, x in enumerate(RATIOS)}
    for k, name in enumerate((net.source, *net.organs)):
        places[f"recovery[{name}]"] = (at.RECOVERY, k)
        if isinstance(share := spec.settings.recovery.get(name), float):
            yield (at.RECOVERY, k), how.CONSTANT, 0, _NOWHERE, 1, share
    yield from (copied(place, scalars[name]) for name, place in places.items() if name in scalars)
    for k, i in enumerate(positions.get("organ_steps", ())):
        row = at.DIVISION_RATIO + k // len(net.organs)
        yield (row, 2 + k % len(net.organs)), how.TIMES, i, (row, 1), 1, 0
    yield from (copied((at.NOISE, x.slot), scalars[x.name], x.power) for x in TERMS if x.name in scalars)
    if spec.initial_cells is None:
        yield copied((at.NOISE, at.FOUNDER), positions["initial_cells"][0], -1)
    else:
        yield (at.NOISE, at.FOUNDER), how.CONSTANT, 0, _NOWHERE, 1, 1 / spec.initial_cells


def _prior_table(spec: Specification, coordinates: Coordinates) -> np.ndarray:
    """A Dirichlet on the fates is two Betas: on death, and on division given survival."""
    rows: dict[str, list[np.ndarray]] = {name: [] for name in coordinates.pieces}
    for prior in spec.priors:
        if prior.name == "fates":
            death, stay, divide = prior.numbers.T
            rows["death"].append(_beta(death, stay + divide))
            rows["division"].append(_beta(divide, stay))
        elif prior.name == "delta_last":
            rows["death"].append(_beta(*prior.numbers[::-1, None]))
        else:
            rows[prior.name].append(_coefficients(prior))
    return np.ascontiguousarray(np.concatenate([part for parts in rows.values() for part in parts]))


def _coefficients(prior: Prior) -> np.ndarray:
    if prior.kind == "Dirichlet":
        return _beta(prior.numbers, np.ones_like(prior.numbers))
    first, second = prior.numbers.reshape(-1, 2).T
    if prior.kind == "Beta":
        return _beta(first, second)
    table = np.zeros((len(first), 4))
    if prior.kind == "Normal":  # always around zero
        table[:, how.SQUARED] = -0.5 / second**2
    else:
        table[:, how.LOG], table[:, how.LOG_SQUARED] = first / second**2 - 1, -0.5 / second**2
    return table


def _beta(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    table = np.zeros((len(first), 4))
    table[:, how.LOG], table[:, how.LOG_COMPLEMENT] = first - 1, second - 1
    return table
