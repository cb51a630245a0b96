"""Judging `--where`, `--derive` and `--ignore`, once all of a job's tables are open."""

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.statements import IN_THE_SUMMARY
from hestonbatch._core.text import shell_word
from hestonbatch._errors import InputError
from hestonbatch._job.doubts import log
from hestonbatch._tables.options import TableOptions


def judge_statements(options: TableOptions, notes: Notes) -> None:
    """Note each option that has had no effect. Raises InputError for an expression that no table could use."""
    outcomes = notes.statements
    for name in options.derived if options.must_fit_a_file else ():
        if name in outcomes.derived:
            continue
        if name in outcomes.underived:
            raise InputError(outcomes.why_underived(name))
        notes.warnings.append(f"--derive {name} has no effect, since no file of this job takes {name}")

    for name in options.ignore if options.must_fit_a_file else ():
        if name in outcomes.ignored:
            continue
        evidence = f"--ignore {shell_word(name)} has no effect, since no file has such a column"
        if name in outcomes.like_ignored:
            correction = f"Give --ignore {shell_word(outcomes.like_ignored[name])}"
            notes.doubts.append(Doubt(DoubtKind.MISSPELLING, name, evidence, correction))
        else:
            notes.warnings.append(evidence)

    for count in outcomes.filter_totals():
        if count.left_out:
            log.warning("left out %s", count, extra={IN_THE_SUMMARY: True})
        if count.rows and count.left_out == count.rows:
            evidence = f"no row of {count.input} meets the condition {count.condition}"
            correction = "Check its values: = and LIKE mind the letter case, and ILIKE does not"
            notes.doubts.append(Doubt(DoubtKind.FILTER, count.input, evidence, correction))
