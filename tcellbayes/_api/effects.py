"""`effects`, and its result."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._api.batch import Batch
from tcellbayes._api.fit import Fit
from tcellbayes._contrasts.dependence import Dependence, dependence
from tcellbayes._errors import InputError, log
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.folder import stored_fits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Effects:
    """How the findings depend on a study's covariates. `effects` makes one, and ``print`` says it in words."""

    def __init__(self, _found: Dependence) -> None:
        self._found = _found

    def summary(self) -> pd.DataFrame:
        """One row for each finding and term.

        Returns
        -------
        pandas.DataFrame
            The columns of `Comparison.summary`, for a group against the reference group or for one unit more of a
            number. Where ``scale`` is "logit", ``ratio`` is an odds ratio. ``fits`` counts those that have the
            finding, and ``note`` says why a row has no number or must be read with care.
        """
        return self._found.labelled(self._found.estimates.table.copy())

    def plot(self, against: str | None = None) -> "Figure":
        """Every effect with its interval, and the dose-response to the first numeric covariate.

        With `against`, each fit's findings and the fitted response against that covariate alone.
        """
        from tcellbayes._report.plots.effects import plot

        return plot(self._found, against)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the effects, plots and tables as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.pages.effects import write_effects

        return write_effects(self._found, path)

    def __repr__(self) -> str:
        found = self._found
        heading = f"Effects of {found.matrices.formula.text} in {len(found.fits)} fits, seed {found.seed}."
        terms = ("\n  ".join([f"{term}.", *map(str, sentences)]) for term, sentences in found.sentences())
        return "\n".join([heading, *terms, *found.notices])


def effects(
    study: Any,
    design: pd.DataFrame | str | os.PathLike[str],
    formula: str,
    *,
    prob: float = 0.95,
    kind: str = "eti",
    seed: int | None = None,
    progress: bool = True,
) -> Effects:
    """Ask how the findings depend on genotype, dose, group or age, allowing for variation between donors.

    Parameters
    ----------
    study : Batch, path or mapping
        What `batch` returned, or its folder; or a mapping from names to fits or their files.
    design : DataFrame or path
        A row for each fit: a column ``condition`` (or ``fit``, for the batch's own names), and the covariates.
    formula : str
        The right side of a formula as in Bambi, such as ``"genotype + log10(dose) + (1|donor)"``. A group is
        compared with the first in the alphabet, or with the one named as in ``T(genotype, 'WT')``.
    prob, kind
        The intervals, as in `Fit.summary`.
    seed : int, optional
    progress : bool
    """
    seed = secrets.randbelow(10**9) if seed is None else check.whole("seed", seed, low=0)
    found = dependence(_sources(study), design, formula, Interval(prob, kind), seed, progress)
    if not found.converged:
        log.warning(found.notices[0])
    return Effects(found)


def _sources(study: Any) -> dict[str, Path | Posterior | None]:
    if isinstance(study, Batch):
        files = {str(name): None if pd.isna(file) else Path(file) for name, file in study.fits["file"].items()}
        return files | {name: unsaved.posterior for name, unsaved in study._study.unsaved.items()}
    if isinstance(study, str | os.PathLike):
        return {name: file if isinstance(file, Path) else None for name, file in stored_fits(study).items()}
    if isinstance(study, Mapping) and all(isinstance(fit, Fit | str | os.PathLike) for fit in study.values()):
        return {
            str(name): fit._posterior if isinstance(fit, Fit) else Path(fit).expanduser() for name, fit in study.items()
        }
    raise InputError(
        f"study is a {type(study).__name__}; give what batch returned, its folder, or a mapping from names to fits."
    )
