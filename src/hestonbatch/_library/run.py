"""`hestonbatch.run`."""

from hestonbatch._commands.run.job import execute
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._library.calls import public_call

_EXAMPLE = """
summary = hestonbatch.run("positions.csv", "priced.parquet", market="market.csv", valuation_date="2026-12-18")
print(summary.exit_code, summary.totals_by_currency)
"""

run = public_call("run", RunOptions, execute, _EXAMPLE)
