import textwrap

import pytest
from openpyxl import Workbook

import tcellbayes as tb


@pytest.fixture
def text_file(tmp_path):
    def write(text, name="counts.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(textwrap.dedent(text).lstrip("\n").encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(adjust=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if adjust:
            adjust(book)
        book.save(tmp_path / "counts.xlsx")
        return tmp_path / "counts.xlsx"

    return write


@pytest.fixture
def refusal():
    def message(data, **options):
        with pytest.raises(tb.InputError) as error:
            tb.read(data, **options)
        return str(error.value)

    return message
