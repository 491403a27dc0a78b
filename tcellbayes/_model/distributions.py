"""One free variable's prior, as numbers from which PyMC builds a node, and which give draws and densities."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import optimize, special

from tcellbayes._process.arrays import Array

_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Prior:
    """`numbers` holds the distribution's arguments on its last axis; `coords` labels the variable's own axes.

    A sensitivity study scales a `family` together: fates, m, rho, timing, outside, recovery, noise or initial_cells.
    """

    name: str
    family: str
    kind: Literal["Dirichlet", "Beta", "LogNormal", "Normal", "StudentT"]
    numbers: np.ndarray
    coords: dict[str, list[Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.coords.values())

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draws, kept off the boundary so that their logarithms are finite."""
        if self.kind == "Dirichlet":
            weights = np.maximum(rng.standard_gamma(self.numbers, (size, *self.shape)), _TINY)
            return weights / weights.sum(axis=-1, keepdims=True)
        if self.kind == "StudentT":
            return self.numbers[..., 1] + rng.standard_t(self.numbers[..., 0], (size, *self.shape))
        draws = getattr(rng, self.kind.lower())(self.numbers[..., 0], self.numbers[..., 1], (size, *self.shape))
        return np.clip(draws, _TINY, 1 - _TINY) if self.kind == "Beta" else draws

    def log_density(self, x: Array) -> Array:
        """Element by element; a Dirichlet's last axis is one element. `x` may be traced."""
        first, second = self.numbers[..., 0], self.numbers[..., 1]
        if self.kind == "Dirichlet":
            constant = special.gammaln(self.numbers.sum(axis=-1)) - special.gammaln(self.numbers).sum(axis=-1)
            return ((self.numbers - 1) * np.log(x)).sum(axis=-1) + constant
        if self.kind == "Beta":
            return (first - 1) * np.log(x) + (second - 1) * np.log1p(-x) - special.betaln(first, second)
        if self.kind == "StudentT":
            constant = special.betaln(0.5, first / 2) + np.log(first) / 2
            return np.log1p((x - second) ** 2 * (1 / first)) * (-(first + 1) / 2) - constant
        normal, jacobian = (np.log(x), -np.log(x)) if self.kind == "LogNormal" else (x, 0.0)
        return jacobian - ((normal - first) * (1 / second)) ** 2 / 2 - np.log(second * np.sqrt(2 * np.pi))

    def describe(self) -> list[tuple[str, str]]:
        """(variable, distribution) in words; generations with the same prior share a line."""
        if self.numbers.ndim == 1:
            return [(self.name, self._text(self.numbers))]
        if self.kind == "LogNormal":
            return list(zip(self.coords[f"{self.name}_term"], map(self._text, self.numbers), strict=True))
        lines: dict[str, list[str]] = {}
        for label, numbers in zip(next(iter(self.coords.values())), self.numbers, strict=True):
            lines.setdefault(self._text(numbers), []).append(str(label))
        return [(f"{self.name}[{', '.join(labels)}]", text) for text, labels in lines.items()]

    def _text(self, numbers: np.ndarray) -> str:
        text = f"{self.kind}({', '.join(f'{x:.3g}' for x in numbers)})"
        if self.kind == "LogNormal":
            low, high = np.exp(numbers[0] + numbers[1] * special.ndtri([0.05, 0.95]))
            text += f", 90% between {low:.3g} and {high:.3g}"
        return text


def lognormal_between(low: float, high: float, probability: float) -> np.ndarray:
    """(mu, sigma) of the log-normal with that equal-tailed interval."""
    return np.array([np.log(low * high) / 2, np.log(high / low) / (2 * special.ndtri((1 + probability) / 2))])


def beta_between(low: float, high: float, probability: float) -> np.ndarray:
    """(a, b) of the Beta distribution with that equal-tailed interval."""
    tail = (1 - probability) / 2

    def partner(a: float) -> float:
        """The b that puts the lower end in place."""
        return np.exp(optimize.brentq(lambda x: special.betainc(a, np.exp(x), low) - tail, -40, 80))

    a = np.exp(optimize.brentq(lambda x: special.betainc(np.exp(x), partner(np.exp(x)), high) - 1 + tail, -7, 25))
    return np.array([a, partner(a)])
