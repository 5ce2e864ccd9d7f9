"""Count tables in Easel's format: one alignment column a line, 20 numbers in the order ACDEFGHIKLMNPQRSTVWY."""

import math
import re
from itertools import chain, islice

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.files.text import content_lines

MAX_COUNT = 1e9


def is_count_table(text: str) -> bool:
    """Its first line is residue letters, or begins with a number and is no PHYLIP header."""
    _, line = next(content_lines(text[: 2**20]), (0, ""))
    words = line.split()
    return sorted(words) == list(AMINO_ACIDS) or (len(words) > 3 and bool(re.match(r"[-+.\d]|nan|inf", line, re.I)))


def _first_fault(lines: list[tuple[int, str]], source: str) -> InputError:
    for number, line in lines:
        words = line.split()
        if len(words) != 20:
            return InputError(f"expected 20 counts separated by spaces, found {len(words)}", source, number)
        for residue, word in enumerate(words, 1):
            try:
                count = float(word.encode("ascii").replace(b"_", b"?"))
            except ValueError:
                return InputError(f"count {residue} is {word[:30]!r}, which is not a number", source, number)
            if not math.isfinite(count) or not 0 <= count <= MAX_COUNT:
                cause = f"count {residue} is {word}; counts must be finite, not negative and at most {MAX_COUNT:g}"
                return InputError(cause, source, number)
    return InputError("these lines are not a table of counts", source, lines[0][0])


def parse_counts(text: str, source: str) -> np.ndarray:
    """float32 (columns, 20). A first line of the 20 residue letters gives another order."""
    lines = content_lines(text)
    first = next(lines)
    has_header = sorted(first[1].split()) == list(AMINO_ACIDS)
    order = [first[1].split().index(residue) for residue in AMINO_ACIDS] if has_header else slice(None)
    body = lines if has_header else chain([first], lines)
    counts, filled = np.empty((text.count("\n") + 1, 20), np.float32), 0
    while batch := list(islice(body, 2**14)):
        try:
            values = np.loadtxt([line for _, line in batch], ndmin=2)
        except ValueError:
            raise _first_fault(batch, source) from None
        if values.shape[1] != 20 or not ((values >= 0) & (values <= MAX_COUNT)).all():
            raise _first_fault(batch, source)
        counts[filled : filled + len(values)] = values[:, order]
        filled += len(values)
    return counts[:filled]
