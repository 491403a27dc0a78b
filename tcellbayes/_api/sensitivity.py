"""`sensitivity`, and its result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes._api.comparison import Comparison
from tcellbayes._api.fit import Fit, as_fit
from tcellbayes._api.joint import JointFit
from tcellbayes._contrasts.comparison import contrasts
from tcellbayes._errors import InputError
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.store import Folder, folder_names
from tcellbayes._sensitivity.alternatives import Refits
from tcellbayes._sensitivity.sensitivity import SensitivityStudy, study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Sensitivity:
    """How much a fit owes to its priors. `sensitivity` makes one, and ``print`` gives its findings."""

    def __init__(self, _study: SensitivityStudy) -> None:
        self._study = _study

    def summary(self) -> pd.DataFrame:
        """One row for each finding, parameter and derived quantity.

        Returns
        -------
        pandas.DataFrame
            The ``verdict`` ("robust", "prior-driven" or "conflict"; "unknown" if nothing could be tested) and its
            ``reason``; the fit's estimates; the ``alternative`` that moves them most, with its estimates, ``shift``
            and ``width_ratio``; and the diagnostics of power-scaling.
        """
        return self._study.table.copy()

    @property
    def table(self) -> pd.DataFrame:
        """The estimates and their movement under every alternative: a row for each quantity and alternative."""
        return self._study.details.copy()

    def plot(self) -> "Figure":
        """Each finding under each set of priors."""
        from tcellbayes._report.plots.sensitivity import findings

        return findings(self._study)

    def plot_parameters(self) -> "Figure":
        """Each parameter's and derived quantity's shift and change of width, beside its verdict."""
        from tcellbayes._report.plots.sensitivity import parameters

        return parameters(self._study)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the study alone as one HTML page. ``fit.report(path, sensitivity=study)`` puts it in the fit's."""
        from tcellbayes._report.pages.sensitivity import write_sensitivity

        return write_sensitivity(self._study, path)

    def __repr__(self) -> str:
        study = self._study
        heading = f"Sensitivity to {study.scope}, under: {', '.join(study.details.index.unique('alternative'))}."
        return "\n".join([heading, *study.answer(), study.conflict(), *study.of_parameters(), *study.notices])


def sensitivity(
    fit: Fit | JointFit | Comparison | str | os.PathLike[str],
    refits: Refits = None,
    *,
    family: str | None = None,
    prob: float = 0.95,
    kind: str = "eti",
    out: Folder | None = None,
    executor: Any = None,
    progress: bool = True,
    **sampling: Any,
) -> Any:
    """Find which results depend on the priors, and whether the data contradict a prior.

    Power-scaling needs only the fit, and is always done. Refits take longer, and see more.

    Parameters
    ----------
    fit : Fit, path or Comparison
        Given what `compare` returned, the priors of all its fits are changed alike. The result is then that comparison
        again, and says whether each difference survives. A joint fit gives `JointFit.sensitivity`.
    refits : bool, str, list of str, mapping or path, optional
        True refits under "flat", "wider", "tighter" and "shifted"; or name some of them. Your own are a mapping from
        names to priors, as in ``{"slow": {"division_hours": [12, 24]}}``, or a TOML file of the same. Under the
        name "grid", give a list of values for each prior; every combination is fitted.
    family : {"fates", "m", "rho", "timing", "outside", "recovery", "noise", "initial_cells"}, optional
        Change only these priors, in power-scaling and in the built-in refits.
    prob, kind
        The intervals, as in `Fit.summary`.
    out : path, optional
        A folder that keeps each refit, so that a second call resumes.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the refits run. By default here, in turn.
    progress : bool
    **sampling
        ``seed``, ``draws``, ``tune``, ``chains``, ``sampler``, ``target_accept`` and ``starts`` of the refits, as in
        `Model.sample`. By default, those of the fit.
    """
    interval, running = Interval(prob, kind), {"executor": executor, "progress": progress}
    if isinstance(fit, JointFit):
        if refits or family:
            raise InputError(
                "A joint fit has power-scaling of its effects, and no refits. Leave out refits and family."
            )
        return fit.sensitivity()
    if not isinstance(fit, Comparison):
        return Sensitivity(study(as_fit(fit)._posterior, interval, refits, family, sampling, out=out, **running))
    earlier, folders = fit._contrasts, folder_names(list(fit._contrasts.studies))
    studies = {
        name: study(
            posterior,
            interval,
            refits,
            family,
            sampling,
            end=earlier.end,
            out=out and Path(out) / folders[name],
            **running,
        )
        for name, posterior in earlier.posteriors.items()
    }
    return Comparison(contrasts(studies, earlier.reference, interval))
