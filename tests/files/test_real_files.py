import pandas as pd
import pytest

import tcellbayes as tb


@pytest.mark.parametrize("name", ["marchingo2014/blocks.xlsx", "ruhle2023/hl_sep_2016.xlsx"])
def test_workbook_equals_its_tidy_table(shared_data, name):
    tidy = (shared_data / name).with_name("tidy.csv")
    found = tb.read(shared_data / name)
    assert found == tb.read(tidy)
    expected = pd.read_csv(tidy, dtype={"condition": str, "replicate": str, "time_h": float})
    pd.testing.assert_frame_equal(found.to_frame().drop(columns="compartment"), expected, rtol=1e-12)


def test_flowjo_export_without_generation_gates_is_refused(shared_data, refusal):
    assert "no generation gates" in refusal(shared_data / "flowjo/table_editor_no_generations.xls")
