"""The error for a file that cannot be read."""

_LONGEST_QUOTE = 40  # characters
_MOST_NAMED = 6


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
    """Return a file's text for a message: short, and without control characters."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
