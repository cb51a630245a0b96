"""The figures can be drawn, and the page shows each of them."""

from pathlib import Path

import numpy as np
from PIL import Image

from tools.figures import models
from tools.figures.__main__ import FIGURES, main

DOCS = Path(__file__).parents[2] / "docs"


def test_every_figure_is_drawn_and_shown_once(tmp_path, monkeypatch):
    monkeypatch.setattr(models, "LITERATURE", {name: models.LITERATURE[name] for name in ("Lewis 2019",)})
    main(["--folder", str(tmp_path), "--only", "literature"])
    monkeypatch.undo()
    main(["--folder", str(tmp_path), *(f"--only={name}" for name in FIGURES if name != "literature")])

    page = (DOCS / "methods.md").read_text(encoding="utf-8")
    for name in FIGURES:
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert np.ptp(np.asarray(picture.convert("RGB")), axis=2).max() > 100  # a coloured curve
        assert page.count(f"(images/{name}.png)") == 1
