"""A figure as SVG for a page. ``savefig`` would draw it twice, and measure each text anew for each drawing."""

import gc
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

_POINTS = 72  # to the inch


@lru_cache(maxsize=4096)
def _measured(text: str, font: FontProperties, is_math: Any) -> tuple[float, float, float]:
    return text_to_path.get_text_width_height_descent(text, font, is_math)


@lru_cache(maxsize=64)
def _line(font: FontProperties) -> tuple[float, float, float]:
    """The ascent, the descent and the gap between lines."""
    _, height, descent = _measured("lp", font, False)
    return height - descent, descent, 0.2 * font.get_size_in_points()


class _Renderer(RendererSVG):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return _measured(s, prop.copy(), ismath)

    def _get_font_height_metrics(self, prop: FontProperties) -> tuple[float, float, float]:
        """Matplotlib asks for this where it exists, and otherwise reads the font's tables for every text."""
        return _line(prop.copy())


class _Canvas(FigureCanvasSVG):
    """The layout measures with the renderer that then draws."""

    def __init__(self, figure: Figure, renderer: RendererSVG) -> None:
        super().__init__(figure)
        self._renderer = renderer

    def get_renderer(self) -> RendererSVG:
        return self._renderer


def as_svg(figure: Figure) -> str:
    """Text stays text, so the browser supplies any glyph that matplotlib's font lacks. The figure is used up."""
    drawing = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tcellbayes"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        width, height = figure.get_size_inches() * _POINTS
        renderer = _Renderer(width, height, drawing, metadata={"Date": None, "Creator": None})
        _Canvas(figure, renderer)
        figure.set_dpi(_POINTS)
        for ax in figure.axes:  # placing a label or a spine goes through all the ticks
            for axis in (ax.xaxis, ax.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0.5, 0.5)
            for spine in ax.spines.values():
                spine.set_in_layout(False)
        figure.draw(renderer)
        renderer.finalize()
    return drawing.getvalue()


@contextmanager
def uncollected() -> Iterator[None]:
    """Figures are made of many small objects, among which Python would search for garbage again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
