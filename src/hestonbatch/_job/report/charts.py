"""The geometry of the charts, which `pieces.html` writes as inline SVG.

Lengths are in the SVG's own units, and y grows downwards. Every bar carries its figure, so a chart of bars needs no
axis of values and no legend.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, Self

from hestonbatch._job.report.text import shortened

WIDTH = 480
_LEAST_BAR = 1  # so that a value that is not zero can be seen

# Charts with a row for each value: its name on the left, its bar, and its figure on the right.
_ROW_HEIGHT = 22
_BAR_MARGIN = 4  # above and below a bar, within its row
_LEVEL_MARGIN = 2
_BASELINE = 15  # of a row's text, below the row's top
_NAMES_WIDTH = 120
_STEP_NAMES_WIDTH = 96  # a waterfall's names are our own, and short
_FIGURES_WIDTH = 64
_BARS_WIDTH = WIDTH - _NAMES_WIDTH - _FIGURES_WIDTH
_LONGEST_NAME = 14  # characters, which may all be wide capitals
_LONGEST_OWN_NAME = 18  # our own labels are in small letters

# Histograms: a count above each column, and a name below it.
_TALLEST_COLUMN = 110
_COLUMNS_BASE = 18 + _TALLEST_COLUMN
_HISTOGRAM_HEIGHT = _COLUMNS_BASE + 22
_COLUMN_SHARE = 0.8  # of the space that a column has
_WIDEST_COLUMN = 56
_SPACE_FOR_A_COUNT = 20
_SPACE_FOR_A_NAME = 40
_COUNT_INSET = 16  # the centres of labels stay this far inside the chart
_NAME_INSET = 24
_ABOVE_A_COLUMN = 5
_BELOW_THE_AXIS = 16

# Smiles: a plot with labels to its left and below it.
_SMILE_WIDTH = 320
_SMILE_HEIGHT = 170
_PLOT_LEFT = 38
_PLOT_BASE = 148
_TICK_LABELS_END = _PLOT_LEFT - 6
_HALF_A_DIGIT = 4  # of its height
_MOST_TICKS = 5
_TICK_FREE_SHARE = 0.08  # of an axis, at its high end, where a label would stick out of the chart
_MARGIN_OF_SPREAD = 0.06
_MARGIN_OF_LEVEL = 0.005
_LEAST_MARGIN = 1e-9

_UNITS = {"T": 1e12, "B": 1e9, "M": 1e6, "k": 1e3}
_BEYOND_THE_UNITS = 1e15


@dataclass(frozen=True)
class Label:
    text: str
    x: float
    y: float
    anchor: Literal["start", "middle", "end"]


@dataclass(frozen=True, kw_only=True)
class Bar:
    x: float
    y: float
    width: float
    height: float
    is_adverse: bool


@dataclass(frozen=True)
class Stroke:
    """An SVG path. `style` is its class in `style.css`."""

    style: str
    commands: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Marks:
    """Marks that are drawn together, and share a tooltip."""

    tooltip: str | None = None
    strokes: Sequence[Stroke] = ()
    bars: Sequence[Bar] = ()
    labels: Sequence[Label] = ()


@dataclass(frozen=True, kw_only=True)
class Chart:
    caption: str
    height: int
    marks: Sequence[Marks]
    width: int = WIDTH
    description: str | None = None
    """What a screen reader says, if the caption alone is not enough."""


def compact(number: float, digits: int = 3) -> str:
    """Write a number to a few significant digits, as in 1.25M."""
    if not math.isfinite(number):
        return "overflow"
    rounded = float(f"{number:.{digits}g}")
    for letter, size in _UNITS.items():
        if size <= abs(rounded) < _BEYOND_THE_UNITS:
            return f"{rounded / size:.{digits}g}{letter}"
    return f"{rounded:z.{digits}g}"


def round_step(least: float) -> float:
    """Find the smallest of 1, 2, 5, 10, … times a power of ten that is at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least)


def largest(values: Sequence[tuple[str, float]], most: int, *, beyond: float = 0.0) -> list[tuple[str, float]]:
    """Rank named values by their size. If there are too many, the last adds up the rest, and whatever is `beyond`."""
    ranked = sorted(values, key=lambda named: -abs(named[1]))
    if len(ranked) <= most:
        return ranked
    others = ranked[most - 1 :]
    name = "all others" if beyond else f"{len(others):,} others"
    return [*ranked[: most - 1], (name, sum(value for _, value in others) + beyond)]


