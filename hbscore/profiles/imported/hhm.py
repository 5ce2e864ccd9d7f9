"""This module makes profiles from HH-suite's .hhm files.

Where a file holds pseudocounts, they are taken out by inverting hhmake's mixing with the substitution matrix of Gonnet,
Cohen and Benner (1992).
"""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.io.documents import Document
from hbscore.io.hmm_text import check_length, closed_lines
from hbscore.io.log import ReadLog
from hbscore.profiles.imported.states import TransitionCounts, imported_profile
from hbscore.profiles.profile import Profile
from hbscore.runtime.quantiles import quantiles

Words = tuple[int, list[str]]

_ACCESSION = re.compile(r"[A-Za-z]{2,5}\d{4,6}(\.\d+)?")
_NUMBERS = re.compile(r"(?:(?:[0-9]{1,9}+|\*)(?: |$))*+")
_ANNOTATION_ROWS = ("ss_pred", "ss_conf", "ss_dssp", "sa_dssp", "aa_dssp", "aa_pred", "Consensus")
# Rounding leaves about a thousandth of a column below zero, once its pseudocounts are out.
_NEGATIVE_SHARE = 3e-3


@cache
def _substitutions() -> np.ndarray:
    return np.loadtxt(Path(__file__).parents[2] / "data" / "gonnet.txt")


def _unmixed(mixed: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Solve mixed = (1 - share) f + share f G for the frequencies f of each column, where G is the Gonnet matrix."""
    values, vectors = np.linalg.eig(_substitutions())
    return (((mixed @ vectors) / (1 + shares[:, None] * (values - 1))) @ np.linalg.inv(vectors)).real


def _without_pseudocounts(mixed: np.ndarray, diversity: np.ndarray, source: str, log: ReadLog) -> np.ndarray:
    """Take the pseudocounts out of a profile's frequencies.

    By default hhmake mixes in a share of 1 / (1 + Neff / 1.5). If that does not fit, bisection finds the largest share
    that can be taken out of each column without leaving negative frequencies.
    """
    usual = 1 / (1 + diversity / 1.5)
    frequencies = _unmixed(mixed, usual)
    negative_share = -np.minimum(frequencies, 0).sum(1).mean()
    if negative_share < _NEGATIVE_SHARE and np.median(frequencies.min(1)) < _NEGATIVE_SHARE / 3:
        log.warn("hhm files marked 'PCT true' held pseudocounts, which were taken out", source)
        return np.where(frequencies > _NEGATIVE_SHARE / 3 * frequencies.max(1, keepdims=True), frequencies, 0)
    log.warn("hhm files marked 'PCT true' held pseudocounts, of which some remain; alignments are better", source)
    low, high = np.zeros(len(mixed)), np.full(len(mixed), 0.95)
    for _ in range(10):
        middle = (low + high) / 2
        is_possible = -np.minimum(_unmixed(mixed, middle), 0).sum(1) < 10 * _NEGATIVE_SHARE
        low, high = np.where(is_possible, middle, low), np.where(is_possible, high, middle)
    return np.maximum(_unmixed(mixed, low), 0)


def _transition_counts(transitions: np.ndarray, diversity: np.ndarray) -> TransitionCounts:
    """Estimate the share of rows that take each transition, from the probabilities and each column's Neff.

    The file does not count rows that end early or start late, but where many do, a column's Neff falls.
    """
    matched = [1.0]
    for _, _, opens, _, _, closes, _ in transitions[:-1].tolist():
        matched.append(matched[-1] * (1 - opens) + (1 - matched[-1]) * closes)
    present = np.array(matched)
    filled = np.minimum(present, diversity / quantiles(diversity, [0.5]))
    from_delete = (1 - present) * transitions[:, 5]
    return TransitionCounts(filled, filled * transitions[:, 1], filled * transitions[:, 2], from_delete)


def _numbers(lines: list[Words], first: int, count: int, document: Document) -> np.ndarray:
    """Parse `count` numbers from each line, starting at word `first`. The file gives them in thousandths."""
    rows = [words[first : first + count] for _, words in lines]
    texts = list(map(" ".join, rows))
    for (number, _), row, text in zip(lines, rows, texts, strict=True):
        if len(row) < count or not _NUMBERS.fullmatch(text):
            raise document.error(f"expected {count} whole numbers or '*'; is the file truncated?", number)
    return np.loadtxt([text.replace("*", "inf") for text in texts], ndmin=2) / 1000


def _first_sequence(header: list[str]) -> str:
    """Return the match columns of the first row under SEQ that is not annotation, as HH-suite shows it."""
    block = "\n".join(map(str.rstrip, header)).partition("\nSEQ\n")[2].partition("\n#")[0]
    for record in f"\n{block}".split("\n>")[1:]:
        if not record.startswith(_ANNOTATION_ROWS):
            return re.sub("[^A-Z-]", "", record.partition("\n")[2])
    return ""


def hhm_profile(document: Document, log: ReadLog) -> Profile:
    """Parse one hhm profile. It is named after its file or, if the file holds several, by its NAME line."""
    texts, numbers = closed_lines(document)
    lines = list(zip(numbers, map(str.split, texts), strict=True))
    start = next((i for i, (_, words) in enumerate(lines) if words[0] == "HMM" and len(words) == 21), None)
    header = {words[0]: words[1:] for _, words in reversed(lines[:start]) if len(words) > 1}
    if start is None or sorted(lines[start][1][1:]) != list(AMINO_ACIDS) or not {"NAME", "LENG"} <= set(header):
        raise document.error("an hhm profile needs its NAME, LENG and HMM lines")
    body = lines[start + 3 :]
    if not body or len(body) % 2 or header["LENG"][0] != str(len(body) // 2):
        raise document.error(f"LENG is {header['LENG'][0]}, but {len(body) / 2:g} columns follow", lines[-1][0])
    check_length(len(body) // 2, document)
    order = [lines[start][1].index(residue, 1) - 1 for residue in AMINO_ACIDS]
    frequencies = np.exp2(-_numbers(body[::2], 2, 20, document))[:, order]
    states = _numbers(body[1::2], 0, 10, document)
    diversity = np.maximum(np.nan_to_num(states[:, 7], posinf=1), 1)
    if header.get("PCT", [""])[0].lower() == "true":
        frequencies = _without_pseudocounts(frequencies, diversity, document.source.label, log)
    frequencies /= np.maximum(frequencies.sum(1, keepdims=True), 1e-30)
    name = document.source.name if document.number is None and document.source.name else header["NAME"][0]
    rows = re.match(r"\d+ out of (\d{1,18})", " ".join(header.get("FILT", [])))
    transitions = _transition_counts(np.exp2(-states[:, :7]), diversity)
    profile = imported_profile(name, int(rows[1]) if rows else 0, frequencies, transitions)
    words = header["NAME"][header["NAME"][0] == name :]
    accession = header["NAME"][0] if _ACCESSION.fullmatch(header["NAME"][0]) else ""
    description = " ".join(header.get("DESC", words)).lstrip("; ")
    return replace(profile, description=description, accession=accession, sequence=_first_sequence(texts[:start]))
