"""Each figure of a page as a file of its own, for a paper or a talk."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tcellbayes._errors import NOT_CONVERGED, log
from tcellbayes._files.writing import prepare_folder, write_file

if TYPE_CHECKING:
    from tcellbayes._report.pages.page import Picture

_format: ContextVar[str | None] = ContextVar("figure_format", default=None)


@contextmanager
def saving_figures(suffix: str | None) -> Iterator[None]:
    """Within it, a page such as ``report.html`` also leaves its figures in the folder ``report-figures``."""
    token = _format.set(suffix)
    try:
        yield
    finally:
        _format.reset(token)


def save_figures(pictures: Iterable["Picture"], page: Path) -> None:
    """Outside `saving_figures` no picture is taken, since a page may draw each one only when it is asked for."""
    if (suffix := _format.get()) is None or not (pictures := list(pictures)):
        return
    from matplotlib import rc_context

    folder, seen = prepare_folder(page.with_name(f"{page.stem}-figures")), Counter[str]()
    with rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}), warnings.catch_warnings():  # text stays editable
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for picture in pictures:
            heading = picture.figure.get_suptitle().removeprefix(f"{NOT_CONVERGED}: ").partition(":")[0]
            name = "-".join(re.findall("[a-z0-9]+", (picture.name or heading).lower())[:5]) or "figure"
            seen[name] += 1
            name += f"-{seen[name]}" * (seen[name] > 1)
            write_file(folder / f"{name}.{suffix}", partial(picture.figure.savefig, format=suffix))
    log.info(f"Wrote {len(pictures)} figure{'s' * (len(pictures) > 1)} to {folder}.")
