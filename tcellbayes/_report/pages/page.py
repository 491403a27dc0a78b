"""One self-contained HTML page from sections of text, tables and figures. All text is escaped."""

import base64
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import jinja2
import numpy as np
import pandas as pd

from tcellbayes import __version__
from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._files.writing import write_file
from tcellbayes._report.pages.figure_files import save_figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIXELS_PER_INCH = 120
_NUMBER = re.compile(r"[\d.,e%∞−–-]+( to [\d.,e%∞−–-]+)?")
_ESTIMATE = re.compile(r"[\d.,e−–]+( \(|$)")  # a number, and its interval in brackets


@dataclass(frozen=True)
class Text:
    """A paragraph, after a bold `lead`. The `tone` "good", "bad" or "note" puts it in a box; "small" is a footnote."""

    kind: ClassVar[str] = "text"
    text: str
    lead: str = ""
    tone: str = ""


@dataclass(frozen=True)
class Link:
    """A cell of a table that leads to another page."""

    text: str
    address: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Links:
    """A paragraph of them."""

    kind: ClassVar[str] = "links"
    lead: str
    links: Sequence[Link]


@dataclass(frozen=True, eq=False)
class Table:
    """A named index is shown as the first columns, and a ``prior_driven`` column as a mark on the row. A
    ``heading`` column of `Text` groups the rows, each run of them under its heading.

    The caption gains the interval and NOT CONVERGED from ``frame.attrs``; see `Posterior.labelled`.
    """

    kind: ClassVar[str] = "table"
    frame: pd.DataFrame
    caption: str = ""

    def layout(self) -> dict[str, Any]:
        frame, attrs = self.frame, self.frame.attrs
        marks = frame["prior_driven"].fillna(0).astype(bool) if "prior_driven" in frame else [False] * len(frame)
        headings = frame.get("heading", [None] * len(frame))
        frame = frame.drop(columns=["prior_driven", "heading"], errors="ignore")
        frame = frame.reset_index(drop=None in frame.index.names)
        columns = [[cell(value) for value in column] for _, column in frame.items()]
        styles = [_column_style(cells) for cells in columns]
        linked = [
            [
                (text, value.address if isinstance(value, Link) else "")
                for text, value in zip(cells, column, strict=True)
            ]
            for cells, (_, column) in zip(columns, frame.items(), strict=True)
        ]
        return {
            "heads": list(frame.columns),
            "styles": styles,
            "rows": list(zip(zip(*linked, strict=True), marks, headings, strict=False)),
            "interval": attrs.get("interval"),
            "warning": "" if attrs.get("converged", True) else NOT_CONVERGED,
        }


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, embedded as SVG so that it prints sharply and can be saved from the page.

    `name` is that of its file under `saving_figures`; by default, the start of its heading.
    """

    kind: ClassVar[str] = "picture"
    figure: "Figure"
    caption: str = ""
    name: str = ""

    def layout(self) -> dict[str, Any]:
        from tcellbayes._report.plots.svg import as_svg

        width, height = (self.figure.get_size_inches() * _PIXELS_PER_INCH).round().astype(int)
        data = base64.b64encode(as_svg(self.figure).encode()).decode()
        return {"data": data, "width": width, "height": height, "alt": self.figure.get_suptitle().replace(r"\$", "$")}


@dataclass(frozen=True)
class Section:
    """A plain string among the `blocks` is a paragraph.

    A `folded` section shows only its title until it is opened, and prints in full. Two `half` sections in a row stand
    side by side on a wide screen.
    """

    title: str
    blocks: Sequence[str | Text | Links | Table | Picture]
    folded: bool = False
    half: bool = False


def cell(value: Any) -> str:
    """Three significant digits, integers in full, and a dash for what is missing."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return "–" if value is None or value is pd.NA else str(value)
    number = float(value)
    if np.isnan(number):
        return "–"
    if isinstance(value, Integral) or number == 0:
        text = f"{number:z,.0f}"
    elif 99.95 <= abs(number) < 1e9:
        text = f"{float(f'{number:.3g}'):,.0f}"
    else:
        text = f"{number:#.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return text.replace("-", "−").replace("inf", "∞")


def render(title: str, sections: Sequence[Section], *, subtitle: str = "", converged: bool = True) -> str:
    warning = "" if converged else NOT_CONVERGED
    return _template("page.html").render(
        title=title, subtitle=subtitle, sections=sections, warning=warning, version=__version__
    )


def fragment(blocks: Sequence[str | Text | Table], folded: Section) -> str:
    """The blocks alone, without a page or its styles, for a notebook."""
    return _template("fragment.html").render(blocks=blocks, folded=folded)


def write_page(
    path: str | os.PathLike[str], title: str, sections: Sequence[Section], *, subtitle: str = "", converged: bool = True
) -> Path:
    """Write the page atomically, replacing an earlier one."""
    target = page_path(path)
    save_figures((block for section in sections for block in section.blocks if isinstance(block, Picture)), target)
    page = render(title, sections, subtitle=subtitle, converged=converged)
    return write_file(target, lambda draft: draft.write_text(page, encoding="utf-8"))


def page_path(path: str | os.PathLike[str]) -> Path:
    """Only an HTML name is taken, so that a slip cannot replace a fit or a data file."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. Give a file name that ends in .html, such as report.html.")
    return Path(path).expanduser()


def _column_style(cells: Sequence[str]) -> str:
    if all(_NUMBER.fullmatch(text) for text in cells):
        return "number"
    if all(_ESTIMATE.match(text) for text in cells):
        return "estimate"
    return "long" if max(map(len, cells), default=0) > 24 else "short"


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("tcellbayes._report.pages")
    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template(name)
