"""`assay`, and its result."""

import os
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from tcellbayes import _checks as check
from tcellbayes._api.peaks import Peaks
from tcellbayes._assay import wording
from tcellbayes._assay.analysis import Analysis, analyse
from tcellbayes._assay.design import Request, design_of
from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.harvest import read_harvest
from tcellbayes._files.options import HarvestOptions, Options
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._posterior.summary import Interval
from tcellbayes._sampler.options import SamplerOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Assay:
    """The indices, suppression and IC50 of one harvest. `assay` makes one, and ``print`` says it in words."""

    def __init__(self, _analysis: Analysis, _interval: Interval) -> None:
        self._analysis, self._interval = _analysis, _interval

    @property
    def notes(self) -> tuple[str, ...]:
        """How the table was read, and what to keep in mind about the result."""
        return tuple(self._analysis.findings.notes)

    def wells(self, prob: float | None = None, kind: str | None = None) -> pd.DataFrame:
        """One row for each sample. `prob` and `kind` are by default those given to `assay`.

        Returns
        -------
        pandas.DataFrame
            Its labels; the five indices, each with ``_lower`` and ``_upper``; and ``suppression``. What they rest on is
            in ``events``, ``undivided_events``, ``undivided_weight`` (their share of the cohort) and
            ``one_more_event`` (the percentage by which one more undivided event would lower the division index). With
            a pooled last gate, each index has a column ``_bound``.
        """
        return self._analysis.well_table(self._chosen(prob, kind))

    def summary(self, prob: float | None = None, kind: str | None = None) -> pd.DataFrame:
        """Rows such as ``ic50``, ``suppression[1:4]``, ``auc`` and ``division_index[1:4]``.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``lower`` and ``upper``; the parts of the name; and the ``donors`` behind the row. Where
            ``bound`` is not empty, the doses do not bracket the value: it has no median, and one end is open.
        """
        return self._analysis.summary(self._chosen(prob, kind))

    def plot(self) -> "Figure":
        """The curve with each donor's points; without a dose, the donors by condition."""
        from tcellbayes._report.plots.assay import responses

        return responses(self._analysis, self._interval)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the result, plots, tables and methods as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.pages.assay import write_assay

        return write_assay(self._analysis, self._interval, path)

    def _chosen(self, prob: float | None, kind: str | None) -> Interval:
        return Interval(self._interval.prob if prob is None else prob, self._interval.kind if kind is None else kind)

    def __repr__(self) -> str:
        found = self._analysis
        title = f"Assay of {wording.heading(found)}, with {self._interval} intervals, seed {found.seed}."
        return "\n  ".join([title, *(f"{lead} {text}" for lead, text in wording.sentences(found, self.summary()))])


def assay(
    data: str | os.PathLike[str] | pd.DataFrame | Experiment | Peaks,
    dose: str | None = None,
    pair: str | None = None,
    control: str | float | None = None,
    *,
    group: str | None = None,
    time: float | None = None,
    prob: float = 0.95,
    kind: str = "eti",
    seed: int | None = None,
    progress: bool = True,
    **reading: Any,
) -> Assay:
    """The proliferation indices of one harvest, their suppression against a control, and the IC50.

    Parameters
    ----------
    data : path, DataFrame, Experiment or the result of `peaks`
        Counts or percentages by generation. No time is needed.
    dose : str, optional
        The column of doses, such as ``2.5``, ``10 nM`` or ``1:4``; ``"condition"`` where the conditions are the doses.
        The lowest is the control. Without it, conditions are compared.
    pair : str, optional
        The column of donors, each of which is measured against its own control.
    control : str or number, optional
        The condition against which the others are compared.
    group : str, optional
        A column of groups, each of which gets its own curve. Columns such as ``Group`` and ``Genotype`` need no naming.
    time : float, optional
        The hours of the harvest to take, where the table has several.
    prob, kind
        The intervals, as in `Fit.summary`.
    seed : int, optional
    progress : bool
    **reading
        The keywords of `read`, such as ``sheet`` and ``undivided``. ``condition`` may be a list.
    """
    known = [field.name for field in fields(Options)]
    for name in reading.keys() - known:
        raise InputError(f"assay has no keyword {name!r}. {suggest(name, known)}")
    for name, header in (("dose", dose), ("pair", pair), ("group", group)):
        if not isinstance(header, str | None):
            raise InputError(f"{name} is {header!r}; give the header of a column, as text.")
    interval, seed = Interval(prob, kind), SamplerOptions(seed=seed).seed  # type: ignore[arg-type]
    hours = None if time is None else check.number("time", time, inclusive=True)
    wanted = reading.pop("condition", None)
    conditions = [] if wanted is None else list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    roles = (("condition", dose), ("condition", group), ("replicate", pair))
    options = HarvestOptions(**reading, labels=tuple((role, header) for role, header in roles if header))
    request, findings = Request(dose, pair, group, None if control is None else str(control), conditions), Findings()

    source = data.to_frame() if isinstance(data, Peaks) else data
    harvest = read_harvest(source, options, hours, findings, pooled=isinstance(data, Peaks))
    design = design_of(harvest, request, options.decimal, findings)
    with threadpool_limits(1):  # the matrices are too small to share out
        analysis = analyse(harvest, design, seed, findings, progress)
    for warning in findings.warnings:
        log.warning(warning)
    return Assay(analysis, interval)
