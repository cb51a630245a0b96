"""The report of a calibration. Every list is capped, so its size does not depend on the universe."""

from hestonbatch._commands.calibrate.smiles import Smile
from hestonbatch._commands.calibrate.summary import CalibrateSummary, Fit
from hestonbatch._job.report.charts import against_curve
from hestonbatch._job.report.html import Html, figure, grid, note, section, table
from hestonbatch._job.report.layout import job_page, listed
from hestonbatch._job.wording import counted

_MOST_ROWS = 50
_KEY = (
    "Implied volatility in percent against the strike. The line is the model, the dots are the quotes, a bar runs from "
    "the bid to the ask, and the dashes mark the forward. Up to six expiries are shown, the worst among them."
)


def calibration_page(summary: CalibrateSummary, plotted: list[tuple[Fit, list[Smile]]]) -> str:
    headings, *rows = summary.fit_rows(_MOST_ROWS)
    shown = f"These are the worst {len(rows)} of {summary.surfaces:,}. " if summary.surfaces > len(rows) else ""
    errors = "The error is the root mean square, in points of volatility."
    dropped = [[each.reason, f"{each.quotes:,}"] for each in summary.dropped]
    typical = summary.median_rmse_vol
    return job_page(
        summary,
        "Calibration of",
        _verdict(summary),
        [
            ("Surfaces", f"{summary.surfaces:,}"),
            *((status.capitalize(), f"{count:,}") for status, count in summary.status_counts.items()),
            ("Median error", f"{100 * typical:.2f} pts" if typical == typical else "none"),
            ("Quotes used", f"{summary.quotes_used:,}"),
        ],
        [
            listed("attention", "Fits that need attention", summary.attention(20)),
            section("fits", "Fits, the worst first", table(headings, rows, numbers=range(2, 10)), note(shown + errors)),
            *(_smiles(at, summary.name_of(fit), fit, smiles) for at, (fit, smiles) in enumerate(plotted)),
            section("dropped", "Quotes left out", table(["Reason", "Quotes"], dropped, numbers=[1]))
            if dropped
            else None,
            listed("warnings", "Warnings", summary.other_warnings),
        ],
    )


def _verdict(summary: CalibrateSummary) -> str:
    doubtful, failed = summary.status_counts["doubtful"], summary.status_counts["failed"]
    if not summary.exit_code:
        return "The market file can be used. Every fit converged within its bounds, and is determined by its quotes."
    return " ".join(
        [f"The market file needs attention: {summary.statuses()}."]
        + ["A failed underlying has no model, so its positions will be invalid until its quotes are mended."]
        * bool(failed)
        + ["A doubtful one is priced, so read its message and look at its smiles first."] * bool(doubtful)
    )


def _smiles(number: int, name: str, fit: Fit, smiles: list[Smile]) -> Html:
    figures = []
    for smile in smiles:
        days = round(smile.maturity * 365)
        caption = counted(days, "day") if days < 365 else f"{smile.maturity:.2f} years"
        vols = [(100 * each).tolist() for each in (smile.market, smile.model, smile.bid, smile.ask)]
        figures.append(figure(caption, against_curve(f"{name}, {caption}", smile.strike.tolist(), vols, smile.forward)))
    heading = f"{name}: {fit.status}, with an error of {100 * fit.rmse_vol:.2f} points"
    words = [note(text) for text in (fit.message, _KEY * (number == 0)) if text]
    return section(f"smiles-{number}", heading, *words, grid(*figures, small=True))
