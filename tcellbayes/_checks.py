"""Checks of single arguments and settings, each refusing by name."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from tcellbayes._errors import InputError, suggest


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e300  # type: ignore[operator]


def number(name: str, value: Any, *, low: float = 0, high: float = math.inf, inclusive: bool = False) -> float:
    """A finite number above `low` (or equal to it, if `inclusive`) and at most `high`."""
    if not (is_number(value) and (value >= low if inclusive else value > low) and value <= high):
        bounds = f"{'at least' if inclusive else 'above'} {low:g}"
        bounds += f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} is {value!r}; give a number {bounds}.")
    return float(value)


def whole(name: str, value: Any, *, low: int = 1, high: float = math.inf) -> int:
    integral = is_number(value) and (isinstance(value, Integral) or float(value).is_integer())
    if not (integral and low <= value <= high):
        bounds = f"from {low} to {high:.0f}" if high < math.inf else f"of at least {low}"
        raise InputError(f"{name} is {value!r}; give a whole number {bounds}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """The mass of an interval."""
    if not (is_number(value) and 0 < value < 1):
        raise InputError(f"{name} is {value!r}; give a probability between 0 and 1, such as 0.95.")
    return float(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}; give true or false, without quotes.")
    return value


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in options):
        raise InputError(f"{name} is {value!r}. {suggest(str(value), options)}")
    return value


def hours(name: str, values: Any) -> tuple[float, ...]:
    """One time or several, as distinct hours in the order given."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty; give at least one time in hours.")
    return tuple(dict.fromkeys(number(f"a time in {name}", value, inclusive=True) for value in listed))


def generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else whole("seed", seed, low=0))
