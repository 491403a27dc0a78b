"""Plots for experiments with organs."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tcellbayes._report.plots import style
from tcellbayes._report.tables import Tables, of_family

_KINDS = ("naive", "recruited", "migrated")


def whereabouts(tables: Tables) -> Figure:
    """A panel for each compartment, and one for the cycle in the source and outside."""
    spec, table = tables.spec, tables.whereabouts
    fig, axes = style.panels(table["compartment"].nunique() + bool(spec.network.outside), row_height=2.0)
    for ax, (name, rows) in zip(axes, table.groupby("compartment", sort=False), strict=False):
        for kind, curve in rows[rows["lower"] > 0].groupby("kind"):
            style.band(ax, curve["time_h"], curve, style.colour(_KINDS.index(str(kind))), dashed=not spec.totals)
        style.log_scale(ax, floor=rows["median"].max() / 3e3)
        ax.set(xlabel="Time (h)", ylabel="Cells" if spec.data.unit == "cells" else "Cells per starting cell")
        style.title(ax, str(name), 30)
    legend = {kind: style.key(style.colour(i), "") for i, kind in enumerate(_KINDS) if kind in set(table["kind"])}
    if spec.network.outside:
        legend |= _cycles(axes[-1], tables)
    return style.finish(fig, "Where the cells are", converged=tables.converged, legend=legend)


def _cycles(ax: Axes, tables: Tables) -> dict[str, Line2D]:
    """Returns the entries of a legend."""
    net, legend = tables.spec.network, {}
    places = {"division_hours": f"in {style.shortened(net.source, 20)}", "outside_division_hours": "outside"}
    for i, (family, place) in enumerate(places.items()):
        rows = of_family(tables.derived, family).drop(columns="prior_lower")
        generations = [g + 0.2 * (i - 0.5) for g in range(1, len(rows) + 1)]
        style.intervals(ax, generations, rows, color=style.colour(3 + i), marker=style.marker(i), vertical=True)
        legend[place] = style.key(style.colour(3 + i), style.marker(i))
    style.generation_axis(ax, tables.spec, 1, net.dividing_generations - 1)
    style.title(ax, "Time between divisions")
    ax.set(ylabel="Hours", ylim=(0, None))
    return legend
