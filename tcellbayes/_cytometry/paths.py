"""Which files hold events, and which of them a name in the sample sheet means."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from tcellbayes._cytometry.events import is_fcs
from tcellbayes._errors import InputError
from tcellbayes._files.labels.vocabulary import fold

_SUFFIX = r"(?i)\.(?:fcs|lmd|csv|tsv|txt)$"
_NUMBERED = r"\.\d{3}$"  # CellQuest numbers its files in place of a suffix


def find_files(files: object) -> list[Path]:
    """The paths that were given, with each folder replaced by the files of events in it."""
    given = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    paths: list[Path] = []
    for name in given:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"files holds a {type(name).__name__}. Give the paths of FCS files or CSV exports.")
        path = Path(name).expanduser()
        paths += sorted(filter(_holds_events, path.rglob("[!.]*"))) if path.is_dir() else [path]
    if not paths:
        raise InputError("There are no files of events. Give FCS files, CSV exports, or a folder that holds them.")
    return list(dict.fromkeys(paths))


def _holds_events(path: Path) -> bool:
    if re.search(f"{_SUFFIX}|{_NUMBERED}", path.name):
        return not path.is_dir()
    with suppress(OSError):
        return path.is_file() and is_fcs(path)
    return False


def bare(name: str) -> str:
    return re.sub(_SUFFIX, "", name)


def stem(name: str) -> str:
    """Without its suffix, which may be a number."""
    return bare(name) if bare(name) != name else re.sub(_NUMBERED, "", name)


class Files:
    """The files at hand, to be looked up in any letter case, and with or without their suffix."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._by_name: dict[str, list[Path]] = defaultdict(list)
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for path in paths:
            self._by_name[fold(bare(path.name))].append(path)
            self._by_stem[fold(stem(path.name))].append(path)

    def namesakes(self, text: str) -> list[Path]:
        """Those of that name, in whatever folder."""
        name = fold(bare(PureWindowsPath(text).name))  # takes either separator
        return self._by_name.get(name) or self._by_stem.get(name, [])

    def meant_by(self, text: str) -> list[Path]:
        """Those of that name that are in the folders that it names."""
        wanted = _folders(text)

        def is_there(path: Path) -> bool:
            places = (_folders(os.path.normpath(path.absolute())), _folders(str(path.resolve())))
            return not wanted or any(place[-len(wanted) :] == wanted for place in places)

        paths = list(filter(is_there, self.namesakes(text)))
        return [path for path in paths if fold(text).endswith(fold(path.name))] or paths


def _folders(text: str) -> list[str]:
    path = PureWindowsPath(text)
    return [fold(part) for part in path.parts[:-1] if part not in (path.anchor, "..", "~")]
