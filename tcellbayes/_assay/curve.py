"""The typical donor's curve of dose and response, and the doses that are read off it."""

from typing import Any, NamedTuple

import numpy as np

NEVER = 1e100  # stands for the dose of a response that is never reached, since infinity has no quantiles


def occupancy(position: Any, slope: Any, asymmetry: Any, xp: Any = np) -> Any:
    """Rises from 0 to 1 with the logarithm of the dose, and is a half at 0. `xp` is NumPy or PyTensor's tensor."""
    return xp.exp(-asymmetry * xp.log1p(xp.expm1(np.log(2) / asymmetry) * xp.exp(xp.minimum(-slope * position, 300))))


class Curve(NamedTuple):
    """Arrays other than `doses` are draws."""

    doses: np.ndarray  # those tested, the control first
    donors: int
    rising: bool
    midpoint: np.ndarray  # the logarithm of the dose with half of the greatest effect
    slope: np.ndarray
    asymmetry: np.ndarray
    depth: np.ndarray  # one minus the lower plateau over the upper
    potency_sd: np.ndarray  # between donors, of the logarithm
    converged: bool

    def response(self, doses: np.ndarray) -> np.ndarray:
        """(draws, doses), as a share of the upper plateau."""
        position = np.log(np.maximum(doses, self.doses[1] * 1e-30)) - self.midpoint[:, None]
        filled = occupancy(-position if self.rising else position, self.slope[:, None], self.asymmetry[:, None])
        return 1 - self.depth[:, None] * filled

    def ic50(self) -> np.ndarray:
        """The dose at which the response is half the control's."""
        if self.rising:
            return np.full(len(self.depth), NEVER)
        filled = (1 - self.response(self.doses[:1])[:, 0] / 2) / self.depth
        with np.errstate(all="ignore"):
            odds = np.expm1(np.log(2) / self.asymmetry) / np.expm1(-np.log(filled) / self.asymmetry)
            return np.where(filled < 1, np.minimum(np.exp(self.midpoint) * odds ** (1 / self.slope), NEVER), NEVER)
