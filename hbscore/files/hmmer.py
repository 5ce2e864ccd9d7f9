"""The text of a HMMER3 model. HMMER's own parser, through pyhmmer, crashes the process on some damaged files."""

import math
from typing import NamedTuple

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.files.documents import Document
from hbscore.files.profile_text import Words, check_length, closed_lines


class Model(NamedTuple):
    name: str
    description: str
    accession: str
    rows: int
    effective_rows: float
    emissions: np.ndarray
    """(columns, 20)"""
    inserts: np.ndarray
    """(columns + 1, 20), from before the first column on."""
    transitions: np.ndarray
    """(columns + 1, 7): M to M, I and D; I to M and I; D to M and D."""
    consensus: str
    """Empty if the file has none."""
    masked: list[int]


def _number(word: str) -> float:
    try:
        return math.inf if word == "*" else float(word)
    except ValueError:
        return math.nan


def _probabilities(lines: list[Words], first: int, count: int, document: Document) -> np.ndarray:
    """From negative logarithms. Emissions sum to one, and so do the three transitions out of a match."""
    rows = [(words[first : first + count] + ["nan"] * count)[:count] for _, words in lines]
    try:
        logs = np.array(rows, float)
    except ValueError:
        logs = np.array([list(map(_number, row)) for row in rows])
    values = np.exp(-np.where(logs > -1e-3, logs, np.nan))
    sums = values[:, : 20 if count == 20 else 3].sum(1)
    if len(bad := np.flatnonzero(np.isnan(values).any(1) | (np.abs(sums - 1) > 0.02))):
        raise document.error(f"this HMMER3 profile is damaged: expected {count} probabilities", lines[bad[0]][0])
    return values


def _size(header: dict[str, str], key: str, default: float, document: Document) -> float:
    if not 0 <= (size := _number(header[key]) if key in header else default) < 1e12:
        raise document.error(f"this HMMER3 profile is damaged: its {key} is {header[key][:30]!r}")
    return size


def read_model(document: Document) -> Model:
    lines = [line for line in closed_lines(document) if not line[1][0].startswith("#")]
    start = next((index for index, (_, words) in enumerate(lines) if words[0] == "HMM"), None)
    header = {words[0]: " ".join(words[1:]) for _, words in lines[:start] if len(words) > 1}
    if start is None or not {"NAME", "LENG", "ALPH"} <= set(header):
        raise document.error("a HMMER3 profile needs its NAME, LENG, ALPH and HMM lines")
    if header["ALPH"].lower() != "amino" or "".join(lines[start][1][1:]) != AMINO_ACIDS:
        raise document.error(
            f"this profile is of {header['ALPH'][:30]} letters, not the 20 amino acids; hbscore reads proteins"
        )
    check_length(length := int(_size(header, "LENG", 0, document)), document)
    body = lines[start + 2 :]
    body = body[1:] if body and body[0][1][0] == "COMPO" else body
    matches = body[2::3]
    if not length or len(body) != 3 * length + 2 or any(words[0] != str(k) for k, (_, words) in enumerate(matches, 1)):
        raise document.error(f"this HMMER3 profile is damaged: LENG is {length}, and so many columns do not follow")
    # After the emissions come the alignment's column, the consensus, RF and the mask, as far as the version has them.
    notes = [words[21:] + ["-"] * 4 for _, words in matches]
    has_consensus, has_mask = (header.get(key, "").lower() == "yes" for key in ("CONS", "MM"))
    return Model(
        header["NAME"].split()[0],
        header.get("DESC", ""),
        header.get("ACC", ""),
        int(_size(header, "NSEQ", 0, document)),
        max(_size(header, "EFFN", 1, document), 1e-3),
        _probabilities(matches, 1, 20, document),
        _probabilities(body[0::3], 0, 20, document),
        _probabilities(body[1::3], 0, 7, document),
        "".join(note[1][0] for note in notes) if has_consensus else "",
        [column for column, note in enumerate(notes) if has_mask and note[3] == "m"],
    )
