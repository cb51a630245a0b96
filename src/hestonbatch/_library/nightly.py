"""`hestonbatch.nightly`."""

from hestonbatch._library.calls import public_call
from hestonbatch._night.job import execute
from hestonbatch._night.options import NightlyOptions

_EXAMPLE = """
summary = hestonbatch.nightly("2026-12-18", inbox="inbox", outbox="results", base_currency="USD")
print(summary.exit_code, summary.nights[0].page)
"""

nightly = public_call("nightly", NightlyOptions, execute, _EXAMPLE)
