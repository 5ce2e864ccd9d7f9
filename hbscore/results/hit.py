"""A hit is one alignment of two profiles. The search holds it as a `Record`, and users get it as a `Hit`.

Its path is a CIGAR string, in which M takes a column of both profiles, I of the query alone and D of the target alone.
"""

import html
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from itertools import pairwise
from operator import eq
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hbscore.io.tables import table_name

_Profile = TypeVar("_Profile", int, str)
_OTHER_SIDE = str.maketrans("ID", "DI")
_LINE = 60
_MARK_BITS = (-0.5, 0.5, 1.5)


class _EscapedTexts(Sequence[str]):
    """Texts that are escaped when first read, since one query's hits name few of a library's profiles."""

    def __init__(self, texts: Sequence[str], escape: Callable[[str], str]) -> None:
        self._texts, self._escape = texts, cache(escape)

    def __len__(self) -> int:
        return len(self._texts)

    def __getitem__(self, place: Any) -> Any:
        return self._escape(self._texts[place])


class Labels(NamedTuple):
    """What the profiles on one side of a search are called. Each field has a text for each profile."""

    names: Sequence[str]
    accessions: Sequence[str]
    descriptions: Sequence[str]
    libraries: Sequence[str]
    """These are empty texts, unless several libraries were searched."""

    def escaped(self, escape: Callable[[str], str]) -> "Labels":
        return Labels(*(_EscapedTexts(texts, escape) for texts in self))


@cache
def _step_texts(bits: int) -> np.ndarray:
    """Return the texts of M, I and D, shape (counts, 3), for all counts of so many bits. A count of 0 has no text."""
    return np.array([[f"{count}{step}" if count else "" for step in "MID"] for count in range(2**bits)], object)


def cigars_of_paths(cells: np.ndarray, offsets: np.ndarray) -> list[str]:
    """Return the CIGAR strings of paths that lie end to end, as matched pairs of a query and a target column."""
    inserted, deleted = (np.diff(side, append=side[-1:]) - 1 for side in cells.T)
    path_ends = offsets[1:] - 1
    inserted[path_ends] = deleted[path_ends] = 0
    ends_a_run = (inserted | deleted) != 0
    ends_a_run[path_ends] = True
    lasts = np.flatnonzero(ends_a_run)
    # A search has millions of runs but few different ones, so each count is made into text once.
    counts = np.column_stack([np.diff(lasts, prepend=-1), inserted[lasts], deleted[lasts]])
    steps = _step_texts(int(counts.max()).bit_length())[counts, np.arange(3)].ravel().tolist()
    bounds = (3 * np.searchsorted(lasts, offsets)).tolist()
    return ["".join(steps[start:stop]) for start, stop in pairwise(bounds)]


def cigar_of(cells: np.ndarray) -> str:
    """Return the CIGAR string of one path."""
    return cigars_of_paths(cells, np.array([0, len(cells)]))[0]


def steps_of(cigar: str) -> str:
    """Write a CIGAR string out with a letter for each step, so that 2M1I becomes MMI."""
    return "".join(step * int(count) for count, step in re.findall(r"(\d+)([MID])", cigar))


def matched_columns(cigar: str, qstart: int, tstart: int) -> np.ndarray:
    """Return the query's and the target's column of each match, for a path that starts at these columns."""
    steps = np.array(list(steps_of(cigar)))
    places = np.column_stack([np.cumsum(steps != "D") + qstart, np.cumsum(steps != "I") + tstart]) - 1
    return places[steps == "M"]


def identity_of(cigar: str, query: str, target: str) -> float:
    """Return the share of matches whose letters agree. `query` and `target` are the consensus of the two spans."""
    # An unknown residue agrees with nothing.
    query, target = query.upper().replace("X", "?"), target.upper()
    row = column = matches = identical = 0
    for digits, step in re.findall(r"(\d+)([MID])", cigar):
        count = int(digits)
        if step == "M":
            matches += count
            identical += sum(map(eq, query[row : row + count], target[column : column + count]))
        row += count * (step != "D")
        column += count * (step != "I")
    return identical / max(matches, 1)


