"""The error and the warning by which hbscore speaks to its user. Any other exception is a programmer's mistake."""

import os


class InputError(ValueError):
    """An input or a setting is bad. It is a `ValueError`, whose message names the file, the place and the cause.

    The command line prints the message, with no traceback, and exits with status 1.

    Args:
        cause: What is wrong and, where possible, what to do about it.
        source: The file at fault, if there is one.
        line: The line of that file, counted from 1.

    Example:
        >>> import hbscore
        >>> try:
        ...     hbscore.build("missing.a3m")
        ... except hbscore.InputError as error:
        ...     print(error)
        missing.a3m: no such file...
    """

    def __init__(self, cause: str, source: str | os.PathLike[str] | None = None, line: int | None = None) -> None:
        place = [os.fspath(source)] if source is not None else []
        place += [f"line {line}"] if line is not None else []
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


class HbscoreWarning(UserWarning):
    """The run goes on, but its result needs a caveat, such as that a fit has not converged.

    It is a `UserWarning`, so the `warnings` module can silence it or turn it into an error.

    Example:
        >>> import hbscore, warnings
        >>> unrelated = hbscore.divergence({"a": "ACDEFGHIKL", "b": "WYWYWYWYWY"})
        >>> with warnings.catch_warnings(record=True, action="always", category=hbscore.HbscoreWarning) as caught:
        ...     distances = unrelated.phylip()
        >>> print(caught[0].message)
        1 of 1 pairs are saturated, ...
    """
