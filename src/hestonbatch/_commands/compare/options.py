"""The options of `compare`. Importing this is cheap."""

from typing import Any

from hestonbatch._declarations.option import Option, Values
from hestonbatch._declarations.option_values import number_in, refusal, table, whole
from hestonbatch._job.options import BOOK_HELP, JobOptions
from hestonbatch._market.options import BookOptions
from hestonbatch._pricing.methods import METHODS, Method
from hestonbatch._pricing.settings import METHOD, PricingOptions


def _sample_size(name: str, given: Any) -> int | None:
    """Return the number of rows, or None for all of them."""
    if given in (None, "all"):
        return None
    if isinstance(given, str) or given == 0:
        raise refusal(name, "all or a whole number, 1 or more", given)
    return int(whole(1).check(name, given))


class CompareOptions(BookOptions, PricingOptions, JobOptions):
    """Price a sample of a book by the default method and by an independent one, and show how far the two differ."""

    portfolio: Option[Any, Any] = Option(table("the book", is_main=True), BOOK_HELP, kw_only=False, flag="PORTFOLIO")
    sample: Option[int | str | None, int | None] = Option(
        Values(_sample_size, lambda name, text: number_in(text, int), {"metavar": "N"}),
        "how many rows to compare: a number, or the word all",
        default=10_000,
    )
    seed: Option[int, int] = Option(
        whole(0), "the seed of the random sample; the same seed picks the same rows", default=0
    )
    method: Option[str | Method, Method] = Option(
        METHOD, f"the method to check the default one against: {', '.join(METHODS)}", default="heston-1993"
    )
