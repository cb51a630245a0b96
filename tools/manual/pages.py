"""The manual's pages, and the parts of them that are generated from the code.

Such a part lies between `<!-- generated: NAME -->` and `<!-- end -->`. It is kept in the page, so that the manual is
whole when it is read as Markdown, and a test fails if it is out of date.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from hestonbatch import __version__
from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS, INPUTS
from hestonbatch._declarations.requirements import OF_A_BOOK, OF_QUOTES
from tools.manual import columns, interface

ROOT = Path(__file__).parents[2]
PAGES = [
    *(ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "sample_data/README.md")),
    *sorted((ROOT / "docs").rglob("*.md")),
]

PARTS: dict[str, Callable[[], str]] = {
    "version": lambda: f"It describes hestonbatch {__version__}.",
    "commands": interface.commands,
    "shared-options": interface.shared_options,
    "attention": interface.attention,
    "calls": interface.calls,
    "classes": interface.classes,
    "book-requirements": partial(columns.requirements, OF_A_BOOK),
    "quote-requirements": partial(columns.requirements, OF_QUOTES),
    "inputs": partial(columns.described, INPUTS),
    "dividend-columns": partial(columns.described, DIVIDEND_COLUMNS),
    "quote-columns": columns.of_quotes,
    "fallbacks": columns.fallbacks,
    "market-inputs": columns.of_a_market_file,
    "words": columns.words,
    "fit-bounds": columns.fit_bounds,
    "exchanges": columns.exchanges,
}
PART = re.compile(r"^<!-- generated: (?P<name>\S+) -->\n.*?^<!-- end -->$", re.MULTILINE | re.DOTALL)


def refreshed(page: str) -> str:
    return PART.sub(lambda part: f"<!-- generated: {part['name']} -->\n\n{PARTS[part['name']]()}\n\n<!-- end -->", page)
