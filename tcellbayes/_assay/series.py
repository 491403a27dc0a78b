"""One group's wells, from the means of each donor to the draws of what is claimed about the group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcellbayes._assay.curve import Curve
from tcellbayes._assay.design import Design
from tcellbayes._assay.wells import Wells
from tcellbayes._files.sheets.cells import Findings, listing
from tcellbayes._libraries import import_safely
from tcellbayes._quantities.indices import INDICES

DRAWS = 20_000
UNDIVIDED = 0.05  # a division index that spill from the undivided gate would give
_OWN_SCATTER = 4  # units from which a level's scatter is its own, and not pooled over the levels
_RANGES = {"percent_divided": (0, 100), "division_index": (0, np.inf)}  # the other indices are at least 1


class Estimate(NamedTuple):
    quantity: str
    level: str
    centre: float
    draws: np.ndarray  # NaN, if nothing shows the uncertainty
    donors: int


@dataclass(frozen=True, eq=False)
class Series:
    group: str
    wells: pd.DataFrame  # its rows of `Wells.table`
    doses: pd.Series  # by level, ascending
    responses: pd.DataFrame  # the division index by donor and level
    controls: pd.Series  # by donor: that against which suppression is measured, where there is one
    estimates: list[Estimate]
    curve: Curve | None

    @property
    def suppression(self) -> list[Estimate]:
        """At each dose, ascending."""
        return [own for own in self.estimates if own.quantity == "suppression" and own.level in self.doses.index]


def analyse_group(group: str, design: Design, wells: Wells, rng: np.random.Generator, findings: Findings) -> Series:
    table = wells.table.loc[design.members(group).index.intersection(wells.table.index, sort=False)]
    levels = [level for level in design.levels if level in set(table["level"])]
    where, control = f"In {group!r}: " * (len(design.groups) > 1), design.control
    responses = _by_donor(table, "division_index", levels)
    dosed = table.dropna(subset="dose").groupby("level")["dose"].first().sort_values()
    several = len(responses) > 1
    means = {name: _means(table, name, levels, rng) for name in INDICES}
    estimates = [estimate for name in INDICES for estimate in means[name].values()]
    if len(design.levels) > 1 and not several:
        findings.warn(
            f"{where}{'There is one donor' if table['donor'].any() else 'No donors are named'}, so the intervals rest "
            "on the wells. They describe this experiment, and say nothing of other donors."
        )
    if control not in levels or len(levels) < 2:
        if len(design.levels) > 1:
            lacks = "nothing but the control" if control in levels else "no control"
            findings.warn(f"{where}Nothing is compared, since there is {lacks} ({control!r}).")
        return Series(group, table, dosed, responses, pd.Series(dtype=float), estimates, None)

    paired = design.paired and several
    controls = responses[control] if paired else pd.Series(responses[control].mean(), responses.index)
    if len(lacking := controls.index[controls.isna()]):
        findings.warn(
            f"{where}There is no control ({control!r}) for donor {listing(map(repr, lacking))}. Those wells have their "
            "indices, and are left out of the suppression, the changes and the curve."
        )
    if len(idle := controls.index[controls < UNDIVIDED]):
        findings.warn(
            f"{where}The control ({control!r}){f' of donor {listing(map(repr, idle))}' * paired} did not divide: its "
            f"division index is below {UNDIVIDED}. Suppression is not defined against it, and is left out."
        )
    dividing, unpaired = controls[controls >= UNDIVIDED], {} if paired else means
    if paired and len(dividing) == 1:
        findings.warn(f"{where}Suppression rests on donor {dividing.index[0]!r} alone, and says nothing of others.")
    if len(dividing):
        estimates += _suppression(_of_donors(table, dividing), levels, dosed, unpaired.get("division_index"), rng)
    if not design.doses:
        estimates += [change for name in INDICES for change in _changes(table, name, levels, unpaired.get(name), rng)]
    if any(np.isnan(estimate.draws[0]) for estimate in estimates if estimate.quantity == "suppression"):
        findings.warn(f"{where}Some estimates have no interval, since they rest on single wells of unknown events.")
    curve = _curve(_of_donors(table, controls.dropna()), dosed, paired, where, rng, findings)
    return Series(group, table, dosed, responses, dividing, estimates, curve)


def _of_donors(table: pd.DataFrame, by_donor: pd.Series) -> pd.DataFrame:
    return table[table["donor"].isin(by_donor.index)]


def _by_donor(table: pd.DataFrame, name: str, levels: list[str], how: str = "mean") -> pd.DataFrame:
    cells = table.groupby(["donor", "level"], sort=False)[name].agg(how).unstack()
    return cells.reindex(index=table["donor"].unique(), columns=levels)


def _noise(name: str, values: pd.Series) -> pd.Series:
    """What the variance of an index is taken to be proportional to."""
    return (values + 0.1) ** 2 if name != "percent_divided" else (values + 1) * (101 - values)


def _pooled(values: pd.Series, keys: list[pd.Series], name: str) -> tuple[pd.Series, int]:
    """The variance of each value among those with the same keys, pooled over them, and its degrees of freedom."""
    groups = values.groupby(keys)
    means, freedom = groups.transform("mean"), int((groups.count() - 1).clip(lower=0).sum())
    scale = ((values - means) ** 2 / _noise(name, means)).sum() / freedom if freedom else np.nan
    return scale * _noise(name, means), freedom


def _units(table: pd.DataFrame, name: str, *, by_well: bool = False) -> pd.DataFrame:
    """The donors' means; or the wells, if there is one donor. ``counting`` is the variance that counting gives each."""
    table = table.assign(value=table[name], counting=table[f"{name}_variance"])
    table = table.dropna(subset="value")
    if by_well or table["donor"].nunique() < 2:
        return table
    cells = table.groupby(["level", "donor"], sort=False)
    return cells[["value"]].mean().assign(counting=cells["counting"].mean() / cells.size()).reset_index()


