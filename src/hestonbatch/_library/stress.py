"""`hestonbatch.stress`."""

from hestonbatch._commands.stress.job import stress_to_frame
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._library.calls import public_call

stress = public_call("stress", StressOptions, stress_to_frame)
