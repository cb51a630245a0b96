"""`hestonbatch.nightly`."""

from hestonbatch._library.calls import public_call
from hestonbatch._night.job import execute
from hestonbatch._night.options import NightlyOptions

nightly = public_call("nightly", NightlyOptions, execute)
