"""How `sensitivity` and `compare` hand over a result."""

from pathlib import Path
from typing import TYPE_CHECKING

from tcellbayes._cli import options
from tcellbayes._errors import log

if TYPE_CHECKING:
    from tcellbayes._api.comparison import Comparison
    from tcellbayes._api.sensitivity import Sensitivity


def show_result(result: "Sensitivity | Comparison", stem: str, folder: Path | None) -> None:
    """The table on standard output, the findings on standard error, and the table, plot and page in `folder`."""
    from tcellbayes._files.writing import atomic_path, write_table
    from tcellbayes._inference.posterior import for_export

    table = for_export(result.summary())
    if folder is not None:
        write_table(table, folder / f"{stem}.csv")
        with atomic_path(folder / f"{stem}.png") as temporary:
            result.plot().savefig(temporary, dpi=200)
        result.report(folder / f"{stem}.html")
        log.info(f"Wrote {stem}.csv, {stem}.png and {stem}.html to {folder}.")
    options.print_table(table)
    log.info(result)
