"""What hbscore raises for a user's mistake, as opposed to a programmer's."""

import os


class InputError(ValueError):
    """Bad input or settings. The command line prints the message and exits with status 1."""

    def __init__(self, cause: str, source: str | os.PathLike[str] | None = None, line: int | None = None) -> None:
        place = [os.fspath(source)] if source is not None else []
        place += [f"line {line}"] if line is not None else []
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


class HbscoreWarning(UserWarning):
    """The run goes on, but its result needs a caveat."""
