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
SAMPLES = ROOT / "sample_data"
IMAGES = ROOT / "docs" / "images"
# Slips of the kind that real books have, so that the picture shows how they are reported.
SLIPS = {17: ("Ticker", "DELISTED"), 230: ("Strike", "N/A")}


def photograph(page: Path, image: Path) -> None:
    chromium.open_page(page, "--window-size=1100,1180", f"--screenshot={Path('page.png').resolve()}")
    few_colours = (
        Image.open("page.png").convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    few_colours.save(image, optimize=True)


def reports_of_the_guides() -> dict[str, Path]:
    """Run what the guides run, so that each picture has the figures that are printed beside it."""
    pages = {step: Path(f"{step}.html") for step in ("calibrate", "stress", "explain")}
    for name, day in (("thursday", "2026-12-17"), ("friday", "2026-12-18")):
        night = SAMPLES / "nights" / day
        report = pages["calibrate"] if name == "thursday" else None
        fit = hestonbatch.calibrate(night / "quotes.csv", valuation_date=day, report=report)
        market = {"market": [fit, night / "fx.csv"], "valuation_date": day, "base_currency": "USD"}
        hestonbatch.run(night / "positions.csv", f"{name}.parquet", **market)
    hestonbatch.explain("thursday.parquet", "friday.parquet", key="trade_id", by="desk", report=pages["explain"])

    hestonbatch.stress(
        SAMPLES / "positions.csv",
        SAMPLES / "daily_moves.csv",
        market=[SAMPLES / "market.csv", SAMPLES / "desk" / "fx.csv"],
        valuation_date="2026-12-18",
        base_currency="USD",
        by="desk",
        report=pages["stress"],
    )
    return pages


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(SAMPLES / "market.csv", folder)
        rows = list(csv.DictReader((SAMPLES / "positions.csv").read_text().splitlines()))
        for row, (column, text) in SLIPS.items():
            rows[row][column] = text
        with open("positions.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)

        hestonbatch.run("positions.csv", market="market.csv", valuation_date="2026-12-18", greeks=True, report="r.html")
        photograph(Path("r.html"), IMAGES / "report.png")

        week = [f"2026-12-{day}" for day in range(14, 19)]
        hestonbatch.nightly(week, config=SAMPLES / "nights" / "night.toml", outbox="results")
        photograph(Path("results", week[-1], "index.html"), IMAGES / "morning.png")

        for step, page in reports_of_the_guides().items():
            photograph(page, IMAGES / f"{step}.png")


if __name__ == "__main__":
    main()
