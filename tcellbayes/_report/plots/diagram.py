"""A diagram of the network with its estimated flows."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from tcellbayes._process.options import RATIOS
from tcellbayes._report.pages.page import cell
from tcellbayes._report.plots import style
from tcellbayes._report.tables import Tables, of_family

# Coordinates are inches from the left edge and from the middle.
_SOURCE_WIDTH, _ORGAN_LEFT, _ORGAN_HEIGHT, _LINE = 2.5, 4.2, 0.92, 0.15


def network(tables: Tables) -> Figure:
    net, derived = tables.spec.network, tables.derived
    lines = [
        "From recruitment to first division:" if net.naive_pool else "Time to first division:",
        _estimate(derived.loc["hours_to_first_division"], " h"),
        "Overall death rate, per day:",
        _estimate(derived.loc["overall_death"]),
    ]
    if net.organs:
        end = f"{tables.spec.samples.harvests[-1]:g} h"
        lines += [f"Living cells outside it at {end}:", _estimate(derived.loc[f"share_outside[{end}]"], "%", 100)]
        lines += (
            ["Hours in transit:", _estimate(tables.parameters.loc["transit_hours"])] if net.variable_transit else []
        )
    own = [_own_fates(tables, organ) for organ in net.organs]
    pitch = _ORGAN_HEIGHT + _LINE * max(map(len, own), default=0)
    height = max(pitch * len(net.organs), _LINE * len(lines) + 0.7)
    fig, ((ax,),) = style.figure(height=height + 0.7)
    left = 0 if net.organs else 2.25
    _box(ax, left, 0, _SOURCE_WIDTH, net.source, lines)
    shares, arrivals = of_family(tables.parameters, "rho"), of_family(derived, "cells_arrived")
    for i, organ in enumerate(net.organs):
        middle, share = pitch * ((len(net.organs) - 1) / 2 - i), shares.iloc[i]
        lines = [f"Cells arrived by {end}:", _estimate(arrivals.iloc[i])]
        lines += [f"ρ = {_estimate(share, '%', 100)}"] * (len(net.organs) > 1) + own[i]
        _box(ax, _ORGAN_LEFT, middle, 7 - _ORGAN_LEFT, organ, lines)
        shaft = 1 + 16 * share["median"]
        arrow = FancyArrowPatch(
            (_SOURCE_WIDTH + 0.05, 0.9 * middle / height),
            (_ORGAN_LEFT - 0.03, middle),
            arrowstyle=f"simple,tail_width={shaft},head_width={shaft + 8},head_length=11",
            facecolor="white" if share["prior_driven"] else style.POSTERIOR,
            edgecolor=style.POSTERIOR,
        )
        ax.add_patch(arrow)
    ax.set(xlim=(-0.05, 7.05), ylim=(-height / 2, height / 2))
    ax.set_axis_off()
    heading = f"Estimated flows: medians and {tables.interval} intervals"
    return style.finish(fig, heading, converged=tables.converged)


def _own_fates(tables: Tables, organ: str) -> list[str]:
    """How an organ's cells differ from the source's, if they may."""
    net = tables.spec.network
    rows = [
        tables.parameters.loc[f"organ_{x}[{organ}]" if net.zones > 2 else f"outside_{x}"] for x in RATIOS if net.outside
    ]
    return [f"{x.capitalize()} × {_estimate(row)}" for x, row in zip(RATIOS, rows, strict=False)]


def _box(ax: Axes, left: float, middle: float, width: float, name: str, lines: list[str]) -> None:
    height = _LINE * (len(lines) + 1) + 0.18
    corner, shape = (left, middle - height / 2), "round,pad=0,rounding_size=0.06"
    ax.add_patch(FancyBboxPatch(corner, width, height, shape, facecolor="#EDF5FA", edgecolor=style.POSTERIOR))
    for i, line in enumerate([style.shortened(name, 30), *lines]):
        place = (left + width / 2, middle + _LINE * (len(lines) / 2 - i))
        weight, size = ("bold", style.FONT) if i == 0 else ("normal", style.FONT - 1)
        ax.text(*place, style.plain(line), ha="center", va="center", fontsize=size, fontweight=weight, in_layout=False)


def _estimate(row: pd.Series, unit: str = "", factor: float = 1) -> str:
    median, lower, upper = (cell(factor * row[name]) for name in ("median", "lower", "upper"))
    return f"{median}{unit} ({lower} to {upper})" + f", {style.PRIOR_DRIVEN}" * row["prior_driven"]
