"""Each gate on a sample of the events that reach it, pooled over the files."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from tcellbayes._cytometry.gating import AREA, DYE, HEIGHT, Bound, Gated, Gating
from tcellbayes._cytometry.ungated import kept_shares
from tcellbayes._report.plots import style
from tcellbayes._report.plots.peaks import ticks

_POINTS, _PIXELS = 20_000, 110
_KEPT, _REMOVED = style.POSTERIOR, style.PALETTE[1]


def plot_gates(gating: Gating, files: Sequence[Gated], channel: str) -> Figure:
    """Bounds are drawn against the dye. With no gates, the one panel is the forward scatter, to choose a bound by."""
    passed = np.concatenate([gated.passed for gated in files])
    shown = np.random.default_rng(0).permutation(len(passed))[:_POINTS]
    passed, names = passed[shown], {**files[0].names, DYE: channel}
    shares = kept_shares(np.sum([gated.remaining for gated in files], axis=0))
    panels: list[tuple[int, str, str, str, Bound | None]] = []
    for bound in gating.beads:
        panels.append((0, f"Beads ({1 - shares[0]:.1%}): {bound.text}", bound.channel, DYE, bound))
    for step, bound in enumerate(gating.bounds, start=bool(gating.beads)):
        panels.append((step, f"{bound.text}: {shares[step]:.1%} kept", bound.channel, DYE, bound))
    if gating.singlets:
        panels.append((len(shares) - 1, f"Single cells: {shares[-1]:.1%} kept", AREA, HEIGHT, None))
    fig, axes = style.panels(len(panels) or 1, 3 - (len(panels) == 4), row_height=2.4)
    fig.set_figwidth(style.WIDTH if len(panels) > 1 else 0.55 * style.WIDTH)
    for ax, (step, title, x, y, drawn) in zip(axes, panels or [(-1, "No gate", AREA, DYE, None)], strict=True):
        across, up = (np.concatenate([gated.preview[name] for gated in files])[shown] for name in (x, y))
        reached = (passed >= step) & np.isfinite(across) & np.isfinite(up)
        limits = [limit for _, limit in drawn.limits] if drawn else []
        x_unit, y_unit = _scale(ax, "x", across[reached], limits), _scale(ax, "y", up[reached], [])
        places = np.arcsinh([across / x_unit, up / y_unit])
        _dots(ax, places[:, reached & (passed > step)], places[:, reached & (passed == step)])
        for limit in limits:
            ax.axvline(np.arcsinh(limit / x_unit), color=style.INK, lw=0.8)
        style.title(ax, title, 34)
        ax.set(xlabel=style.plain(drawn.channel if drawn else names[x], 34), ylabel=style.plain(names[y], 34))
    legend = {"Kept": style.key(_KEPT, lw=0), "Taken out": style.key(_REMOVED, lw=0)}
    return style.finish(fig, "A sample of the events of all files", legend=legend if panels else None)


def _dots(ax: Axes, kept: np.ndarray, removed: np.ndarray) -> None:
    """As an image, which is far smaller on a page than thousands of points."""
    limits = ax.get_xlim(), ax.get_ylim()
    counts = np.dstack([np.histogram2d(x, y, _PIXELS, limits)[0].T for x, y in (kept, removed)])
    total = counts.sum(2, keepdims=True)
    colours = counts @ np.array([to_rgb(_KEPT), to_rgb(_REMOVED)]) / total.clip(1)
    opacity = (total > 0) * (0.3 + 0.7 * np.log(total.clip(1)) / np.log(max(total.max(), 2)))
    image = (1 - opacity + opacity * colours).clip(0, 1)
    ax.imshow(image, origin="lower", extent=(*limits[0], *limits[1]), aspect="auto", interpolation="none")


def _scale(ax: Axes, axis: str, values: np.ndarray, limits: Sequence[float]) -> float:
    """Show nearly all values and the limits. Returns the unit of the axis, which is logarithmic above it."""
    low, high = np.quantile(values, [0.003, 0.997]) if values.size else (0, 1)
    low, high = min([low, *limits]), max([high, *limits])
    unit = float(max(abs(low), 1e-4 * abs(high), 1e-6)) / (1 if low <= 0 else 10)
    start, stop = np.arcsinh(np.array([low, high]) / unit) + np.array([-0.25, 0.25])
    marks = ticks(unit, start, stop)
    if stop - start < np.log(150) and low > 0:  # too few powers of ten to read a bound from
        steps = (1, 2, 5) if stop - start < np.log(30) else (1, 3)
        numbers = (step * 10.0**power for power in range(-3, 12) for step in steps)
        marks = {place: _short(n) for n in numbers if start < (place := np.arcsinh(n / unit)) < stop}
    getattr(ax, f"set_{axis}ticks")(list(marks), list(marks.values()))
    ax.set(**{f"{axis}lim": (start, stop)})
    return unit


def _short(number: float) -> str:
    """As a gate may be written."""
    return f"{number / 1e6:g}M" if number >= 1e6 else f"{number / 1e3:g}k" if number >= 1e3 else f"{number:g}"
