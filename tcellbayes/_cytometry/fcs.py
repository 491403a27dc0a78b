"""Channels of an FCS file, through FlowIO: linear, and compensated by the stored matrix."""

import re
import warnings
from pathlib import Path

import numpy as np
from flowio import FlowData

from tcellbayes._cytometry.channels import (
    Channel,
    Column,
    Picker,
    check_events,
    dithered,
    find_channel,
    from_histogram,
    matching,
    no_others,
)
from tcellbayes._cytometry.keywords import mended, read_keywords
from tcellbayes._errors import InputError

_MAX_DATA_SETS = 1536
_AGAIN = "Copy or export it again."
_LITTLE_ENDIAN = dict.fromkeys(("1", "1,2", "1,2,3", "1,2,3,4", "1,2,3,4,5,6,7,8"), True)
_LITTLE_ENDIAN |= {order[::-1]: False for order in _LITTLE_ENDIAN if order != "1"}
_ZEROED = 128  # this many stored zeros in a row, over all channels, are a failed copy


class _DataSet(FlowData):
    """With keywords that were parsed and mended here, in place of those that FlowIO finds."""

    def __init__(self, path: Path, offset: int, **options: bool) -> None:
        with path.open("rb") as stream:
            self._keywords = mended(read_keywords(stream, offset))
            super().__init__(
                stream, ignore_offset_error=True, ignore_offset_discrepancy=True, nextdata_offset=offset, **options
            )

    @property
    def text(self) -> dict[str, str]:
        return self._keywords

    @text.setter
    def text(self, _: dict[str, str]) -> None:
        pass


