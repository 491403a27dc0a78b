"""Writing files: whole or not at all, and with no text that a spreadsheet would run as a formula."""

import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from tcellbayes._errors import InputError

# Apostrophes already in front of such text get one more, so that `unguard` is an exact inverse.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_SIGNED_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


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


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table atomically: xlsx or TSV if the name ends so, otherwise CSV."""
    suffix = Path(path).suffix.lower()
    if suffix in {".xls", ".xlsm", ".xlsb", ".ods"}:
        raise InputError(f"{path}: cannot write {suffix} files. End the name with .xlsx, .csv or .tsv.")
    with atomic_path(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(_with_index(frame), temporary)
        else:
            text = to_csv_text(frame, separator="\t" if suffix in {".tsv", ".tab"} else ",")
            temporary.write_text(text, encoding="utf-8", newline="")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary sibling of ``path``, with the same suffix, that replaces it if the block succeeds."""
    target = Path(os.path.realpath(Path(path).expanduser()))  # write through a link, not over it
    temporary = target.parent / f".{secrets.token_hex(6)}.part{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: is a folder or a device. Give the name of a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({_reason(error)}). Choose another place.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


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
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be used as the output folder ({_reason(error)}). Choose another folder."
        ) from error
    return folder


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
