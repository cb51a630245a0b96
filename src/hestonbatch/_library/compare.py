"""`hestonbatch.compare`."""

from hestonbatch._commands.compare.job import execute
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._library.calls import public_call

_EXAMPLE = """
comparison = hestonbatch.compare("portfolio.parquet", sample=500, method="cos")
print(comparison.exit_code, comparison.disagreeing)
"""

compare = public_call("compare", CompareOptions, execute, _EXAMPLE)
