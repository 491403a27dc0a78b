import pytest

import tcellbayes as tb
from tcellbayes._contrasts.design import Design


@pytest.fixture
def column(tmp_path):
    """Reads those values as a covariate, perhaps beside another."""

    def read(values, separator=";", other="a"):
        lines = [("fit", "x", "other"), *((f"{row}.5", f'"{x}"', f'"{other}"') for row, x in enumerate(values))]
        (path := tmp_path / "design.csv").write_text("\n".join(map(separator.join, lines)), encoding="utf-8")
        return Design(path).table(["x"], range(len(values)))["x"]

    return read


@pytest.mark.parametrize(
    ("values", "separator", "other", "expected"),
    [
        (["0,5", "50", "1.500", "12.000"], ";", "a", [0.5, 50, 1500, 12_000]),
        (["1.500", "2,125"], ";", "0,25", [1500, 2.125]),
        (["0.5", "1,500", "1.500"], ",", "a", [0.5, 1500, 1.5]),
        (["1.500", "3"], ",", "a", [1.5, 3]),
        (["1.000.000", "1.234,5", "1 000", "−2", "1e-3"], ";", "a", [1e6, 1234.5, 1000, -2, 0.001]),
    ],
)
def test_a_mark_is_read_as_the_other_numbers_show(column, values, separator, other, expected):
    assert list(column(values, separator, other)) == expected


@pytest.mark.parametrize(
    ("values", "separator"), [(["5", "1.500"], ";"), (["5", "1,500"], ","), (["0,5", "1.500", "0.5"], ",")]
)
def test_a_mark_that_nothing_decides_is_refused(column, values, separator):
    with pytest.raises(tb.InputError, match=r"B3.*two readings. Write 1500 for thousands, or 1.5000 for decimals"):
        column(values, separator)


@pytest.mark.parametrize("mark", ["-", "ND", "n.d.", "–", "NA", ""])
def test_a_missing_value_is_no_group(column, mark):
    with pytest.raises(tb.InputError, match=r"B3.*x is missing"):
        column(["a", mark, "b"])


def test_groups_are_in_the_order_of_the_alphabet_whatever_their_case(column):
    assert list(column(["Patient", "control", "CONTROL"]).cat.categories) == ["control", "Patient"]


def test_an_untreated_group_is_not_missing(column):
    assert list(column(["+", "-"])) == ["+", "-"]
    assert list(column(["none", "IL-2"])) == ["none", "IL-2"]
