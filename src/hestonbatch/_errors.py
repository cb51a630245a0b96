"""The exceptions that end a job with a message instead of a traceback."""


class InputError(ValueError):
    """A fault of a whole input, such as a missing column or an unreadable file.

    A fault of one row is never raised: it is that row's status and message.
    """

    __module__ = "hestonbatch"


class EngineError(RuntimeError):
    """An engine could not be started, or lost work beyond its retries."""
