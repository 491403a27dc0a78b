"""Plots for experiments with organs."""

from matplotlib.figure import Figure

from tcellbayes._report.plots import style
from tcellbayes._report.plots.estimates import of_family
from tcellbayes._report.tables import Tables

_KINDS = ("naive", "recruited", "migrated")


def whereabouts(tables: Tables) -> Figure:
    """A panel for each compartment, and one for the cycle in the source and outside."""
    spec, table = tables.spec, tables.whereabouts
    fig, axes = style.panels(table["compartment"].nunique() + bool(spec.network.outside), row_height=2.0)
    for ax, (name, rows) in zip(axes, table.groupby("compartment", sort=False), strict=False):
        for kind, curve in rows[rows["lower"] > 0].groupby("kind"):
            colour = style.colour(_KINDS.index(str(kind)))
            ax.fill_between(curve["time_h"], curve["lower"], curve["upper"], color=colour, alpha=0.2, lw=0)
            ax.plot(curve["time_h"], curve["median"], "-" if spec.totals else "--", color=colour, lw=1.2)
        style.log_scale(ax, floor=rows["median"].max() / 3e3)
        ax.set(xlabel="Time (h)", ylabel="Cells" if spec.data.unit == "cells" else "Cells per starting cell")
        style.title(ax, str(name), 30)
    legend = {kind: style.key(style.colour(i), "") for i, kind in enumerate(_KINDS) if kind in set(table["kind"])}
    places = {"division_hours": f"in {style.shortened(spec.network.source, 20)}", "outside_division_hours": "outside"}
    for i, (family, place) in enumerate(places.items() if spec.network.outside else ()):
        rows, look = (
            of_family(tables.derived, family).drop(columns="prior_lower"),
            (style.colour(3 + i), style.marker(i)),
        )
        generations = [g + 0.2 * (i - 0.5) for g in range(1, len(rows) + 1)]
        style.intervals(axes[-1], generations, rows, color=look[0], marker=look[1], vertical=True)
        legend[place] = style.key(*look)
    if spec.network.outside:
        style.generation_axis(axes[-1], spec, 1, spec.network.dividing_generations - 1)
        style.title(axes[-1], "Time between divisions")
        axes[-1].set(ylabel="Hours", ylim=(0, None))
    return style.finish(fig, "Where the cells are", converged=tables.converged, legend=legend)
