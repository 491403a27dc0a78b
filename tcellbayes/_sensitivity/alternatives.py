"""Other priors to refit under: the built-in four, and the user's own."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, log, suggest
from tcellbayes._model import prior_settings
from tcellbayes._model.distributions import Prior, lognormal_between
from tcellbayes._model.prior_settings import DEFAULT, DEFAULT_RANGES, DEFAULT_SPREADS, RANGE_PROBABILITY, Stated
from tcellbayes._model.settings import read_toml
from tcellbayes._model.specification import Specification
from tcellbayes._process.cycles import cycle_hours

Refits = bool | str | os.PathLike[str] | Iterable[str] | Mapping[str, Any] | None
GRID = "grid"
STRENGTH = 3.0  # the weight of "tighter", and one over that of "wider"
_MOST_REFITS = 1000
_FASTEST = np.array([0.96, 0.969])  # a range in hours cannot state a chance of advancing above 0.97
# Which weights "shifted" raises (+1) or lowers (−1): more death, slower division, more migration.
_DIRECTIONS = {"fates": [1, 0, -1], "delta_last": [0, 1], "death": [1, 0], "division": [-1, 0], "migration": [1, 0]}


def alternatives(spec: Specification, refits: Refits, family: str | None = None) -> dict[str, Specification]:
    """What to refit, by name. `family` confines the built-in alternatives."""
    if refits is None or refits is False:
        return {}
    if isinstance(refits, Mapping):
        return _own(spec, refits, "refits")
    if isinstance(refits, os.PathLike) or (isinstance(refits, str) and refits not in BUILT_IN):
        path = Path(refits).expanduser()
        if not path.is_file():
            raise InputError(f"{refits} is neither a built-in alternative nor a file. {suggest(str(refits), BUILT_IN)}")
        return _own(spec, read_toml(path), str(path))
    names = list(BUILT_IN) if refits is True else [refits] if isinstance(refits, str) else refits
    if not isinstance(names, Iterable):
        raise InputError(f"refits is {refits!r}; give True, names of built-in alternatives, a table or a TOML file.")
    return {name: _built_in(spec, check.choice("refits", name, list(BUILT_IN)), family) for name in names}


def changed_priors(spec: Specification, other: Specification) -> list[str]:
    """In words, the priors of `other` that `spec` does not have."""
    before = {line for prior in spec.priors for line in prior.describe()}
    return [
        f"{name} ~ {text}" for prior in other.priors for name, text in prior.describe() if (name, text) not in before
    ]


def _own(spec: Specification, table: Mapping[str, Any], origin: str) -> dict[str, Specification]:
    named = {str(name): priors for name, priors in table.items() if name != GRID}
    if GRID in table:
        named |= _grid(table[GRID], origin)
    if not named:
        raise InputError(f"{origin} names no alternative. Give each a name and its priors, or give a {GRID}.")
    found = {}
    for name, priors in named.items():
        if not isinstance(priors, Mapping) or name in prior_settings.NAMES:
            raise InputError(
                f"{origin}: {name!r} is not an alternative. Put priors under a name of your choice: "
                "{'slow': {'division_hours': [12, 24]}} in Python, or under [slow] in TOML."
            )
        try:
            found[name] = Specification(spec.data, spec.settings.updated({"priors": priors}))
        except InputError as error:
            raise InputError(f"{origin}, alternative {name!r}: {error}") from None
    idle = [name for name, other in found.items() if not changed_priors(spec, other)]
    if len(idle) == len(found):
        raise InputError(f"{origin}: {idle[0]!r} changes no prior that this model has. Give other priors or numbers.")
    for name in idle:
        log.warning(f"{origin}: {name!r} changes no prior that this model has, so it shows only Monte Carlo error.")
    return found


def _grid(grid: Any, origin: str) -> dict[str, Stated]:
    """Every combination, named by its values."""
    listed = isinstance(grid, Mapping) and all(isinstance(x, list | tuple | np.ndarray) for x in grid.values())
    if not (listed and grid):
        raise InputError(f"{origin}: {GRID} needs a list of values for each prior, such as m = [[1, 4], [1, 20]].")
    if (count := np.prod([float(len(values)) for values in grid.values()])) > _MOST_REFITS:
        raise InputError(f"{origin}: the {GRID} has {count:,.0f} combinations; keep to {_MOST_REFITS}.")
    combinations = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return {"; ".join(f"{name} = {_text(x)}" for name, x in priors.items()): priors for priors in combinations}


def _text(value: Any) -> str:
    return json.dumps(value, default=lambda x: np.asarray(x).tolist(), ensure_ascii=False, skipkeys=True)


def _built_in(spec: Specification, name: str, family: str | None) -> Specification:
    """Each prior keeps its form."""
    stated, recovery = dict(spec.settings.priors), dict(spec.settings.recovery)
    for prior in spec.priors:
        if family in (None, prior.family) and prior.name != "start_error":  # whose size the noise terms set
            changed = _as_stated(spec, prior, BUILT_IN[name](prior))
            if prior.name == "recovery":  # a setting, whose ranges end at 1
                recovery |= {term[9:-1]: np.minimum(ends, [0.99, 1]) for term, ends in changed.items()}
            else:
                stated |= changed
    if "division" in (prior.name for prior in spec.priors) and family in (None, "fates"):
        stated["fates"] = {DEFAULT: stated["fates"][DEFAULT]}  # weights for one generation would beat its range
    return Specification(spec.data, replace(spec.settings, priors=stated, recovery=recovery))


def _flat(prior: Prior) -> np.ndarray:
    """Uniform probabilities. What has no bounds gets a range that covers its own and twice the default's."""
    if prior.kind in ("Beta", "Dirichlet"):
        return np.ones_like(prior.numbers)
    if prior.kind == "Normal":
        return np.maximum(prior.numbers, [0, 2 * DEFAULT_SPREADS[_spread_name(prior)]])
    ranges = prior_settings.validated(DEFAULT_RANGES)
    own = zip(_terms(prior), prior.numbers.reshape(-1, 2), strict=True)
    defaults = np.array([lognormal_between(*ranges[term]) if term in ranges else numbers for term, numbers in own])
    centres, sds = np.transpose([prior.numbers.reshape(-1, 2), defaults * [1, 2]], (2, 0, 1))
    low, high = (centres - sds).min(axis=0), (centres + sds).max(axis=0)
    return np.column_stack([(low + high) / 2, (high - low) / 2])


