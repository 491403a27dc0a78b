import numpy as np
import pytest
from flowio import FlowData
from hypothesis import given, settings
from hypothesis import strategies as st

from tcellbayes import InputError
from tcellbayes._cytometry import channels, events
from tcellbayes._cytometry.events import read_events, tally
from tcellbayes._cytometry.exports import read_export
from tcellbayes._cytometry.fcs import read_fcs
from tcellbayes._cytometry.histograms import common_scale
from tests.cytometry.public import FORMATS
from tests.cytometry.simulated import write_fcs

DYE = np.linspace(-50, 9000, 40, dtype=np.float32)


def fcs_bytes(data, names, version="3.1", more=False, stop_error=0, **keywords):
    """A data set of 32-bit floats, unless the keywords say otherwise. None leaves a keyword out."""
    stop = 1000 + len(data) - 1
    text = {"BYTEORD": "1,2,3,4", "DATATYPE": "F", "MODE": "L", "PAR": len(names), "TOT": len(data) // 4 // len(names)}
    text |= {"BEGINDATA": 1000, "ENDDATA": stop + stop_error, "NEXTDATA": (stop + 1) * more}
    for n, name in enumerate(names, start=1):
        text |= {f"P{n}N": name, f"P{n}B": 32, f"P{n}E": "0,0", f"P{n}R": 1024}
    pairs = "/" + "".join(f"${key}/{value}/" for key, value in (text | keywords).items() if value is not None)
    header = f"FCS{version}    " + "".join(f"{offset:8}" for offset in (58, 57 + len(pairs), 1000, stop, 0, 0))
    return (header + pairs).ljust(1000).encode() + data


@pytest.fixture
def path(tmp_path):
    return tmp_path / "well.fcs"


@pytest.mark.parametrize("name", ["V450-A", "v450 a", "CTV", "ctv"])
def test_a_channel_is_found_by_name_or_stain(path, name):
    write_fcs(path, {"V450-H": 2 * DYE, "V450-A": DYE}, ["CTV", "CTV"])
    assert read_fcs(path, name, None, True).values == pytest.approx(DYE)


def test_a_wrong_or_ambiguous_channel_lists_those_there_are(path):
    write_fcs(path, {"B1-A": DYE, "B2-A": DYE}, ["CD4 FITC", "CD4 PE"])
    with pytest.raises(InputError, match=r"no channel 'CFSE'.*'B1-A' \('CD4 FITC'\), 'B2-A'"):
        read_events(path, "CFSE")
    with pytest.raises(InputError, match="several channels 'CD4'"):
        read_events(path, "CD4")


def test_a_stored_matrix_undoes_the_spill_over(path):
    other = DYE[::-1] * 3
    write_fcs(path, {"A": DYE + 0.3 * other, "B": other + 0.1 * DYE}, spillover="2,B,A,1,0.3,0.1,1")
    assert read_fcs(path, "A", None, True).values == pytest.approx(DYE, abs=0.01)
    assert read_fcs(path, "A", None, False).values == pytest.approx(DYE + 0.3 * other)
    write_fcs(path, {"A": DYE, "B": other}, spillover="2,A,B,1,1,1,1")
    assert "not applied" in read_fcs(path, "A", None, True).notes[0]


def test_a_logarithmic_amplifier_is_made_linear(path):
    stored = np.array([0, 256, 512, 768], dtype=">u2").tobytes()
    path.write_bytes(fcs_bytes(stored, ["FL1"], "2.0", DATATYPE="I", BYTEORD="4,3,2,1", P1B=16, P1E="4,0", TOT=4))
    assert read_fcs(path, "FL1", None, True).values == pytest.approx([1, 10, 100, 1000], rel=0.005)


def test_version_3_2_needs_no_mode_and_may_mix_types(path):
    stored = np.rec.fromarrays([DYE, np.arange(40)], dtype="<f4,<u4").tobytes()
    path.write_bytes(fcs_bytes(stored, ["CTV", "Time"], "3.2", MODE=None, P2DATATYPE="I"))
    assert read_fcs(path, "CTV", None, True).values == pytest.approx(DYE)
    assert read_fcs(path, "Time", None, True).values == pytest.approx(np.arange(40))


@pytest.mark.parametrize("error", [-8, -1, 1, 400])
def test_a_wrong_offset_is_settled_by_the_number_of_events(path, error):
    path.write_bytes(fcs_bytes(DYE.tobytes(), ["CTV"], stop_error=error))
    column = read_fcs(path, "CTV", None, True)
    assert column.values == pytest.approx(DYE)
    assert "wrong offset" in column.notes[0]


def test_several_wells_in_one_file_must_be_told_apart(path):
    path.write_bytes(fcs_bytes(DYE.tobytes(), ["CTV"], more=True) + fcs_bytes((2 * DYE).tobytes(), ["CTV"]))
    assert read_fcs(path, "CTV", 2, True).values == pytest.approx(2 * DYE)
    for data_set, reason in ((None, "holds 2 data sets"), (3, "no data set 3")):
        with pytest.raises(InputError, match=reason):
            read_events(path, "CTV", data_set=data_set)


@pytest.mark.parametrize(
    "text",
    [
        '"FSC-A","Comp-V450-A :: CTV"\n1,-2.5\n3,4e3\n',
        "\ufeffFSC-A;CTV\r\n1;-2,5\r\n3;4000",
        "$CYT,Aria\n$TOT,2\n\nFSC-A,Comp-CTV\n1,-2.5\n3,4000\n\n",
        "CTV\tµ\r-2.5\t1\r4000\t3\r",
    ],
)
def test_exports_of_events(path, text):
    path.write_bytes(text.encode())
    assert read_export(path, "CTV").values.tolist() == [-2.5, 4000]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "is empty"),
        (b"FSC,CTV\n", "no events"),
        (b"CTV,FSC\n1,2\n3", "cut off"),
        (b"CTV,FSC\n1,2\nx,3\n", "other than numbers"),
        (b"CTV,FSC\nn/a,2\n1,3\n", "other than numbers in line 2"),
        (b"%PDF\x00\x01\n\xff", "neither an FCS file"),
        (fcs_bytes(DYE.tobytes(), ["CTV"])[:-9], "cut off"),
        (fcs_bytes(DYE.tobytes(), ["CTV"], TOT=50), "no room for the 50 events"),
        (fcs_bytes(DYE.tobytes(), ["CTV"], DATATYPE="A"), "does not read"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_with_its_reason(path, content, reason):
    path.write_bytes(content)
    with pytest.raises(InputError, match=reason):
        read_events(path, "CTV")


def test_a_file_cut_anywhere_is_refused(path):
    whole = fcs_bytes(DYE.tobytes(), ["CTV"])
    for length in [*range(0, len(whole), 13), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_events(path, "CTV")


@pytest.mark.parametrize(("module", "limit"), [(events, "MAX_FILE_BYTES"), (channels, "MAX_EVENTS")])
def test_limits(path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 30)
    with pytest.raises(InputError, match="the limit of"):
        read_events(write_fcs(path, {"CTV": DYE}), "CTV")


@settings(max_examples=20)
@given(st.integers(0, 1000), st.floats(-1, 7))
def test_a_tally_gives_the_histogram_of_the_events_at_any_scale(seed, power):
    rng = np.random.default_rng(seed)
    values = 10**power * (rng.lognormal(0, 2, 2000) + rng.normal(0, 0.1, 2000))
    scale = common_scale([tally(values)])
    counts, _ = np.histogram(values, [-np.inf, *scale.edges, np.inf])
    assert scale.histogram(tally(values)).counts.tolist() == counts.tolist()


@pytest.mark.parametrize("name", FORMATS)
def test_every_public_format_opens(shared_data, name):
    path = shared_data / "fcs_formats" / name
    assert (
        read_events(path, FORMATS[name]).events
        == FlowData(path, ignore_offset_discrepancy=True, only_text=True, nextdata_offset=0).event_count
    )


def test_scaling_agrees_with_flowio(shared_data):
    path = shared_data / "fcs_formats" / "data1.fcs"
    for position, channel in ((0, "FSC-H"), (2, "CD4 FITC")):
        expected = FlowData(path).as_array()[:, position]
        assert read_fcs(path, channel, None, True).values == pytest.approx(expected, rel=0.005)


def with_text(path, old, new):
    """Two channels, with a piece of the keywords replaced."""
    whole = fcs_bytes(np.column_stack([DYE + 0.5 * DYE[::-1], DYE[::-1]]).tobytes(), ["V450", "B530"], **MARKED)
    text = whole[58:1000].rstrip().replace(old, new)
    path.write_bytes((whole[:18] + b"%8d" % (57 + len(text)) + whole[26:58] + text).ljust(1000) + whole[1000:])
    return path


MARKED = {"P1S": "CTV", "P2S": "CD4", "NOTE": "x", "SPILLOVER": "2,V450,B530,1,0,0.5,1"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"$NOTE/x/", b"$NOTE//"),
        (b"$NOTE/x/", b"$NOTE//$SRC//"),
        (b"$NOTE/x/", b"$NOTE/a//b/"),
        (b"$P1N/", b"$SMNO//$P1N/"),
        (b"$P2S/CD4/", b"$P2S//"),
        (b"$P1B/32/", b"$P1B /  32 /"),
        (b"$P1R/1024/", b""),
        (b"$P1E/0,0/", b"$P1E/4,1/"),
        (b"$NOTE/x/", b"$P3N/CTV/"),
    ],
)
def test_odd_keywords_cost_no_channel_and_no_compensation(path, old, new):
    assert read_fcs(with_text(path, old, new), "CTV", None, True).values == pytest.approx(DYE, abs=0.01)


