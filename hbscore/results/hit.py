"""One alignment of two profiles."""

import html
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from operator import eq
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from hbscore.io.tables import table_name

_Profile = TypeVar("_Profile", int, str)
_OTHER_SIDE = str.maketrans("ID", "DI")
_LINE = 60
_MARK_BITS = (-0.5, 0.5, 1.5)


class Labels(NamedTuple):
    names: list[str]
    accessions: list[str]
    descriptions: list[str]
    libraries: list[str]
    """Empty texts, unless several were searched."""

    def escaped(self, escape: Callable[[str], str]) -> "Labels":
        return Labels(*([escape(text) for text in texts] for texts in self))


def cigar_of(cells: np.ndarray) -> str:
    """From matched (query column, target column) pairs."""
    skips, parts, start = np.diff(cells, axis=0) - 1, [], 0
    for k in np.flatnonzero(skips.any(1)).tolist():
        parts += [f"{k + 1 - start}M", *(f"{count}{step}" for count, step in zip(skips[k], "ID", strict=True) if count)]
        start = k + 1
    return "".join(parts) + f"{len(cells) - start}M"


def steps_of(cigar: str) -> str:
    return "".join(step * int(count) for count, step in re.findall(r"(\d+)([MID])", cigar))


def matched_columns(cigar: str, qstart: int, tstart: int) -> np.ndarray:
    steps = np.array(list(steps_of(cigar)))
    places = np.column_stack([np.cumsum(steps != "D") + qstart, np.cumsum(steps != "I") + tstart]) - 1
    return places[steps == "M"]


def identity_of(cigar: str, query: str, target: str) -> float:
    """The share of the matches whose letters agree. The letters are those of the alignment's two spans."""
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
    """Both consensus strings, the marks and the digits, each with a character for every step."""

    def spread(row: str, on: str, blank: str) -> str:
        source = iter(row)
        return "".join(next(source, blank) if step in on else blank for step in steps)

    return list(map(spread, letters, ("MI", "MD", "M", "M"), "--  "))


def marks_of(bits: np.ndarray) -> str:
    return np.frombuffer(b"-.+|", np.uint8)[np.digitize(bits, _MARK_BITS)].tobytes().decode()


def digits_of(confidence: np.ndarray) -> str:
    return (np.minimum(confidence * 10, 9).astype(np.uint8) + ord("0")).tobytes().decode()


def format_evalue(log10_evalue: float) -> str:
    """Four figures, also below the smallest float."""
    if log10_evalue > -300:
        return f"{10**log10_evalue:.4g}"
    return f"{10 ** (log10_evalue % 1):.3f}e{math.floor(log10_evalue)}"


def parse_evalue(text: str) -> float:
    """Its log10, also below the smallest float."""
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
    """The two consensus strings, then a mark and, if decoded, a digit for each match."""
    probability: float | None = None
    sequences: list[str] | None = None
    """The first sequences of the query and the target. Only a profile's first record brings its sequence."""
    iteration: int = 1
    place: int = 0
    """The pair's place in the user's list of pairs, if there is one."""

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
    """A row of the table of `compare`. Positions count match columns from 1. Printed, it is a readable alignment."""

    _letters: list[str] = field(repr=False)
    probability: float | None = None
    """That the pair is homologous; None in results that were stored without it."""
    query_accession: str = field(default="", repr=False)
    query_description: str = field(default="", repr=False)
    target_accession: str = field(default="", repr=False)
    target_description: str = field(default="", repr=False)
    library: str = field(default="", repr=False)
    """The target's, where several were searched."""
    iteration: int = field(default=1, repr=False)
    """The first iteration in which the pair passed the threshold on E-values."""

    @property
    def evalue(self) -> float:
        return 10.0**self.log10_evalue

    @property
    def columns(self) -> np.ndarray:
        """(matches, 2): the query's and the target's column of each match, from 1."""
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
            lines += [f"{name}: {table_name(' '.join(texts).strip())}"] * any(texts)

        def numbered(label: str, row: str, first: int, at: int) -> str:
            start, part = first + at - row.count("-", 0, at), row[at : at + _LINE]
            return f"{label:<10} {start:>6} {part} {start + len(part) - part.count('-') - 1}"

        for at in range(0, len(steps), _LINE):
            lines += ["", numbered("query", query, self.qstart, at), f"{'':18}{marks[at : at + _LINE]}"]
            lines += [numbered("target", target, self.tstart, at)]
            lines += [f"{'confidence':<18}{digits[at : at + _LINE]}"] * (self.confidence is not None)
        return "\n".join(lines) + "\n"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def match_lines(hit: Hit) -> list[str]:
    """The marks and the digits of its matches."""
    return hit._letters[2:]
