"""Tidy, wide and FlowJo tables."""

import pandas as pd
import pytest

import tcellbayes as tb
from tcellbayes._files.labels.vocabulary import gate_of

FLOWJO = """
    ,L/CD4/Gen 0 | Count,L/CD4/Gen 1+ | Count,L/CD4/Gen 1+/IFNg+ | Count,L/CD4/Gen 0 | Freq. of Parent,\
L/CD4/Gen 1+ | Freq. of Parent,L/CD8/Gen 0 | Freq. of Parent,L/CD8/Gen 1+ | Freq. of Parent,
    d2_dLN_m1.fcs,300,100,9,75.0 %,25.0 %,17.9 %,82.1 %,
    d2_SPL_m1.fcs,0,50,9,0 %,100 %,n/a,100 %,
    Unstained.fcs,1,1,1,50 %,50 %,50 %,50 %,
    Mean,1,1,1,1 %,1 %,1 %,1 %,
    SD,1,1,1,1 %,1 %,1 %,1 %,
"""
PATTERN = "d{time}_{organ}_{mouse}"


def column(data, name):
    return data.to_frame()[name].tolist()


@pytest.mark.parametrize(
    ("header", "generation"),
    [
        ("gen_3", (3, False)),
        ("% Div 2", (2, False)),
        ("2 divisions", (2, False)),
        ("Gen 3 (cells/ml)", (3, False)),
        ("≥7", (7, True)),
        (">6", (7, True)),
        ("Live/Undivided,Freq. of Parent", (0, False)),
        ("Live/G4S+ | Count", None),
        ("Live/Gen 3 | Median (PE-A)", None),
        ("Live/Gen 3/CD44+ | Count", None),
        ("IgG1", None),
        ("Gen 4-3", None),
    ],
)
def test_generation_headers(header, generation):
    gate = gate_of(header)
    assert (gate and gate.generation[:2]) == generation


def test_own_column_names(text_file, refusal):
    path = text_file("When,Exp,Tag,A,B\n2,x,1,500,700\n2,y,1,400,800\n")
    assert "--columns" in refusal(path)
    columns = {"day": "when", "replicate": "Exp+Tag", 0: "A", "gen1": "B"}
    data = tb.read(path, columns=columns)
    assert (data.times, column(data, "replicate")) == ((48,), ["x / 1", "x / 1", "y / 1", "y / 1"])
    assert "'Colour', which is not in the header" in refusal(path, columns=columns | {"organ": "Colour"})
    assert "Did you mean 'replicate'" in refusal(path, columns={"replicat": "Tag"})


def test_two_columns_for_one_role(text_file, refusal):
    path = text_file("day,hour,gen0,gen1\n2,12,500,700\n")
    assert "could each be the time" in refusal(path)
    assert tb.read(path, columns={"time": "day"}).times == (48,)


def test_several_columns_make_a_condition(text_file):
    path = text_file("genotype,dose,day,G0,G1\nWT,1,2,500,700\nWT,10,2,400,800\n")
    assert tb.read(path).conditions == ("WT / 1", "WT / 10")
    assert tb.read(path, columns={"condition": "dose"}).conditions == ("1", "10")


def test_an_unknown_column_is_not_mistaken_for_replication(text_file, refusal):
    assert "duplicate" in refusal(text_file("peptide,day,G0,G1\nN4,2,500,700\nT4,2,400,800\n"))
    assert column(tb.read(text_file("day,G0,G1\n2,500,700\n2,400,800\n")), "replicate") == list("1122")


def test_labels_written_once_per_group(text_file, refusal):
    rows = "day,mouse,G0,G1\n2,a,500,700\n{},b,500,700\n3,a,500,700\n,b,500,700\n"
    assert column(tb.read(text_file(rows.format(""))), "time_h") == [48] * 4 + [72] * 4
    assert "cell A5 (line 5): the time is missing" in refusal(text_file(rows.format(2)))


def test_rows_that_are_not_data(text_file):
    data = tb.read(
        text_file("""
            Time,Mouse,Division,Value
            days,,,%
            2,1,0,40
            Time,Mouse,Division,Value
            2,1,1,60
            2,1,Total,100
            2,Mean,0,40
            Gated by eye
        """)
    )
    assert (data.times, data.unit, column(data, "count")) == ((48,), "percent", [40, 60])


def test_a_last_row_is_not_a_summary_just_for_its_name(text_file):
    assert tb.read(text_file("strain,day,G0,G1\nWistar,2,500,700\nSD,2,400,800\n")).conditions == (
        "Wistar",
        "SD",
    )


