"""The largest set that is aligned. Memory grows with the columns of all inputs, and with the square of their number."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from hbscore.errors import InputError
from hbscore.io.documents import read_documents
from hbscore.io.listing.source import TextSource
from hbscore.io.log import ReadLog
from hbscore.settings.profiles import ProfileSettings

MAX_INPUTS, MAX_COLUMNS, MAX_LENGTH = 2000, 1_000_000, 10_000
_ADVICE = "cluster them first, or align a part"


def check_count(sources: Iterable[TextSource], reading: ProfileSettings) -> None:
    """Refuse too many families or sequences as soon as they are seen, before any is parsed."""
    count = 0
    for source in sources:
        # What is wrong with a file is said when it is parsed.
        with suppress(InputError):
            for document in read_documents(source, reading.encoding, ReadLog()):
                count += 1 + document.text.count("\n>") * (reading.sequences or source.holds_sequences)
                if count > MAX_INPUTS:
                    break
        if count > MAX_INPUTS:
            raise InputError(f"msa aligns at most {MAX_INPUTS:,} sequences or families, and there are more; {_ADVICE}")


def check_size(names: list[str], lengths: np.ndarray, source: str | None = None) -> None:
    """Refuse a set of inputs that is beyond a limit."""
    if len(names) > MAX_INPUTS:
        cause = f"at most {MAX_INPUTS:,} sequences or families, not {len(names):,}; {_ADVICE}"
    elif lengths.sum() > MAX_COLUMNS:
        cause = f"at most {MAX_COLUMNS:,} residues or columns in all, not {lengths.sum():,}; {_ADVICE}"
    elif lengths.max() > MAX_LENGTH:
        longest = f"{names[lengths.argmax()]!r} has {lengths.max():,}"
        cause = f"inputs of at most {MAX_LENGTH:,} residues or columns, and {longest}; cut it into domains"
    else:
        return
    raise InputError(f"msa aligns {cause}", source)
