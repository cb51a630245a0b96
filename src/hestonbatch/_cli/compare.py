"""What `compare` prints."""

from hestonbatch._cli.console import headed, table
from hestonbatch._commands.compare.job import Comparison
from hestonbatch._job.wording import counted, place

_OWN_INTEGRAL = "the characteristic function, but no integration code"
_SHARED = {
    "heston-1993": "neither integration code nor the characteristic function",
    "andersen-piterbarg": _OWN_INTEGRAL,
    "cos": _OWN_INTEGRAL,
}
_LEFT_OUT = {
    "closed_form": "in closed form, which no method sees",
    "default_unsettled": "that the default method could not settle",
    "invalid": "invalid",
    "expired": "expired",
}


def blocks(found: Comparison) -> list[list[str]]:
    counts, method, rows = found.counts, found.options["method"], counted(found.rows, "row")
    which = rows if found.sampled == found.rows else f"{found.sampled:,} of {rows} (seed {found.options['seed']})"
    facts = [
        ("Shared", _SHARED.get(method, "the integration code: this is not an independent check")),
        ("Compared", f"{counts['compared']:,} ok by both methods"),
        ("Unsettled", f"{counts['second_unsettled']:,} that {method} could not price within the tolerance"),
        *(("Left out", f"{counts[name]:,} {why}") for name, why in _LEFT_OUT.items() if counts[name]),
    ]
    sizes = [[name, f"{count:,}", f"{count / counts['compared']:.2%}"] for name, count in found.differences.items()]
    worst = [
        [place(each.row, found.parts), repr(each.price), repr(each.second_price), f"{each.relative:.1e}"]
        for each in found.worst
        if each.relative
    ]
    return [
        headed(f"Priced {which} in {found.source} by the default method and by {method}", found, facts),
        table([["Difference / scale", "Rows", "Share"], *sizes]) if sizes else [],
        table([["Worst rows", "Default", method, "Difference / scale"], *worst]) if worst else [],
        [_verdict(found, method)],
    ]


def _verdict(found: Comparison, method: str) -> str:
    limit = f"{found.allowed:g} of scale, the two tolerances together"
    if found.disagreeing:
        return f"DISAGREE: the prices of {counted(found.disagreeing, 'row')} differ by more than {limit}."
    if not found.counts["compared"]:
        return "Nothing was checked: no row was priced within the tolerance by both methods."
    caveat = "" if method in _SHARED else f" But {method} is no independent check of the default method."
    return f"Agree: the prices of {counted(found.counts['compared'], 'row')} are within {limit}.{caveat}"
