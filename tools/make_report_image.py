"""Photograph the top of each command's report, on the sample data: python -m tools.make_report_image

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
IMAGES = ROOT / "docs" / "images"
# Slips of the kind that real books have, so that the picture shows how they are reported.
SLIPS = {17: ("Ticker", "DELISTED"), 230: ("Strike", "N/A")}


def photograph(page: Path, image: Path, height: int = 1180) -> None:
    chromium.open_page(page, f"--window-size=1100,{height}", f"--screenshot={Path('page.png').resolve()}")
    few_colours = (
        Image.open("page.png").convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    few_colours.save(image, optimize=True)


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
        photograph(Path("r.html"), IMAGES / "report.png")

        week = [f"2026-12-{day}" for day in range(14, 19)]
        hestonbatch.nightly(week, config=ROOT / "sample_data" / "nights" / "night.toml", outbox="results")
        photograph(Path("results", week[-1], "index.html"), IMAGES / "morning.png")
        for step in ("calibrate", "stress", "explain"):
            photograph(Path("results", week[-1], f"{step}.html"), IMAGES / f"{step}.png")


if __name__ == "__main__":
    main()
