"""The geometry of a chart of amounts day by day, each against a limit. `charts.py` has its parts and its units."""

from collections.abc import Sequence

from hestonbatch._job.report.charts import WIDTH, Axis, Bar, Chart, Label, Marks, Stroke, compact, horizontal

_HEIGHT = 170
_PLOT_LEFT = 50
_PLOT_BASE = 148
_TICK_LABELS_END = _PLOT_LEFT - 6
_HALF_A_DIGIT = 4  # of its height
_BELOW_THE_PLOT = 16
_WIDEST_COLUMN = 28
_COLUMN_SHARE = 0.7  # of the space that a column has


def limit_chart(caption: str, days: Sequence[tuple[str, float, float]]) -> Chart:
    """Draw each day's amount as a column from zero, and its lower limit as dashes. A column beyond that is adverse."""
    y = Axis.around([0.0, *(value for _, *values in days for value in values)], start=_PLOT_BASE, end=0)
    spacing = (WIDTH - _PLOT_LEFT) / len(days)
    width = min(_COLUMN_SHARE * spacing, _WIDEST_COLUMN)
    zero = y.at(0)

    rules = Stroke("rule", [horizontal(y.at(tick), _PLOT_LEFT, WIDTH) for tick in y.ticks()])
    labels = [Label(compact(tick), _TICK_LABELS_END, y.at(tick) + _HALF_A_DIGIT, "end") for tick in y.ticks()]
    labels.append(Label(days[-1][0], WIDTH, _PLOT_BASE + _BELOW_THE_PLOT, "end"))
    if len(days) > 1:
        labels.append(Label(days[0][0], _PLOT_LEFT, _PLOT_BASE + _BELOW_THE_PLOT, "start"))
    marks = [Marks(strokes=[rules, Stroke("axis", [horizontal(zero, _PLOT_LEFT, WIDTH)])], labels=labels)]
    for index, (day, value, limit) in enumerate(days):
        left = _PLOT_LEFT + index * spacing
        top, bottom = sorted([zero, y.at(value)])
        column = Bar(x=left + (spacing - width) / 2, y=top, width=width, height=bottom - top, is_adverse=value < limit)
        dashes = Stroke("limit", [horizontal(y.at(limit), left, left + spacing)])
        marks.append(Marks(tooltip=f"{day}: {value:,.2f} against {limit:,.2f}", bars=[column], strokes=[dashes]))
    return Chart(caption=caption, height=_HEIGHT, marks=marks)
