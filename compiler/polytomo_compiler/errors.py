"""The errors that reach users."""


class InputError(ValueError):
    """The input is wrong; the message names the culprit."""


class TooLargeError(ValueError):
    """The relaxation is past the size limit; the message gives its size and what to try instead."""