def _wider(prior: Prior) -> np.ndarray:
    """Weights stop at 1, below which a prior piles up on its bounds."""
    if prior.kind in ("Beta", "Dirichlet"):
        return np.minimum(prior.numbers, 1 + (prior.numbers - 1) / STRENGTH)
    return prior.numbers * [1, np.sqrt(STRENGTH)]


def _tighter(prior: Prior) -> np.ndarray:
    return prior.numbers * (STRENGTH if prior.kind in ("Beta", "Dirichlet") else np.array([1, STRENGTH**-0.5]))


def _shifted(prior: Prior) -> np.ndarray:
    """By about one standard deviation on the logit or log scale. ρ moves towards the first organ."""
    numbers = prior.numbers
    if prior.kind == "Normal":
        return numbers
    if prior.kind == "LogNormal":
        return numbers + numbers[..., ::-1] * [1, 0]
    direction = np.array(_DIRECTIONS.get(prior.name, np.eye(numbers.shape[-1])[0]))
    tilted = numbers * np.exp(direction * np.sqrt(special.polygamma(1, np.maximum(numbers, 1))))
    total = numbers.sum(axis=-1, keepdims=True)
    return np.maximum(tilted * total / tilted.sum(axis=-1, keepdims=True), np.minimum(numbers, 1))


BUILT_IN: dict[str, Callable[[Prior], np.ndarray]] = {
    "flat": _flat,
    "wider": _wider,
    "tighter": _tighter,
    "shifted": _shifted,
}


def _as_stated(spec: Specification, prior: Prior, numbers: np.ndarray) -> Stated:
    """The settings from which `free_variables` makes this prior with these numbers."""
    if prior.kind == "Normal":
        return {_spread_name(prior): numbers[0, 1]}
    if prior.kind == "LogNormal":
        ranges = (np.exp(stats.norm(*pair).interval(RANGE_PROBABILITY)) for pair in numbers.reshape(-1, 2))
        return dict(zip(_terms(prior), ranges, strict=True))
    if prior.name in ("rho", "naive_shares", "delta_last"):
        return {prior.name: numbers}
    rows = dict(zip(map(str, next(iter(prior.coords.values()))), numbers, strict=True))
    if prior.name in ("fates", "migration"):
        name = "m" if prior.name == "migration" else "fates"
        return {name: spec.settings.priors[name] | rows}

    net, quartiles = spec.network, {key: np.array(stats.beta(*pair).interval(0.5)) for key, pair in rows.items()}
    if prior.name == "death":
        half_lives = {key: -net.step * np.log(2) / np.log1p(-p) for key, p in quartiles.items()}
        return {"death_half_life": {key: [*hours[::-1], 0.5] for key, hours in half_lives.items()}}
    waits = {key: [*cycle_hours(net, int(key), np.minimum(p, _FASTEST))[::-1], 0.5] for key, p in quartiles.items()}
    return ({"first_division_hours": waits.pop("0")} if "0" in waits else {}) | {"division_hours": waits}


def _terms(prior: Prior) -> list[str]:
    return prior.coords.get(f"{prior.name}_term", [prior.name])


def _spread_name(prior: Prior) -> str:
    return prior.name.replace("_steps", "_spread")
