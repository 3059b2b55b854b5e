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


def photograph(report: Path, last: str) -> bytes:
    """Photograph a page from its top to the end of the section that holds the element `last`."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 900}, offline=True)
        page.goto(report.as_uri())
        page.wait_for_selector("body[data-ready]")
        bottom = page.evaluate("id => byId(id).parentNode.getBoundingClientRect().bottom", last)
        top = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 12}
        return page.screenshot(full_page=True, clip=top)


def save_picture(png: bytes, path: Path) -> None:
    """Save a photograph with few enough colours to keep its file small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    """Plan the built-in scenario, and photograph its report down to the timeline."""
    with tempfile.TemporaryDirectory() as folder:
        satloom.save(satloom.solve(satloom.load("paper"), time_limit=3), folder)
        png = photograph(Path(folder, "report.html"), "timeline")
    save_picture(png, Path(__file__).with_name("report.png"))


if __name__ == "__main__":
    main()
