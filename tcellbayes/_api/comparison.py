"""`compare`, and its result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes._api.naming import named_posteriors
from tcellbayes._contrasts.comparison import Contrasts, compared
from tcellbayes._errors import InputError, suggest
from tcellbayes._posterior.summary import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """Contrasts between conditions. `compare` makes one, and ``print`` gives its findings."""

    def __init__(self, _contrasts: Contrasts) -> None:
        self._contrasts = _contrasts

    def summary(self) -> pd.DataFrame:
        """One row for each condition but the reference, and each finding, index, parameter and derived quantity.

        Returns
        -------
        pandas.DataFrame
            The medians in the reference and in the condition; their ``difference`` and ``ratio`` with intervals;
            ``prob_higher`` and ``prob_lower``; ``differs``, 1 if the difference is clear although several are
            examined; ``prior_driven``, 1 if the priors rather than the data decide it; the ``evidence``, which is
            "clear", "likely" or "no evidence"; and whether a finding's difference ``survives`` other priors.
        """
        return self._contrasts.table.copy()

    @property
    def table(self) -> pd.DataFrame:
        """The findings' contrasts under each change of the priors, and whether each still ``holds``."""
        return self._contrasts.alternatives.copy()

    def plot(self) -> "Figure":
        """The difference in each finding, on its own scale."""
        from tcellbayes._report.plots.contrasts import findings

        return findings(self._contrasts)

    def plot_courses(self) -> "Figure":
        """The conditions' cells, cohort number and division index over time, laid over one another."""
        from tcellbayes._report.plots.courses import courses

        return courses(self._contrasts.curves, self._contrasts.interval)

    def plot_parameters(self) -> "Figure":
        """Each parameter's ratio to the reference, in a panel for each condition."""
        from tcellbayes._report.plots.contrasts import parameters

        return parameters(self._contrasts)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the findings, plots and tables as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.pages.comparison import write_comparison

        return write_comparison(self._contrasts, path)

    def __repr__(self) -> str:
        contrasts, paragraphs = self._contrasts, []
        for name in contrasts.conditions:
            sentences = (f"  {sentence}" for sentence in contrasts.sentences(name))
            paragraphs.append("\n".join([f"{name} against {contrasts.reference}.", *sentences]))
        return "\n".join([*paragraphs, *contrasts.notices])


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
    posteriors = named_posteriors(fits)
    names = list(posteriors)
    reference = names[0] if reference is None else str(reference)
    if reference not in names:
        raise InputError(f"reference is {reference!r}, but no fit has that name. {suggest(reference, names)}")
    return Comparison(compared(posteriors, reference, Interval(prob, kind)))
