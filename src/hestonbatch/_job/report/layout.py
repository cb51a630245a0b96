"""What every job's report has: the verdict at the top, the warnings, and what was run at the end."""

from collections.abc import Iterable, Sequence
from pathlib import PurePath

from hestonbatch._job.report.html import Html, bullets, facts, page, section, tiles
from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import describe_inputs

_MOST_LINES = 30


def job_page(
    summary: Summary,
    title: str,
    verdict: str,
    figures: Iterable[tuple[str, str]],
    sections: Iterable[Html | None],
    details: Iterable[tuple[str, str]] = (),
    *,
    is_good: bool = True,
) -> str:
    """`title` is followed by the source's name, and `details` join the facts of what was run."""
    date = summary.options.get("valuation_date")
    made = f"Run at {summary.timings.started[:19].replace('T', ' ')} UTC by hestonbatch {summary.version}."
    given = {name: ", ".join(map(str, x)) if isinstance(x, list) else x for name, x in summary.options.items() if x}
    what = [
        ("Source", summary.source),
        ("Files", f"{summary.parts:,}"),
        ("Output", summary.output or "none"),
        *details,
        *describe_inputs(summary.inputs)[:_MOST_LINES],
        ("Options", ", ".join(f"{name} = {value}" for name, value in given.items() if name != "columns")),
        ("Kernels", summary.kernel_build),
        ("Exit code", str(summary.exit_code)),
    ]
    return page(
        f"{title} {PurePath(summary.source).name or summary.source}",
        verdict
        + f" But there {'is a doubt' if len(summary.doubts) == 1 else 'are doubts'} about the inputs."
        * bool(summary.doubts),
        "good" if is_good and not summary.exit_code and not summary.doubts else "warning",
        f"Valuation date {date}. {made}" if date else made,
        listed("doubts", "The values may not be what you meant", [doubt.message for doubt in summary.doubts]),
        tiles([*figures, ("Time", f"{summary.timings.seconds:,.1f} s")]),
        *sections,
        section("details", "What was run", facts(what)),
    )


def listed(anchor: str, heading: str, lines: Sequence[str]) -> Html | None:
    """A section of sentences, if there are any."""
    more = [f"and {len(lines) - _MOST_LINES:,} more, in the summary file"] if len(lines) > _MOST_LINES else []
    return section(anchor, heading, bullets([*lines[:_MOST_LINES], *more])) if lines else None