def bar_chart(caption: str, values: Sequence[tuple[str, float]], *, has_our_names: bool = False) -> Chart:
    """Draw named horizontal bars on either side of zero."""
    longest_name = _LONGEST_OWN_NAME if has_our_names else _LONGEST_NAME
    shares = _shares([value for _, value in values])
    lowest = min([0.0, *shares])
    highest = max([0.0, *shares])
    scale = _BARS_WIDTH / (highest - lowest or 1)
    zero = _NAMES_WIDTH - lowest * scale
    height = max(len(values), 1) * _ROW_HEIGHT

    marks = [Marks(strokes=[Stroke("axis", [_vertical(zero, 0, height)])])]
    for row, ((name, value), share) in enumerate(zip(values, shares, strict=True)):
        top = row * _ROW_HEIGHT
        length = _visible_length(abs(share) * scale, value)
        left = zero - length if value < 0 else zero
        marks.append(
            Marks(
                tooltip=f"{name}: {value:,.10g}",
                bars=[_row_bar(top, left, length, value)],
                labels=_row_labels(top, shortened(name, longest_name), compact(value)),
            )
        )
    return Chart(caption=caption, height=height, marks=marks)


def waterfall(caption: str, values: Sequence[tuple[str, float]]) -> Chart:
    """Draw how one level became another. The first and last values are the levels, and the others are the steps."""
    _, *steps, _ = (value for _, value in values)
    running_sums = [0.0, *accumulate(_shares(steps))]
    lowest = min(running_sums)
    scale = _BARS_WIDTH / (max(running_sums) - lowest or 1)
    edges = [_STEP_NAMES_WIDTH + (total - lowest) * scale for total in running_sums]

    marks = [_level(0, *values[0], x=edges[0])]
    for row in range(1, len(edges)):
        marks.append(_step(row, *values[row], start=edges[row - 1], end=edges[row]))
    marks.append(_level(len(edges), *values[-1], x=edges[-1]))
    return Chart(caption=caption, height=len(values) * _ROW_HEIGHT, marks=marks)


def _level(row: int, name: str, value: float, *, x: float) -> Marks:
    top = row * _ROW_HEIGHT
    tick = Stroke("level", [_vertical(x, top + _LEVEL_MARGIN, top + _ROW_HEIGHT - _LEVEL_MARGIN)])
    return Marks(
        tooltip=f"{name}: {value:,.10g}",
        strokes=[_connector(top, x), tick],
        labels=_row_labels(top, name, compact(value, digits=4)),
    )


def _step(row: int, name: str, value: float, *, start: float, end: float) -> Marks:
    top = row * _ROW_HEIGHT
    return Marks(
        tooltip=f"{name}: {value:,.10g}",
        strokes=[_connector(top, start)],
        bars=[_row_bar(top, min(start, end), abs(end - start), value)],
        labels=_row_labels(top, name, compact(value)),
    )


def _connector(top: int, x: float) -> Stroke:
    """Draw the line from the foot of the bar above, if there is one, to the foot of this row's bar."""
    return Stroke("axis", [_vertical(x, max(top - _BAR_MARGIN, 0), top + _ROW_HEIGHT - _BAR_MARGIN)])


def _row_bar(top: int, left: float, length: float, value: float) -> Bar:
    return Bar(x=left, y=top + _BAR_MARGIN, width=length, height=_ROW_HEIGHT - 2 * _BAR_MARGIN, is_adverse=value < 0)


def _row_labels(top: int, name: str, figure: str) -> list[Label]:
    return [Label(name, 0, top + _BASELINE, "start"), Label(figure, WIDTH, top + _BASELINE, "end")]


def histogram(caption: str, counts: Sequence[tuple[str, int]], adverse: Collection[int] = ()) -> Chart:
    """Draw named columns of counts, in the order given. Those at the indices `adverse` take the colour of losses."""
    spacing = WIDTH / max(len(counts), 1)
    width = min(_COLUMN_SHARE * spacing, _WIDEST_COLUMN)
    columns_per_name = math.ceil(_SPACE_FOR_A_NAME / spacing)  # names are thinned out rather than overlap
    shares = _shares([count for _, count in counts])

    marks = [Marks(strokes=[Stroke("axis", [horizontal(_COLUMNS_BASE, 0, WIDTH)])])]
    for index, (name, count) in enumerate(counts):
        middle = (index + 0.5) * spacing
        height = _visible_length(shares[index] * _TALLEST_COLUMN, count)
        top = _COLUMNS_BASE - height
        column = Bar(x=middle - width / 2, y=top, width=width, height=height, is_adverse=index in adverse)
        labels = []
        if count and spacing >= _SPACE_FOR_A_COUNT:
            labels.append(_centred(compact(count), middle, top - _ABOVE_A_COLUMN, inset=_COUNT_INSET))
        if index % columns_per_name == 0:
            labels.append(_centred(name, middle, _COLUMNS_BASE + _BELOW_THE_AXIS, inset=_NAME_INSET))
        marks.append(Marks(tooltip=f"{name}: {count:,}", bars=[column], labels=labels))
    return Chart(caption=caption, height=_HISTOGRAM_HEIGHT, marks=marks)


