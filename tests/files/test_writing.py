import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from tcellbayes import InputError
from tcellbayes._files.writing import atomic_path, guard, prepare_folder, to_csv_text, unguard, write_table

TABLE = pd.DataFrame({"=name": ["=1+1", "@x", "-IL2", "-5"], "value": [-1.5, 2, None, 4]})


def test_csv_guards_text_and_leaves_numbers():
    assert to_csv_text(TABLE) == "'=name,value\n'=1+1,-1.5\n'@x,2.0\n'-IL2,\n-5,4.0\n"


def test_only_a_named_index_is_written():
    assert to_csv_text(TABLE.set_index("=name")) == to_csv_text(TABLE)
    assert to_csv_text(TABLE.iloc[1:2]) == "'=name,value\n'@x,2.0\n"


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@\t a1", max_size=5))
def test_the_guard_can_be_undone(text):
    assert unguard(guard(text)) == text
    assert not guard(text).lstrip().startswith(("=", "@"))


def test_workbook_holds_no_formula(tmp_path):
    write_table(TABLE, tmp_path / "out.xlsx")
    sheet = load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=1+1", "s"), (-1.5, "n")]
    assert sheet["A1"].data_type == "s"


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(RuntimeError), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


def test_a_written_file_has_the_usual_permissions(tmp_path):
    write_table(TABLE, tmp_path / "out.csv")
    (tmp_path / "plain").touch()
    assert (tmp_path / "out.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_places_that_cannot_be_written(tmp_path):
    assert list(prepare_folder(tmp_path / "a/b").iterdir()) == []
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        prepare_folder(tmp_path / "file/out")
    with pytest.raises(InputError, match="cannot be written"):
        write_table(TABLE, tmp_path / "file/out.csv")
    with pytest.raises(InputError, match="is a folder"):
        write_table(TABLE, tmp_path / "a")
