import base64
import shutil
from xml.etree import ElementTree

import pytest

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


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_loads_whole_with_no_outside_request(browser, odd_report, width):
    page, requests, complaints = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # where a blocked request would show
    page.goto(odd_report.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [odd_report.as_uri()]
    assert complaints == []
    assert page.evaluate("document.images.length > 5 && [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_an_organs_name_stays_text_in_the_page_and_the_plots(browser, odd_report, odd_name):
    page = browser.new_page()
    page.goto(odd_report.as_uri())
    assert page.locator("b").count() == 0
    assert f"rho[{odd_name}]" in page.inner_text("body")
    texts = {}
    for heading, source in page.evaluate("[...document.images].map(image => [image.alt, image.src])"):
        drawing = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
        texts[heading] = " ".join(text.text or "" for text in drawing.findall(".//{*}text"))
    for plot in ("predictions", "Cell numbers", "Residuals", "one step", "flows", "Derived", "indices", "narrowed"):
        assert odd_name in next(text for heading, text in texts.items() if plot in heading)
