"""Failures that the command line reports as one message, without a traceback."""


class Failure(Exception):
    """Something went wrong that the user can act on. The message names the cause and the fix."""

    exit_code = 1


class InputError(Failure):
    """Bad usage, configuration or input."""

    exit_code = 2
