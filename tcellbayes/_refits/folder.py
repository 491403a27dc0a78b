"""What a batch left in its folder, read back without its data files and whatever release wrote it."""

from pathlib import Path

import pandas as pd

from tcellbayes._errors import NOT_CONVERGED, InputError
from tcellbayes._files.writing import unguard
from tcellbayes._posterior.netcdf import root_attribute
from tcellbayes._refits.store import Folder, folder_names

TABLE, OVERVIEW = "batch.csv", "overview.html"


def is_batch(path: Folder) -> bool:
    folder = Path(path).expanduser()
    return folder.is_dir() and any(folder.glob("*/fit.nc"))


def stored_fits(folder: Folder) -> dict[str, Path | str]:
    """Each fit's file, or the error with which it failed. Fits of earlier runs follow those of the last."""
    folder = Path(folder).expanduser()
    files = {path.parent.name: path for path in sorted(folder.glob("*/fit.nc"))}
    if not files:
        raise InputError(f"{folder} holds no NAME/fit.nc. Give the folder that batch wrote (its out=, or --out).")
    errors, fits = _last_run(folder), dict[str, Path | str]()
    for name, place in folder_names(list(errors), folder).items():
        file = files.pop(place, None)
        fits[name] = errors[name] or file or "Its fit.nc is missing."
    return fits | {name: file for name, file in files.items() if name not in fits}


def stored_seed(folder: Folder) -> int | None:
    try:
        return int((Path(folder).expanduser() / "seed.txt").read_text())
    except (OSError, ValueError):
        return None


def stored_convergence(path: Path) -> bool:
    """As the fit was judged when it was saved, which takes far less time than judging it again."""
    return NOT_CONVERGED not in root_attribute(path, "convergence")


def _last_run(folder: Path) -> dict[str, str]:
    """The error of each name, or "". A run that was killed, or whose table was edited, leaves only folders' names."""
    try:
        table = pd.read_csv(folder / TABLE, usecols=["name", "error"], dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        return {}
    return {unguard(name): unguard(error) for name, error in zip(table["name"], table["error"], strict=True)}
