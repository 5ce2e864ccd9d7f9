"""The letters that rows may hold, and whether they spell protein."""

import re
import string

import numpy as np

from hbscore.alphabet import SYMBOLS
from hbscore.errors import InputError
from hbscore.files.alignments.alignment import Rows
from hbscore.files.log import Log

LOWER = string.ascii_lowercase.encode()
_READ_AS = {"U": "C", "O": "K", "?": "X", ".": "-", "~": "-", "*": "-"}
# Any other byte is taken for X; only a consensus row can hold one.
CODES = np.array(
    [
        SYMBOLS.find(_READ_AS.get(c, c) if c in SYMBOLS + "".join(_READ_AS) else "X")
        for c in bytes(range(256)).upper().decode("latin-1")
    ],
    np.uint8,
)
_ALLOWED = string.ascii_letters.encode() + b"-.~?*"
_SAMPLED_ROWS = 200


def checked_bytes(rows: Rows) -> list[bytes]:
    if not rows.texts:
        raise InputError(f"the alignment {rows.name!r} holds no sequences", rows.source)
    texts = [text.encode(errors="replace") for text in rows.texts]
    for row, text in enumerate(texts):
        if not text:
            raise rows.error(row, "has no residues; is the file truncated?")
        if text.translate(None, _ALLOWED):
            place, letter = next((i, c) for i, c in enumerate(rows.texts[row], 1) if c not in _ALLOWED.decode())
            raise rows.error(row, f"has {letter!r} at position {place}, which is no amino acid or gap")
    return texts


def _inner_stops_as(text: bytes, letter: bytes) -> bytes:
    end = len(text.rstrip(b"-.~*"))
    return text[:end].replace(b"*", letter) + text[end:]


def readings_of_stops(rows: Rows, texts: list[bytes], log: Log) -> list[list[bytes]]:
    """The likeliest first. A closing stop hangs off its row or fills a column; an inner one is an unknown residue."""
    if not any(b"*" in text for text in texts):
        return [texts]
    inner = [row for row, text in enumerate(texts) if b"*" in text.rstrip(b"-.~*")]
    if inner:
        more = f", and {len(inner) - 1:,} more rows" if len(inner) > 1 else ""
        log.warn("a stop '*' inside a row was read as X", rows.source, rows.place(inner[0]) + more)
    readings = []
    for letter in (b"X", b"x") if inner else (b"X",):
        # Between two inserted residues of an a3m row, a stop is inserted too.
        filling = [_inner_stops_as(re.sub(rb"(?<=[a-z])\*(?=[a-z])", b"x", text), letter) for text in texts]
        hanging = [text.replace(b"*", b"") for text in filling]
        readings += [filling, hanging] if len(rows.reference) == len(texts[0]) else [hanging, filling]
    return readings


def _sample(rows: Rows) -> bytes:
    some = rows.texts[:: len(rows.texts) // _SAMPLED_ROWS + 1]
    return "".join(text[:10_000] for text in some).encode(errors="replace").upper().translate(None, b"-.~*?")


def is_plainly_protein(rows: Rows) -> bool:
    """A third of a typical protein's residues are letters that no base has, however ambiguous."""
    letters = _sample(rows)
    return len(letters.translate(None, b"EFILPQ")) < 0.9 * len(letters)


def refuse_nucleotides(rows: Rows, is_among_proteins: bool, log: Log) -> None:
    advice = "hbscore reads proteins, so translate it first, or give --protein if it is one"
    if rows.is_protein is False:
        raise rows.error(0, f"is declared to be DNA or RNA; {advice}")
    letters = _sample(rows).replace(b"U", b"T")
    others = letters.translate(None, b"ACGTN")
    if rows.is_protein or len(letters) < 12 or len(others) >= 0.1 * len(letters):
        return
    rarest = min(map(letters.count, b"ACGT")) / len(letters)
    if not rarest:
        return
    is_doubtful = rarest < 0.1 or len(others) > 0.02 * len(letters)
    has_protein_letters = len(others.translate(None, b"RYKMSWBDHVX")) > 0.01 * len(letters)
    if not (has_protein_letters or (others and rarest < 0.05) or (is_doubtful and is_among_proteins)):
        raise rows.error(0, f"looks like DNA or RNA; {advice}")
    log.warn("mostly A, C, G and T, but read as a protein of low complexity", rows.source, rows.place(0))