@pytest.mark.parametrize(("keyword", "value"), [(b"$COMP", b"2,1,0,0.5,1"), (b"$DFC2TO1", b"25")])
def test_an_older_matrix_is_named(path, keyword, value):
    with_text(path, b"$SPILLOVER/" + MARKED["SPILLOVER"].encode(), keyword + b"/" + value)
    (note,) = read_fcs(path, "CTV", None, True).notes
    assert keyword[:4].decode() in note
    assert "not applied" in note


@pytest.mark.parametrize(("bits", "stored_bits"), [(10, 10), (10, 16), (24, 24)])
def test_integers_of_any_width(path, bits, stored_bits):
    values = [0, 1, 513, 1023, 77, 600, 2, 9]
    data = int("".join(f"{value:0{stored_bits}b}" for value in values), 2).to_bytes(stored_bits, "big")
    path.write_bytes(fcs_bytes(data, ["A", "B"], DATATYPE="I", BYTEORD="4,3,2,1", P1B=bits, P2B=bits, TOT=4))
    assert read_fcs(path, "B", None, True).values.tolist() == values[1::2]


def test_a_stored_histogram_gives_its_events(path):
    counts = np.array([0, 3, 0, 2], "<u4")
    path.write_bytes(fcs_bytes(counts.tobytes(), ["CTV"], DATATYPE="I", MODE="U", P1R=4, TOT=5))
    assert read_fcs(path, "CTV", None, True).values.tolist() == [1, 1, 1, 3, 3]


def test_a_table_of_bins_gives_its_events_and_sorted_events_are_no_bins(path):
    path.write_text("CTV,Count\n,0\n" + "".join(f"{10 * n},{n % 3}\n" for n in range(30)))
    binned = np.histogram(read_export(path, "CTV").values, np.arange(-5, 300, 10))[0]
    assert binned.tolist() == [n % 3 for n in range(30)]
    events = np.sort(np.random.default_rng(0).lognormal(5, 1, 200))
    path.write_text("CTV,FSC\n" + "".join(f"{value},{n % 3}\n" for n, value in enumerate(events)))
    assert read_export(path, "CTV").values == pytest.approx(events)


def test_a_file_that_is_filled_with_zeros_is_refused(path):
    path.write_bytes(fcs_bytes(DYE.tobytes() + bytes(800), ["CTV", "FSC"]))
    with pytest.raises(InputError, match="100 of its 120 events are filled with zeros"):
        read_events(path, "CTV")
