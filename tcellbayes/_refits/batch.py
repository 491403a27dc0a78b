"""One fit for each file and condition."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.faults import FaultyConditions
from tcellbayes._experiment.names import find_name
from tcellbayes._model.settings import Settings
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import storage
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._posterior.summary import Interval
from tcellbayes._progress import counted
from tcellbayes._refits.folder import is_batch, stored_fits, stored_seed
from tcellbayes._refits.jobs import Outcome
from tcellbayes._refits.store import Folder, folder_names, require_distinct
from tcellbayes._refits.study_results import Kept, Plan, Study, attempt, kept, run_study, tallied
from tcellbayes._sampler.options import SamplerOptions

_COLUMNS = ("parameter", "mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat", "median", "prior_driven")


def labels(sources: Sequence[Any]) -> list[str]:
    """A file's name, with as many of its folders as tell it from the others; for anything else, its position."""
    parts = [
        Path(os.path.abspath(source)).with_suffix("").parts[1:]  # noqa: PTH100  (a link keeps its own name)
        if isinstance(source, str | os.PathLike) and Path(source).name
        else (f"data{position}",)
        for position, source in enumerate(sources, start=1)
    ]
    stems = []
    for own in parts:
        depth = 1
        while depth < len(own) and any(other != own and other[-depth:] == own[-depth:] for other in parts):
            depth += 1
        stems.append("-".join(own[-depth:]))
    counts = Counter(stems)
    return [
        label + Path(source).suffix if counts[label] > 1 and isinstance(source, str | os.PathLike) else label
        for label, source in zip(stems, sources, strict=True)
    ]


def plan(
    sources: Sequence[Any] | Mapping[Any, Any],
    settings: Settings,
    read: Callable[[Any], Experiment],
    conditions: Sequence[Any] = (),
) -> Plan:
    """Each fit by name, or why it cannot be made. A source that is a `Specification` keeps its own settings.

    If `conditions` are given, each table gives those of them that it has.
    """
    named = isinstance(sources, Mapping)
    pairs = sources.items() if isinstance(sources, Mapping) else zip(labels(sources), sources, strict=True)
    entries: list[tuple[str, Specification | InputError]] = []
    known: list[tuple[str, ...]] = []  # the conditions of each table that could be read
    for label, source in pairs:
        data = source if isinstance(source, Specification) else attempt(read, source)
        if not isinstance(data, Experiment | FaultyConditions):
            entries.append((str(label), data))
            continue
        known.append(data.conditions)
        chosen = [c for c in data.conditions if not conditions or c in _meant(conditions, data.conditions)]
        if conditions and not chosen:
            entries.append((str(label), attempt(_specify, data, conditions[0], settings)))
        elif not chosen:
            entries.append((str(label), attempt(Specification, data, settings)))
        else:
            lone = named and len(conditions or chosen) == 1  # a name that the user chose needs no lone condition added
            entries += [(str(label) if lone else f"{label}-{c}", attempt(_specify, data, c, settings)) for c in chosen]
    require_distinct([name for name, _ in entries])
    errors = [str(entry) for _, entry in entries if isinstance(entry, InputError)]
    if len(errors) == len(entries):
        raise InputError("\n".join(dict.fromkeys(errors)) or "There is nothing to fit; give at least one table.")
    for condition in conditions if known else ():
        if not any(find_name(condition, names) for names in known):
            choices = dict.fromkeys(name for names in known for name in names)
            raise InputError(f"No table has the condition {condition!r}. {suggest(str(condition), choices)}")
    return dict(entries)


def _meant(wanted: Sequence[Any], names: Sequence[str]) -> set[str | None]:
    return {find_name(name, names) for name in wanted}


def _specify(data: Experiment | FaultyConditions, condition: str, settings: Settings) -> Specification:
    return Specification(data.select(condition), settings)


def with_earlier_names(planned: Plan, folder: Folder) -> Plan:
    """A file is named by what tells it from the other files, but keeps the name under which the folder has its fit."""
    stored = stored_fits(folder) if is_batch(folder) else {}
    new = {name: spec for name, spec in planned.items() if isinstance(spec, Specification) and name not in stored}
    earlier: dict[str, str] = {}
    for old, file in stored.items():
        if not new or old in planned or not isinstance(file, Path):
            continue
        saved = attempt(storage.load, file)
        if isinstance(saved, Posterior) and folder_names([old], file.parents[1])[old] == file.parent.name:
            data = saved.spec.data
            for name in [name for name, spec in new.items() if (spec.data._name, spec.data) == (data._name, data)][:1]:
                log.info(f"{name} keeps its earlier name, {old}.")
                earlier[name] = old
                del new[name]
    return {earlier.get(name, name): entry for name, entry in planned.items()}


def fit_all(planned: Plan, options: SamplerOptions, interval: Interval, **running: Any) -> Study:
    """`running` goes to `run_jobs`."""
    for name, entry in planned.items():
        for notice in entry.notices if isinstance(entry, Specification) else ():
            log.warning(f"{name}: {notice}")
    study = run_study(planned, lambda _, posterior: _kept(posterior, interval), _COLUMNS, options, interval, **running)
    for name, unsaved in study.unsaved.items():  # the files are what a batch is for
        study.fits["error"] = study.fits["error"].astype(object).mask(study.fits.index == name, unsaved.why)
    return study


def reopen(folder: Folder, interval: Interval) -> Study:
    """The batch that a folder holds. A fit that cannot be read counts as failed."""
    outcomes = []
    for name, file in counted("Reading the fits", stored_fits(folder).items(), True):
        summary = attempt(_reread, file, interval) if isinstance(file, Path) else file
        if isinstance(summary, Kept):
            outcomes.append(Outcome(name, summary, path=Path(file), reused=True))
        else:
            outcomes.append(Outcome(name, error=str(summary)))
    return tallied(outcomes, _COLUMNS, interval, stored_seed(folder) or 0)


def _reread(file: Path, interval: Interval) -> Kept:
    with storage.reading(file):  # damage to a file without a checksum may show only in its summary
        return _kept(storage.load(file), interval)


def _kept(posterior: Posterior, interval: Interval) -> Kept:
    summary = posterior.summary(interval).rename_axis(columns=None).reset_index()
    return kept(posterior, summary, fits_data=posterior.verdict.fits)


def combined(study: Study) -> pd.DataFrame:
    """A row for each fit and parameter, and one for each fit that failed."""
    status = study.fits.reindex(columns=["converged", "fits_data", "error"]).reset_index()
    table = status.merge(study.table.drop(columns="converged").astype({"name": str}), on="name", how="left")
    return table[["name", *_COLUMNS, "converged", "fits_data", "error"]]
