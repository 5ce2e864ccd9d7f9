"""The one place where input text is opened and decoded."""

import os
from pathlib import Path

from hbscore.errors import InputError

PathLike = str | os.PathLike[str]


def read_text(path: PathLike) -> str:
    """A file's text, with "\\n" ending its lines."""
    try:
        return Path(path).read_text()
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
