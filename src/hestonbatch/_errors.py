"""The one exception that users are asked to catch."""


class InputError(ValueError):
    """A fault of a whole input, such as a missing column or an unreadable file.

    A fault of one row is never raised: it is that row's status and message.
    """

    __module__ = "hestonbatch"
