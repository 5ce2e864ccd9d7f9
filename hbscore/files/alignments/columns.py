"""Check an alignment's letters and choose its match columns, the same way for every format."""

import re
import string
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hbscore.alphabet import GAP, SYMBOLS, UNKNOWN
from hbscore.errors import InputError
from hbscore.files.alignments.alignment import MAX_COLUMNS, Alignment, Rows

_READ_AS = {"U": "C", "O": "K", "?": "X", ".": "-", "~": "-", "*": "-"}
_CODES = np.array([SYMBOLS.find(_READ_AS.get(c, c)) % 256 for c in map(str.upper, map(chr, range(128)))], np.uint8)
_LOWER = string.ascii_lowercase.encode()
_ALLOWED = string.ascii_letters.encode() + b"-.~?*"
_CLOSING_STOP = re.compile(rb"\*(?=[-.~]*$)")


def _checked_bytes(rows: Rows) -> list[bytes]:
    if not rows.texts:
        raise InputError(f"the alignment {rows.name!r} holds no sequences", rows.source)
    texts = [text.encode() for text in rows.texts]
    for row, text in enumerate(texts):
        if not text:
            raise rows.error(row, "has no residues; is the file truncated?")
        if text.translate(None, _ALLOWED):
            place, letter = next((i, c) for i, c in enumerate(rows.texts[row], 1) if c.encode() not in _ALLOWED)
            raise rows.error(row, f"has {letter!r} at position {place}, which is no amino acid or gap")
        if b"*" in text and b"*" in _CLOSING_STOP.sub(b"", text):
            raise rows.error(row, f"has a stop '*' inside it, at position {text.index(b'*') + 1}; write X there")
    return texts


def _refuse_nucleotides(letters: bytes, rows: Rows) -> None:
    letters = letters.upper().translate(None, b"-.~*").replace(b"U", b"T")
    mostly_bases = len(letters.translate(None, b"ACGTN")) < 0.1 * len(letters)
    if mostly_bases and len(letters) >= 12 and all(base in letters for base in b"ACGT"):
        raise rows.error(0, "looks like DNA or RNA; hbscore reads proteins, so translate it first")


def _matrix(texts: list[bytes]) -> np.ndarray | None:
    if len(set(map(len, texts))) > 1:
        return None
    return np.frombuffer(b"".join(texts), np.uint8).reshape(len(texts), -1)


def _a3m(texts: list[bytes], padding: bytes) -> tuple[np.ndarray, np.ndarray] | None:
    """Upper-case columns and where lower-case letters follow them, if every row has as many."""
    letters = _matrix([text.translate(None, _LOWER + padding) for text in texts])
    if letters is None or not letters.size:
        return None
    flat = np.frombuffer(b"".join(texts).translate(None, padding), np.uint8)
    insertions = np.flatnonzero((flat >= ord("a")) & (flat <= ord("z")))
    inserted = np.zeros(letters.size + 1, bool)
    inserted[insertions - np.arange(len(insertions))] = True
    return letters, inserted[1:].reshape(letters.shape)


def _ragged_error(rows: Rows, texts: list[bytes]) -> InputError:
    as_a3m, as_written = [len(t.translate(None, _LOWER + b".")) or len(t) for t in texts], [len(t) for t in texts]
    # The reading under which most rows agree, short of all, points at the row that is to blame.
    widths = max(as_a3m, as_written, key=lambda each: Counter(each).most_common(1)[0][1] % len(each))
    usual = Counter(widths).most_common(1)[0][0]
    odd = [row for row, width in enumerate(widths) if width != usual]
    hints = ["the file may be truncated"] if odd == [len(texts) - 1] and widths[-1] < usual else []
    if not any(b"-" in text or b"." in text for text in texts):
        hints.append("for unaligned sequences, use --sequences")
    cause = f"has {widths[odd[0]]} columns where others have {usual}"
    return rows.error(odd[0], "; ".join([cause, *(hints or ["realign it or remove it"])]))


def _layout(rows: Rows, texts: list[bytes], rule: str) -> tuple[np.ndarray, np.ndarray, bool] | None:
    """Letters by column, insertions after them, and whether letter case marked these as the match columns."""
    square = _matrix(texts)
    has_lower = any(text != text.upper() for text in texts)
    has_upper = any(text != text.lower() for text in texts)
    if square is not None:
        plain = square, np.zeros(square.shape, bool), False
        if rows.reference or not (has_upper and (has_lower or rows.is_a3m)):
            return plain
        insert = ((square >= ord("a")) & (square <= ord("z"))) | (square == ord("."))
        if rule != "auto" and (insert == insert[0]).all():
            return plain
    for padding in (b".", b"") if has_upper else ():
        if marked := _a3m(texts, padding):
            return *marked, True
    return plain if square is not None else None


def _match_columns(rows: Rows, present: np.ndarray, rule: str, marked: bool) -> np.ndarray:
    if rule == "auto" and rows.reference:
        if len(rows.reference) != present.shape[1]:
            raise rows.error(0, f"has {present.shape[1]} columns, but the RF line has {len(rows.reference)}")
        return np.array([mark not in ".-~_" for mark in rows.reference])
    if rule == "auto":
        rule = "all" if marked or present[0].all() else "half"
    if rule == "half":
        return 2 * present.sum(0) >= len(present)
    return present[0] if rule == "first" else np.ones(present.shape[1], bool)


def to_alignment(rows: Rows, rule: str = "auto") -> Alignment:
    """Keep the match columns under `rule`; the residues of other columns become insertions."""
    texts = _checked_bytes(rows)
    _refuse_nucleotides(b"".join(texts[:50]), rows)
    # A closing stop either hangs off the end of its row or fills a column of the alignment.
    unstopped = [text.replace(b"*", b"") for text in texts]
    readings = [texts, unstopped] if len(rows.reference) == len(texts[0]) else [unstopped, texts]
    layout = _layout(rows, readings[0], rule) or _layout(rows, readings[1], rule)
    if layout is None:
        raise _ragged_error(rows, unstopped)
    letters, inserted, marked = layout
    residues = _CODES[letters]
    present = residues != GAP
    match = _match_columns(rows, present, rule, marked)
    if not (residues[:, match] < UNKNOWN).any():
        raise rows.error(0, f"begins an alignment with no known residue in a match column (--match-columns {rule})")
    if match.sum() > MAX_COLUMNS:
        raise rows.error(0, f"has {match.sum():,} match columns; the limit is {MAX_COLUMNS:,}")
    if not match.all():
        inserted = np.logical_or.reduceat(inserted | (present & ~match), np.flatnonzero(match), axis=1)
        residues = residues[:, match]
    inserted[:, -1] = False
    return Alignment(rows.name, rows.names, residues, inserted)


def single_sequences(rows: Rows) -> Iterator[Rows]:
    """Each row, without its gaps, on its own."""
    if not rows.texts:
        raise InputError("it holds no sequences", rows.source)
    for row, (name, text, line) in enumerate(zip(rows.names, rows.texts, rows.lines, strict=True)):
        if not name:
            raise rows.error(row, "has no name to give its profile")
        yield replace(
            rows, name=name, names=[name], texts=[re.sub(r"[-.~]", "", text).upper()], lines=[line], reference=""
        )
