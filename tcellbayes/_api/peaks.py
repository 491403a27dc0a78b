"""`peaks`, and its result."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from threadpoolctl import threadpool_limits

from tcellbayes import _checks
from tcellbayes._cytometry.counts import read_samples, to_experiment
from tcellbayes._cytometry.events import Tally, read_events
from tcellbayes._cytometry.generations import Generations, fit_generations
from tcellbayes._cytometry.sheet import SUFFIXES, Sample, describe
from tcellbayes._cytometry.summary import summarise
from tcellbayes._errors import InputError, log
from tcellbayes._experiment.experiment import Experiment
from tcellbayes._experiment.names import find_source
from tcellbayes._files.options import Options, TimeUnit
from tcellbayes._files.sheets.cells import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Peaks:
    """Generations fitted to a cytometer's events. `peaks` makes one.

    Attributes
    ----------
    data : Experiment
        The counts by generation, with the uncertainty of each. Its ``notes`` list every inference.
    """

    def __init__(self, data: Experiment, _generations: Generations, _channel: str, _warnings: list[str]) -> None:
        self.data = data
        self._generations, self._channel, self._warnings = _generations, _channel, _warnings

    def summary(self) -> pd.DataFrame:
        """One row for each file that was fitted, controls included.

        Returns
        -------
        pandas.DataFrame
            Its labels and ``events``; the brightness of the ``undivided`` peak above the ``background``; the
            ``ratio`` of one division; the peaks' ``width`` as a coefficient of variation; the shares of events
            that are ``stray`` and that the curve misplaces (``misfit``); and the share of each generation.
        """
        return summarise(self._generations)

    def plot(self) -> "Figure":
        """Every histogram with its fitted peaks."""
        from tcellbayes._report.pages.peaks import plot

        return plot(self._generations, self._generations.fits, self._channel)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the histograms, shares and notes as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.pages.peaks import write_peaks

        return write_peaks(self._generations, self._channel, self.data.notes, self._warnings, path)

    def __repr__(self) -> str:
        return repr(self.data)


def peaks(
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    channel: str,
    samples: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
    pattern: str | None = None,
    undivided: float | None = None,
    beads_added: float | None = None,
    source: str | None = None,
    time_unit: TimeUnit | None = None,
    decades: float | None = None,
    compensate: bool = True,
    progress: bool = True,
) -> Peaks:
    """Count the cells of each generation in the events of an already gated population.

    All files of one experiment are fitted together. One that cannot be read is left out with a warning.

    Parameters
    ----------
    files : path or paths
        FCS files, CSV exports of events, or folders of them.
    channel : str
        The dye's channel, by its short name or its stain.
    samples : path or DataFrame, optional
        The sample sheet: ``file``, ``condition``, ``time_h`` and ``replicate``; optionally ``compartment``,
        ``control`` (unstimulated or unstained), ``beads``, ``beads_added``, ``cells``, ``undivided`` and ``dataset``.
    pattern : str, optional
        How file names are built, such as ``"{condition}_{time}h_{replicate}*"``, in place of the sheet.
    undivided : float, optional
        About how bright the undivided peak is at the first harvest, where no control shows it.
    beads_added : float, optional
        The beads added to each sample, which turn events into cells with the sheet's column ``beads``.
    source, time_unit : str, optional
        As in `read`.
    decades : float, optional
        For values that are channel numbers from 0 to 1023: the decades that they span, or 0 if they are linear.
    compensate : bool
        Whether to apply a spill-over matrix that an FCS file stores.
    progress : bool
        Whether to show a progress bar.

    Raises
    ------
    InputError
        If the dye shows no resolved peaks, or generation 0 cannot be placed.
    """
    if not (isinstance(channel, str) and channel.strip()):
        raise InputError(f"channel is {channel!r}; give the short name or the stain of the dye's channel.")
    undivided = None if undivided is None else _checks.number("undivided", undivided)
    beads_added = None if beads_added is None else _checks.number("beads_added", beads_added)
    decades = None if decades is None else _checks.number("decades", decades, high=8, inclusive=True)
    _checks.switch("compensate", compensate)

    def read(sample: Sample) -> Tally:
        return read_events(sample.path, channel, data_set=sample.data_set, compensate=compensate, decades=decades)

    findings = Findings()
    options = Options(source=source, time_unit=time_unit, pattern=pattern, samples=samples)
    try:
        described = describe(_paths(files), options, beads_added, findings)
        tallies = read_samples(described, read, findings, progress)
        compartments = list(dict.fromkeys(sample.compartment for sample in tallies if sample.counted))
        source = find_source(source, compartments, "The samples")
        with threadpool_limits(1):  # the matrices are too small to share out
            generations = fit_generations(tallies, undivided, findings)
            data = to_experiment(generations, source, findings)
    finally:
        for warning in findings.warnings:
            log.warning(warning)
    return Peaks(data, generations, channel, findings.warnings)


def _paths(files: object) -> list[Path]:
    given = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    paths: list[Path] = []
    for name in given:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"files holds a {type(name).__name__}. Give the paths of FCS files or CSV exports.")
        path = Path(name).expanduser()
        inside = (file for file in path.rglob("[!.]*") if file.suffix.lower() in SUFFIXES)
        paths += sorted(inside) if path.is_dir() else [path]
    if not paths:
        raise InputError("There are no files of events. Give FCS files, CSV exports, or a folder that holds them.")
    return list(dict.fromkeys(paths))
