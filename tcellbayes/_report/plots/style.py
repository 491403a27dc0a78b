"""The look that all plots share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from tcellbayes._errors import NOT_CONVERGED

if TYPE_CHECKING:  # the plots of peaks must not wait for the kernels
    from tcellbayes._model.specification import Specification

# Okabe and Ito's colours, which stay distinct under every common colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
POSTERIOR, WARNING, PRIOR, INK = PALETTE[0], "#B84A00", "#CFCFCF", "#222222"
MARKERS = "osD^vPX"
WIDTH = 7.2  # inches: two columns of a journal
FONT = 8.5
PRIOR_DRIVEN = "prior-driven"


class Plot(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def plain(text: object, width: int | None = None) -> str:
    """Users' text as matplotlib must be given it: dollars start no formula. `width` wraps it."""
    shown = "".join(character if character.isprintable() else " " for character in str(text))
    return (textwrap.fill(shown, width, break_on_hyphens=False) if width else shown).replace("$", r"\$")


def shortened(text: str, length: int) -> str:
    """A name cut in the middle, so that names that differ only at the end stay apart."""
    return text if len(text) <= length else f"{text[: length - 10]}…{text[-9:]}"


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def marker(position: int) -> str:
    return MARKERS[position % len(MARKERS)]


def figure(
    rows: int = 1, columns: int = 1, *, height: float = 2.4, width: float = WIDTH, **subplots: Any
) -> tuple[Figure, np.ndarray]:
    """A figure, with `height` in inches for all of it, and its axes shaped (rows, columns)."""
    fig = _blank(width, height)
    return fig, _axes(fig, rows, columns, **subplots)


def _blank(width: float, height: float) -> Figure:
    return Plot(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06), facecolor="white")


def _axes(fig: FigureBase, rows: int, columns: int, **subplots: Any) -> np.ndarray:
    axes = fig.subplots(rows, columns, squeeze=False, **subplots)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(which="both", labelsize=FONT - 1)
        for text in (ax.xaxis.label, ax.yaxis.label, ax.xaxis.offsetText, ax.yaxis.offsetText):
            text.set_fontsize(FONT)
    return axes


def grid(count: int, most_columns: int) -> tuple[int, int]:
    """The rows and columns that hold that many panels most evenly."""
    rows = -(-count // most_columns)
    return rows, -(-count // rows)


def panels(
    count: int, most_columns: int = 3, *, row_height: float = 2.0, width: float = WIDTH, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """That many axes in an even grid, with room for `finish`."""
    fig = _blank(width, grid(count, most_columns)[0] * row_height + 0.6)
    return fig, panels_in(fig, count, most_columns, **subplots)


def panels_in(part: FigureBase, count: int, most_columns: int, **subplots: Any) -> list[Axes]:
    axes = _axes(part, *grid(count, most_columns), **subplots)
    for spare in axes.flat[count:]:
        spare.remove()
    return list(axes.flat[:count])


def stacked(heights: Sequence[float]) -> tuple[Figure, list[FigureBase]]:
    """A figure in parts of those heights, one above the other, with room for `finish`."""
    fig = _blank(WIDTH, sum(heights) + 0.7)
    parts = fig.add_gridspec(len(heights), height_ratios=heights)
    return fig, [fig.add_subfigure(parts[i]) for i in range(len(heights))]


def title(ax: Axes, text: str, width: int = 40) -> None:
    """The heading of one panel; it may hold users' text."""
    ax.set_title(plain(text, width), fontsize=FONT, y=1)  # a fixed place spares a costly search for one


def log_scale(ax: Axes, axis: str = "y", floor: float = 0) -> None:
    """A logarithmic axis with plain numbers, which also reads well over less than a decade. Call it last."""
    if not getattr(ax.dataLim, f"{axis}1") > 0:  # nothing but zeros
        return
    ax.set(**{f"{axis}scale": "log"})
    ax.autoscale_view()
    if floor:
        ax.set(**{f"{axis}lim": (floor, 2 * getattr(ax.dataLim, f"{axis}1"))})
    target = ax.yaxis if axis == "y" else ax.xaxis
    low, high = sorted(target.get_view_interval())
    if high < 4 * low:
        target.set_major_locator(ticker.MaxNLocator(4))
    else:
        steps = (1, 2, 5) if high < 60 * low else (1, 3) if high < 100 * low else (1,)  # never a lone tick
        target.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
    in_full = low > 1e-5 and high < (1e8 if axis == "y" else 1e5)
    target.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}") if in_full else ticker.LogFormatterSciNotation())
    target.set_minor_locator(ticker.NullLocator())


def few_ticks(axis: Axis, most: int = 4) -> None:
    """At round numbers."""
    axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 4, 5, 10]))


