"""The overview of a batch: every finding across the fits, their courses, and their verdicts."""

import os
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from tcellbayes._errors import NOT_CONVERGED, InputError, log
from tcellbayes._files.sheets.cells import listing
from tcellbayes._posterior import storage
from tcellbayes._posterior.summary import Interval
from tcellbayes._progress import counted
from tcellbayes._quantities import sentences
from tcellbayes._quantities.catalogue import COHORT
from tcellbayes._refits.overview import Digest, digest
from tcellbayes._refits.store import report_beside
from tcellbayes._refits.study_results import Study
from tcellbayes._report.pages.page import Link, Links, Picture, Section, Table, Text, write_page
from tcellbayes._report.pages.report import write_report
from tcellbayes._report.plots import style
from tcellbayes._report.plots.courses import in_groups
from tcellbayes._report.plots.overview import ACROSS, across_fits


def visit(study: Study, progress: bool) -> dict[str, Digest]:
    """Read each fit, and write its own report where its folder has none."""
    digests = {}
    for name, file in counted("Writing the reports", study.fits["file"].dropna().to_dict().items(), progress):
        posterior, report = storage.load(file), report_beside(Path(file))
        digests[str(name)] = digest(posterior, study.interval)
        if not report.exists():
            try:
                write_report(posterior, report, study.interval, None)
            except InputError as error:
                log.warning(f"{name} has no report: {error}")
    return digests


def write_overview(study: Study, digests: Mapping[str, Digest], path: Path) -> Path:
    reports = {name: report_beside(Path(study.fits["file"][name])) for name in digests}
    links = {name: _link(name, report, path) for name, report in reports.items() if report.exists()}
    notices = study.troubles()
    if missed := [name for name, one in digests.items() if not one.verdict.fits]:
        notices.append(f"The model MISSES the data of {listing(missed)}, so their findings may be wrong.")
    alarms = [Text(notice, tone="bad") for notice in notices]
    verdicts = Table(_verdicts(study, digests, links), "Each name links to the fit's own report.")
    sections = [Section("The fits", [*alarms * (not digests), verdicts], folded=bool(digests))]
    if digests:
        findings, numbers = _findings(digests, links, study.interval, alarms)
        sections = [findings, _courses(digests, study.interval), numbers, *sections]
    subtitle = f"{study.tally()}. Estimates are posterior medians with {study.interval} credible intervals."
    return write_page(path, "Overview of a batch", sections, subtitle=subtitle)


def _link(name: str, report: Path, page: Path) -> Link:
    """Relative where it can be, so that the folder can be moved or shared."""
    try:
        return Link(name, "./" + quote(Path(os.path.relpath(report.resolve(), page.resolve().parent)).as_posix()))
    except ValueError:  # on another drive
        return Link(name, report.resolve().as_uri())


def _findings(
    digests: Mapping[str, Digest], links: Mapping[str, Link], interval: Interval, alarms: list[Text]
) -> tuple[Section, Section]:
    table = pd.concat({name: one.findings for name, one in digests.items()}, names=["fit", "finding"])
    names, short = list(table.index.unique("finding")), _short(list(digests))
    shown, at_once = {short[name]: one for name, one in digests.items()}, ACROSS * max(1, 72 // (len(digests) + 3))
    pictures = [
        Picture(across_fits(shown, names[first : first + at_once], interval), name="findings")
        for first in range(0, len(names), at_once)
    ]
    cells = table.apply(_stated, axis=1).unstack("finding").reindex(index=list(digests), columns=names).fillna("–")
    labels, tables = table["label"].groupby("finding").first(), []
    for first in range(0, len(names), ACROSS):
        some = cells[names[first : first + ACROSS]].rename(columns=labels).reset_index(drop=True)
        some.insert(0, "Fit", [links.get(name, name) for name in digests])
        if not all(one.verdict.converged for one in digests.values()):
            some["Sampler"] = ["converged" if one.verdict.converged else NOT_CONVERGED for one in digests.values()]
        some.attrs["interval"] = str(interval)
        tables.append(Table(some, "Medians."))
    scope = (
        "Each interval is for one culture or group of animals. To ask whether groups of donors, doses or repeats "
        "differ, use the command effects. Findings run to each fit's own last harvest. "
    )
    reports = Links("Each fit's report:", [Link(short[name], link.address) for name, link in links.items()])
    return (
        Section("Findings", [*alarms, *pictures, Text(scope + COHORT, tone="small"), *[reports] * bool(links)]),
        Section("The findings in numbers", tables, folded=True),
    )


def _stated(row: pd.Series) -> str:
    span = sentences.span(row).replace(" ", "\N{NO-BREAK SPACE}")
    return sentences.estimate(row) + f" ({span})" * bool(span) + f", {style.PRIOR_DRIVEN}" * int(row["prior_driven"])


def _courses(digests: Mapping[str, Digest], interval: Interval) -> Section:
    short = _short(list(digests))
    figures = in_groups({short[name]: one.curves for name, one in digests.items()}, interval)
    return Section("Courses", [Picture(figure, name="courses") for figure in figures])


def _verdicts(study: Study, digests: Mapping[str, Digest], links: Mapping[str, Link]) -> pd.DataFrame:
    rows = []
    for name, error in study.fits["error"].items():
        verdict = digests[name].verdict if name in digests else None
        said = (verdict.convergence, verdict.fit) if verdict else (f"FAILED: {error}", "–")
        rows.append((links.get(name, name), *said))
    return pd.DataFrame(rows, columns=["Fit", "Did it converge?", "Does the model fit?"])


def _short(names: list[str]) -> dict[str, str]:
    """Without the file's name, where all share it."""
    shared = "".join(os.path.commonprefix(names).rpartition("-")[:2])  # noqa: RUF071  these are no paths
    return {name: name.removeprefix(shared) or name for name in names}
