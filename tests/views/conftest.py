import re
import shutil
from contextlib import contextmanager

import pytest

# As few connections of Chromium's own as its flags allow.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="package")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not path:
        pytest.skip("there is no Chromium on PATH")
    playwright.expect.set_options(timeout=30_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=[*QUIET, "--disable-gpu"])
        yield browser
        browser.close()


@contextmanager
def page_opener(browser):
    """Yields a function that opens a page. No page may log anything, or fetch from elsewhere."""
    pages, complaints = [], []

    def open_page(url, phone=False, harmless=()):
        page = browser.new_page(offline=url.startswith("file:"), **(PHONE if phone else LAPTOP))
        pages.append(page)
        own = re.split("[?#]", url)[0]
        page.set_default_timeout(45_000)
        page.on("console", lambda m: m.text.startswith(harmless) or complaints.append(m.text))
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda r: r.url.startswith((own, "blob:")) or complaints.append(r.url))
        page.goto(url)
        assert not complaints
        if page.locator("#data").count():
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints


@pytest.fixture
def open_page(browser):
    with page_opener(browser) as open_page:
        yield open_page


@pytest.fixture(scope="module")
def open_shared_page(browser):
    """For a page that several tests use, since loading Plotly takes most of a test's time."""
    with page_opener(browser) as open_page:
        yield open_page


@pytest.fixture
def open_report(open_page, tmp_path):
    def open_report(result, phone=False):
        result.save(tmp_path / "report.html")
        return open_page((tmp_path / "report.html").as_uri(), phone)

    return open_report
