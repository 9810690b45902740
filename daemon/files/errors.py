"""Why a file cannot be read."""

_LONGEST_QUOTE = 40  # characters


class Unreadable(Exception):
    """The cause and the fix. The reader adds the file, and the line if none is given here.

    `fix` holds the options that the message suggests, so that the reader can try them.
    """

    def __init__(self, message: str, line: int | None = None, **fix: str) -> None:
        super().__init__(message)
        self.line = line
        self.fix = fix
        self.sheet: str | None = None

    def at(self, line: int) -> "Unreadable":
        self.line = self.line or line
        return self


def quoted(text: str) -> str:
    """A file's text as a message may show it: short, and with no control characters."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")
