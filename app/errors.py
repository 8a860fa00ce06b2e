"""The error for input that the user can mend."""


class UserError(Exception):
    """The message names the file, key or device, and the remedy. It needs no traceback."""