def band(ax: Axes, x: Any, curve: Any, color: str, *, dashed: bool = False, opacity: float = 0.2, **line: Any) -> None:
    """The ``median`` of a curve, in a band from ``lower`` to ``upper``. Dashes mean prior-driven."""
    if opacity:
        ax.fill_between(x, curve["lower"], curve["upper"], color=color, alpha=opacity, lw=0)
    ax.plot(x, curve["median"], "--" if dashed else "-", color=color, lw=1.2, **line)


def generation_axis(ax: Axes, spec: "Specification", first: int, last: int, most: int = 10) -> None:
    """At most about that many ticks, counted back from the last generation, which may be a pooled gate."""
    ticks = range(last, first - 1, -max(1, round((last - first + 1) / most + 0.3)))
    ax.set_xticks(ticks, [spec.network.generation_label(generation) for generation in ticks])
    ax.set(xlim=(first - 0.6, last + 0.6), xlabel="Generation")


def finish(fig: Figure, heading: str, *, converged: bool = True, legend: Mapping[str, Any] | None = None) -> Figure:
    """Add the heading, which says so if the fit has not converged, and a legend of artists by label."""
    heading = heading if converged else f"{NOT_CONVERGED}: {heading}"
    fig.suptitle(
        plain(heading, int(fig.get_figwidth() * 12)),
        fontsize=FONT + 1,
        color=INK if converged else WARNING,
        fontweight="normal" if converged else "bold",
    )
    if legend:
        room, lengths = fig.get_figwidth() * 17, [min(len(name), 60) + 8 for name in legend]  # in characters
        columns = len(legend) if sum(lengths) <= room else max(1, int(room / max(lengths)))
        names = [plain(name, 60) for name in legend]
        fig.legend(legend.values(), names, loc="outside lower center", ncols=columns, frameon=False, fontsize=FONT - 1)
    return fig


def key(color: str = POSTERIOR, marker: str = "o", *, hollow: bool = False, **line: Any) -> Line2D:
    """An entry for a legend. A hollow marker means prior-driven."""
    return Line2D([], [], color=color, marker=marker, ms=4.5, mfc="white" if hollow else color, **line)


def intervals(
    ax: Axes,
    positions: Any,
    table: pd.DataFrame,
    *,
    centre: str = "median",
    color: str = POSTERIOR,
    marker: str = "o",
    vertical: bool = False,
) -> None:
    """A point and a line from ``lower`` to ``upper`` for each row.

    Columns ``prior_lower`` and ``prior_upper`` add a grey bar behind; ``prior_driven`` makes points hollow.
    """
    lines, positions = ax.vlines if vertical else ax.hlines, np.asarray(positions, dtype=float)
    if "prior_lower" in table:
        lines(positions, table["prior_lower"], table["prior_upper"], color=PRIOR, lw=6, zorder=1)
    lines(positions, table["lower"], table["upper"], color=color, lw=1.5, zorder=2)
    hollow = table["prior_driven"].to_numpy(bool) if "prior_driven" in table else np.zeros(len(table), bool)
    x, y = (positions, table[centre]) if vertical else (table[centre], positions)
    fill = np.where(hollow, "white", color).tolist()
    ax.scatter(x, y, s=18, marker=marker, c=fill, edgecolors=color, zorder=3)


def lines(ax: Axes, names: Sequence[str]) -> None:
    """A faint rule for each name, from the top. Without any text there are no ticks, which are slow to draw."""
    labels = [plain(name, 48) for name in names] if any(names) else []
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.hlines(range(len(names)), 0, 1, transform=ax.get_yaxis_transform(), color="#EDEDED", lw=0.5, zorder=0)
