"""This module lines rows up in columns, and decides what their lower-case letters mean.

Lower case marks insertions in a3m and a2m, but only masked residues in aligned FASTA.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from hbscore.alphabet import UNKNOWN
from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Choices, Rows
from hbscore.io.alignments.letters import CODES, LOWER
from hbscore.io.formats import Format
from hbscore.io.log import ReadLog

_COMPARED_ROWS = 500
# How many more residues the average pair of rows must share under one reading, for that to decide.
_CLEAR_MARGIN = 2
_AS_INSERTIONS = "lower case was read as a3m's insertions; for masked residues give --lower-case residues"
_AS_RESIDUES = "lower case was read as masked residues; for a3m's insertions give --lower-case insertions"


class Layout(NamedTuple):
    """The rows of an alignment, lined up in columns of equal height."""

    letters: np.ndarray
    """The file's characters, as uint8 of shape (rows, columns)."""
    inserted: np.ndarray
    is_marked: bool
    """Whether letter case marked these as the match columns."""


def square(texts: list[bytes]) -> np.ndarray | None:
    """Return rows as a matrix of bytes, or None unless they all have the same, non-zero length."""
    if len(set(map(len, texts))) > 1 or not texts[0]:
        return None
    return np.frombuffer(b"".join(texts), np.uint8).reshape(len(texts), -1)


def _is_lower(letters: np.ndarray) -> np.ndarray:
    return (letters >= ord("a")) & (letters <= ord("z"))


def _as_a3m(texts: list[bytes], padding: bytes) -> Layout | None:
    """Line rows up with lower case as insertions, or return None if they then differ in length."""
    letters = square([text.translate(None, LOWER + padding) for text in texts])
    if letters is None:
        return None
    insertions = np.flatnonzero(_is_lower(np.frombuffer(b"".join(texts).translate(None, padding), np.uint8)))
    inserted = np.zeros(letters.size + 1, bool)
    inserted[insertions - np.arange(len(insertions))] = True
    return Layout(letters, inserted[1:].reshape(letters.shape), True)


def residue_counts(letters: np.ndarray) -> np.ndarray:
    """Count each known residue in each column, over a sample of evenly spaced rows."""
    codes = CODES[letters[:: len(letters) // _COMPARED_ROWS + 1]]
    return np.stack([(codes == residue).sum(0) for residue in range(UNKNOWN)], axis=1)


def _shared_residues(layout: Layout) -> float:
    """Return the mean number of columns in which two rows have the same residue."""
    counts = residue_counts(layout.letters)
    rows = len(layout.letters[:: len(layout.letters) // _COMPARED_ROWS + 1])
    return float((counts * (counts - 1)).sum() / (rows * (rows - 1)))


def _by_agreement(rows: Rows, plain: Layout, marked: Layout, log: ReadLog) -> Layout:
    """Choose between two readings that put different residues in a column.

    The rows agree better under the right one.
    """
    lead = _shared_residues(marked) - _shared_residues(plain)
    if abs(lead) < _CLEAR_MARGIN and not rows.is_a3m:
        as_a3m, as_fasta = marked.letters.shape[1], plain.letters.shape[1]
        raise rows.error(
            0,
            f"begins an alignment with two readings: a3m of {as_a3m} columns (--lower-case insertions), "
            f"or aligned FASTA of {as_fasta} with masked residues (--lower-case residues)",
        )
    if lead <= -_CLEAR_MARGIN:
        log.warn(_AS_RESIDUES, rows.source)
        return plain
    if not rows.is_a3m:
        log.warn(_AS_INSERTIONS, rows.source)
    return marked


def _by_marks(rows: Rows, plain: Layout, marked: Layout, log: ReadLog) -> Layout:
    """Choose a reading where lower case fills whole columns, by the format and by the dots that only a2m pads with."""
    if rows.is_a3m or (rows.format in ("FASTA", "Stockholm", "Clustal") and (plain.letters == ord(".")).any()):
        return marked
    is_masking = rows.is_a3m is False or rows.format not in ("FASTA", "Stockholm")
    log.warn(_AS_RESIDUES if is_masking else _AS_INSERTIONS, rows.source)
    return plain if is_masking else marked


def layout_of(rows: Rows, texts: list[bytes], choices: Choices, log: ReadLog) -> Layout | None:
    """Line the rows up under the likeliest reading of their lower case, or return None if they line up under none."""
    letters = square(texts)
    plain = None if letters is None else Layout(letters, np.zeros(letters.shape, bool), False)
    if choices.lower_case == "residues" or rows.reference or all(text == text.lower() for text in texts):
        return plain
    is_asked = choices.lower_case == "insertions"
    may_be_ragged = is_asked or rows.format in (Format.FASTA, Format.BARE, Format.CSV)
    if plain is None:
        return (_as_a3m(texts, b".") or _as_a3m(texts, b"")) if may_be_ragged else None
    lower = _is_lower(plain.letters)
    insert = lower | (plain.letters == ord("."))
    fills_columns = (insert == insert[0]).all()
    if fills_columns and choices.match_columns != "auto":
        return plain
    if not lower.any():
        if not (is_asked or rows.is_a3m):
            return plain
        return _as_a3m(texts, b"." if fills_columns else b"")
    marked = (_as_a3m(texts, b".") or _as_a3m(texts, b"")) if may_be_ragged or fills_columns else None
    if is_asked:
        return marked
    if marked is None:
        log.note("lower case was read as residues", rows.source)
        return plain
    return (_by_marks if fills_columns else _by_agreement)(rows, plain, marked, log)


def ragged_error(rows: Rows, texts: list[bytes], choices: Choices) -> InputError:
    """Make the error for rows of unequal length, which names the row that is most likely at fault."""
    as_a3m = [len(text.translate(None, LOWER + b".")) or len(text) for text in texts]
    as_written = [len(text) for text in texts]
    readings = {"residues": [as_written], "insertions": [as_a3m]}.get(choices.lower_case, [as_a3m, as_written])
    # The reading under which most rows agree, short of all, points at the row that is to blame.
    widths = max(readings, key=lambda each: Counter(each).most_common(1)[0][1] % len(each))
    usual = Counter(widths).most_common(1)[0][0]
    if not (odd := [row for row, width in enumerate(widths) if width != usual]):
        return rows.error(0, "begins an alignment that has no residue in a match column")
    hints = ["the file may be truncated"] if odd == [len(texts) - 1] and widths[-1] < usual else []
    if not any(b"-" in text or b"." in text for text in texts):
        hints.append("for unaligned sequences, use --sequences")
    cause = f"has {widths[odd[0]]} columns where others have {usual}"
    return rows.error(odd[0], "; ".join([cause, *(hints or ["realign it or remove it"])]))
