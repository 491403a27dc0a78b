"""The parts of a zipped workbook, unpacked and parsed within bounds whatever the file says of itself."""

import io
from collections import Counter
from collections.abc import Callable
from typing import IO, Any
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

_MAX_OPENINGS = 5  # of one part; more means that many sheets lead to it
_LONGEST_TAG = 2**20  # bytes
MAX_DEPTH = 100


class Archive(ZipFile):
    """No part unpacks beyond its declared size, so the sum of those sizes is a true limit.

    `ZipFile` itself inflates all that there is, and only then cuts it to size.
    """

    def __init__(self, content: bytes, inspect: Callable[[bytes], None] = lambda _: None) -> None:
        """`inspect` sees each part before its first reader does."""
        super().__init__(io.BytesIO(content))
        self._inspect, self._openings = inspect, Counter[str]()

    def open(self, name: str | ZipInfo, *_: Any, **__: Any) -> IO[bytes]:
        member = name if isinstance(name, ZipInfo) else self.getinfo(name)
        self._openings[member.filename] += 1
        if self._openings[member.filename] > _MAX_OPENINGS:
            raise BadZipFile("too many links lead to one part")
        if member.compress_type not in {ZIP_STORED, ZIP_DEFLATED}:  # others cannot be stopped at a size
            raise BadZipFile("no spreadsheet program packs in this way")
        with super().open(member) as stream:
            part = stream.read(member.file_size + 1)  # reaching the end has the checksum tested
        if self._openings[member.filename] == 1:
            self._inspect(part)
        return io.BytesIO(part)


def parse(
    xml: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    characters: Callable[[str], None] | None = None,
) -> None:
    """Stream XML through these handlers. It may declare no entities, by which a few bytes stand for gigabytes."""

    def doctype(_name: str, _system: str | None, _public: str | None, declares: bool) -> None:
        if declares:
            raise ValueError("the XML has declarations of its own")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.buffer_text = doctype, True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, characters
    for at in range(0, len(xml), _LONGEST_TAG):
        if at - parser.CurrentByteIndex > 2 * _LONGEST_TAG:
            raise ValueError("a tag does not end")
        parser.Parse(xml[at : at + _LONGEST_TAG], False)
    parser.Parse(b"", True)
