"""`batch`, and its result."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tcellbayes._api.fit import Fit, as_fit
from tcellbayes._api.model import Model
from tcellbayes._api.refits import ManyFits
from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.experiment import ONE_HARVEST, Experiment
from tcellbayes._experiment.read import read
from tcellbayes._files.options import Options
from tcellbayes._files.writing import WriteError, write_table
from tcellbayes._model.settings import load_settings
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import for_export
from tcellbayes._posterior.summary import Interval
from tcellbayes._refits.batch import combined, fit_all, plan, with_earlier_names
from tcellbayes._refits.folder import OVERVIEW, TABLE
from tcellbayes._refits.overview import all_findings
from tcellbayes._refits.store import Folder, study_options
from tcellbayes._report.pages.page import page_path
from tcellbayes._sampler.options import SamplerOptions


class Batch(ManyFits):
    """What `batch` fitted. The draws stay on disk until `load` opens them."""

    def summary(self) -> pd.DataFrame:
        """The combined table: a row for each fit and parameter, and one with the ``error`` of each failed fit."""
        return self._study.labelled(combined(self._study))

    def load(self, name: str) -> Fit:
        """The fit of that name; from memory, if the disk had no room for it."""
        fits = self._study.fits
        if name not in fits.index:
            raise InputError(f"The batch has no fit named {name!r}. {suggest(str(name), fits.index)}")
        if name in self._study.unsaved:
            return Fit(self._study.unsaved[name].posterior)
        if name in self._study.failed:
            raise InputError(f"{name} failed, so there is no fit to load: {fits['error'][name]}")
        return as_fit(fits["file"][name])

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the overview: each finding across the fits, their courses and their verdicts, on one HTML page.

        It links to the ``report.html`` beside each fit, and writes those that are missing.
        """
        from tcellbayes._report.pages.overview import visit, write_overview

        target = page_path(path)
        return write_overview(self._study, visit(self._study, progress=True), target)

    def __repr__(self) -> str:
        shown = self._study.fits.drop(columns=["error", "file"]).drop(self._study.failed)
        formats = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "divergent": "{:.2%}"}
        return self._text("Batch", shown.assign(**{name: shown[name].map(f.format) for name, f in formats.items()}))


def batch(
    data: Any,
    model: str | os.PathLike[str] = "network",
    *,
    out: Folder,
    prob: float = 0.95,
    kind: str = "eti",
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> Batch:
    """Fit each condition of each table, saving every fit as it ends. A second call resumes.

    Parameters
    ----------
    data : path, DataFrame, Experiment or Model; or a list of them, or a mapping from names to them
        A `Model` keeps its own settings.
    model : {"network", "paper", "timed", "in_vivo"} or path
    out : path
        The folder for each fit's ``NAME/fit.nc`` and ``NAME/report.html``, the combined tables ``findings.csv`` and
        ``batch.csv``, and the page ``overview.html``. `load` opens it again.
    prob, kind
        The intervals, as in `Fit.summary`.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the fits run. By default here, in turn.
    progress : bool
    **keywords
        Settings, as in `Model`; ``seed``, ``draws``, ``tune``, ``chains``, ``sampler``, ``target_accept`` and
        ``starts``, as in `Model.sample`; and the keywords of `read`, such as ``undivided`` and ``beads_added``.
        ``condition`` may be a list.
    """
    wanted = keywords.pop("condition", None)
    conditions = [] if wanted is None else list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    reading = {field.name: keywords.pop(field.name) for field in fields(Options) if field.name in keywords}
    reader, interval = partial(read, **reading), Interval(prob, kind)
    return run_batch(data, reader, model, out, interval, keywords, conditions, executor=executor, progress=progress)


def run_batch(
    data: Any,
    reader: Callable[[Any], Experiment],
    model: str | os.PathLike[str],
    out: Folder,
    interval: Interval,
    keywords: Mapping[str, Any],
    conditions: Sequence[Any],
    **running: Any,
) -> Batch:
    """`batch` with any `reader` of tables, since the command line has its own."""
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out is {out!r}; give the folder in which to save the fits.")
    sampling = {field.name: keywords[field.name] for field in fields(SamplerOptions) if field.name in keywords}
    settings = load_settings(model, **{name: value for name, value in keywords.items() if name not in sampling})
    sources = _sources(data)
    planned = plan(sources, settings, reader, conditions)
    if not isinstance(sources, Mapping):
        planned = with_earlier_names(planned, out)
    if any(isinstance(spec, Specification) and spec.data._has_one_harvest for spec in planned.values()):
        log.warning(ONE_HARVEST)
    result = Batch(fit_all(planned, study_options(out, **sampling), interval, out=out, **running))
    try:
        _write_tables(result, Path(out).expanduser(), running.get("progress", False))
    except WriteError as error:
        if not result._study.unsaved:
            raise WriteError(error.path, error.reason, "The fits are saved, and a rerun reuses them.") from error
        log.warning(error)  # raising would lose the fits that are only in memory
    return result


def _write_tables(result: Batch, folder: Path, progress: bool) -> None:
    from tcellbayes._report.pages.overview import visit, write_overview

    write_table(for_export(result.summary()), folder / TABLE)
    digests = visit(result._study, progress)
    write_table(all_findings(digests), folder / "findings.csv")
    write_overview(result._study, digests, folder / OVERVIEW)


def _sources(data: Any) -> list[Any] | dict[Any, Any]:
    def inner(source: Any) -> Any:
        return source._spec if isinstance(source, Model) else source

    if isinstance(data, Mapping):
        return {name: inner(source) for name, source in data.items()}
    several = isinstance(data, Iterable) and not isinstance(data, str | pd.DataFrame)
    return [inner(source) for source in (data if several else [data])]
