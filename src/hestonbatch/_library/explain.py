"""`hestonbatch.explain`."""

from hestonbatch._commands.explain.job import explain_to_frame
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._library.calls import public_call

_EXAMPLE = """
moves = hestonbatch.explain("thursday.parquet", "friday.parquet", key="trade_id")
print(moves.select("trade_id", "holding_pnl", "pnl_spot", "pnl_v0"))
"""

explain = public_call("explain", ExplainOptions, explain_to_frame, _EXAMPLE)
