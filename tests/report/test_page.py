from collections.abc import Sequence

from tcellbayes._report.pages.page import Picture, Section, write_page
from tcellbayes._report.plots import style


def test_a_picture_that_is_drawn_on_demand_is_drawn_once(tmp_path):
    drawn = []

    class OnDemand(Sequence):
        def __len__(self):
            return 1

        def __getitem__(self, position):
            drawn.append(["only"][position])
            return Picture(style.figure()[0])

    write_page(tmp_path / "page.html", "Title", [Section("Pictures", OnDemand())])
    assert drawn == ["only"]
