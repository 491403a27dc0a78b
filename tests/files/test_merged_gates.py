"""Gates that hold several generations."""

import pytest

import tcellbayes as tb
from tcellbayes._files.labels.vocabulary import gate_of

GATES = [[0, 0, 100], [1, 3, 300], [4, 6, 500], [7, 7, 200]]


def gates(data):
    return data.to_frame()[["generation", "through", "count"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("header", "first", "span"),
    [
        ("1-3", 1, 3),
        ("Div 1–3 (%)", 1, 3),
        ("G1-G3", 1, 3),
        ("2 to 4 divisions", 2, 3),
        ("Gen 1+2", 1, 2),
        ("≤2", 0, 3),
        ("Div <2", 0, 2),
        ("CD4/Gen 4-6 | Count", 4, 3),
    ],
)
def test_headers(header, first, span):
    assert gate_of(header).generation == (first, False, span)


@pytest.mark.parametrize(
    "text",
    [
        "hours,0,1-3,4-6,>6\n72,100,300,500,200",
        "hours,Undivided,Div 1-3,Div 4-6,Div 7+\n72,100,300,500,200",
        "hours,division,cells\n72,0,100\n72,1-3,300\n72,4-6,500\n72,>6,200",
        "Generation,72h\n0,100\n1-3,300\n4-6,500\n7+,200",
        "WT,72\nDiv 0,100\nDiv 1-3,300\nDiv 4-6,500\nDiv >6,200",
        "hours,Undivided,1 to 3,4 to 6,more than 6\n72,100,300,500,200",
        "hours,0 divisions,1-3 divisions,4-6 divisions,Over 6 divisions\n72,100,300,500,200",
    ],
)
def test_layouts(text_file, text):
    data = tb.read(text_file(text))
    assert (gates(data), data.last_generation) == (GATES, 7)
    assert "Not measured" not in repr(data)
    assert "appears nowhere" not in repr(data)


def test_the_tidy_table_reads_back(text_file):
    data = tb.read(text_file("hours,G0,G1,G2-5\n72,100,300,500"))
    assert data.last_generation == 5
    assert data.to_frame()["through"].dtype.kind == "i"
    assert tb.read(text_file(data._to_complete_frame().to_csv(index=False))) == data


def test_only_a_condition_with_a_merged_gate_has_the_column(text_file):
    data = tb.read(text_file("group,hours,gen,cells\na,72,0,100\na,72,1-2,300\nb,72,0,500\nb,72,1,200"))
    assert ["through" in data.select(name).to_frame() for name in "ab"] == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,G0,G1-3,G3-5\n72,100,300,500", "the gates 1-3 and 3-5 overlap"),
        ("hours,G0,G1,G1-3\n72,100,300,500", "overlap"),
        ("hours,gen,cells\n72,0,100\n72,1-4,300\n72,2,500", "the gates 1-4 and 2 overlap"),
        ("hours,G0,G1-4,>2\n72,100,300,500", "overlap"),
        ("hours,0,03-Jan,>3\n72,100,300,500", "turn 1-3 into a date"),
        ("hours,G0,G3-1,G4\n72,100,300,500", "no range of generations"),
        ("hours,X0,X1.3,X4\n72,100,300,500", "no range of generations"),
        ("hours,0,1_3,4\n72,100,300,500", "no range of generations"),
        ("hours,0,1-6,6<\n72,100,300,500", "no range of generations"),
        ("hours,G0,G1-40\n72,100,300", "beyond the limit"),
        ("hours,generation,through,count\n72,0,0,100\n72,3,2,300", "cannot end at '2'"),
    ],
)
def test_faulty_gates(text_file, refusal, text, message):
    assert message in refusal(text_file(text))
