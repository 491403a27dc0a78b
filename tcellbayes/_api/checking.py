"""`recover` and `validate`, and their results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from tcellbayes import _checks as check
from tcellbayes._api.fit import Fit
from tcellbayes._api.model import Model
from tcellbayes._api.refits import ManyFits
from tcellbayes._checking import recovery, replicas, validation
from tcellbayes._errors import InputError
from tcellbayes._model.specification import Specification
from tcellbayes._observation.terms import BY_NAME
from tcellbayes._posterior.summary import Interval
from tcellbayes._process.parameters import Parameters
from tcellbayes._refits.store import Folder, study_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Recovery(ManyFits):
    """What `recover` found."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each experiment and parameter: the ``truth``, the estimate, the ``rank`` and if ``covered``."""
        return self._study.labelled(self._study.table)

    def summary(self, by: str = "family") -> pd.DataFrame:
        """Coverage and accuracy for each ``"family"`` or ``"parameter"``, and in the row ``all`` overall.

        Returns
        -------
        pandas.DataFrame
            The number of ``intervals``; their ``coverage`` with its standard error ``coverage_se``;
            ``coverage_converged``, among converged fits alone; the median ``width``; and the ``bias`` and
            ``rmse`` of the posterior mean.
        """
        return self._study.labelled(recovery.coverage(self._study, check.choice("by", by, ("family", "parameter"))))

    def plot(self) -> "Figure":
        """Histograms of the ranks. With values from the prior, a calibrated model gives flat ones."""
        from tcellbayes._report.plots.checking import ranks

        return ranks(self._study)

    def __repr__(self) -> str:
        held = f"{self._study.interval} intervals hold {self._study.table['covered'].mean():.1%} of the true values."
        return self._text("Recovery from simulated experiments", self.summary().rename_axis(columns=None), [held])


class Validation(ManyFits):
    """What `validate` found."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each left-out value: ``observed``, the predicted ``frequency``, its interval and if ``covered``."""
        return self._study.labelled(self._study.table)

    def summary(self) -> pd.DataFrame:
        """A row for each left-out harvest.

        Returns
        -------
        pandas.DataFrame
            ``interior``, if there are harvests on both sides; ``misplaced``, the total variation distance between
            the predicted and the replicates' mean frequencies; the ``coverage`` of that many ``values`` by their
            predictive intervals; ``converged``; and the ``error`` of a fit that failed.
        """
        return self._study.labelled(validation.by_harvest(self._study))

    def plot(self) -> "Figure":
        """Each left-out harvest against its prediction."""
        from tcellbayes._report.plots.checking import left_out

        return left_out(self._study)

    def __repr__(self) -> str:
        scores, findings = validation.by_harvest(self._study).drop(columns="error"), []
        for interior, rows in scores.dropna().sort_values("interior", ascending=False).groupby("interior", sort=False):
            held = (rows["coverage"] * rows["values"]).sum() / rows["values"].sum()
            findings.append(
                f"{'Interior' if interior else 'First or last'} harvests: {rows['misplaced'].mean():.1%} of the cells "
                f"are misplaced on average, and {self._study.interval} intervals hold {held:.0%} of the values."
            )
        return self._text("Validation on left-out harvests", scores, findings)


def recover(
    model: Model,
    experiments: int = 100,
    parameters: Parameters | Fit | None = None,
    *,
    initial_cells: float | None = None,
    noise_cv: float = 0.0,
    noise_counting: float = 0.0,
    noise_background: float = 0.0,
    noise_total: float = 0.0,
    prob: float = 0.95,
    kind: str = "eti",
    out: Folder | None = None,
    executor: Any = None,
    progress: bool = True,
    **sampling: Any,
) -> Recovery:
    """Simulate experiments of the model's design, fit each, and see how well the true values come back.

    Parameters
    ----------
    model : Model
        Its data give only the design. For one that exists on paper, make the model from `simulate`.
    experiments : int
    parameters : Parameters or Fit, optional
        The true values of every experiment. By default each draws its own from the prior, noise included. A fit gives
        its typical draw, and its noise and starting number where none is stated.
    initial_cells : float, optional
        With `parameters`: the true starting number. By default, the model's.
    noise_cv, noise_counting, noise_background, noise_total : float
        With `parameters`: the true noise, as in `simulate`, whose other noise terms are taken too.
    prob, kind
        The intervals, as in `Fit.summary`.
    out : path, optional
        A folder that keeps each fit, so that a second call resumes.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the fits run. By default here, in turn.
    progress : bool
    **sampling
        ``seed``, ``draws``, ``tune``, ``chains``, ``sampler``, ``target_accept`` and ``starts``, as in `Model.sample`.
    """
    spec, count = _specification(model), check.whole("experiments", experiments, high=100_000)
    noise = {"noise_cv": noise_cv, "noise_counting": noise_counting, "noise_background": noise_background}
    noise |= {"noise_total": noise_total} | {name: sampling.pop(name) for name in BY_NAME if name in sampling}
    if parameters is None and (initial_cells is not None or any(noise.values())):
        raise InputError(
            "Without parameters, the noise and the starting number come from the model and its priors. "
            "Give parameters= (--parameters) too, or state them in the model."
        )
    if isinstance(parameters, Fit):
        initial_cells, noise = replicas.like_the_fit(parameters._posterior, spec, initial_cells, noise)
        parameters = parameters.parameters()
    spec = spec if parameters is None else replicas.for_parameters(spec, parameters)
    truth = None if parameters is None else replicas.given_truth(spec, parameters, initial_cells, noise)
    interval, options = Interval(prob, kind), study_options(out, **sampling)
    study = recovery.recover(spec, count, truth, options, interval, out=out, executor=executor, progress=progress)
    return Recovery(study)


def validate(
    model: Model,
    times: Sequence[float] | str | None = None,
    *,
    prob: float = 0.95,
    kind: str = "eti",
    out: Folder | None = None,
    executor: Any = None,
    progress: bool = True,
    **sampling: Any,
) -> Validation:
    """Leave out each harvest in turn, refit, and predict it.

    Parameters
    ----------
    model : Model
    times : sequence of float or "interior", optional
        The harvests to leave out, in hours; by default all. Time zero is never left out, and the interior
        harvests are those between the first and the last after it.
    prob, kind
        The predictive intervals, as in `Fit.predict`.
    out, executor, progress, **sampling
        As in `recover`.
    """
    spec, interval = _specification(model), Interval(prob, kind)
    harvests, options = validation.chosen_harvests(spec, times), study_options(out, **sampling)
    study = validation.validate(spec, harvests, options, interval, out=out, executor=executor, progress=progress)
    return Validation(study)


def _specification(model: Model) -> Specification:
    if not isinstance(model, Model):
        raise InputError(
            f"model is a {type(model).__name__}; give tb.Model(data), or for a fit tb.Model(fit.data, **fit.settings)."
        )
    return model._spec
