"""`hestonbatch.calibrate`."""

from hestonbatch._commands.calibrate.job import calibrate_to_frame
from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._library.calls import public_call

calibrate = public_call("calibrate", CalibrateOptions, calibrate_to_frame)
