"""The errors that the command line shows as a message, with no traceback."""


class InputError(ValueError):
    """Bad input (exit code 2). The message names the place, the cause and the way out."""


class PluginError(RuntimeError):
    """A user's own algorithm raised an exception. The command line exits with code 1."""