def test_unquoted_thousands_are_not_split_silently(text_file, refusal):
    assert "the row has 4 fields and the header 3" in refusal(text_file("day,G0,G1\n2,1,500,700\n"))


def test_a_range_can_be_named_as_the_pooled_last_gate(text_file):
    path = text_file("day,Gen 0,Gen 1,Gen 2-5\n2,500,700,900\n")
    data = tb.read(path, columns={"gen2": "Gen 2-5"})
    assert (column(data, "count"), data.last_generation) == ([500, 700, 900], 2)


@pytest.mark.parametrize("header", ["day,mouse,dLN G0,dLN G1,SPL G0,SPL G1", ",,dLN,,SPL,\nday,mouse,G0,G1,G0,G1"])
def test_organs_side_by_side(text_file, header):
    data = tb.read(text_file(f"{header}\n2,a,500,700,0,90\n"))
    assert column(data, "compartment") == ["draining", "draining", "spleen", "spleen"]
    assert column(data, "count") == [500, 700, 0, 90]


def test_flowjo_population_and_statistic(text_file, refusal):
    path = text_file(FLOWJO)
    assert "'L/CD4', 'L/CD8'. Choose one with --gate" in refusal(path, pattern=PATTERN)
    helper, killer = (tb.read(path, pattern=PATTERN, gate=gate) for gate in ("cd4", "L/CD8"))
    assert (helper.unit, helper.times, column(helper, "count")) == ("events", (48,), [300, 100, 0, 50])
    assert (killer.unit, column(killer, "count")[:2]) == ("percent", [17.9, 82.1])
    assert any("Left out" in note and "Unstained.fcs" in note for note in helper.notes)


def test_flowjo_needs_its_samples_described(text_file, refusal):
    path = text_file(FLOWJO)
    assert "nothing gives the time of sample 'd2_dLN_m1.fcs'" in refusal(path, gate="CD4")
    assert "names hold organs" in refusal(path, gate="CD4", pattern="{time}_*")
    assert "same animal" in refusal(path, gate="CD4", pattern="{time}_{organ}_*")
    assert "no sample name fits" in refusal(path, gate="CD4", pattern="{time}-{organ}")
    assert "unknown field {colour}" in refusal(path, gate="CD4", pattern="{colour}")


def test_mistakes_in_a_sample_sheet_are_placed_there(text_file, refusal):
    sheet = text_file("file,day,mouse,organ\nD2_DLN_M1,2,1,dLN\nd2_SPL_m1,soon,1,spleen\n", "samples.csv")
    message = refusal(text_file(FLOWJO), gate="CD4", samples=sheet)
    assert "samples.csv, cell B3 (line 3): 'soon' is not a time" in message


def test_sample_sheet_in_the_same_workbook(workbook):
    path = workbook(
        counts=[[None, "T/G0 | Count", "T/G1 | Count"], ["A01.fcs", 500, 700]],
        plate=[["Sample", "Hours", "Well"], ["A01", 48, "w1"]],
    )
    assert tb.read(path, samples=path).times == (48,)


def test_flowjo_without_generation_gates(text_file, refusal):
    assert "no generation gates" in refusal(text_file("Sample:,Live | Count,Live/CD4 | Count\na.fcs,500,200\n"))


def test_options_that_cannot_apply(text_file, refusal):
    tidy = pd.DataFrame({"time_h": 48, "generation": [0, 1], "count": 500})
    assert "--gate (gate= in Python) does not apply" in refusal(tidy, gate="CD4")
    assert "has no sheets" in refusal(tidy, sheet="a")
    assert "Did you mean 'wide'" in refusal(tidy, layout="wid")
    assert "no generation gates" in refusal(tidy, layout="wide")
    assert "no count column" in refusal(tidy.rename(columns={"count": "signal"}))


def test_merged_cells_in_part_of_a_condition(text_file):
    path = text_file("genotype,dose,day,G0,G1\nWT,1,2,500,70\n,10,2,400,80\nKO,1,2,500,70\n,10,2,400,80\n")
    assert tb.read(path).conditions == ("WT / 1", "WT / 10", "KO / 1", "KO / 10")


def test_organs_are_known_by_their_names(text_file):
    assert tb.read(text_file("day,mouse,from,G0,G1\n2,a,dLN,500,700\n2,a,SPL,0,90\n")).organs == ("spleen",)


def test_a_multiplier_in_a_header_is_pointed_out(text_file, caplog):
    tb.read(text_file("day,division,Cells (x10^3)\n2,0,500\n2,1,700\n"))
    assert "multiplier in 'Cells (x10^3)' was not applied" in caplog.text


def test_a_header_alone(text_file, refusal):
    assert "no rows under the header" in refusal(text_file("time_h,replicate,generation,count\n"))
