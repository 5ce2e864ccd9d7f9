"""This module checks the letters of an alignment's rows, and tells protein from DNA, RNA and Foldseek's 3Di."""

import re
import string

import numpy as np

from hbscore.alphabet import SYMBOLS
from hbscore.errors import InputError
from hbscore.io.alignments.alignment import NoProteinError, Rows
from hbscore.io.log import ReadLog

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
# PHANOTATE writes two of the stops as # and +. ColabFold parts chains with a colon, and ProteinMPNN with a slash.
_STOPS, _CHAIN_BREAKS = bytes.maketrans(b"#+", b"**"), b":/"


def checked_bytes(rows: Rows) -> list[bytes]:
    """Return the rows with every stop as '*' and their chains joined, or refuse a letter that is no residue."""
    if not rows.texts:
        raise InputError(f"the alignment {rows.name!r} holds no sequences", rows.source)
    texts = [text.encode(errors="replace") for text in rows.texts]
    for row, text in enumerate(texts):
        if not text:
            raise rows.error(row, "has no residues; is the file truncated?")
        if text.translate(None, _ALLOWED):
            texts[row] = text.translate(_STOPS, _CHAIN_BREAKS)
            if odd := texts[row].translate(None, _ALLOWED) or (text if not texts[row] else b""):
                place = len(text[: text.index(odd[:1])].decode())
                letter = rows.texts[row][place]
                raise rows.error(row, f"has {letter!r} at position {place + 1}, which is no amino acid or gap")
    return texts


def _inner_stops_as(text: bytes, letter: bytes) -> bytes:
    end = len(text.rstrip(b"-.~*"))
    return text[:end].replace(b"*", letter) + text[end:]


def readings_of_stops(rows: Rows, texts: list[bytes], log: ReadLog) -> list[list[bytes]]:
    """Return the ways to read the rows' stop signs ('*'), the likeliest first.

    A closing stop either hangs off the end of its row or fills a column. An inner one is an unknown residue.
    """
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
    """Return the residues of a sample of the rows, joined and in upper case."""
    some = rows.texts[:: len(rows.texts) // _SAMPLED_ROWS + 1]
    return "".join(text[:10_000] for text in some).encode(errors="replace").upper().translate(None, b"-.~*?")


def is_plainly_protein(rows: Rows) -> bool:
    """Tell whether over a tenth of the letters are E, F, I, L, P or Q, which stand for no base, however ambiguous."""
    letters = _sample(rows)
    return len(letters.translate(None, b"EFILPQ")) < 0.9 * len(letters)


def looks_like_3di(texts: list[str], is_suspected: bool) -> bool:
    """Tell Foldseek's structure letters from amino acids: they are rich in D and V, which come in runs.

    Of 7,237 SCOP domains, this takes no protein for 3Di, and finds 85% of the 3Di strings. Where a file's name
    raises the suspicion, less evidence is asked for.
    """
    letters = "".join(text[:1000] for text in texts).upper().replace("-", "").replace(".", "")

    def share(some: str) -> float:
        return sum(map(letters.count, some)) / max(len(letters), 1)

    excess = share("CDPQV") - share("EGIKT")
    if is_suspected:
        return excess > 0.05
    if len(letters) < 40 or share("DV") < 0.2 or min(share("D"), share("V")) < 0.03 or len(set(letters)) < 7:
        return False
    repeats = sum(map(str.__eq__, letters, letters[1:])) / len(letters)
    return excess > 0.15 and repeats > 0.12


def refuse_nucleotides(rows: Rows, is_among_proteins: bool, log: ReadLog) -> None:
    """Raise NoProteinError if the rows are DNA or RNA. A doubtful case is read as protein, with a warning."""
    advice = "hbscore reads proteins, so translate it first, or give --protein if it is one"
    if rows.is_protein is False:
        raise rows.error(0, f"is declared to be DNA or RNA; {advice}", NoProteinError)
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
        raise rows.error(0, f"looks like DNA or RNA; {advice}", NoProteinError)
    log.warn("mostly A, C, G and T, but read as a protein of low complexity", rows.source, rows.place(0))