def read_fcs(path: Path, channel: str, data_set: int | None, compensate: bool, pick: Picker = no_others) -> Column:
    """`data_set` counts from 1. Without it, the one that has the channel is read."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # about offsets, which are checked against the number of events
            return _read(path, channel, data_set, compensate, pick)
    except (InputError, OSError):
        raise
    except Exception as error:  # damaged files make FlowIO raise errors of every kind
        if isinstance(error, EOFError) or "greater than file size" in str(error):
            raise InputError(f"is cut off: it ends before its events do. {_AGAIN}") from error
        raise InputError(f"is cut off or damaged: its FCS header or keywords cannot be read. {_AGAIN}") from error


def _read(path: Path, channel: str, data_set: int | None, compensate: bool, pick: Picker) -> Column:
    sets = _data_sets(path)
    offset = _choose(sets, channel, data_set)
    header, notes = sets[offset], []
    position = find_channel(channel, _channels(header))
    if len(sets) > 1 and data_set is None:
        notes.append(f"Data set {list(sets).index(offset) + 1} of {len(sets)} was read.")
    if header.channels[position + 1]["pne"][0] > 0:
        notes.append("The logarithmic amplifier's channels were made linear.")
    voltage = header.text.get(f"p{position + 1}v", "")
    if header.text["mode"].upper() == "U":
        values = _linear(_histogram(path, offset, header, position), header, position, notes)
        return Column(values, (*notes, "The file holds histograms, which were taken as their events."), voltage)
    events = _events(path, offset, header, notes)
    _require_unzeroed(events)

    def values_of(position: int) -> np.ndarray:
        values = np.zeros(len(events))
        for column, factor in (_unmixing(header, position, notes) if compensate else {position: 1.0}).items():
            values += factor * _linear(events[:, column], header, column, notes)
        return values

    others = {name: values_of(other).astype(np.float32) for name, other in pick(_channels(header)).items()}
    return Column(values_of(position), tuple(dict.fromkeys(notes)), voltage, others, _channels(header))


def _data_sets(path: Path) -> dict[int, _DataSet]:
    """The keywords of each data set, by where it starts."""
    sets: dict[int, _DataSet] = {}
    offset = 0
    while offset not in sets and len(sets) < _MAX_DATA_SETS:
        try:
            sets[offset] = _DataSet(path, offset, only_text=True)
        except Exception:
            sets[offset] = _DataSet(path, offset, only_text=True, use_header_offsets=True)
            if not sets[offset].header["data_stop"]:
                raise
        offset += max(int(sets[offset].text.get("nextdata") or 0), 0)
    return sets


def _channels(header: _DataSet) -> list[Channel]:
    return [Channel(*names) for names in zip(header.pnn_labels, header.pns_labels, strict=True)]


def _choose(sets: dict[int, _DataSet], channel: str, data_set: int | None) -> int:
    if data_set is not None:
        if data_set > len(sets):
            raise InputError(f"has no data set {data_set}, only {len(sets)}. Correct the sheet's column dataset.")
        return list(sets)[data_set - 1]
    holding = [offset for offset, header in sets.items() if matching(channel, _channels(header))]
    if not holding:
        find_channel(channel, [known for header in sets.values() for known in _channels(header)])
    # Coulter stores the same events twice, in two versions of the format, the finer one last.
    twice = len({sets[o].version for o in holding}) == len(holding) and len({sets[o].event_count for o in holding}) == 1
    if not twice:
        raise InputError(
            f"holds {len(sets)} data sets. Give each a row of the sample sheet, numbered from 1 in a column dataset."
        )
    return holding[-1]


def _events(path: Path, offset: int, header: _DataSet, notes: list[str]) -> np.ndarray:
    """The stored numbers, a row for each event, from whichever offsets give as many as the file declares."""
    text, count, width = header.text, header.event_count, header.channel_count
    check_events(count)
    if not count:
        return np.empty((0, width))
    kinds, bits = _layout(header)
    spans = {True: (header.header["data_start"], header.header["data_stop"])}
    if header.version != "2.0" and text.get("begindata") and text.get("enddata"):
        spans = {False: (int(text["begindata"]), int(text["enddata"]))} | spans
    # Widths such as 10 bits are packed by the standard, but most cytometers pad them to whole bytes.
    for stored_bits in ([-(-bit // 8) * 8 for bit in bits], bits):
        size = -(-count * sum(stored_bits) // 8)
        spare = {in_header: stop + 1 - start - size for in_header, (start, stop) in spans.items()}
        if usable := [in_header for in_header in spare if spare[in_header] >= 0]:
            break
    else:
        raise InputError(f"is damaged: its offsets leave no room for the {count:,} events that it declares. {_AGAIN}")
    in_header = min(usable, key=spare.__getitem__)
    if spare[in_header] or len(set(spans.values()) - {(0, 0)}) > 1:
        notes.append("A wrong offset was corrected by the declared number of events.")
    usual = set(kinds) == {text["datatype"].upper()} and set(bits) <= ({8, 16, 32} if "I" in kinds else {32, 64})
    if usual and spare[in_header] <= 1 and text["byteord"] in {"1,2,3,4", "1,2", "4,3,2,1", "2,1"}:
        stored = np.asarray(_DataSet(path, offset, use_header_offsets=in_header).events)
        return stored[: count * width].reshape(count, width)
    return _unpacked(_bytes(path, offset + spans[in_header][0], size), header, stored_bits)


def _layout(header: _DataSet) -> tuple[list[str], list[int]]:
    """The type and the bits of each channel."""
    text, numbers = header.text, range(1, header.channel_count + 1)
    kinds = [text.get(f"p{n}datatype", text["datatype"]).upper() for n in numbers]
    bits = [int(text[f"p{n}b"]) if text[f"p{n}b"].isdigit() else 0 for n in numbers]
    known = all(
        (kind, bit) in {("F", 32), ("D", 64)} or (kind == "I" and 0 < bit <= 64)
        for kind, bit in zip(kinds, bits, strict=True)
    )
    if not known or text["mode"].upper() not in ("L", "U") or text["byteord"] not in _LITTLE_ENDIAN:
        raise InputError(
            "stores its events in a way that tcellbayes does not read (as text, as a histogram of several channels at "
            "once, or in an unusual byte order). Export them from your gating software as FCS 3.1 or CSV."
        )
    return kinds, bits


def _bytes(path: Path, start: int, size: int) -> np.ndarray:
    if start + size > path.stat().st_size:
        raise EOFError
    return np.fromfile(path, np.uint8, size, offset=start)


def _unpacked(raw: np.ndarray, header: _DataSet, bits: list[int]) -> np.ndarray:
    """The events of a layout that FlowIO does not read, where each channel takes up that many `bits`."""
    count, little = header.event_count, _LITTLE_ENDIAN[header.text["byteord"]]
    unit = 1 if any(bit % 8 for bit in bits) else 8  # bits to a digit
    digits = raw if unit == 8 else np.unpackbits(raw, count=count * sum(bits), bitorder="little" if little else "big")
    fields = np.split(digits.reshape(count, -1), np.cumsum(bits)[:-1] // unit, axis=1)
    events = np.empty((count, len(bits)))
    for n, (field, kind) in enumerate(zip(fields, _layout(header)[0], strict=True)):
        if kind == "I":
            whole = np.zeros(count, np.uint64)
            for digit in field.T[::-1] if little else field.T:
                whole = whole << np.uint64(unit) | digit
            events[:, n] = whole & np.uint64(2 ** min((int(header.text[f"p{n + 1}r"]) - 1).bit_length(), 64) - 1)
        else:
            events[:, n] = np.ascontiguousarray(field).view(f"{'<' if little else '>'}f{field.shape[1]}")[:, 0]
    return events


def _histogram(path: Path, offset: int, header: _DataSet, position: int) -> np.ndarray:
    """The channel numbers of the events, from a file that stores each channel's histogram in turn."""
    kinds, bits = _layout(header)
    sizes = [int(header.text[f"p{n + 1}r"]) * bit // 8 for n, bit in enumerate(bits)]
    start = header.header["data_start"] or int(header.text["begindata"])
    raw = _bytes(path, offset + start + sum(sizes[:position]), sizes[position])
    order = "<" if _LITTLE_ENDIAN[header.text["byteord"]] else ">"
    counts = raw.view(f"{order}{'u' if kinds[position] == 'I' else 'f'}{bits[position] // 8}")
    return from_histogram(np.arange(float(len(counts))), counts)


def _require_unzeroed(events: np.ndarray) -> None:
    """A copy that fails leaves the right size, but zeros in place of events."""
    zeroed = np.flatnonzero(events[:, 0] == 0)
    zeroed = zeroed[~events[zeroed].any(axis=1)]
    run = max(-(-_ZEROED // events.shape[1]), 10)
    if len(zeroed) >= run and (zeroed[run - 1 :] - zeroed[: len(zeroed) - run + 1] == run - 1).any():
        raise InputError(f"is damaged: {len(zeroed):,} of its {len(events):,} events are filled with zeros. {_AGAIN}")


def _linear(stored: np.ndarray, header: _DataSet, position: int, notes: list[str]) -> np.ndarray:
    """As `FlowData.as_array` gives it, but without a copy of every channel in double precision."""
    values, channel = stored.astype(float), header.channels[position + 1]
    decades, lowest = channel["pne"]
    if decades > 0:
        span = channel["pnr"]
        if f"p{position + 1}unranged" in header.text:
            span = max(2 ** int(values.max(initial=0)).bit_length(), 256)
            notes.append(f"The range of {channel['pnn']} is missing, and was taken to be {span} channels.")
        return lowest * 10 ** (decades * dithered(values) / span)
    if position == header.time_index:
        return values * float(header.text.get("timestep", 1))
    return values / channel["png"]


def _unmixing(header: _DataSet, position: int, notes: list[str]) -> dict[int, float]:
    """The multiple of each channel that adds up to the compensated one."""
    alone = {position: 1.0}
    stored = header.text.get("spillover") or header.text.get("spill")
    if not stored:
        if (keyword := _older_matrix(header)) and not re.match("(?i)[fs]sc?(?![a-z])", header.pnn_labels[position]):
            notes.append(
                f"The compensation matrix in {keyword} was not applied, since cytometers differ in whether their "
                "events have it already. If another stain spills into the dye or a gate, export compensated events."
            )
        return alone
    labels = list(header.pnn_labels)
    try:
        first, *fields = (field.strip() for field in stored.split(","))
        size = int(first)
        if labels[position] not in fields[:size] and str(position + 1) not in fields[:size]:
            return alone
        columns = [
            labels.index(name) if name in labels else range(len(labels))[int(name) - 1] for name in fields[:size]
        ]
        inverse = np.linalg.inv(np.array(fields[size:], dtype=float).reshape(size, size))
    except (ValueError, IndexError):  # a singular matrix is a ValueError too
        notes.append("The stored spill-over matrix does not fit the channels, and was not applied.")
        return alone
    factors = inverse[:, columns.index(position)]
    mixture = {column: float(factor) for column, factor in zip(columns, factors, strict=True) if factor}
    if mixture != alone:
        notes.append(
            "The stored spill-over matrix was applied. If the events are compensated already, use "
            "--no-compensate (compensate=False in Python)."
        )
    return mixture


def _older_matrix(header: _DataSet) -> str:
    """The keyword of a matrix from before FCS 3.1, unless it changes nothing."""
    entries = re.findall(r"\d*\.?\d+", header.text.get("comp", ""))[1:]
    if {float(entry) for entry in entries} - {0, 1, 100}:
        return "$COMP"
    pairs = ((re.fullmatch(r"dfc(\d+)to(\d+)", key), value) for key, value in header.text.items())
    return "$DFCiTOj" * any(pair and pair[1] != pair[2] and re.search("[1-9]", value) for pair, value in pairs)
