"""One look for every figure."""

import io
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image  # matplotlib requires it

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
WIDTH = 9.0  # inches, at 110 dots to each
# Errors of exactly 0 have no place on a logarithmic axis, and are drawn here.
ERROR_FLOOR = 1e-18


def applied() -> AbstractContextManager[None]:
    return matplotlib.rc_context(
        {
            "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.titlesize": 10,
            "font.size": 9,
            "grid.color": "#E6E6E6",
            "legend.frameon": False,
            "lines.linewidth": 1.3,
        }
    )


def blank(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), dpi=110, layout="constrained")


def legend_below(figure: Figure, axes: Axes, columns: int) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def save(figure: Figure, path: Path) -> None:
    """With a palette, which makes the file a third of the size."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
