"""Charts as inline SVG. Every bar carries its figure, so it needs no axis of values or legend."""

import math
from collections.abc import Callable, Collection, Sequence
from itertools import accumulate

from hestonbatch._job.report.html import Html, element, shortened

_WIDTH = 480
_ROW = 22
_NAMES, _FIGURES = 120, 64
_PLOT, _ABOVE, _BELOW = 110, 18, 22


def compact(number: float, digits: int = 3) -> str:
    """A few significant digits, as in 1.25M."""
    if not math.isfinite(number):
        return "overflow"
    rounded = float(f"{number:.{digits}g}")
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(rounded) < 1e15:
            return f"{rounded / size:.{digits}g}{letter}"
    return f"{rounded + 0.0:.{digits}g}"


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


def waterfall(description: str, values: Sequence[tuple[str, float]]) -> Html:
    """The first and the last value are levels, and those between are the steps from one to the other."""
    ends = [0.0, *accumulate(_shares([value for _, value in values[1:-1]]))]
    scale = (_WIDTH - _NAMES - _FIGURES) / (max(ends) - min(ends) or 1)
    places = [_NAMES - 24 + (end - min(ends)) * scale for end in (ends[0], *ends, ends[-1])]
    marks = []
    for row, (name, value) in enumerate(values):
        top, start, end = row * _ROW, places[row], places[row + 1]
        is_level = row in (0, len(values) - 1)
        marks.append(
            element(
                "g",
                element("title", f"{name}: {value:,.10g}"),
                _label(name, 0, top + 15, "start"),
                element("path", d=f"M{start:.1f} {top - 4 * (row > 0)}V{top + _ROW - 4}", class_="axis"),
                element("path", d=f"M{start:.1f} {top + 2}V{top + _ROW - 2}", class_="level")
                if is_level
                else _rectangle(min(start, end), top + 4, abs(end - start), _ROW - 8, value < 0),
                _label(compact(value, 4 if is_level else 3), _WIDTH, top + 15, "end"),
            )
        )
    return _drawing(description, len(values) * _ROW, *marks)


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
                _label(compact(count), min(max(middle, 16), _WIDTH - 16), base - height - 5, "middle")
                if count and step >= 20
                else None,
                _label(name, min(max(middle, 24), _WIDTH - 24), base + 16, "middle") if at % every == 0 else None,
            )
        )
    return _drawing(description, base + _BELOW, element("path", d=f"M0 {base}H{_WIDTH}", class_="axis"), *marks)


def against_curve(description: str, xs: Sequence[float], ys: Sequence[Sequence[float]], mark: float) -> Html:
    """`ys` are the dots, the curve, and the two ends of each dot's bar; any may be NaN. `mark` is a special x."""
    width, height, left, base = 320, 170, 38, 148
    x_low, x_high = _range([*xs, mark])
    y_low, y_high = _range([*ys[0], *ys[1]])

    def x_at(x: float) -> float:
        return left + (x - x_low) / (x_high - x_low) * (width - left)

    def y_at(y: float) -> float:
        return base * (1 - min(max((y - y_low) / (y_high - y_low), 0), 1))

    def path(style: str, *pieces: str) -> Html | None:
        return element("path", d="".join(pieces), class_=style) if pieces else None

    dots, curve = ([f"{x_at(x):.1f} {y_at(y):.1f}" for x, y in zip(xs, each, strict=True) if y == y] for each in ys[:2])
    spans = [(x, low, high) for x, low, high in zip(xs, ys[2], ys[3], strict=True) if low <= high]
    return _drawing(
        description,
        height,
        path("rule", *(f"M{left} {y_at(y):.1f}H{width}" for y in _ticks(y_low, y_high))),
        *(_label(f"{y:.4g}", left - 6, y_at(y) + 4, "end") for y in _ticks(y_low, y_high)),
        *(_label(f"{x:.6g}", x_at(x), base + 16, "middle") for x in _ticks(x_low, x_high)),
        path("axis", f"M{left} {base}H{width}"),
        path("dashes", f"M{x_at(mark):.1f} 0V{base}"),
        path("spans", *(f"M{x_at(x):.1f} {y_at(low):.1f}V{y_at(high):.1f}" for x, low, high in spans)),
        path("dots", *(f"M{place}h0" for place in dots)),
        path("curve", *(("L" if at else "M") + place for at, place in enumerate(curve))),
        width=width,
    )


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, … times a power of ten that is as large."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least)


def _range(values: Sequence[float]) -> tuple[float, float]:
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    margin = max(0.06 * (max(finite) - min(finite)), 0.005 * abs(max(finite)), 1e-9)
    return min(finite) - margin, max(finite) + margin


def _ticks(low: float, high: float) -> list[float]:
    """None is so near the top that its label would stick out."""
    step = round_step((high - low) / 5)
    return [at * step for at in range(math.ceil(low / step), math.floor((high - 0.08 * (high - low)) / step) + 1)]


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


def _drawing(description: str, height: int, *marks: Html | None, width: int = _WIDTH) -> Html:
    return element("svg", *marks, viewBox=f"0 0 {width} {height}", role="img", aria_label=description)
