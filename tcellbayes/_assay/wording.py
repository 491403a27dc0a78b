"""An assay's result in sentences, and its methods."""

import pandas as pd

from tcellbayes import __version__
from tcellbayes._assay.analysis import ABOVE, Analysis
from tcellbayes._assay.series import Series
from tcellbayes._posterior.summary import Interval


def number(value: float) -> str:
    """Three significant digits, and no exponent at ordinary sizes."""
    return "∞" if value == float("inf") else f"{float(f'{value:.3g}'):z,.10g}".replace("-", "−")


def estimate(row: pd.Series) -> str:
    """With its interval, or as the bound that it is."""
    if row["bound"]:
        return f"above {number(row['lower'])}" if row["upper"] == float("inf") else f"below {number(row['upper'])}"
    ends = f" ({number(row['lower'])} to {number(row['upper'])})" if pd.notna(row["lower"]) else ""
    return number(row["median"]) + ends


def heading(analysis: Analysis) -> str:
    table, hours = analysis.wells.table, analysis.harvest.hours
    donors = sum(len(set(own) - {""}) for own in _donors_by(analysis))
    return (
        f"{len(table)} well{'s' * (len(table) > 1)}"
        + f" of {donors} donor{'s' * (donors > 1)}" * bool(donors)
        + ("" if hours is None else f" at {hours:g} h")
    )


def _donors_by(analysis: Analysis) -> list[pd.Series]:
    """Names that recur in conditions that are not paired are those of different donors."""
    table = analysis.wells.table
    return [table["donor"]] if analysis.design.paired else [own for _, own in table.groupby("level")["donor"]]


def sentences(analysis: Analysis, summary: pd.DataFrame) -> list[tuple[str, str]]:
    """Each with its lead."""
    found = []
    for series in analysis.series:
        rows, name = summary[summary["group"] == series.group], f", {series.group}" * (len(analysis.series) > 1)
        found += [(f"{lead}{name}:", text) for lead, text in _of_group(analysis, series, rows)]
    return found


def _of_group(analysis: Analysis, series: Series, rows: pd.DataFrame) -> list[tuple[str, str]]:
    design, found = analysis.design, []
    whole = {row["quantity"]: row for _, row in rows[rows["condition"] == ""].iterrows()}
    if "ic50" in whole and series.curve:
        row = whole["ic50"]
        if series.curve.rising:
            text = "no dose halves the division index, which tends to rise with the dose."
        elif row["bound"]:
            cause = "The doses do not reach" if row["bound"] == ABOVE else "The lowest dose already passes"
            text = f"{_dose(analysis, row)}. {cause} half of the control's division index, so this is a bound."
        else:
            whose = "a typical donor's" if series.curve.donors > 1 else "the"
            text = f"{_dose(analysis, row)} halves {whose} division index."
        found.append(("IC50", text))
    if "ec50" in whole and series.curve and (series.curve.rising or whole["ic50"]["bound"] == ABOVE):
        dose = "of " * (not whole["ec50"]["bound"]) + _dose(analysis, whole["ec50"]).removesuffix(",")
        found.append(("EC50", f"half of the greatest effect comes at a dose {dose}."))
    if ratio := next((name for name in ("ic50_ratio", "ec50_ratio") if name in whole), None):
        row = whole[ratio]
        verdict = "differs from" if row["lower"] > 1 or row["upper"] < 1 else "cannot be told from"
        text = f"{estimate(row)}, so it {verdict} that of {analysis.series[0].group}."
        found.append((f"{ratio[:4].upper()} ratio", text))

    def along(quantity: str, unit: str = "") -> str:
        own = rows[rows["quantity"] == quantity]
        at = " at " if design.doses else " in "
        return "; ".join(
            f"{estimate(row)}{unit}{(at + row['condition']) * bool(row['condition'])}" for _, row in own.iterrows()
        )

    if suppression := along("suppression"):
        found.append((f"Suppression against {design.control} (%)", f"{suppression}."))
    if "auc" in whole:
        found.append(("Area under the curve", f"{estimate(whole['auc'])}, where complete suppression gives 100."))
    if not design.doses or not suppression:
        found.append(("Division index", f"{along('division_index')}."))
        found.append(("Percent divided", f"{along('percent_divided')}."))
    return found


def _dose(analysis: Analysis, row: pd.Series) -> str:
    doses = analysis.design.doses
    assert doses
    if not doses.ratios:
        return f"{estimate(row)} {doses.unit}".strip()
    if row["bound"]:
        return estimate(row)
    sides = ["1", f"{1 / row['median']:.3g}"] if row["median"] < 1 else [f"{row['median']:.3g}", "1"]
    return f"{estimate(row)}, or {':'.join(sides[::-1] if doses.inverted else sides)},"


def methods(analysis: Analysis, interval: Interval) -> str:
    design, counting = analysis.design, analysis.wells.counting
    donors = any(len(series.responses) > 1 for series in analysis.series)
    quantities = {own.quantity for series in analysis.series for own in series.estimates}
    parts = [
        f"Dye-dilution counts of {heading(analysis)} were analysed with tcellbayes {__version__}. Proliferation "
        "indices were computed for each well from its precursor cohort, the cells of generation g divided by 2^g."
    ]
    if counting:
        if analysis.harvest.count_sd is not None:
            counting += ", and from the uncertainty of assigning them to generations"
        parts.append(f"Each well's intervals come from multinomial sampling of {counting}.")
    if "suppression" in quantities:
        whose = "the same donor's control" if design.paired else "the mean of the control"
        parts.append(f"Suppression is 100 × (1 − division index / that of {whose}, {design.control}).")
    parts.append(
        "Wells were averaged within donors, and the intervals of means are Student's t over donors."
        if donors
        else "The intervals of means are Student's t over wells, and do not cover variation between donors."
    )
    if "auc" in quantities:
        parts.append("The area under the curve is by trapezoids along the logarithm of the dose, divided by its range.")
    if any(series.curve for series in analysis.series):
        own = ", in which each donor has its own control, potency and plateau" * (donors and design.paired)
        parts.append(
            f"The division index was fitted against dose with an asymmetric Hill curve in PyMC{own}, by sequential "
            f"Monte Carlo (seed {analysis.seed}). The IC50 is the dose at which the typical curve is half its control."
        )
        parts += ["Each group was fitted alone, and groups were compared as independent."] * (len(analysis.series) > 1)
    return " ".join([*parts, f"Intervals are {interval}."])
