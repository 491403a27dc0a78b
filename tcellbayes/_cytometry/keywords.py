"""The keywords of an FCS data set.

FlowIO takes an empty value for an escaped delimiter, and so loses the next keyword: a channel, or the compensation.
They are therefore parsed here, and handed to FlowIO in the form that it expects.
"""

import re
from typing import BinaryIO

_HEADER_BYTES = 58
# Parsing starts afresh at each keyword that matters, so that a slip in one value costs no other.
_NEEDED = r"\$(?:P\d+(?:[BEGNRSV]|DATATYPE)|PAR|TOT|MODE|DATATYPE|BYTEORD|(?:BEGIN|END|NEXT)DATA|SPILLOVER|COMP)|SPILL"


def read_keywords(stream: BinaryIO, offset: int) -> dict[str, str]:
    """Of the data set that starts at `offset`, named in lower case and without ``$``. Empty ones are left out."""
    stream.seek(offset)
    header = stream.read(_HEADER_BYTES)
    text = _segment(stream, offset, int(header[10:18]), int(header[18:26]))
    keywords = parse(text[1:], text[0])
    start, stop = (int(keywords.get(name, 0)) for name in ("beginstext", "endstext"))
    if 0 < start < stop and (supplement := _segment(stream, offset, start, stop)).startswith(text[0]):
        keywords = parse(supplement[1:], text[0]) | keywords
    return keywords


def parse(text: str, delimiter: str) -> dict[str, str]:
    """A doubled delimiter is an empty value where it follows a keyword, and stands for itself within a value."""
    mark = re.escape(delimiter)
    pair = re.compile(rf"([^{mark}]+){mark}((?:[^{mark}]+|{mark}{mark})*)")
    parts = re.split(rf"(?i){mark}(?=\s*(?:{_NEEDED})\s*{mark})", text)
    pairs = [(key.strip().lower(), value) for part in parts for key, value in pair.findall(part)]
    pairs.sort(key=lambda pair: pair[0].startswith("$"))  # the standard's keyword overrides a maker's of that name
    values = ((key.lstrip("$"), value.replace(2 * delimiter, delimiter).strip(" \t\r\n\0")) for key, value in pairs)
    return {key: value for key, value in values if value}


def mended(keywords: dict[str, str]) -> dict[str, str]:
    """With exactly the channels that $PAR declares, and with what FlowIO needs of each but files may lack."""
    count = int(keywords["par"])
    whole = {
        key: value
        for key, value in keywords.items()
        if not (named := re.fullmatch(r"p(\d+)n", key)) or 1 <= int(named[1]) <= count
    }
    for n in range(1, count + 1):
        bits, kind = whole[f"p{n}b"], whole.get(f"p{n}datatype", whole["datatype"]).upper()
        whole.setdefault(f"p{n}n", f"P{n}")
        if kind != "I":
            whole[f"p{n}e"] = "0,0"  # floats are linear, though some cytometers put their display's scale here
        elif "," not in whole.setdefault(f"p{n}e", "0,0"):
            whole[f"p{n}e"] += ",0"
        if _number(whole.get(f"p{n}g")) <= 0:
            whole[f"p{n}g"] = "1"
        if (stated := _number(whole.get(f"p{n}r"))) >= 1:
            whole[f"p{n}r"] = str(round(stated))
        else:
            whole[f"p{n}r"], whole[f"p{n}unranged"] = str(2 ** min(int(_number(bits)), 64)), "yes"
    whole["byteord"] = whole["byteord"].replace(" ", "")
    return {"mode": "L"} | whole | {"beginanalysis": "0", "endanalysis": "0"}


def _number(text: str | None) -> float:
    try:
        return float(text or 0)
    except ValueError:
        return 0


def _segment(stream: BinaryIO, offset: int, start: int, stop: int) -> str:
    if not 0 < start < stop or offset + stop > stream.seek(0, 2):
        raise EOFError
    stream.seek(offset + start)
    raw = stream.read(stop + 1 - start)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")
