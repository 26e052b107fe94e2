"""Remake docs/images/report.png from a real run: python scripts/screenshot.py

Needs the dev extras, and Chromium on PATH.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
PICTURE = ROOT / "docs" / "images" / "report.png"
RUN = ["run", str(ROOT / "examples" / "live_pypsa.py"), "--eps", "2%", "--within", "co2=5000"]
UNITS = ["--unit", "cost=EUR", "--unit", "co2=t"]
WIDTH = 1200


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        sys.exit("there is no Chromium on PATH: install Debian's chromium package")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        report = Path(folder) / "report.html"
        command = Path(sys.executable).with_name("approximator")
        subprocess.run([command, *RUN, *UNITS, "--out", report], check=True)
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        for row in ('tr[data-option="3"]', 'tr[data-option="9"]'):
            page.dispatch_event(row, "click")
        page.fill("#limit-1", "250k")
        page.locator("#limit-1").blur()
        page.wait_for_selector("body[data-ready]")
        page.evaluate("scrollTo(0, 0)")
        # End the picture, and the panel beside the chart, where the table ends.
        first, second = (page.locator(card).bounding_box() for card in ("#trade-off", "#table"))
        assert first is not None and second is not None
        bottom = second["y"] + second["height"]
        page.add_style_tag(content=f"aside {{ max-height: {bottom - first['y']}px }}")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 15}
        page.screenshot(path=PICTURE, full_page=True, clip=clip)
    print(f"wrote {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
