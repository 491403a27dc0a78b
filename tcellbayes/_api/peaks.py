"""`peaks`, and its result."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from threadpoolctl import threadpool_limits

from tcellbayes import _checks
from tcellbayes._cytometry.counts import check_beads, read_samples, to_experiment, usable, with_sheet_columns
from tcellbayes._cytometry.events import Reading, Tally, read_events
from tcellbayes._cytometry.gating import Gating, parse_bounds
from tcellbayes._cytometry.generations import Generations, fit_generations
from tcellbayes._cytometry.paths import find_files
from tcellbayes._cytometry.samples import Sample
from tcellbayes._cytometry.sheet import describe
from tcellbayes._cytometry.summary import summarise
from tcellbayes._cytometry.ungated import review_gates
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

    def __init__(self, data: Experiment, _generations: Generations, _reading: Reading, _findings: Findings) -> None:
        self.data = data
        self._generations, self._reading, self._findings = _generations, _reading, _findings

    def to_frame(self) -> pd.DataFrame:
        """The table of ``counts.csv``: the counts with their uncertainty, and the sample sheet's other columns."""
        return with_sheet_columns(self.data, [fit.sample for fit in self._generations.fits])

    def summary(self) -> pd.DataFrame:
        """One row for each file that was fitted, controls included.

        Returns
        -------
        pandas.DataFrame
            Its labels and ``events``; the brightness of the ``undivided`` peak above the ``background``; the
            ``ratio`` of one division; the peaks' ``width`` as a coefficient of variation; the shares of events
            that are ``stray``, that are ``clumps``, that were set aside as ``unlabelled``, and that the curve misplaces
            (``misfit``); and the share of each generation.
        """
        return summarise(self._generations)

    def plot(self) -> "Figure":
        """Every histogram with its fitted peaks."""
        from tcellbayes._report.plots.peaks import plot_fits

        return plot_fits(self._generations, self._generations.fits, self._reading.channel)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the gates, histograms, shares and notes as one HTML page, replacing any earlier page of that name."""
        from tcellbayes._report.pages.peaks import write_peaks

        return write_peaks(self._generations, self._reading, self._findings, path)

    def __repr__(self) -> str:
        return repr(self.data)


class Uncounted(InputError):
    """The events were read, but their generations cannot be counted. `report` shows them."""

    def __init__(self, reason: str, _reading: Reading, _findings: Findings) -> None:
        super().__init__(reason, _reading, _findings)
        self._reason, self._reading, self._findings = reason, _reading, _findings

    def __str__(self) -> str:
        return self._reason

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the reason, the gates and the histograms as one HTML page."""
        from tcellbayes._report.pages.peaks import write_refusal

        return write_refusal(self._reason, self._reading, self._findings, path)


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
    gates: str | Iterable[str] | None = None,
    singlets: bool = False,
    bead_gates: str | Iterable[str] | None = None,
    keep_unlabelled: bool = False,
) -> Peaks:
    """Count the cells of each generation in a cytometer's events.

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
        A single harvest needs no time. Other columns are kept for `Peaks.to_frame`.
    pattern : str, optional
        How file names are built, such as ``"{condition}_{time}h_{replicate}*"``, in place of the sheet.
    undivided : float, optional
        About how bright the undivided peak is at the first harvest, where no control shows it.
    beads_added : float, optional
        The beads added to each sample, which turn events into cells with ``bead_gates`` or the column ``beads``.
    source, time_unit : str, optional
        As in `read`.
    decades : float, optional
        For values that are channel numbers from 0 to 1023: the decades that they span, or 0 if they are linear.
    compensate : bool
        Whether to apply a spill-over matrix that an FCS file stores.
    progress : bool
        Whether to show a progress bar.
    gates : str or several, optional
        Bounds that every cell must meet, after compensation, such as ``"FSC-A > 1e6"`` or ``"500 < CD4 < 2e4"``.
    singlets : bool
        Whether to keep only single cells, by the area of their scatter against its height.
    bead_gates : str or several, optional
        Bounds that together pick out the counting beads, which are counted and taken out before the other gates.
    keep_unlabelled : bool
        Whether dim events behind empty generations count as the most divided cells, and are not set aside.

    Raises
    ------
    InputError
        If the dye shows no resolved peaks, or generation 0 cannot be placed. The error then has a method
        ``report(path)``, which writes a page with the gates and histograms.
    """
    if not (isinstance(channel, str) and channel.strip()):
        raise InputError(f"channel is {channel!r}; give the short name or the stain of the dye's channel.")
    undivided = None if undivided is None else _checks.number("undivided", undivided)
    beads_added = None if beads_added is None else _checks.number("beads_added", beads_added)
    decades = None if decades is None else _checks.number("decades", decades, high=8, inclusive=True)
    for name, switch in (("compensate", compensate), ("singlets", singlets), ("keep_unlabelled", keep_unlabelled)):
        _checks.switch(name, switch)
    gating = Gating(parse_bounds("gates", gates), singlets, parse_bounds("bead_gates", bead_gates))

    def read(sample: Sample) -> Tally:
        return read_events(
            sample.path, channel, data_set=sample.data_set, compensate=compensate, decades=decades, gating=gating
        )

    findings = Findings()
    options = Options(source=source, time_unit=time_unit, pattern=pattern, samples=samples)
    try:
        described = describe(find_files(files), options, beads_added, findings)
        check_beads(described, bool(gating.beads), beads_added, findings)
        reading = Reading(channel, gating, read_samples(described, read, findings, progress))
        compartments = list(dict.fromkeys(sample.compartment for sample in reading.tallies if sample.counted))
        source = find_source(source, compartments, "The samples")
        review_gates(reading.gated, gating, findings)
        with threadpool_limits(1):  # the matrices are too small to share out
            try:
                generations = fit_generations(usable(reading.tallies, findings), undivided, keep_unlabelled, findings)
            except InputError as error:
                raise Uncounted(str(error), reading, findings) from None
            data = to_experiment(generations, source, findings)
    finally:
        for warning in findings.warnings:
            log.warning(warning)
    return Peaks(data, generations, reading, findings)
