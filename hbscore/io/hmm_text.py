"""This module parses the text of HMMER3 models, and has the helpers that the reader of hhm files shares.

HMMER's own parser, through pyhmmer, is not used because it crashes the process on some damaged files.
"""

import math
from typing import NamedTuple

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.io.alignments.alignment import MAX_COLUMNS
from hbscore.io.documents import Document


class NumberedLines(NamedTuple):
    """Lines of text, with the number that each has in its file."""

    texts: list[str]
    numbers: list[int]

    def every(self, step: int, start: int) -> "NumberedLines":
        return NumberedLines(self.texts[start::step], self.numbers[start::step])


def closed_lines(document: Document, comment: str = "") -> NumberedLines:
    """Return a profile's lines up to its closing '//', without indents, blank lines or comments."""
    texts = list(map(str.lstrip, document.text.split("\n")))
    kept = [place for place, text in enumerate(texts) if text and text[0] != comment]
    if not texts[kept[-1]].startswith("//"):
        cause = "the profile has no closing '//': the file is truncated; copy it again"
        raise document.error(cause, document.line + kept[-1])
    return NumberedLines([texts[place] for place in kept[:-1]], [document.line + place for place in kept[:-1]])


def check_length(columns: int, document: Document) -> None:
    if columns > MAX_COLUMNS:
        raise document.error(f"this profile has {columns:,} match columns; the limit is {MAX_COLUMNS:,}")


class HmmerModel(NamedTuple):
    """The header fields and the probabilities of one HMMER3 model."""

    name: str
    description: str
    accession: str
    rows: int
    effective_rows: float | None
    """The effective number of sequences, or None if the file has no EFFN line."""
    emissions: np.ndarray
    """The match emissions, of shape (columns, 20)."""
    inserts: np.ndarray
    """The insert emissions, of shape (columns + 1, 20). The first row is for insertions before the first column."""
    transitions: np.ndarray
    """The transitions, of shape (columns + 1, 7): M to M, I and D; I to M and I; D to M and D."""
    masked: list[int]
    source: str


def _number(word: str) -> float:
    try:
        return math.inf if word == "*" else float(word)
    except ValueError:
        return math.nan


def _logarithms(texts: list[str], columns: range) -> np.ndarray:
    """Parse these columns of the lines. A cell that is missing or is not a number becomes NaN."""
    try:
        return np.loadtxt([text.replace("*", "inf") for text in texts], comments=None, usecols=columns, ndmin=2)
    except ValueError:
        padded = (text.split() + ["nan"] * columns.stop for text in texts)
        return np.array([[_number(words[column]) for column in columns] for words in padded])


def _probabilities(lines: NumberedLines, first: int, count: int, document: Document) -> np.ndarray:
    """Parse `count` negative logarithms from each line, starting at word `first`, into probabilities.

    Emissions must sum to one, and so must the three transitions out of a match state.
    """
    # Most lines of inserts and many of transitions repeat an earlier one.
    distinct: dict[str, int] = {}
    places = np.array([distinct.setdefault(text, len(distinct)) for text in lines.texts])
    logs = _logarithms(list(distinct), range(first, first + count))
    values = np.exp(-np.where(logs > -1e-3, logs, np.nan))
    sums = values[:, : 20 if count == 20 else 3].sum(1)
    is_bad = (np.isnan(values).any(1) | (np.abs(sums - 1) > 0.02))[places]
    if is_bad.any():
        cause = f"this HMMER3 profile is damaged: expected {count} probabilities"
        raise document.error(cause, lines.numbers[is_bad.argmax()])
    return values[places]


def _size(header: dict[str, str], key: str, document: Document) -> float:
    if not 0 <= (size := _number(header.get(key, "0"))) < 1e12:
        raise document.error(f"this HMMER3 profile is damaged: its {key} is {header[key][:30]!r}")
    return size


def read_model(document: Document) -> HmmerModel:
    """Parse one HMMER3 model of a protein family, or refuse it if it is damaged."""
    lines = closed_lines(document, comment="#")
    start = next((index for index, text in enumerate(lines.texts) if text.split(None, 1)[0] == "HMM"), None)
    header = {words[0]: " ".join(words[1:]) for words in map(str.split, lines.texts[:start]) if len(words) > 1}
    if start is None or not {"NAME", "LENG", "ALPH"} <= set(header):
        raise document.error("a HMMER3 profile needs its NAME, LENG, ALPH and HMM lines")
    if header["ALPH"].lower() != "amino" or "".join(lines.texts[start].split()[1:]) != AMINO_ACIDS:
        alphabet = header["ALPH"][:30]
        raise document.error(f"this profile is of {alphabet} letters, not the 20 amino acids; hbscore reads proteins")
    length = int(_size(header, "LENG", document))
    check_length(length, document)
    first = start + 2 + any(text.split()[0] == "COMPO" for text in lines.texts[start + 2 : start + 3])
    inserts, transitions, matches = (lines.every(3, first + shift) for shift in range(3))
    is_numbered = [text.split(None, 1)[0] for text in matches.texts] == [*map(str, range(1, length + 1))]
    if not length or len(lines.texts) - first != 3 * length + 2 or not is_numbered:
        raise document.error(f"this HMMER3 profile is damaged: LENG is {length}, and so many columns do not follow")
    # After the emissions come the alignment's column, the consensus, RF and the mask.
    marked = matches.texts if header.get("MM", "").lower() == "yes" else []
    return HmmerModel(
        header["NAME"].split()[0],
        header.get("DESC", ""),
        header.get("ACC", ""),
        int(_size(header, "NSEQ", document)),
        max(_size(header, "EFFN", document), 1e-3) if "EFFN" in header else None,
        _probabilities(matches, 1, 20, document),
        _probabilities(inserts, 0, 20, document),
        _probabilities(transitions, 0, 7, document),
        [column for column, text in enumerate(marked) if text.split()[24:25] == ["m"]],
        document.source.label,
    )
