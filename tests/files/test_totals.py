"""Percentages beside the total that they are of."""

import numpy as np
import pandas as pd
import pytest

import tcellbayes as tb

CELLS = [200, 800, 450, 50]


def counts(data):
    return pytest.approx(data.to_frame()["count"].tolist())


def wide(head, totals=(1000, 500), values=("20,80", "90,10")):
    return f"Day,Mouse,Organ,G0,G1,{head}\n3,m1,dLN,{values[0]},{totals[0]}\n3,m1,SPL,{values[1]},{totals[1]}\n"


@pytest.mark.parametrize(
    "head", ["Total", "Total cells", "TotalCells", "total_cell_number", "Total OT-I", "Cellularity", "Cell count"]
)
def test_headers_of_totals(text_file, head):
    data = tb.read(text_file(wide(head)))
    assert (data.unit, counts(data)) == ("cells", CELLS)
    assert any(f"turned into cell numbers by the totals in {head!r}" in note for note in data.notes)


@pytest.mark.parametrize("suffix", ["(x10^3)", "×10³", "(×10⁻³)", "(1e3)", "x 1000", "(thousands)"])
def test_a_multiplier_is_applied(text_file, suffix):
    assert counts(tb.read(text_file(wide(f"Total cells {suffix}", (1, 0.5))))) == CELLS


@pytest.mark.parametrize(
    "text",
    [
        wide("Total cells", values=("0.2,0.8", "0.9,0.1")),
        "day,organ,generation,percent,total cells\n3,dLN,0,20,1000\n3,dLN,1,80,\n3,SPL,0,90,500\n3,SPL,1,10,500",
        "day,organ,generation,%,cell number\n3,dLN,0,20,1000\n3,dLN,1,80,1000\n3,SPL,0,90,500\n3,SPL,1,10,500",
        "day,organ,generation,%,cell number\n3,dLN,0,20,200\n3,dLN,1,80,800\n3,SPL,0,90,450\n3,SPL,1,10,50",
        "day,organ,generation,%\n3,dLN,0,20\n3,dLN,1,80\n3,dLN,Total cells,1000\n"
        "3,SPL,0,90\n3,SPL,1,10\n3,SPL,Total cells,500",
        "day,dLN G0,dLN G1,dLN total,SPL G0,SPL G1,Spleen total cells\n3,20,80,1000,90,10,500",
        "Organ,Generation,72h\ndLN,0,20\ndLN,1,80\ndLN,Total cells,1000\nSPL,0,90\nSPL,1,10\nSPL,Total cells,500",
        "day,organ,G0 %,G1 %,Total cells\n3,dLN,10,40,2000\n3,SPL,22.5,2.5,2000",
    ],
)
def test_layouts_with_totals(text_file, text):
    data = tb.read(text_file(text))
    assert (data.unit, counts(data)) == ("cells", CELLS)


@pytest.mark.parametrize("total", ["Total", "Total cells"])
@pytest.mark.parametrize(
    "text",
    [
        "Divisions,Day 2,Day 3\n0,20,90\n1-3,80,10\n{0},1000,500",
        "WT,48,72\n,20,90\n,80,10\n{0},1000,500",
        "WT,48\nDiv 0,20\nDiv 1,80\n{0},1000\nKO,48\nDiv 0,90\nDiv 1,10\n{0},500",
    ],
)
def test_a_row_of_totals_under_times(text_file, text, total):
    data = tb.read(text_file(text.format(total)))
    assert (data.unit, counts(data)) == ("cells", CELLS)


@pytest.mark.parametrize(("row", "role"), [("Total cells", "total"), ("Dilution", "dilution")])
@pytest.mark.parametrize(
    "text",
    [
        "WT,48,72\n,20,90\n,80,10\n{0},1000,500",
        "day,generation,value\n2,0,20\n2,1,80\n2,{0},1000\n3,0,90\n3,1,10\n3,{0},500",
    ],
)
def test_a_row_can_be_left_out_as_the_warning_advises(text_file, text, row, role):
    path, unit = text_file(text.format(row)), "cells" if role == "dilution" else None
    assert any(f"--columns {role}= " in note for note in tb.read(path, unit=unit).notes)
    data = tb.read(path, unit=unit, columns={role: ""})
    assert counts(data) == [20, 80, 90, 10]
    assert f"The row {row!r} was not applied, as asked." in data.notes


def test_total_events_give_the_events(text_file):
    assert tb.read(text_file(wide("Events"))).unit == "events"
    data = tb.read(text_file(wide("Total cells,Total events", ("1000,100", "500,200"))))
    assert counts(data) == CELLS
    assert data.to_frame(events=True)["events"].tolist() == pytest.approx([20, 80, 180, 20])


@pytest.mark.parametrize(
    ("text", "options", "notice"),
    [
        (wide("Total", (100, 100)), {}, "only adds them up"),
        (wide("Total cells", (1000, "")), {}, "no total in cell F3"),
        (wide("Total cells,Total CD4", ("9000,1000", "9000,500")), {}, "could each be it"),
        (wide("Total cells x10"), {}, "multiplier is unclear"),
        (wide("Total cells"), {"columns": {"total": ""}}, "Columns not used"),
        (wide("Total dead cells"), {}, "Columns not used"),
    ],
)
def test_percentages_stay_where_the_total_is_in_doubt(text_file, text, options, notice):
    data = tb.read(text_file(text), **options)
    assert (data.unit, counts(data)) == ("percent", [20, 80, 90, 10])
    assert any(notice in note for note in data.notes)


def test_a_column_can_be_named_and_counts_are_left_alone(text_file):
    assert counts(tb.read(text_file(wide("Pmel")), columns={"total": "Pmel"})) == CELLS
    assert counts(tb.read(text_file(wide("Total cells", values=("200,800", "450,50"))))) == CELLS


def test_random_cells_come_back_from_their_percentages():
    cells = np.random.default_rng(1).lognormal(6, 2, (12, 5))
    table = pd.DataFrame(100 * cells / cells.sum(1, keepdims=True)).add_prefix("Div ")
    table = table.assign(hours=np.repeat([24, 48, 72], 4), mouse=list("abcd") * 3, total=cells.sum(1))
    assert counts(tb.read(table)) == cells.ravel().tolist()


def test_a_cotransfer_reads_as_it_is(shared_data):
    data = tb.read(shared_data / "simulated" / "cotransfer.csv")
    assert (data.unit, data.conditions) == ("cells", ("KO", "WT"))
    assert data.to_frame().iloc[0][["replicate", "count"]].tolist() == ["48h-1", pytest.approx(0.1873 * 21096)]


def test_means_with_their_errors_are_refused_for_that_alone(text_file, refusal):
    message = refusal(text_file("day,G0,G1,Total cells\n3,20 ± 2,80 ± 2,1000"))
    assert ": 2 problems" in message
    assert "'20 ± 2' is not a number" in message
