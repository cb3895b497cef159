"""The report in a real browser, opened from a file that has been copied away from its folder."""

import shutil
from types import SimpleNamespace

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")


@pytest.fixture(scope="module")
def opened(odd_report, tmp_path_factory):
    from playwright.sync_api import sync_playwright

    path = shutil.copy(odd_report.path, tmp_path_factory.mktemp("mail"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_context(offline=True).new_page()
        seen = SimpleNamespace(page=page, url=f"file://{path}", requests=[], complaints=[])
        page.on("request", lambda request: seen.requests.append(request.url))
        page.on("console", lambda message: seen.complaints.append(message.text))
        page.on("pageerror", lambda error: seen.complaints.append(str(error)))
        page.goto(seen.url)
        yield seen
        browser.close()


def test_nothing_is_requested_and_nothing_goes_wrong(opened):
    assert [url for url in opened.requests if not url.startswith("data:")] == [opened.url]
    assert opened.complaints == []


def test_every_figure_renders(opened, odd_report):
    images = opened.page.locator("img").evaluate_all(
        "images => images.map(image => [image.naturalWidth, image.height, image.alt])"
    )
    assert len(images) == len(odd_report.figures) == 10
    assert all(width > 200 and height > 100 and alt for width, height, alt in images)


def test_odd_names_show_as_text(opened, odd_names):
    assert set(odd_names) <= set(opened.page.locator("#gene-table tbody th").all_inner_texts())
    assert opened.page.title() == "</title>$y^$: basad report"
    assert opened.page.locator("h1").inner_text().endswith("selected for </title>$y^$")
    assert opened.page.locator("script").count() == 0


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 380), ("print", 665)])
def test_long_names_do_not_widen_the_page(opened, media, width):
    opened.page.emulate_media(media=media)
    opened.page.set_viewport_size({"width": width, "height": 800})
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= width