def printed_rows(steps: str, letters: list[str]) -> list[str]:
    """Spread out both consensus strings, the marks and the digits, so that each has a character for every step."""

    def spread(row: str, on: str, blank: str) -> str:
        source = iter(row)
        return "".join(next(source, blank) if step in on else blank for step in steps)

    return list(map(spread, letters, ("MI", "MD", "M", "M"), "--  "))


def marks_of(bits: np.ndarray) -> str:
    """Return the mark that is printed for each match's score: -, ., + or |, from worst to best."""
    # For so few borders this is ten times as fast as np.digitize.
    grades = sum((bits >= border).view(np.int8) for border in _MARK_BITS)
    return np.frombuffer(b"-.+|", np.uint8).take(grades).tobytes().decode()


def digits_of(confidence: np.ndarray) -> str:
    """Return each match's confidence as a digit, in tenths."""
    return (np.minimum(confidence * 10, 9).astype(np.uint8) + ord("0")).tobytes().decode()


def format_evalue(log10_evalue: float) -> str:
    """Format an E-value to four figures from its log10, even if it is below the smallest float."""
    if log10_evalue > -300:
        return f"{10**log10_evalue:.4g}"
    return f"{10 ** (log10_evalue % 1):.3f}e{math.floor(log10_evalue)}"


def parse_evalue(text: str) -> float:
    """Return the log10 of an E-value in text, even if it is below the smallest float."""
    mantissa, _, exponent = text.lower().partition("e")
    return math.log10(float(mantissa)) + int(exponent or 0) if float(mantissa) else -math.inf


@dataclass(frozen=True)
class _Measures(Generic[_Profile]):
    """What a search measures of one alignment. A `Record` knows its two profiles by number, and a `Hit` by name."""

    query: _Profile
    target: _Profile
    score: float
    log10_evalue: float
    qstart: int
    qend: int
    qlen: int
    tstart: int
    tend: int
    tlen: int
    cigar: str
    evidence: float
    matches: int
    identity: float
    confidence: float | None
    alignment: int


@dataclass(frozen=True)
class Record(_Measures[int]):
    """A hit as tiles, journals and rankings hold it."""

    letters: list[str]
    """It holds the two consensus strings, the matches' marks and, if the path was decoded, their digits."""
    probability: float | None = None
    sequences: list[str] | None = None
    """These are the first sequences of the query and the target. Only a profile's first record brings its own."""
    iteration: int = 1
    place: int = 0
    """This is the pair's place in the user's list of pairs, if there is one."""

    def mirrored(self) -> "Record":
        """Return the same hit, seen from its target."""
        query_letters, target_letters, *rest = self.letters
        return replace(
            self,
            query=self.target,
            target=self.query,
            qstart=self.tstart,
            qend=self.tend,
            qlen=self.tlen,
            tstart=self.qstart,
            tend=self.qend,
            tlen=self.qlen,
            cigar=self.cigar.translate(_OTHER_SIDE),
            letters=[target_letters, query_letters, *rest],
        )

    def named(self, queries: Labels, targets: Labels) -> "Hit":
        """Return the hit as users get it."""
        measures: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(_Measures)}
        measures.update(query=queries.names[self.query], target=targets.names[self.target])
        return Hit(
            **measures,
            _letters=self.letters,
            probability=self.probability,
            query_accession=queries.accessions[self.query],
            query_description=queries.descriptions[self.query],
            target_accession=targets.accessions[self.target],
            target_description=targets.descriptions[self.target],
            library=targets.libraries[self.target],
            iteration=self.iteration,
        )


