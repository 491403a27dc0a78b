"""Priors as users state them: plain data that TOML and JSON can hold. `priors` makes distributions of them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tcellbayes import _checks as check
from tcellbayes._errors import InputError, suggest
from tcellbayes._observation.terms import BY_NAME, FULL
from tcellbayes._process.options import SCALARS

Stated = dict[str, Any]
DEFAULT = "default"  # the key, beside generation numbers, that stands for all other generations
RANGE_PROBABILITY = 0.9

# Log-normal priors, as ranges.
DEFAULT_RANGES = {
    **{name: list(scalar.prior) for name, scalar in SCALARS.items()},
    **{name: list(term.prior) for name, term in BY_NAME.items()},
    "initial_cells": [1e3, 1e7],
}
# Real series of one compartment show both odds. Of several organs nothing is known, so there they may vanish.
RANGES_WITH_ORGANS = {"destiny_odds": [0.001, 100], "nonresponder_odds": [1e-4, 0.5]}
# Under a walk or a trend, the standard deviation of the change in logit from one generation to the next.
DEFAULT_SPREADS = {"division_spread": 0.5, "death_spread": 0.5, "m_spread": 0.5}
DEFAULT_SPREADS["organ_spread"] = 0.5  # and that of an organ's log ratios around those outside the source in general
HOURS = ("first_division_hours", "division_hours", "death_half_life")
BY_GENERATION = ("fates", "m", "division_hours", "death_half_life")
_REFERENCE_STEP = 4.0


def validated(stated: Any) -> Stated:
    """A copy in normal form: lists of floats, in a table by generation where that is allowed."""
    if not isinstance(stated, Mapping):
        raise InputError(f"priors is {stated!r}; give a table, such as {{'division_hours': [6, 12]}}.")
    result = {}
    for name, value in stated.items():
        if name not in _READERS:
            raise InputError(f"Unknown prior {name!r}. {suggest(str(name), _READERS)}")
        place, read = f"priors.{name}", _READERS[name]
        result[name] = _by_generation(place, value, read) if name in BY_GENERATION else read(place, value)
    return result


def merged(base: Stated, override: Stated) -> Stated:
    """`override` on top of `base`. A new prior on all fates displaces inherited priors in hours."""
    displaced = set(HOURS) if DEFAULT in override.get("fates", {}) else set()
    if DEFAULT in override.get("death_half_life", {}):
        displaced.add("delta_last")
    result = {name: value for name, value in base.items() if name not in displaced}
    for name, value in override.items():
        result[name] = result.get(name, {}) | value if name in BY_GENERATION else value
    return result


def with_defaults(stated: Stated, step: float, noise: str, unused: set[str], organs: bool) -> Stated:
    """Every prior spelled out, so that a saved fit never depends on a later release's defaults.

    Those of another likelihood are left out, and so are those that are `unused`.
    """
    stay = _rescaled(1.5 + 3, 5, step)
    defaults: Stated = {"fates": [1.5, stay, 3], "m": [1.5, _rescaled(1.5, 8, step)], "rho": 2, "naive_shares": 1.5}
    if DEFAULT not in stated.get("death_half_life", {}):
        defaults["delta_last"] = [stay + 3, 1.5]
    defaults |= DEFAULT_RANGES | DEFAULT_SPREADS | (RANGES_WITH_ORGANS if organs else {})
    if noise != FULL:
        defaults |= {name: term.independent_prior for name, term in BY_NAME.items()}
        stated = {name: x for name, x in stated.items() if defaults.get(name, True)}
    return merged(validated({k: x for k, x in defaults.items() if x and k not in unused}), stated)


def _rescaled(event: float, no_event: float, step: float) -> float:
    """The weight on "nothing happens" that keeps the prior mean waiting time, E[step / p], at another step."""
    return max(1.0, (event + no_event - 1) * _REFERENCE_STEP / step + 1 - event)


def _numbers(place: str, value: Any, lengths: tuple[int, ...], form: str) -> list[float]:
    listed = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else []
    if not listed or (lengths and len(listed) not in lengths):
        raise InputError(f"{place} is {value!r}; give {form}.")
    return [check.number(f"a number in {place}", x, low=1e-12, high=1e15) for x in listed]


def _dirichlet(place: str, value: Any) -> list[float]:
    return _numbers(place, value, (3,), "three Dirichlet weights, for [death, staying, division]")


def _beta(place: str, value: Any) -> list[float]:
    return _numbers(place, value, (2,), "the two weights of a Beta distribution, such as [1.5, 8]")


def stated_range(place: str, value: Any) -> list[float]:
    low, high, *rest = _numbers(place, value, (2, 3), "[low, high], which holds 90%, or [low, high, probability]")
    if low >= high:
        raise InputError(f"{place} is {value!r}; give the lower end first, and two different ends.")
    return [
        low,
        high,
        check.probability(f"the probability in {place}", rest[0] if rest else RANGE_PROBABILITY),
    ]


def _organ_weights(place: str, value: Any) -> float | list[float] | dict[str, float]:
    if isinstance(value, Mapping):
        return {str(organ): check.number(f"{place}.{organ}", x) for organ, x in value.items()}
    if check.is_number(value):
        return check.number(place, value)
    return _numbers(place, value, (), "one Dirichlet weight for all organs, or a table of weights by organ")


def _by_generation(place: str, value: Any, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {DEFAULT: read(place, value)}
    for key in map(str, value):
        if key != DEFAULT and not key.isdecimal():
            raise InputError(f"{place} has the key {key!r}; use generation numbers, or {DEFAULT!r} for the rest.")
    return {key if key == DEFAULT else str(int(key)): read(f"{place}.{key}", x) for key, x in value.items()}


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "fates": _dirichlet,
    "delta_last": _beta,
    "m": _beta,
    "rho": _organ_weights,
    "naive_shares": _organ_weights,
    **dict.fromkeys((*HOURS, *DEFAULT_RANGES), stated_range),
    **dict.fromkeys(DEFAULT_SPREADS, check.number),
}
NAMES = tuple(_READERS)
