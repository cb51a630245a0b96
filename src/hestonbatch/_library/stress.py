"""`hestonbatch.stress`."""

from hestonbatch._commands.stress.job import stress_to_frame
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._library.calls import public_call

_EXAMPLE = """
market = {"market": "market.csv", "valuation_date": "2026-12-18"}
pnl = hestonbatch.stress("positions.csv", ladder={"spot_return": [-0.1, 0, 0.1]}, by="desk", **market)
print(pnl.select("scenario", "currency", "desk", "pnl"))
"""

stress = public_call("stress", StressOptions, stress_to_frame, _EXAMPLE)
