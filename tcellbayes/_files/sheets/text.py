"""From a path to bytes, and from bytes to text in whatever encoding it was saved."""

import codecs
import os
import re
from pathlib import Path

from tcellbayes._errors import InputError, log

MAX_FILE_BYTES = 20_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file of tolerable size."""
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"{path}: is a folder. Give the path of one file in it.")
        with file.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Give a file that holds only the table or settings to read, not event-level data."
        )
    return content


def decode(content: bytes, origin: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain newlines, and a note if its encoding had to be assumed."""
    note = None
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{origin}: unknown encoding {encoding!r}. Try cp1252, mac_roman or shift_jis.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{origin}: is not valid {encoding} text. Save it again as UTF-8.") from None
        text, note = _decode_legacy(content)
    if len(_CONTROL.findall(text[:10_000].rstrip("\x00"))) > 2 + len(text[:10_000]) // 50:
        raise InputError(f"{origin}: is not a text file, or is damaged. Save it again as UTF-8 text.")
    text = text.replace("\ufeff", "").replace("\x00", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), note


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or, with a notice, a legacy code page."""
    text, note = decode(read_bytes(path), str(path))
    if note:
        log.warning("%s: %s If names look wrong, save it as UTF-8.", path, note)
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _decode_legacy(content: bytes) -> tuple[str, str]:
    """Files this short hold too few letters to detect a code page. Only names depend on it, never numbers."""
    mixed = content.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall(r"[^\x00-\x7f]", mixed)) > 4 * stray:
        text = _STRAY_BYTE.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), mixed)
        return text, "The file is UTF-8 but for a few letters, which were read as Windows-1252."
    old_mac = b"\r" in content and b"\n" not in content
    text = content.decode("mac_roman" if old_mac else "cp1252", errors="backslashreplace")
    return text, f"The file is not UTF-8 and was read as {'Mac Roman' if old_mac else 'Windows-1252'}."
