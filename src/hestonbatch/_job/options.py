"""The options that every command takes. Importing this is cheap."""

from collections.abc import Iterable

from hestonbatch._core.doubts import Acceptance, DoubtKind
from hestonbatch._core.spelling import similar_names
from hestonbatch._declarations.option import Option, Options, Recorded, Values
from hestonbatch._declarations.option_values import SWITCH, PathLike, one_of, output, path_text, refusal, whole
from hestonbatch._declarations.outputs import REPORT, SUMMARY
from hestonbatch._errors import InputError

BOOK_HELP = "a parquet, Arrow, CSV or TSV file, a folder of them, a glob in quotes, a workbook or a zip"


def _acceptances(option: str, given: object) -> tuple[Acceptance, ...]:
    texts = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(dict.fromkeys(_acceptance(option, text) for text in texts))


def _acceptance(option: str, text: object) -> Acceptance:
    if not isinstance(text, str):
        raise refusal(
            option, "a kind of doubt, like 'market-date' or 'unused-column:Notional', or a list of them", text
        )
    typed, colon, column = text.partition(":")
    kind = typed.strip().lower().replace("_", "-")
    if kind not in list(DoubtKind):
        near = similar_names(kind, DoubtKind)
        advice = f"did you mean {near[0]}?" if near else f"the kinds are {', '.join(sorted(DoubtKind))}"
        raise InputError(f"{option} {typed!r} is no kind of doubt; {advice}")
    if colon and not column.strip():  # as from an empty shell variable, which must not accept every column
        raise InputError(f"{option} {text!r} names no column after its colon")
    return Acceptance(DoubtKind(kind), column or None)


class DoubtOptions(Options):
    heading = "doubts"

    strict: Option[bool, bool] = Option(
        SWITCH, "stop the job at any doubt that is not accepted", default=False, recorded=Recorded.IN_SUMMARY
    )
    accept: Option[str | Iterable[str] | None, tuple[Acceptance, ...]] = Option(
        Values(
            _acceptances,
            argparse={"action": "append", "metavar": "KIND[:COLUMN]"},
            empty=(),
            takes_a_list=True,
            adds_up=True,
        ),
        "confirm the doubts of one kind, or only those about one column; each doubt says what to give",
        default=None,
        recorded=Recorded.IN_SUMMARY,
    )


class ConfigOptions(Options):
    """`_library/config.py` reads the file first. The options keep its path, so that no output overwrites it."""

    heading = "the job"

    config: Option[PathLike | None, str | None] = Option(
        Values(path_text, argparse={"metavar": "FILE"}, recorded=Recorded.IN_SUMMARY, reads="the config file"),
        "a TOML file of settings, which the others given here override",
        default=None,
    )


class JobOptions(DoubtOptions, ConfigOptions):
    heading = "the job"

    summary: Option[PathLike | None, str | None] = Option(output(SUMMARY), "write the summary as JSON", default=None)
    chunk_rows: Option[int | None, int | None] = Option(
        whole(1),
        "how many rows are read at a time; no result depends on it",
        default=None,
        recorded=Recorded.IN_SUMMARY,
    )
    engine: Option[str, str] = Option(
        one_of(("local", "ray")),
        "where the work runs: ray uses the cluster at RAY_ADDRESS, or starts a local one",
        default="local",
        recorded=Recorded.IN_SUMMARY,
    )


class ReportOptions(JobOptions):
    heading = "the job"

    report: Option[PathLike | None, str | None] = Option(
        output(REPORT), "write a report as one HTML page", default=None
    )
