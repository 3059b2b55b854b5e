"""Makes docs/report.png, the top of the report for the built-in scenario.

python docs/screenshot.py      # needs the extra `docs`, and chromium on the PATH
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import satloom

WIDTH = 1100
COLOURS = 128  # keeps the file under 200 kB


def photograph(report: Path) -> bytes:
    """From the top of the page to the end of the satellites' and antennas' timeline."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, offline=True)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        bottom = page.evaluate("byId('timeline').parentNode.getBoundingClientRect().bottom")
        top = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 12}
        return page.screenshot(full_page=True, clip=top)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        satloom.save(satloom.solve(satloom.load("paper"), time_limit=3), folder)
        picture = Image.open(io.BytesIO(photograph(Path(folder, "report.html"))))
    picture = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
