"""`hestonbatch.calibrate`."""

from hestonbatch._commands.calibrate.job import calibrate_to_frame
from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._library.calls import public_call

_EXAMPLE = """
market = hestonbatch.calibrate("quotes.csv", valuation_date="2026-12-18")
print(market.select("underlying", "tenor", "v0", "kappa", "theta", "sigma", "rho", "status"))
"""

calibrate = public_call("calibrate", CalibrateOptions, calibrate_to_frame, _EXAMPLE)
