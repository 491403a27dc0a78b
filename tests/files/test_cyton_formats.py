"""Cyton Solver blocks and HL-SEP-2016."""

import tcellbayes as tb

HL_SEP = """
    name of file format,HL-SEP-2016,,hours,names,beads,cells,gen0,gen1
    ,,,24,WT,2000,310,100,200
    times,2,,,,,,,
    last generation,1,,,WT,500,310,100,200
    conditions,1,,48,WT,,,,
    replicates,3,,,WT,1000,90,30,60
    beads,10000,,,WT,{beads},90,,60
    gated,{gated}
"""


def test_blocks_with_a_banner_and_a_lost_well(text_file):
    data = tb.read(
        text_file("""
            Cyton Solver data,,,
            WT,24,24,24
            ,500,,520
            ,700,,

            0.5,48,48,
            ,100,110,
            ,200,210,
        """)
    )
    assert data.conditions == ("WT", "0.5")
    wild = data.select("WT").to_frame()
    assert wild["replicate"].tolist() == ["1", "1", "3", "3"]
    assert wild["count"].fillna(-1).tolist() == [500, 700, 520, -1]


def test_generations_down_and_times_across(text_file):
    data = tb.read(text_file("Generation,day 2,day 3\n0,500,100\n1,700,300\n2+,0,900\n"))
    assert (data.conditions, data.times, data.last_generation) == ((), (48, 72), 2)
    assert data.to_frame()["count"].tolist() == [500, 700, 0, 100, 300, 900]


def test_mistakes_in_blocks(workbook, refusal):
    message = refusal(workbook(live=[["WT", 24, 24, None], [None, 500, -2, 9], [None, "lots", 700, 9]]))
    assert "counts.xlsx, sheet 'live': 3 problems" in message
    assert all(f"cell {cell}:" in message for cell in ("D1", "C2", "B3"))


def test_an_unknown_table_with_gaps_is_not_taken_for_blocks(text_file, refusal):
    assert "no table of counts" in refusal(text_file("x,a,b\n24,500,700\n,510,710\n,520,720\n"))


def test_bead_scaling_and_missing_replicates(text_file):
    data = tb.read(text_file(HL_SEP.format(beads=1000, gated="90%")))
    frame = data.to_frame(events=True).fillna(-1)
    assert frame["replicate"].tolist() == list("11332233")
    assert frame["events"].tolist() == [100, 200, 100, 200, 30, 60, -1, 60]
    assert frame["count"].tolist() == [450, 900, 1800, 3600, 270, 540, -1, 540]
    assert data.unit == "cells"


def test_beads_that_cannot_scale(text_file, refusal):
    assert "cell F7 (line 7): the beads recovered" in refusal(text_file(HL_SEP.format(beads=0, gated=1)))
    assert "cell B8 (line 8): the proportion" in refusal(text_file(HL_SEP.format(beads=9, gated=90)))
