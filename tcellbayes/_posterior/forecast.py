"""A posterior's frequencies and cell numbers at any times, also under changed values."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._errors import log
from tcellbayes._posterior import prediction
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval

_DRAWS = 4000


class Altered(Posterior):
    """The draws of `base` with other values, which `values_of` gives for the "posterior" or the "prior"."""

    def __init__(self, base: Posterior, values_of: Callable[[str], dict[str, np.ndarray]]) -> None:
        super().__init__(base.spec, base.idata, base.run)
        self._values_of, self.convergence, self.reweightings = values_of, base.convergence, base.reweightings

    def values(self, group: str = "posterior") -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return self._values_of(group)


def forecast(posterior: Posterior, times: Sequence[float] | None, interval: Interval) -> pd.DataFrame:
    """By default at the harvests."""
    spec, last = posterior.spec, posterior.spec.samples.harvests[-1]
    times = spec.samples.harvests.tolist() if times is None else check.hours("times", times)
    gates = np.tile(np.arange(len(spec.network.bins)), (len(times), 1))
    design = spec.design.new(times, np.arange(len(times)), gates >= 0, gates)
    predicted = prediction.predict(spec, posterior.thinned(_DRAWS), design, posterior.rng())
    with np.errstate(all="ignore"):
        cells = predicted.cells
        if predicted.log_total is not None:
            cells = np.maximum(predicted.frequencies, 0) * np.exp(predicted.log_total)[..., None]
    lower, upper = np.clip(interval.of(_completed(predicted.frequencies)), 0, 1)
    columns = {"frequency": _completed(predicted.expected).mean(axis=0), "lower": lower, "upper": upper}
    columns["cells"] = np.median(_completed(predicted.cells), axis=0)
    columns["cells_lower"], columns["cells_upper"] = interval.of(_completed(cells))
    labels = [(time, *label) for time in times for label in spec.network.bins]
    table = pd.DataFrame(labels, columns=["time_h", "compartment", "generation"])
    table = table.assign(**{name: x.ravel() for name, x in columns.items()})
    if beyond := [time for time in times if time > last]:
        log.warning(f"Times from {min(beyond):g} h lie past the last harvest, at {last:g} h: they are extrapolated.")
    if (empty := table.loc[table["lower"].isna(), "time_h"]).size:
        log.warning(
            f"At {empty.min():g} h the model expects no cells, or more than it can count: no interval is given."
        )
    table.attrs["extrapolated"] = beyond
    return posterior.labelled(table, interval)


def _completed(draws: np.ndarray) -> np.ndarray:
    """A draw in which all cells have died has no frequencies. The others stand in for it, if there are any."""
    finite, draws = np.isfinite(draws), draws.copy()
    for index in zip(*np.nonzero(finite.any(axis=0) & ~finite.all(axis=0)), strict=True):
        own = (slice(None), *index)
        draws[own] = np.resize(draws[own][finite[own]], len(draws))
    return draws
