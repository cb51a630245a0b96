"""A row's fault is a reason code with a message, and is counted by its code."""

import numpy as np

from hestonbatch._core.faults import Fault, Faults, Reason
from tests.books.exports import HEADER, ROW, lines, run

MISSING = Fault(Reason.MISSING, "no strike", "strike")
EXPIRED = Fault(Reason.EXPIRED, "too late")


def some_faults():
    faults = Faults(6)
    faults.add(np.array([4, 1]), MISSING)
    faults.add(np.array([1, 2]), EXPIRED)
    return faults


def test_a_row_keeps_its_first_fault():
    faults = some_faults()
    assert faults.messages().tolist() == [None, "no strike", "too late", None, "no strike", None]
    assert {kind: rows.tolist() for kind, rows in faults.rows_by_kind().items()} == {
        MISSING.kind: [1, 4],
        EXPIRED.kind: [2],
    }


def test_faults_follow_their_rows():
    faults = some_faults()
    assert faults.within(slice(2, 5)).to_array().tolist() == [EXPIRED, None, MISSING]
    assert faults.take(np.array([4, 0, 2, 4])).to_array().tolist() == [MISSING, None, EXPIRED, MISSING]

    longer = Faults(8)
    longer.extend(faults, offset=2, excused=np.arange(6) == 4)
    assert longer.to_array().tolist() == [None, None, None, MISSING, EXPIRED, None, None, None]


def test_a_summary_counts_by_reason_and_subject_whatever_the_words(tmp_path):
    strikes = [ROW.replace("105", cell) for cell in ("-1", "-2.5", "abc", "it's")]
    strangers = [ROW.replace("ACME", ticker) for ticker in ("X1", "X2", "X1", "X1")]
    summary, _ = run(tmp_path, lines(HEADER, *strikes, *strangers))
    counted = [[example.row for example in kind.examples] for kind in summary.messages]
    assert counted == [[5, 7, 8], [1, 2], [3, 4], [6]]
