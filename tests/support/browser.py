"""Loading a report in headless Chromium."""

from playwright.sync_api import sync_playwright

from . import needs

WIDTHS = {"desktop": 1366, "phone": 360}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def assert_loads_cleanly(path, screenshots=None):
    """No error, no request and no sideways scrolling, at each width. Returns the page's text."""
    chromium = needs.program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        for name, width in WIDTHS.items():
            page = browser.new_page(viewport={"width": width, "height": 800})
            complaints, requests = [], []
            page.on("console", complaints.append)
            page.on("pageerror", complaints.append)
            page.on("request", requests.append)
            page.goto(path.as_uri())
            assert complaints == []
            assert [r.url for r in requests if not r.url.startswith("data:")] == [path.as_uri()]
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            if screenshots:
                page.screenshot(path=screenshots / f"{name}.png", full_page=True)
            text = page.inner_text("body")
        browser.close()
    return text
