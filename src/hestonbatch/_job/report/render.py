"""Filling a report's template. Each command has a `page.html`, which extends `frame.html` in this folder."""

from functools import cache
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from hestonbatch._job.report.charts import compact
from hestonbatch._job.report.tables import with_wide_tables_marked
from hestonbatch._job.report.text import as_shown
from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, describe_inputs, group_name

if TYPE_CHECKING:
    from jinja2 import Environment


def render_page(command: str, summary: Summary, **values: Any) -> str:
    """Fill the command's template with its summary, with what the frame shows of every job, and with `values`."""
    return render_template(
        f"_commands/{command}/page.html",
        summary=summary,
        source_name=PurePath(summary.source).name or summary.source,
        started=summary.timings.started.removesuffix("+00:00").replace("T", " "),
        input_facts=describe_inputs(summary.inputs),
        options_given=_options_given(summary),
        **values,
    )


def render_template(name: str, **values: Any) -> str:
    return with_wide_tables_marked(_environment().get_template(name).render(**values))


@cache
def _environment() -> "Environment":
    import jinja2  # only a job with a report pays for importing it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hestonbatch", package_path=""),
        autoescape=True,
        finalize=as_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["NOT_GIVEN"] = NOT_GIVEN
    environment.filters.update(
        amount=amount,
        compact=compact,
        counted=counted,
        group_name=group_name,
        headline=_headline,
        thousands="{:,}".format,
    )
    return environment


def _headline(number: float) -> str:
    """Write a large sum without its cents."""
    return f"{number:,.0f}" if 1e4 <= abs(number) < 1e15 else amount(number)


def _options_given(summary: Summary) -> str:
    """List the options that have a value. The mapped columns are left out, since the inputs' facts have them."""
    given = []
    for name, value in summary.options.items():
        if not value or name == "columns":
            continue
        text = ", ".join(map(str, value)) if isinstance(value, list) else value
        given.append(f"{name} = {text}")
    return ", ".join(given)
