import base64
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import tcellbayes as tb
from tests.assay.tables import table
from tests.studies import HOSTILE, moved, write_batch

UNFOLD = "document.querySelectorAll('details').forEach(part => part.open = true)"
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Hostile names of fits, of a covariate and of its levels. Two of the fits have a report already."""
    names, folder = [HOSTILE, "javascript:alert(1)", "w" * 150], tmp_path_factory.mktemp("study")
    write_batch(folder, {name: moved(name, division=0.02**i) for i, name in enumerate(names)})
    batch = tb.load(folder)
    for file in batch.fits["file"][1:]:
        Path(file).with_name("report.html").write_text("<title>kept</title>")
    design = pd.DataFrame({"fit": names, "<i>g</i> $": [HOSTILE, HOSTILE, "w" * 150], "dose": [0, 0.1, 10]})
    return batch, tb.effects(batch, design, "`<i>g</i> $` + dose", seed=1), folder


@pytest.fixture(scope="module")
def overview(study):
    return study[0].report(study[2] / "pages" / "overview.html")


@pytest.fixture(scope="module")
def effects_page(study):
    return study[1].report(study[2] / "effects.html")


@pytest.fixture(scope="module")
def assay_page(tmp_path_factory):
    """Hostile names of donors, of groups, of the control and of the doses' column and unit."""
    donors, doses = {HOSTILE: [1.6, 1.1, 0.5], "w" * 150: [1.2, 0.9, 0.3]}, ["<script>", "1 u<i>$", "4 u<i>$"]
    wells = table(donors, doses, HOSTILE)
    frame = pd.concat([wells.assign(Group=HOSTILE), wells[wells[HOSTILE] != doses[1]].assign(Group="w" * 150)])
    found = tb.assay(frame, HOSTILE, "Donor", "<script>", seed=1)
    return found.report(tmp_path_factory.mktemp("assay") / "assay.html")


@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.parametrize(
    ("name", "pictures"), [("odd_report", 6), ("overview", 2), ("effects_page", 3), ("assay_page", 2)]
)
def test_the_page_loads_whole_with_no_outside_request(browser, request, name, pictures, width):
    address = request.getfixturevalue(name).as_uri()
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # where a blocked request would show
    page.goto(address)
    page.evaluate(UNFOLD)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []
    assert page.evaluate("document.images.length") >= pictures
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("b, i, script").count() == 0
    assert "<b>x</b> $a_$" in page.inner_text("body")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_first_screen_holds_the_conclusions_and_the_rest_prints(browser, tmp_path):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto(moved(settled=True).report(tmp_path / "report.html").as_uri())
    assert page.locator("section > h2").all_inner_texts() == ["Findings", "The fit", "Verdict"]
    assert page.locator("details").first.bounding_box()["y"] < 800
    assert len(page.inner_text("body").split()) < 1000
    assert "Galton" not in page.inner_text("body")
    page.emulate_media(media="print")
    assert "Galton" in page.inner_text("body")


def test_the_overview_leads_to_each_fits_report(browser, overview):
    page = browser.new_page()
    for name, title in ((HOSTILE, "T cell kinetics"), ("javascript:alert(1)", "kept")):
        page.goto(overview.as_uri())
        with page.expect_navigation():
            page.get_by_role("link", name=name).first.click()
        assert title in page.title()


def test_an_organs_name_stays_text_in_the_page_and_the_plots(browser, odd_report, odd_name):
    page = browser.new_page()
    page.goto(odd_report.as_uri())
    page.evaluate(UNFOLD)
    assert page.locator("b").count() == 0
    assert f"rho[{odd_name}]" in page.inner_text("body")
    texts = {}
    for heading, source in page.evaluate("[...document.images].map(image => [image.alt, image.src])"):
        drawing = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
        texts[heading] = " ".join(text.text or "" for text in drawing.findall(".//{*}text"))
    for plot in ("predictions", "Cell numbers", "Residuals", "one step", "flows", "Derived", "indices"):
        assert odd_name in next(text for heading, text in texts.items() if plot in heading)
