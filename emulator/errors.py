"""The error that the command line shows as a message, with exit code 2."""


class InputError(ValueError):
    """Something the user gave is wrong. The message names the place, the cause and the way out."""
