"""Photograph the top of the sample book's report for the docs: python -m tools.make_report_image

It needs Chromium, and Pillow (which comes with matplotlib).
"""

import contextlib
import csv
import shutil
import tempfile
from pathlib import Path

from PIL import Image

import hestonbatch
from tools import chromium

ROOT = Path(__file__).parents[1]
IMAGE = ROOT / "docs" / "images" / "report.png"
# Slips of the kind that real books have, so that the picture shows how they are reported.
SLIPS = {17: ("Ticker", "DELISTED"), 230: ("Strike", "N/A")}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(ROOT / "sample_data" / "market.csv", folder)
        rows = list(csv.DictReader((ROOT / "sample_data" / "positions.csv").read_text().splitlines()))
        for row, (column, text) in SLIPS.items():
            rows[row][column] = text
        with open("positions.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

        hestonbatch.run("positions.csv", market="market.csv", valuation_date="2026-12-18", greeks=True, report="r.html")
        chromium.open_page(Path("r.html"), "--window-size=1100,1180", f"--screenshot={Path('r.png').resolve()}")
        IMAGE.parent.mkdir(parents=True, exist_ok=True)
        Image.open("r.png").convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            IMAGE, optimize=True
        )


if __name__ == "__main__":
    main()