def _t(freedom: float, rng: np.random.Generator) -> np.ndarray:
    """Draws in opposite pairs, whose median is zero. No degrees of freedom stand for a known variance."""
    half = rng.standard_t(freedom, DRAWS // 2) if freedom else rng.normal(size=DRAWS // 2)
    return rng.permutation(np.concatenate([half, -half]))


def _means(table: pd.DataFrame, name: str, levels: list[str], rng: np.random.Generator) -> dict[str, Estimate]:
    """The mean at each level, each as if it had units of its own."""
    units = _units(table, name)
    pooled, pooled_freedom = _pooled(units["value"], [units["level"]], name)
    found = {}
    for level in levels:
        if len(own := units[units["level"] == level]):
            enough = len(own) >= _OWN_SCATTER
            variance, freedom = (own["value"].var(), len(own) - 1) if enough else (pooled[own.index[0]], pooled_freedom)
            error, mean = np.sqrt(np.fmax(variance, own["counting"].mean()) / len(own)), own["value"].mean()
            draws = np.clip(mean + error * _t(freedom, rng), *_RANGES.get(name, (1, np.inf)))
            found[level] = Estimate(name, level, mean, draws, own["donor"].nunique())
    return found


def _over_donors(values: pd.Series, counting: float, rng: np.random.Generator) -> np.ndarray:
    """Draws of the mean: Student's t, with the scatter no smaller than counting alone would make it."""
    return values.mean() + np.sqrt(np.fmax(values.var(), counting) / len(values)) * _t(len(values) - 1, rng)


def _suppression(
    table: pd.DataFrame,
    levels: list[str],
    doses: pd.Series,
    unpaired: dict[str, Estimate] | None,
    rng: np.random.Generator,
) -> list[Estimate]:
    """At each level, and its mean along the logarithm of the dose: the area under the curve over its width.

    `unpaired` has the mean at each level, where donors are not measured against their own controls.
    """
    mixes = {("suppression", level): pd.Series({level: 1.0}) for level in levels[1:]}
    if len(doses) > 2:
        logs = np.log(doses.to_numpy()[1:])
        mixes["auc", ""] = pd.Series(np.trapezoid(np.eye(len(logs)), logs) / np.ptp(logs), doses.index[1:])
    control, found = levels[0], []
    responses = _by_donor(table, "division_index", levels)
    counting = _by_donor(table, "division_index_variance", levels) / _by_donor(table, "division_index", levels, "count")
    for (quantity, level), weights in mixes.items():
        ratios = (responses[weights.index] @ weights / responses[control]).dropna()
        if not unpaired and len(ratios) > 1:
            variances = (counting[weights.index] @ weights**2 + ratios**2 * counting[control]) / responses[control] ** 2
            centre, draws, donors = ratios.mean(), _over_donors(ratios, variances.mean(), rng), len(ratios)
        else:
            means = unpaired or _means(_of_donors(table, ratios), "division_index", levels, rng)
            if not {control, *weights.index} <= means.keys():
                continue
            centre = sum(weight * means[name].centre for name, weight in weights.items()) / means[control].centre
            draws = weights.to_numpy() @ np.array([means[name].draws for name in weights.index])
            draws, donors = draws / np.maximum(means[control].draws, 1e-3), means[weights.index[0]].donors
        found.append(Estimate(quantity, level, 100 * (1 - centre), 100 * (1 - np.maximum(draws, 0)), donors))
    return found


def _changes(
    table: pd.DataFrame, name: str, levels: list[str], unpaired: dict[str, Estimate] | None, rng: np.random.Generator
) -> list[Estimate]:
    """Each condition's index minus the control's."""
    values, control, quantity, found = _by_donor(table, name, levels), levels[0], f"{name}_change", []
    for level in levels[1:]:
        changes = (values[level] - values[control]).dropna()
        if not unpaired and len(changes) > 1:
            found.append(Estimate(quantity, level, changes.mean(), _over_donors(changes, 0, rng), len(changes)))
            continue
        means = unpaired or _means(_of_donors(table, changes), name, levels, rng)
        if {control, level} <= means.keys():
            own, base = means[level], means[control]
            found.append(Estimate(quantity, level, own.centre - base.centre, own.draws - base.draws, own.donors))
    return found


def _curve(
    table: pd.DataFrame, doses: pd.Series, paired: bool, where: str, rng: np.random.Generator, findings: Findings
) -> Curve | None:
    """Donors that are not paired share one curve, about which they scatter as wells do."""
    if doses.empty:
        return None
    table = table[table["level"].isin(doses.index)]
    units = _units(table, "division_index", by_well=paired)
    units = units if paired else units.assign(donor="")
    scatter, _ = _pooled(units["value"], [units["donor"], units["level"]], "division_index")
    units, levels = units.assign(variance=np.fmax(scatter, units["counting"])), list(doses.index)
    responses = _by_donor(units, "value", levels)
    variances = _by_donor(units, "variance", levels) / _by_donor(units, "value", levels, "count")
    rising = bool(responses.iloc[:, 1:].sub(responses.iloc[:, 0], axis=0).sum().sum() > 0)
    greatest = responses.max(axis=1) if rising else responses.iloc[:, 0]
    responses = responses[(greatest >= UNDIVIDED) & (responses.count(axis=1) > 1)].dropna(axis=1, how="all")
    if responses.shape[1] < 3:
        cause = "needs at least two doses beside the control" if len(responses) else "needs cells that divide"
        findings.warn(f"{where}There is no ic50, since a curve {cause}.")
        return None
    import_safely()
    from tcellbayes._assay.hill import fit_curve

    variances = variances.loc[responses.index, responses.columns]
    curve = fit_curve(doses[responses.columns].to_numpy(), responses.to_numpy(), variances.to_numpy(), rising, rng)
    if responses.shape[1] < 5:
        findings.warn(f"{where}With {responses.shape[1] - 1} doses, the shape of the curve rests partly on its prior.")
    if not curve.converged:
        findings.warn(f"{where}The sampler did not converge on the curve. Do not rely on it; try another seed.")
    return curve
