"""The error for bad input."""


class InputError(ValueError):
    """A file, option or array that cannot be used. The message names the cause and the remedy."""
