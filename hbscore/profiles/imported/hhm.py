"""Profiles from HH-suite's .hhm files, which hold frequencies but no counts."""

import re
from collections.abc import Iterator

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.files.alignments.alignment import MAX_COLUMNS
from hbscore.files.text import numbered_lines
from hbscore.profiles.profile import Profile

# No alignment is worth more: this is exp of the greatest column entropy.
_MAX_DEPTH = 20


def _profile(name: str, rows: int, counts: np.ndarray, transitions: np.ndarray, source: str) -> Profile:
    """`transitions` holds, for each column, P(M to I), P(M to D) and P(D to M) on leaving it."""
    if len(counts) > MAX_COLUMNS:
        raise InputError(f"{name} has {len(counts):,} match columns; the limit is {MAX_COLUMNS:,}", source)
    gaps = np.zeros((len(counts), 4))
    for column, (to_insert, to_delete, to_match) in enumerate(transitions[:-1]):
        deleted = gaps[column, 0]
        gaps[column, 1], gaps[column, 3] = (1 - deleted) * to_delete, (1 - deleted) * to_insert
        gaps[column + 1, 0], gaps[column + 1, 2] = gaps[column, 1] + deleted * (1 - to_match), deleted * to_match
    effective = counts.astype(np.float32)
    return Profile(name, rows, effective, np.zeros_like(effective), np.zeros_like(effective), gaps.astype(np.float32))


def _hhm_numbers(words: list[str], count: int, source: str, line: int) -> list[float]:
    if len(words) < count or not all(word == "*" or word.isdecimal() for word in words[:count]):
        raise InputError(f"expected {count} whole numbers or '*'; is the file truncated?", source, line)
    return [np.inf if word == "*" else int(word) / 1000 for word in words[:count]]


def _hhm_profile(lines: list[tuple[int, list[str]]], name: str | None, source: str) -> Profile:
    start = next((i for i, (_, words) in enumerate(lines) if words[0] == "HMM" and len(words) == 21), None)
    header = {words[0]: words[1:] for _, words in reversed(lines[:start]) if len(words) > 1}
    if start is None or sorted(lines[start][1][1:]) != list(AMINO_ACIDS) or not {"NAME", "LENG"} <= set(header):
        raise InputError("an hhm profile needs its NAME, LENG and HMM lines", source, lines[0][0])
    body = lines[start + 3 :]
    if not body or len(body) % 2 or header["LENG"][0] != str(len(body) // 2):
        raise InputError(f"LENG is {header['LENG'][0]}, but {len(body) / 2:g} columns follow", source, lines[-1][0])
    emissions = np.array([_hhm_numbers(words[2:], 20, source, number) for number, words in body[::2]])
    states = np.array([_hhm_numbers(words, 10, source, number) for number, words in body[1::2]])
    order = [lines[start][1].index(residue) - 1 for residue in AMINO_ACIDS]
    counts = np.exp2(-emissions[:, order]) * np.clip(np.nan_to_num(states[:, 7:8], posinf=1), 1, _MAX_DEPTH)
    rows = re.match(r"\d+ out of (\d+)", " ".join(header.get("FILT", [])))
    transitions = np.exp2(-states[:, [1, 2, 5]])
    return _profile(name or header["NAME"][0], int(rows[1]) if rows else 0, counts, transitions, source)


def hhm_profiles(text: str, name: str, source: str) -> Iterator[Profile]:
    """Frequencies times each column's Neff. A lone profile takes `name`; several take their NAME lines."""
    several = len(re.findall(r"^[ \t]*//", text, re.MULTILINE)) > 1
    lines: list[tuple[int, list[str]]] = []
    for number, line in numbered_lines(text):
        if line.strip() == "//" and lines:
            yield _hhm_profile(lines, None if several else name, source)
            lines = []
        elif words := line.split():
            lines.append((number, words))
    if lines:
        raise InputError("the profile has no closing '//': the file is truncated; copy it again", source, lines[-1][0])
