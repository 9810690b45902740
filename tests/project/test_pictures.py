"""The manual's pictures, and the gallery that `make docs` writes."""

import re
import subprocess
import sys
import tomllib

import pytest
from playwright.sync_api import sync_playwright

from pvsweep.simulator.physics.faults import FAULTS
from support import needs
from support.needs import ROOT

DOCS = ROOT / "docs"
PICTURES = sorted([*DOCS.rglob("*.svg"), *DOCS.rglob("*.png")])
CUT_OFF_LABELS = """svg => {
    const frame = svg.getBoundingClientRect();
    return [...svg.querySelectorAll("text")].filter(text => {
        const box = text.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    }).map(text => text.textContent);
}"""


def test_each_picture_is_small_and_used_by_a_page():
    shown = {
        (page.parent / target).resolve()
        for page in [ROOT / "README.md", *DOCS.glob("*.md")]
        for target in re.findall(r"\]\(([^)]+\.(?:svg|png))\)", page.read_text(encoding="utf-8"))
    }
    assert shown == set(PICTURES)
    most_bytes = {".svg": 40_000, ".png": 250_000}  # a PNG is a screenshot of the report
    assert [path for path in PICTURES if path.stat().st_size > most_bytes[path.suffix]] == []


def test_the_gallery_has_each_fault_of_the_simulator():
    gallery = tomllib.loads((DOCS / "tools/gallery.toml").read_text(encoding="utf-8"))
    cases = [case for part in gallery["part"] for case in part["case"]]
    assert {case["fault"]["kind"] for case in cases} == set(FAULTS)


def test_the_pictures_render_in_chromium_with_their_labels_whole(tmp_path):
    sheet = tmp_path / "pictures.html"
    sheet.write_text("".join(f'<img src="{path.as_uri()}">' for path in PICTURES))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=needs.program("chromium"),
            args=["--disable-gpu", "--disable-background-networking"],
        )
        page = browser.new_page()
        page.goto(sheet.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert [path for path, width in zip(PICTURES, widths, strict=True) if not width] == []
        drawings = [path.read_text(encoding="utf-8") for path in PICTURES if path.suffix == ".svg"]
        page.set_content("".join(svg[svg.index("<svg") :] for svg in drawings))
        cut_off = page.locator("svg").evaluate_all(f"all => all.flatMap({CUT_OFF_LABELS})")
        assert cut_off == []
        browser.close()


@pytest.mark.slow
def test_the_gallery_says_what_the_diagnosis_says_today(tmp_path):
    """Figures are left out, since their last digit may differ between machines."""
    subprocess.run([sys.executable, DOCS / "tools/build.py", tmp_path], check=True)
    fresh, kept = (
        re.sub(r"\d[\d.]*|>", "", (folder / "gallery.md").read_text(encoding="utf-8")).split()
        for folder in (tmp_path, DOCS)
    )
    assert fresh == kept, "run `make docs`"
