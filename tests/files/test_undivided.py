"""Which gate is generation 0."""

import pytest

import tcellbayes as tb

BODY = "\n1,900,100,0\n2,400,700,300\n"
EXPECTED = {"24 1": [900, 100, 0], "48 1": [400, 700, 300]}


@pytest.mark.parametrize(
    ("header", "undivided"),
    [
        ("Parent,Gen 1,Gen 2", None),
        ("Parent,Generation 2,Generation 3", None),
        ("Undivided,Peak 2,Peak 3", None),
        ("Parent,Gen 1,Gen 2", "Parent"),
        ("Parent,Gen 0,Gen 1", "parent"),
        ("Parent count,Gen 1 count,Gen 2 count", "Parent"),
        ("Peak 1,Peak 2,Peak 3", "peak 1"),
        ("Div 1,Div 2,Div 3", 1),
        ("Peak 3,Peak 2,Peak 1", "Peak 3"),
        ("P3,P4,P5", "P3"),
        ("CTV high,G1,G2", "ctv high"),
        ("P1/M1 | Count,P1/M2 | Count,P1/M3 | Count", "P1/M1 | Count"),
    ],
)
def test_by_name(text_file, samples, header, undivided):
    assert samples(tb.read(text_file(f"day,{header}{BODY}"), undivided=undivided)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "day,peak,count\n{0},1,900\n{0},2,5\n2,1,400\n2,2,700",
        "day,Gen 1,Gen 2\n{0},900,5\n2,400,700",
        "Generation,day {0},day 2\n1,900,400\n2,5,700",
        "WT,{0}d,2d\nPeak 1,900,400\nPeak 2,5,700",
        "WT,,{0}d,2d\n,1,900,400\n,2,5,700",
        "day,gate,count\n{0},T/G1,900\n{0},T/G2,5\n2,T/G1,400\n2,T/G2,700",
    ],
)
def test_time_zero_is_evidence_and_without_it_the_user_is_asked(text_file, samples, refusal, caplog, text):
    assert list(samples(tb.read(text_file(text.format(0)))).values()) == [[900, 5], [400, 700]]
    assert "Gate 1 was taken as undivided" in caplog.text
    path = text_file(text.format(1))
    assert "Name it with --undivided" in refusal(path)
    assert list(samples(tb.read(path, undivided=1)).values()) == [[900, 5], [400, 700]]
    without = tb.read(path, undivided="none")
    assert list(samples(without).values()) == [[None, 900, 5], [None, 400, 700]]
    assert tb.read(without._to_complete_frame()) == without


def test_divisions_are_counted_and_spill_at_time_zero_is_no_evidence(text_file, samples, caplog):
    assert samples(tb.read(text_file("day,Div 1,Div 2\n0,20,0\n1,900,100\n")))["24 1"] == [None, 900, 100]
    assert "There is no generation 0" in caplog.text
    assert samples(tb.read(text_file("day,Undivided,Div 2\n1,900,100\n")))["24 1"] == [900, None, 100]


@pytest.mark.parametrize("first", [0, 1])
def test_a_parent_population_is_not_the_undivided_gate(text_file, samples, refusal, first):
    path = text_file(f"day,Parent,Gen {first},Gen {first + 1}\n1,1000,900,100\n2,1100,400,690\n")
    assert "--undivided" in refusal(path)
    data = tb.read(path, undivided=f"Gen {first}")
    assert samples(data) == {"24 1": [900, 100], "48 1": [400, 690]}
    assert any("Gate 'parent' was not read" in note for note in data.notes)


def test_a_parent_with_all_cells_of_time_zero_in_the_next_gate(text_file, refusal):
    assert "--undivided" in refusal(text_file("day,Parent,Gen 1,Gen 2\n0,1000,990,0\n1,1500,800,150\n"))


def test_a_name_that_is_no_gate(text_file, refusal):
    assert "names 'Peak 7', which is not among" in refusal(text_file(f"day,G0,G1,G2{BODY}"), undivided="Peak 7")


def test_time_zero_that_contradicts_the_numbers_is_pointed_out(text_file, caplog):
    tb.read(text_file("day,G0,G1,G2\n0,3,900,0\n2,1,700,300\n"))
    assert "At time 0 nearly all cells are in generation 1" in caplog.text


@pytest.mark.parametrize("first", ["Division 0", "Undivided"])
@pytest.mark.parametrize("resting", ["unstim,1", "Medium alone,3", "stim,0"])
def test_resting_cells_in_gate_1_are_pointed_out(text_file, caplog, first, resting):
    text = f"condition,Day,{first},Division 1,Division 2\n{resting},{{}},0.4\nstim,2,1.4,12.8,10.1\n"
    tb.read(text_file(text.format("28.5,3.1")))
    tb.read(text_file(text.format("3.1,28.5")), undivided=1)
    assert "probably the undivided gate" not in caplog.text
    tb.read(text_file(text.format("3.1,28.5")), condition="stim")
    assert "are in generation 1, so that is probably the undivided gate" in caplog.text
    assert "--undivided 1" in caplog.text
