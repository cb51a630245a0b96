"""`hestonbatch.run`."""

from hestonbatch._commands.run.job import execute
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._library.calls import public_call

run = public_call("run", RunOptions, execute)
