"""Writing files: whole or not at all, and with no text that a spreadsheet would run as a formula."""

import errno
import itertools
import os
import re
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError, log

# Apostrophes already in front of such text get one more, so that `unguard` is an exact inverse.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_SIGNED_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_PAUSES = (0.05, 0.15, 0.5)  # seconds; virus scanners and synchronised folders hold a file for a moment


class WriteError(InputError):
    """The system refused a file. Any earlier file of that name is as it was."""

    def __init__(self, path: str | os.PathLike[str], reason: OSError, comfort: str = "") -> None:
        super().__init__(path, reason, comfort)
        self.path, self.reason, self._comfort = path, reason, comfort

    def __str__(self) -> str:
        remedy = "Free some space, or choose" if self.reason.errno in _NO_ROOM else "Choose"
        fault = f"{self.path}: cannot be written ({_reason(self.reason)})."
        return f"{fault} {remedy} another place. {self._comfort}".strip()


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(value, str) and _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and guard(text[1:]) == text else text


def to_csv_text(frame: pd.DataFrame, *, separator: str = ",") -> str:
    """The table as CSV. A named index is written as the first columns; an unnamed one is left out."""
    frame = _with_index(frame).rename(columns=guard)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            frame.isetitem(position, frame.iloc[:, position].astype(object).map(guard).to_numpy())
    return frame.to_csv(index=False, sep=separator, lineterminator="\n")


def for_excel(text: str) -> str:
    """Excel takes a CSV for UTF-8 only if it has a byte order mark. Plain ASCII needs none, and gets none."""
    return text if text.isascii() else "\N{BYTE ORDER MARK}" + text


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """`write_file` for a table: xlsx or TSV if the name ends so, otherwise CSV."""
    suffix = Path(path).suffix.lower()
    if suffix in {".xls", ".xlsm", ".xlsb", ".ods"}:
        raise InputError(f"{path}: cannot write {suffix} files. End the name with .xlsx, .csv or .tsv.")
    if suffix == ".xlsx":
        return write_file(path, lambda draft: _write_workbook(_with_index(frame), draft))
    text = to_csv_text(frame, separator="\t" if suffix in {".tsv", ".tab"} else ",")
    return write_file(path, lambda draft: draft.write_bytes(for_excel(text).encode()))


def write_file(path: str | os.PathLike[str], write: Callable[[Path], object]) -> Path:
    """Have `write` fill a draft with the same suffix, which then replaces `path`. Returns where the file is.

    That is under another name, which a warning gives, if another program holds `path` open.
    """
    with _draft(path) as draft:
        write(draft)
        return _put_in_place(draft, path)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`write_file` as a block, for a caller that need not know where the file ends up."""
    with _draft(path) as draft:
        yield draft
        _put_in_place(draft, path)


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.expanduser().exists() and not overwrite:
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with overwrite=True (--overwrite)."
        )


def prepare_folder(path: str | os.PathLike[str]) -> Path:
    """Create an output folder and prove that it takes files, so that no long run ends with nowhere to go."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _scratch_file(folder, "") as probe:
            probe.write_bytes(b"0")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be used as the output folder ({_reason(error)}). Choose another folder."
        ) from error
    return folder


@contextmanager
def _scratch_file(folder: Path, suffix: str) -> Iterator[Path]:
    """Not from `tempfile`, which on Windows answers a lack of permission by trying two billion other names."""
    scratch = folder / f".{secrets.token_hex(6)}.part{suffix}"
    scratch.touch(exist_ok=False)
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def _draft(path: str | os.PathLike[str]) -> Iterator[Path]:
    try:
        target = _real(path)
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_file(target.parent, target.suffix) as draft:
            yield draft
    except OSError as error:
        raise WriteError(path, error) from error


def _real(path: str | os.PathLike[str]) -> Path:
    """A file is written through a link, not over it."""
    return Path(os.path.realpath(Path(path).expanduser()))


def _put_in_place(draft: Path, path: str | os.PathLike[str]) -> Path:
    wanted, target = Path(path).expanduser(), _real(path)
    _flush(draft)
    try:
        _move(draft, target)
    except OSError:
        if not target.exists():
            raise
    else:
        return wanted
    spare = _claim_spare_name(target if wanted.is_symlink() else wanted)
    try:
        _move(draft, spare)
    except OSError:
        spare.unlink()
        raise
    log.warning(f"{path} is open in another program or protected, and was left as it was. The new one is {spare}.")
    return spare


def _flush(file: Path) -> None:
    """A network drive may tell only now that it is full, and a crash could otherwise leave blocks of zeros."""
    try:
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    except OSError as error:
        if error.errno in {*_NO_ROOM, errno.EIO}:  # others say that this file system cannot be asked
            raise


def _move(source: Path, target: Path) -> Path:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return source.replace(target)
        time.sleep(pause)
    return source.replace(target)


def _claim_spare_name(path: Path) -> Path:
    """The first of fit-2.nc, fit-3.nc, … that is free. It is created, so that no other run can take it."""
    numbers = itertools.count(2)
    while True:
        spare = path.with_stem(f"{path.stem}-{next(numbers)}")
        if not os.path.lexists(spare):
            with suppress(FileExistsError):
                spare.touch(exist_ok=False)
                return spare


def _reason(error: OSError) -> str:
    if isinstance(error, FileExistsError | NotADirectoryError):
        return "a file is in the way"
    return (error.strerror or str(error)).lower()


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    named = all(name is not None and name not in frame.columns for name in frame.index.names)
    return frame.reset_index(drop=not named)


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    sheet = book.worksheets[0]
    rows = [tuple(frame.columns), *frame.itertuples(index=False, name=None)]
    for row, values in enumerate(rows, start=1):
        for column, value in enumerate(values, start=1):
            if pd.isna(value):
                continue
            if isinstance(value, str) or value in (float("inf"), float("-inf")):
                text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value))
                cell = sheet.cell(row, column, text)
                cell.data_type = "s"
                cell.quotePrefix = guard(text) != text  # stays text when someone edits the cell
            else:
                sheet.cell(row, column, value)
    sheet.freeze_panes = "A2"
    book.save(path)
