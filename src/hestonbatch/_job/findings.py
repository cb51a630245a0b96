"""Reading a finished tally: the summary's totals, messages and counts."""

from typing import Any

from hestonbatch._job.exact import ExactSums
from hestonbatch._job.groups import in_order
from hestonbatch._job.summary import MessageCount, Row, Total
from hestonbatch._job.tally import MOST_GROUPS, SUMS, Tally
from hestonbatch._pricing.names import METHOD_LABELS, STATUS_LABELS

MOST_MESSAGES = 20
_COUNTS = ("rows", "unpriced", "without_greeks")


def findings(tally: Tally) -> dict[str, Any]:
    """The fields of `RunSummary` that come from the rows."""
    statuses = counts(tally, "status", STATUS_LABELS)
    kinds = sorted(tally.kinds.values(), key=lambda kind: -kind["rows"])
    absolute, relative = tally.worst.get("absolute"), tally.worst.get("relative")
    return {
        "exit_code": 3 if statuses["invalid"] or statuses["inaccurate"] else 0,
        "rows": tally.rows,
        "status_counts": statuses,
        "method_counts": {name: rows for name, rows in counts(tally, "method", METHOD_LABELS).items() if rows},
        "evaluations": tally.evaluations,
        "messages": [
            MessageCount(
                kind["status"], kind["rows"], kind["examples"][0]["message"], [Row(**row) for row in kind["examples"]]
            )
            for kind in kinds[:MOST_MESSAGES]
        ],
        "totals_by_currency": _totals(tally.by_maturity, [0]),
        "totals_by_underlying": _totals(tally.by_underlying, [0, 1]),
        "worst_error_estimate": absolute and absolute[0],
        "worst_relative_error_estimate": relative and relative[0],
        "worst_row": relative and Row(**relative[1]),
    }


def counts(tally: Tally, name: str, labels: tuple[str, ...]) -> dict[str, int]:
    return dict(zip(labels, tally.counts.get(name, [0] * len(labels)), strict=True))


def omissions(tally: Tally) -> list[str]:
    """A warning for each set of totals that had too many groups to keep."""
    return [
        f"there are no totals by {what}: the book has more than {MOST_GROUPS:,} {groups}"
        for what, groups, sums in (
            ("currency", "groups of currency and maturity", tally.by_maturity),
            ("underlying", "underlyings", tally.by_underlying),
        )
        if sums is None
    ]


def _totals(sums: ExactSums | None, keep: list[int]) -> list[Total]:
    totals = {} if sums is None else sums.totals(keep)
    result = []
    for key in in_order(list(totals)):
        named: dict[str, Any] = dict(zip(("currency", "underlying"), (*key, None), strict=False))
        named |= {name: int(x) if name in _COUNTS else x for name, x in zip(SUMS, totals[key], strict=False)}
        result.append(Total(**named))
    return result
