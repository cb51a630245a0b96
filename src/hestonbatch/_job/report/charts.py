"""Charts as inline SVG. Every bar carries its figure, so none needs an axis of values or a legend."""

import math
from collections.abc import Callable, Collection, Sequence

from hestonbatch._job.report.html import Html, element, shortened

_WIDTH = 480
_ROW = 22
_NAMES, _FIGURES = 120, 64
_PLOT, _ABOVE, _BELOW = 110, 18, 22


def compact(number: float) -> str:
    """Three significant digits, as in 1.25M."""
    if not math.isfinite(number):
        return "overflow"
    rounded = float(f"{number:.3g}")
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(rounded) < 1e15:
            return f"{rounded / size:.3g}{letter}"
    return f"{rounded + 0.0:.3g}"


def bars(description: str, values: Sequence[tuple[str, float]], show: Callable[[float], str] = compact) -> Html:
    """Named horizontal bars either side of zero."""
    shares = _shares([value for _, value in values])
    low, high = min([0.0, *shares]), max([0.0, *shares])
    scale = (_WIDTH - _NAMES - _FIGURES) / (high - low or 1)
    zero = _NAMES - low * scale
    marks = []
    for row, ((name, value), share) in enumerate(zip(values, shares, strict=True)):
        top, length = row * _ROW, max(abs(share) * scale, 1 if value else 0)
        start = zero - length if value < 0 else zero
        marks.append(
            element(
                "g",
                element("title", f"{name}: {value:,.10g}"),
                _label(shortened(name, 14), 0, top + 15, "start"),
                _rectangle(start, top + 4, length, _ROW - 8, value < 0),
                _label(show(value), _WIDTH, top + 15, "end"),
            )
        )
    height = max(len(values), 1) * _ROW
    return _drawing(description, height, element("path", d=f"M{zero:.1f} 0V{height}", class_="axis"), *marks)


def histogram(description: str, counts: Sequence[tuple[str, int]], adverse: Collection[int] = ()) -> Html:
    """Columns of counts, in the order given. Those at the positions `adverse` take the colour of losses."""
    step = _WIDTH / max(len(counts), 1)
    every = math.ceil(40 / step)  # labels are thinned out rather than overlap
    base = _ABOVE + _PLOT
    marks = []
    for at, ((name, count), share) in enumerate(zip(counts, _shares([n for _, n in counts]), strict=True)):
        height, middle, width = max(share * _PLOT, 1 if count else 0), (at + 0.5) * step, min(0.8 * step, 56)
        marks.append(
            element(
                "g",
                element("title", f"{name}: {count:,}"),
                _rectangle(middle - width / 2, base - height, width, height, at in adverse),
                _label(compact(count), middle, base - height - 5, "middle") if count and step >= 20 else None,
                _label(name, middle, base + 16, "middle") if at % every == 0 else None,
            )
        )
    return _drawing(description, base + _BELOW, element("path", d=f"M0 {base}H{_WIDTH}", class_="axis"), *marks)


def _shares(values: Sequence[float]) -> list[float]:
    """Each value over the largest in size. One that is not finite gets no bar."""
    finite = [value if math.isfinite(value) else 0.0 for value in values]
    largest = max(map(abs, finite), default=0) or 1
    return [value / largest for value in finite]


def _rectangle(x: float, y: float, width: float, height: float, adverse: bool) -> Html:
    sizes = {"x": x, "y": y, "width": width, "height": height}
    return element("rect", **{k: f"{v:.1f}" for k, v in sizes.items()}, class_="adverse" if adverse else None)


def _label(text: str, x: float, y: float, anchor: str) -> Html:
    return element("text", text, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor)


def _drawing(description: str, height: int, *marks: Html) -> Html:
    return element("svg", *marks, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=description)
