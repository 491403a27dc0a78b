"""`compare`, and its result."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes._analyses.comparison import Contrasts, contrasts
from tcellbayes._api.fit import Fit, as_fit
from tcellbayes._errors import InputError, suggest
from tcellbayes._inference.summary import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """Contrasts between conditions. `compare` makes one, and ``print`` gives its findings."""

    def __init__(self, _contrasts: Contrasts) -> None:
        self._contrasts = _contrasts

    def summary(self) -> pd.DataFrame:
        """One row for each condition but the reference, and each parameter and derived quantity.

        Returns
        -------
        pandas.DataFrame
            The medians in the reference and in the condition; their ``difference`` and ``ratio`` with intervals;
            ``prob_higher`` and ``prob_lower``; ``differs``, 1 if the difference is clear although so many are
            examined; and ``prior_driven``, 1 if the priors rather than the data decide it.
        """
        return self._contrasts.table.copy()

    def plot(self) -> "Figure":
        """Each ratio to the reference with its interval, in a panel for each condition."""
        from tcellbayes._report.comparison import plot

        return plot(self._contrasts)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the findings, plots and tables as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.comparison import write_comparison

        return write_comparison(self._contrasts, path)

    def __repr__(self) -> str:
        return "\n".join([*self._contrasts.findings(), *self._contrasts.notices])


def compare(*fits: Any, reference: str | None = None, prob: float = 0.95, kind: str = "eti") -> Comparison:
    """Compare fits of one model to different conditions.

    Parameters
    ----------
    *fits : Fit or path
        Two or more; or one list of them; or one mapping from names to them. Without names, each is called after
        its condition or its file.
    reference : str, optional
        The name of the fit that the others are compared with. By default, the first.
    prob, kind
        The intervals, as in `Fit.summary`.
    """
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Iterable) and not isinstance(fits[0], str) else fits
    sources = list(given.values() if isinstance(given, Mapping) else given)
    loaded = [as_fit(source) for source in sources]
    if len(loaded) < 2:
        raise InputError("A comparison needs at least two fits. Give one for each condition, the reference first.")
    names = [str(name) for name in given] if isinstance(given, Mapping) else _names(sources, loaded)
    if len(set(names)) < len(names):
        raise InputError(f"The fits are named {', '.join(names)}; give each its own name.")
    reference = names[0] if reference is None else str(reference)
    if reference not in names:
        raise InputError(f"reference is {reference!r}, but no fit has that name. {suggest(reference, names)}")
    posteriors = {name: fit._posterior for name, fit in zip(names, loaded, strict=True)}
    return Comparison(contrasts(posteriors, reference, Interval(prob, kind)))


def _names(sources: list[Any], fits: list[Fit]) -> list[str]:
    """The first kind of name that tells all the fits apart."""
    paths = [Path() if isinstance(source, Fit) else Path(source).absolute() for source in sources]
    for names in (
        ["".join(fit.data.conditions) for fit in fits],
        [path.parent.name if path.stem == "fit" else path.stem for path in paths],
        [f"{path.parent.name}/{path.stem}".strip("/") for path in paths],
        [Path(fit.data._name).stem for fit in fits],
    ):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"fit {number}" for number in range(1, len(fits) + 1)]
