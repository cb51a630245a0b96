"""`hestonbatch.compare`."""

from hestonbatch._commands.compare.job import execute
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._library.calls import public_call

compare = public_call("compare", CompareOptions, execute)