def _centred(text: str, x: float, y: float, *, inset: int) -> Label:
    return Label(text, min(max(x, inset), WIDTH - inset), y, "middle")


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the coordinates from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, values: Sequence[float], *, start: float, end: float) -> Self:
        """Make an axis that holds the finite values with a margin, even if they are all the same."""
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low = min(finite)
        high = max(finite)
        margin = max(_MARGIN_OF_SPREAD * (high - low), _MARGIN_OF_LEVEL * abs(high), _LEAST_MARGIN)
        return cls(low - margin, high + margin, start, end)

    def at(self, value: float) -> float:
        """Find a value's coordinate. A value beyond the axis is put at its end."""
        share = (value - self.low) / (self.high - self.low)
        return self.start + min(max(share, 0), 1) * (self.end - self.start)

    def ticks(self) -> list[float]:
        span = self.high - self.low
        step = round_step(span / _MOST_TICKS)
        first = math.ceil(self.low / step)
        last = math.floor((self.high - _TICK_FREE_SHARE * span) / step)
        return [multiple * step for multiple in range(first, last + 1)]


def smile_chart(
    caption: str,
    *,
    description: str,
    forward: float,
    strikes: Sequence[float],
    market: Sequence[float],
    model: Sequence[float],
    marked: Sequence[float],
    bid: Sequence[float],
    ask: Sequence[float],
) -> Chart:
    """Draw volatilities against the strike: the market as dots, the model as a curve, and a bar from bid to ask.

    `marked` is the model with its spreads. A volatility that is NaN is left out.
    """
    x = Axis.around([*strikes, forward], start=_PLOT_LEFT, end=_SMILE_WIDTH)
    y = Axis.around([*market, *model], start=_PLOT_BASE, end=0)

    def points(vols: Sequence[float]) -> list[str]:
        pairs = zip(strikes, vols, strict=True)
        return [f"{x.at(strike):.1f} {y.at(vol):.1f}" for strike, vol in pairs if not math.isnan(vol)]

    quotes = zip(strikes, bid, ask, strict=True)
    spreads = [_vertical(x.at(strike), y.at(low), y.at(high)) for strike, low, high in quotes if low <= high]
    dots = [f"M{point}h0" for point in points(market)]  # a line of no length, with round ends
    strokes = [
        Stroke("dashes", [_vertical(x.at(forward), 0, _PLOT_BASE)]),
        Stroke("spans", spreads),
        Stroke("dots", dots),
        Stroke("curve", _line_through(points(model))),
        Stroke("thread", _line_through(points(marked))),
    ]
    return Chart(
        caption=caption,
        description=description,
        width=_SMILE_WIDTH,
        height=_SMILE_HEIGHT,
        marks=[_axes(x, y), Marks(strokes=strokes)],
    )


def _axes(x: Axis, y: Axis) -> Marks:
    rules = [horizontal(y.at(tick), x.start, x.end) for tick in y.ticks()]
    y_labels = [Label(f"{tick:.4g}", _TICK_LABELS_END, y.at(tick) + _HALF_A_DIGIT, "end") for tick in y.ticks()]
    x_labels = [Label(f"{tick:.6g}", x.at(tick), _PLOT_BASE + _BELOW_THE_AXIS, "middle") for tick in x.ticks()]
    return Marks(
        strokes=[Stroke("rule", rules), Stroke("axis", [horizontal(_PLOT_BASE, x.start, x.end)])],
        labels=[*y_labels, *x_labels],
    )


def _line_through(points: Sequence[str]) -> list[str]:
    if not points:
        return []
    first, *others = points
    return [f"M{first}", *(f"L{point}" for point in others)]


def _vertical(x: float, top: float, bottom: float) -> str:
    return f"M{x:.1f} {top:.1f}V{bottom:.1f}"


def horizontal(y: float, left: float, right: float) -> str:
    return f"M{left:.1f} {y:.1f}H{right:.1f}"


def _shares(values: Sequence[float]) -> list[float]:
    """Divide each value by the largest in size. One that is not finite gets a share of zero."""
    finite = [value if math.isfinite(value) else 0.0 for value in values]
    largest = max(map(abs, finite), default=0) or 1
    return [value / largest for value in finite]


def _visible_length(length: float, value: float) -> float:
    return max(length, _LEAST_BAR) if value else length
