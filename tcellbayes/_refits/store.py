"""The folder of a study: its seed, and one fit for each name."""

import hashlib
import itertools
import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from tcellbayes._errors import InputError, log, suggest
from tcellbayes._files.writing import atomic_path, prepare_folder
from tcellbayes._model.specification import Specification
from tcellbayes._posterior import storage
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._quantities.findings import with_findings
from tcellbayes._sampler.options import SamplerOptions

Folder = str | os.PathLike[str]
_LONGEST_NAME = 60
_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[a-z0-9]([\w-]|\.\d)*", re.ASCII | re.IGNORECASE)


def study_options(out: Folder | None, **sampling: Any) -> SamplerOptions:
    """The options of all of a study's fits. Without a seed, that of the last run into `out` is used again."""
    known = [field.name for field in fields(SamplerOptions)]
    for name in sampling:
        if name not in known:
            raise InputError(f"Unknown keyword {name!r}. {suggest(name, known)}")
    options = SamplerOptions(**sampling)
    if out is None:
        return options
    record = prepare_folder(out) / "seed.txt"
    if sampling.get("seed") is None and record.exists():
        try:
            return replace(options, seed=int(record.read_text()))
        except (OSError, ValueError):
            raise InputError(f"{record} does not hold a seed. Give seed= (--seed), or another folder.") from None
    with atomic_path(record) as temporary:
        temporary.write_text(f"{options.seed}\n")
    return options


def named_seed(seed: int, name: str) -> int:
    """A seed that depends on nothing but these two, and is short enough for a spreadsheet to keep whole."""
    return int(_digest([seed, name])[:12], 16)


def changes(saved: Posterior, spec: Specification, options: SamplerOptions) -> list[str]:
    """What decides the draws and has changed since that fit. Where the data came from is no part of it."""
    before, now = asdict(saved.spec.settings), asdict(spec.settings)
    before |= {field.name: saved.run.get(field.name, field.default) for field in fields(options)}
    changed = [
        name if name == "priors" else f"{name} (was {before[name]!r}, is {value!r})"
        for name, value in (now | asdict(options)).items()
        if before[name] != value
    ]
    same = saved.spec.data == spec.data and saved.spec.samples.labels == spec.samples.labels
    return ["the data"] * (not same or saved.spec.network.organs != spec.network.organs) + changed


def require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{count} fits are named {name!r}; give each once, under its own name.")


def folder_names(names: Sequence[str], folder: Path | None = None) -> dict[str, str]:
    """The subfolder of each name. One that has a subfolder already keeps it, whatever other names come and go.

    A name that some file system would refuse, or confuse with another, is simplified and numbered.
    """
    present = {path.name for path in folder.iterdir()} if folder else set()
    spellings = Counter(name.lower() for name in names)
    taken = {name.lower(): name for name in present}

    def place(name: str) -> str:
        readable = "_".join(re.findall(r"[A-Za-z0-9]+", name))[:_LONGEST_NAME]
        numbered = f"{readable or 'fit'}+{_digest(name)[:10]}"
        if numbered in present or not _PLAIN.fullmatch(name) or len(name) > _LONGEST_NAME:
            return numbered
        if name in present:
            return name
        if spellings[name.lower()] > 1:
            return numbered
        if folder and name.lower() in taken:  # where the file system ignores case, this is that name typed otherwise
            return taken[name.lower()] if (folder / name).exists() else numbered
        return name

    return {name: place(name) for name in names}


class Store:
    """Keeps each fit as ``NAME/fit.nc``. With no folder it keeps nothing."""

    def __init__(self, out: Folder | None, names: Sequence[str]) -> None:
        require_distinct(names)
        self.folder = None if out is None else prepare_folder(out)
        self._folders = folder_names(names, self.folder)
        self._last_change = ""  # why the last fit that changed was made again
        self._advised: set[int] = set()  # the earlier formats whose remedy has been given

    def path(self, name: str) -> Path | None:
        return None if self.folder is None else self.folder / self._folders[name] / "fit.nc"

    def load(self, name: str, spec: Specification, options: SamplerOptions) -> Posterior | None:
        """The saved fit, if it is whole and was made of these. Otherwise the user hears why it is made again."""
        path = self.path(name)
        if path is None:
            return None
        current = _opened(path)
        if _serves(current, spec, options):
            return current
        for earlier in sorted(path.parent.glob("earlier-*.nc")):
            if _serves(posterior := _opened(earlier), spec, options):
                with suppress(OSError):  # it is open in another program
                    _set_aside(path)
                    _rename(earlier, path)
                    log.info(f"{name} was fitted in this way before, so {earlier.name} is its fit.nc again.")
                    return posterior
        if current is None and path.exists():
            log.warning(f"{name} is fitted again, since {path} is damaged or cannot be read.")
        elif current and (changed := ", ".join(changes(current, spec, options))):
            why = ", for the same reason" if changed == self._last_change else f". Changed: {changed}"
            log.warning(f"{name} is fitted again{why}.")
            self._last_change = changed
            if current.spec.settings != spec.settings:
                self._advise(storage.stored_format(path))
        return None

    def _advise(self, version: int) -> None:
        if version < storage.FORMAT and version not in self._advised:
            self._advised.add(version)
            log.warning(
                f"{self.folder} holds fits of an earlier release, whose presets differ from today's. To go on with "
                f'that model instead, give as the model a file with two lines: format = {version} and base = "timed" '
                "(or the preset that you used). A model file of your own needs that first line. The earlier fits are "
                "kept, and such a run takes them back."
            )

    def save(self, name: str, posterior: Posterior) -> Path | None:
        path = self.path(name)
        if path is None:
            return None
        with suppress(OSError):  # it is open in another program, so the new fit gets another name
            _set_aside(path)
        return storage.save(with_findings(posterior), path, overwrite=True)


def _opened(path: Path) -> Posterior | None:
    try:
        return storage.load(path)
    except InputError:
        return None


def _serves(saved: Posterior | None, spec: Specification, options: SamplerOptions) -> bool:
    return saved is not None and not changes(saved, spec, options) and not saved.run["interrupted"]


def _set_aside(fit: Path) -> None:
    if fit.is_file():
        spare = (fit.with_name(f"earlier-{number}.nc") for number in itertools.count(1))
        earlier = next(candidate for candidate in spare if not candidate.exists())
        _rename(fit, earlier)
        log.warning(f"{fit} was not a whole fit of these data and settings; it is kept as {earlier.name}.")
    elif report_beside(fit).is_file():  # of a fit that has been deleted
        report_beside(fit).replace(fit.with_name("earlier.html"))


def _rename(fit: Path, target: Path) -> None:
    """With its report, if it has one."""
    fit.rename(target)
    with suppress(FileNotFoundError):
        report_beside(fit).replace(report_beside(target))


def report_beside(fit: Path) -> Path:
    return fit.with_name("report.html") if fit.name == "fit.nc" else fit.with_suffix(".html")


def _digest(plain_data: Any) -> str:
    return hashlib.sha256(json.dumps(plain_data, sort_keys=True).encode()).hexdigest()