@dataclass(frozen=True)
class Hit(_Measures[str]):
    """One alignment of two profiles, which is a row of the table of `compare`. Printed, it is a readable alignment.

    Positions count match columns from 1, and spans include both ends. The E-value is the property `evalue`.

    Attributes:
        query: The name of the query profile.
        target: The name of the target profile.
        score: The score of the best single path, in bits.
        log10_evalue: The log10 of the E-value, which keeps its digits where `evalue` is too small for a float.
        qstart: The first aligned column of the query.
        qend: The last aligned column of the query.
        qlen: The number of columns of the query.
        tstart: The first aligned column of the target.
        tend: The last aligned column of the target.
        tlen: The number of columns of the target.
        cigar: The path. M takes a column of both profiles, I of the query alone, and D of the target alone.
        evidence: The Forward score in bits, which the E-value goes by.
        matches: The number of matched columns.
        identity: The share of the matches whose consensus residues agree.
        confidence: The mean posterior probability of the matches, or None if the path was not decoded.
        alignment: 1, or the number of a further alignment of the same pair.
        probability: The probability that the pair is homologous, or None in results that were stored without it.
        query_accession: The query's accession, or an empty text.
        query_description: The query's description, or an empty text.
        target_accession: The target's accession, or an empty text.
        target_description: The target's description, or an empty text.
        library: The name of the target's library, if several were searched.
        iteration: The first iteration of the search in which the pair passed the threshold on E-values.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> (hit,) = hbscore.align(families / "myoglobin.a3m", families / "haemoglobin_beta.a3m")
        >>> hit.target, hit.evalue < 1e-3, hit.columns.shape == (hit.matches, 2)
        ('haemoglobin_beta', True, True)
    """

    _letters: list[str] = field(repr=False)
    probability: float | None = None
    query_accession: str = field(default="", repr=False)
    query_description: str = field(default="", repr=False)
    target_accession: str = field(default="", repr=False)
    target_description: str = field(default="", repr=False)
    library: str = field(default="", repr=False)
    iteration: int = field(default=1, repr=False)

    @property
    def evalue(self) -> float:
        """The number of non-homologs that are expected to score as well. It is 0 below the smallest float."""
        return 10.0**self.log10_evalue

    @property
    def columns(self) -> np.ndarray:
        """The query's and the target's column of each match, counted from 1, as an array of shape (matches, 2)."""
        return matched_columns(self.cigar, self.qstart, self.tstart)

    def __str__(self) -> str:
        steps, names = steps_of(self.cigar), (table_name(self.query), table_name(self.target))
        query, target, marks, digits = printed_rows(steps, self._letters)
        lines = [
            f"{names[0]} ({self.qlen} columns) against {names[1]} ({self.tlen} columns)"
            + (f" of {table_name(self.library)}" if self.library else "")
            + (f", alignment {self.alignment}" if self.alignment > 1 else "")
            + (f", first found in iteration {self.iteration}" if self.iteration > 1 else ""),
            f"score {self.score:.1f} bits, E-value {format_evalue(self.log10_evalue)}, "
            + ("" if self.probability is None else f"probability {self.probability:.2f}, ")
            + f"{self.matches} matches, {self.identity:.0%} identical"
            + ("" if self.confidence is None else f", confidence {self.confidence:.2f}"),
        ]

        about = (self.query_accession, self.query_description), (self.target_accession, self.target_description)
        for name, texts in zip(names, about, strict=True):
            if any(texts):
                lines += [f"{name}: {table_name(' '.join(texts).strip())}"]

        def numbered(label: str, row: str, first: int, at: int) -> str:
            start, part = first + at - row.count("-", 0, at), row[at : at + _LINE]
            return f"{label:<10} {start:>6} {part} {start + len(part) - part.count('-') - 1}"

        for at in range(0, len(steps), _LINE):
            lines += ["", numbered("query", query, self.qstart, at), f"{'':18}{marks[at : at + _LINE]}"]
            lines += [numbered("target", target, self.tstart, at)]
            if self.confidence is not None:
                lines += [f"{'confidence':<18}{digits[at : at + _LINE]}"]
        return "\n".join(lines) + "\n"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def match_lines(hit: Hit) -> list[str]:
    """Return the marks and the digits of a hit's matches, for the rest of hbscore."""
    return hit._letters[2:]
