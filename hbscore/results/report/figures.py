"""A hit's figures as text. They are formatted here, once, and the page only copies them."""

import math
from typing import NamedTuple

import numpy as np

from hbscore.results.hit import format_evalue, parse_evalue, steps_of
from hbscore.results.report.paths import Realigned


class Figures(NamedTuple):
    """Each figure as the table writes it and, where that differs, as the text output does. An unknown one is NA."""

    evalue: str
    table_score: str
    table_identity: str
    table_probability: str
    score: str
    identity: str
    probability: str


def _formatted(value: float, spec: str) -> str:
    return "NA" if math.isnan(value) else format(value, spec)


def _unrounded(stored: np.float32, exact: float | None, decimals: int) -> float:
    """Return `exact` if the table's figure was rounded from it, and otherwise the table's figure.

    The text output rounds the exact value. Rounding the table's figure again would sometimes give another last digit.
    """
    if exact is not None and stored in (np.float32(exact), np.float32(round(exact, decimals))):
        return exact
    # The shortest decimal that gives this float32 is the one that was read.
    return float(str(stored))


def _evalue(stored: np.float32, exact: float | None) -> str:
    """Format an E-value from its logarithm, of which a float32 is too coarse for four figures below about 1e-500."""
    if exact is not None and stored == np.float32(parse_evalue(format_evalue(exact))):
        return format_evalue(exact)
    return "0" if stored == -math.inf else format_evalue(float(stored))


def _exact_identity(row: np.void, realigned: Realigned) -> float | None:
    """Return the fraction of identical matches. For a path that only the table has, it is the nearest possible one."""
    path, hit = realigned
    if path and not path.marks and math.isfinite(row["identity"]) and (matches := steps_of(path.cigar).count("M")):
        return round(float(row["identity"]) * matches) / matches
    return hit.identity if hit else None


def figures_of(row: np.void, realigned: Realigned) -> Figures:
    """Format a row of a `HitTable`. Aligning its pair again supplies the digits that the table left out."""
    hit = realigned.hit
    score = _unrounded(row["score"], hit.score if hit else None, 3)
    identity = _unrounded(row["identity"], _exact_identity(row, realigned), 3)
    probability = _unrounded(row["probability"], hit.probability if hit else None, 4)
    return Figures(
        evalue=_evalue(row["log10_evalue"], hit.log10_evalue if hit else None),
        table_score=_formatted(score, ".3f"),
        table_identity=_formatted(identity, ".3f"),
        table_probability=_formatted(probability, ".4f"),
        score=_formatted(score, ".1f"),
        identity=_formatted(identity, ".0%"),
        probability=_formatted(probability, ".2f"),
    )
