"""`hestonbatch.explain`."""

from hestonbatch._commands.explain.job import explain_to_frame
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._library.calls import public_call

explain = public_call("explain", ExplainOptions, explain_to_frame)
