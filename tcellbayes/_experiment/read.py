"""Reading an experiment from a file or a DataFrame."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._experiment.assemble import assemble, settle_conventions
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.faults import FaultyConditions, Parts
from tcellbayes._experiment.names import find_name, find_source, settle
from tcellbayes._files.layouts.choosing import read_table
from tcellbayes._files.options import Decimal, Layout, Options, TimeUnit, Unit
from tcellbayes._files.records import Table
from tcellbayes._files.sheets.cells import Findings, listing, option
from tcellbayes._files.sheets.loading import Source


def read(
    data: str | os.PathLike[str] | pd.DataFrame | Experiment,
    *,
    condition: str | float | None = None,
    source: str | None = None,
    layout: Layout | None = None,
    sheet: str | int | None = None,
    columns: Mapping[Any, str] | None = None,
    time_unit: TimeUnit | None = None,
    unit: Unit | None = None,
    gate: str | None = None,
    pattern: str | None = None,
    samples: str | os.PathLike[str] | pd.DataFrame | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
    undivided: str | int | None = None,
    beads_added: float | None = None,
) -> Experiment:
    """Read cell counts per generation.

    Whatever is not given is detected. Every inference is listed in the result's ``notes``, and those that
    could be wrong are also logged as warnings.

    Parameters
    ----------
    data : path, DataFrame or Experiment
        A CSV, TSV, xlsx, xls, xlsb or ods file, or a table in memory. An experiment takes only ``condition``,
        ``source`` and ``unit``.
    condition : str or number, optional
        Keep this condition only; mistakes in the others then do no harm. By default all are kept, and one must be
        selected before a fit.
    source : str, optional
        The compartment in which the labelled cells start; by default ``draining``, or the only one.
    layout : {"tidy", "wide", "blocks", "hl-sep", "flowjo"}, optional
    sheet : str or int, optional
        The name of a worksheet, or its position counted from 1.
    columns : mapping, optional
        Your headers for ``time``, ``replicate``, ``compartment``, ``condition``, ``generation``, ``count``,
        ``events``, ``count_sd``, ``beads``, ``beads_added``, ``dilution``, ``total``, ``total_events``, ``gate``,
        ``sample`` and ``gen0``, ``gen1``, ... ``"Exp+Mouse"`` joins two columns into one label, and ``""`` says that
        there is no such column.
    time_unit : {"hours", "days", "weeks", "minutes", "seconds"}, optional
        The unit of times that are bare numbers. The result is always in hours.
    unit : {"cells", "events", "percent", "share"}, optional
        What the values are; see `Experiment`.
    gate : str, optional
        The parent population, such as ``"CD4"``, where generations are gated under several.
    pattern : str, optional
        How sample names are built, such as ``"{time}_{compartment}_{replicate}*"``.
    samples : path or DataFrame, optional
        A sample sheet: sample names with their time, replicate, compartment or condition.
    decimal : {"point", "comma"}, optional
        The decimal mark of numbers that are stored as text.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1251"``.
    undivided : str or int, optional
        The gate of generation 0, such as ``"Parent"`` or ``"Peak 1"``; the others follow from it. ``"none"`` says
        that the undivided cells were not counted.
    beads_added : float, optional
        The counting beads added to each sample. Events are scaled to cells by the beads recovered, and kept.

    Returns
    -------
    Experiment

    Raises
    ------
    InputError
        If the data are ambiguous or wrong. The message gives each place and its remedy.

    Examples
    --------
    >>> counts = pd.DataFrame({"day": [2, 3], "gen0": [900, 400], "gen1": [200, 700], "2+": [0, 1500]})
    >>> read(counts).times
    (48.0, 72.0)
    """
    options = Options(
        *(condition, source, layout, sheet, columns, time_unit, unit, gate, pattern, samples, decimal, encoding),
        undivided=undivided,
        beads_added=beads_added,
    )
    findings = Findings()
    experiment = load(data, options, findings)
    _log_warnings(experiment, findings)
    return experiment


def _log_warnings(experiment: Experiment, findings: Findings) -> None:
    for warning in findings.warnings:
        log.warning("%s: %s", experiment.origin, warning)


def load(data: Source | Experiment, options: Options, findings: Findings) -> Experiment:
    """`read`, leaving it to the caller to tell the user what was inferred."""
    experiment = _amend(data, options) if isinstance(data, Experiment) else _parse(data, options, findings)
    return experiment if options.condition is None else experiment.select(options.condition)


def _parse(data: Source, options: Options, findings: Findings) -> Experiment:
    sheet, table = read_table(data, options, findings)
    decimal = settle_conventions(table, options, findings)
    before = findings.without(lambda _: False)
    try:
        frame, unit = assemble(table, options, decimal, findings)
    except InputError as error:
        return _despite(error, table, options, decimal, before, findings)
    source = find_source(options.source or table.source, list(frame["compartment"].unique()), str(sheet))
    return Experiment(frame, source, unit, tuple(findings.notes), sheet.origin)


def _despite(
    error: InputError, table: Table, options: Options, decimal: Decimal, before: Findings, findings: Findings
) -> Experiment:
    """The condition that was asked for, if the mistakes lie in others. `before` is what reading the layout found."""
    parts, sheet = Parts(table), table.records[0].value.sheet
    faulty = set[str]().union(*map(parts.of, findings.faulty))
    if findings.ambiguous or len(parts.names) < 2 or "" in parts.names:
        raise error

    def alone(name: str) -> tuple[Experiment, Findings]:
        own, part = before.without(lambda cell: name not in parts.of(cell)), parts.table(name)
        if not part.records:
            own.raise_problems()
            raise error
        frame, unit = assemble(part, options, decimal, own)
        others = listing(repr(other) for other in parts.names if other in faulty and other != name)
        own.warn(f"Only {name!r} was read; there are mistakes in {others}, which `tcellbayes check` lists.")
        organs = settle([r.compartment for r in table.records if r.compartment], "compartment", Findings())
        known = list(dict.fromkeys([*frame["compartment"], *filter(None, organs.values())]))
        source = find_source(options.source or table.source, known, str(sheet))
        return Experiment(frame, source, unit, tuple(own.notes), sheet.origin), own

    def select(name: str) -> Experiment:
        experiment, own = alone(name)
        _log_warnings(experiment, own)
        return experiment

    if options.condition is not None:
        if (name := find_name(options.condition, parts.names)) is None:
            raise InputError(
                f"{sheet}: no condition {options.condition!r}. {suggest(str(options.condition), parts.names)}"
            )
        experiment, own = alone(name)
        findings.notes, findings.warnings = own.notes, own.warnings
        return experiment
    if not (sound := [repr(name) for name in parts.names if name not in faulty]):
        raise error
    partial = FaultyConditions(f"{error}\nThis does not touch {listing(sound)}: see {option('condition')}.")
    partial.conditions, partial.select = parts.names, select
    raise partial from None


def _amend(data: Experiment, options: Options) -> Experiment:
    for field in fields(options):
        if field.name not in {"condition", "source", "unit"} and getattr(options, field.name) is not None:
            raise InputError(f"{field.name}= applies to a file or a DataFrame, not to data already read.")
    if options.source is not None:
        data = replace(data, source=find_source(options.source, [data.source, *data.organs], data.origin))
    return replace(data, unit=options.unit) if options.unit else data
