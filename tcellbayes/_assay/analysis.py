"""A whole assay, and its two tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tcellbayes._assay.curve import NEVER, Curve
from tcellbayes._assay.design import Design
from tcellbayes._assay.series import Series, analyse_group
from tcellbayes._assay.wells import Wells, measure
from tcellbayes._experiment.harvest import Harvest
from tcellbayes._files.sheets.cells import Findings
from tcellbayes._posterior.summary import Interval
from tcellbayes._progress import counted

ABOVE, BELOW = "above the highest dose", "below the lowest dose"
_REVERSAL = 3  # standard errors, and points of suppression, by which a response must turn back to be remarked on
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Analysis:
    harvest: Harvest
    design: Design
    wells: Wells
    series: list[Series]
    seed: int
    findings: Findings

    @property
    def converged(self) -> bool:
        return all(series.curve.converged for series in self.series if series.curve)

    def well_table(self, interval: Interval) -> pd.DataFrame:
        table = self.wells.with_intervals(interval).rename(columns={"level": "condition"})
        controls = {series.group: series.controls for series in self.series}
        own = [controls.get(group, {}).get(donor, np.nan) for group, donor in table[["group", "donor"]].to_numpy()]
        table.insert(table.columns.get_loc("events"), "suppression", 100 * (1 - table["division_index"] / own))
        table = table.join(self.design.others.rename(columns=lambda name: name + " (given)" * (name in table)))
        empty = [name for name in ("group", "donor", "well", "condition") if not table[name].any()]
        table = table.drop(columns=empty + ["dose"] * (not self.design.doses))
        return self._labelled(table.reset_index(drop=True), interval)

    def summary(self, interval: Interval) -> pd.DataFrame:
        rows = [row | {"group": series.group} for series in self.series for row in _curve_rows(series, interval)]
        rows += self._ratios(pd.DataFrame(rows), interval)
        for series in self.series:
            for estimate in sorted(series.estimates, key=lambda own: own.quantity not in {"suppression", "auc"}):
                row = _row(estimate.quantity, estimate.draws, interval) | {"median": estimate.centre}
                rows.append(row | {"group": series.group, "condition": estimate.level, "donors": estimate.donors})
        columns = ["median", "lower", "upper", "bound", "quantity", "group", "condition", "donors"]
        table = pd.DataFrame([{"bound": "", "condition": ""} | row for row in rows], columns=columns)
        names = []
        for quantity, group, level in table[["quantity", "group", "condition"]].to_numpy():
            inside = ", ".join(filter(None, (group * (len(self.series) > 1), level)))
            names.append(f"{quantity}[{inside}]" if inside else quantity)
        return self._labelled(table.set_axis(pd.Index(names, name="name")), interval)

    def _ratios(self, rows: pd.DataFrame, interval: Interval) -> Iterator[Row]:
        """Each group's ic50 and ec50 over the reference's. Against a bound, the ratio is one too."""
        reference, *others = self.series
        for series in others:
            for quantity in ("ic50", "ec50") if len(rows) else ():
                bounds = rows[rows["quantity"] == quantity].set_index("group")["bound"]
                if not (series.curve and reference.curve and {series.group, reference.group} <= set(bounds.index)):
                    continue
                sides = [{ABOVE: 1, BELOW: -1, "": 0}[bounds[own.group]] for own in (series, reference)]
                if sides[0] == sides[1] != 0:
                    continue
                own, base = (
                    _within(_doses(curve, quantity), curve, side)
                    for curve, side in zip((series.curve, reference.curve), sides, strict=True)
                )
                # The groups are independent, but each one's draws have an order that comes from resampling.
                row = _row(f"{quantity}_ratio", own / np.random.default_rng(self.seed).permutation(base), interval)
                if sides[0] > sides[1]:
                    row |= {"median": np.nan, "upper": np.inf, "bound": "at least"}
                elif sides[0] < sides[1]:
                    row |= {"median": np.nan, "lower": 0.0, "bound": "at most"}
                yield row | {"group": series.group, "donors": series.curve.donors}

    def _labelled(self, table: pd.DataFrame, interval: Interval) -> pd.DataFrame:
        table.attrs.update(interval=str(interval), converged=self.converged)
        return table


def analyse(harvest: Harvest, design: Design, seed: int, findings: Findings, progress: bool) -> Analysis:
    rng = np.random.default_rng(seed)
    wells = measure(harvest, design, rng, findings)
    groups = [group for group in design.groups if (wells.table["group"] == group).any()]
    in_turn = counted("Groups", groups, progress and len(groups) > 1)
    series = [analyse_group(group, design, wells, rng, findings) for group in in_turn]
    for own in series:
        if own.curve and _turns_back(own):
            findings.warn(
                f"{f'In {own.group!r}: ' * (len(series) > 1)}The response turns back as the dose rises, which a Hill "
                "curve cannot follow. Go by the suppression at each dose."
            )
    return Analysis(harvest, design, wells, series, seed, findings)


def _turns_back(series: Series) -> bool:
    """Whether some dose has clearly less effect than a lower one."""
    assert series.curve
    found = series.suppression
    effects = np.array([0, *(own.centre for own in found)]) * (-1 if series.curve.rising else 1)
    errors = np.array([0, *(np.ptp(np.quantile(own.draws, [0.16, 0.84])) / 2 for own in found)])
    allowed = _REVERSAL * np.maximum(np.hypot(errors[:, None], errors), 1)
    return bool(np.triu(effects[:, None] - effects > allowed).any())


def _row(quantity: str, draws: np.ndarray, interval: Interval) -> Row:
    lower, upper = (np.nan, np.nan) if np.isnan(draws[0]) else map(float, interval.of(draws))
    return {
        "quantity": quantity,
        "median": np.median(draws),
        "lower": 0.0 if 0 < lower < 1e-50 else lower,
        "upper": np.inf if upper > 1e50 else upper,
    }


def _doses(curve: Curve, quantity: str) -> np.ndarray:
    return curve.ic50() if quantity == "ic50" else np.exp(curve.midpoint).clip(max=NEVER)


def _within(doses: np.ndarray, curve: Curve, side: int) -> np.ndarray:
    """The draws of a bound claim no more than the doses that were tested."""
    return doses.clip(curve.doses[1] if side < 0 else None, curve.doses[-1] if side > 0 else NEVER)


def _curve_rows(series: Series, interval: Interval) -> Iterator[Row]:
    if (curve := series.curve) is None:
        return
    reached = any(own.centre >= 50 for own in series.suppression)
    rows = [_dose_row("ic50", curve, interval, reached)] if len(series.controls) else []
    ends = curve.response(curve.doses[[0, -1]])
    if np.quantile(np.ptp(ends, axis=1), 0.025) > 0.05:  # without an effect, a curve has no midpoint and no slope
        rows += [_dose_row("ec50", curve, interval, True), _row("hill_slope", curve.slope, interval)]
        rows += [_row("donor_spread", np.exp(curve.potency_sd), interval)] * (curve.donors > 1)
    yield from (row | {"donors": curve.donors} for row in rows)


def _dose_row(quantity: str, curve: Curve, interval: Interval, reached: bool) -> Row:
    """A dose outside those tested is a bound, and has no median."""
    draws = _doses(curve, quantity)
    row = _row(quantity, draws, interval) | {"bound": ""}
    if row["median"] > curve.doses[-1] or not reached:
        return row | {"median": np.nan, "lower": min(row["lower"], curve.doses[-1]), "upper": np.inf, "bound": ABOVE}
    if row["median"] < curve.doses[1]:
        return row | {"median": np.nan, "lower": 0.0, "upper": max(row["upper"], curve.doses[1]), "bound": BELOW}
    return row
