"""Write one query's hits in the layout of HHsearch's result file."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from hbscore.results.first_sequences import FirstSequences
from hbscore.results.hit import Labels, Record, format_evalue, printed_rows, steps_of

FIRST_WORD = "Query "
_COLUMNS = " No Hit                             Prob E-value P-value  Score    SS Cols Query HMM  Template HMM\n"
_LINE, _NAME = 80, 14
# Parsers tell these rows from a profile's by how the name starts.
_ROW_NAMES = ("Consensus", "ss_pred", "ss_conf", "ss_dssp")


class HhrContext(NamedTuple):
    """What an hhr file shows of the search, besides the hits. The labels are escaped already."""

    queries: Labels
    targets: Labels
    sizes: dict[str, list[Any]]
    """These are the lists of `SearchHeader.sizes`, such as "query_lengths"."""
    sequences: FirstSequences
    command: str
    target_count: float

    def size(self, field: str, number: int, unknown: float) -> Any:
        """Return one of a profile's sizes, or `unknown` if the search did not record it."""
        return self.sizes[field][number] if field in self.sizes else unknown


class _Row(NamedTuple):
    """One printed row of an alignment: a profile's consensus or its first sequence."""

    label: str
    letters: str
    """There is a letter or a gap for each step of the alignment."""
    first: int
    """This is the position of the first letter that is no gap."""


def row_name(name: str) -> str:
    """Escape a name if parsers would take it for a row of annotation."""
    return f"%{ord(name[0]):02X}{name[1:]}" if name.startswith(_ROW_NAMES) else name


@cache
def _gonnet_bits() -> dict[tuple[str, str], float]:
    """Return the Gonnet matrix in bits, by which HHsearch measures its Similarity."""
    from Bio.Align import substitution_matrices

    return {pair: decibans * math.log2(10) / 10 for pair, decibans in substitution_matrices.load("GONNET1992").items()}


def _title(hit: Record, targets: Labels) -> str:
    """Return the target's name and description. Parsers need a word after the name, so the name may come twice."""
    name, about = targets.names[hit.target], f"{targets.accessions[hit.target]} {targets.descriptions[hit.target]}"
    return f"{name} {about.strip() or name}"


def _percent(hit: Record) -> float:
    return math.nan if hit.probability is None else 100 * round(hit.probability, 4)


def _narrow(log10_value: float) -> str:
    """Format an E-value or a P-value, given as its log10, in seven characters."""
    return f"{10**log10_value:7.2G}" if log10_value > -99 else f"{10**log10_value:7.1G}"


def _summary(number: int, hit: Record, context: HhrContext) -> str:
    """Return a hit's line in the table at the top of the file."""
    log10_p = min(hit.log10_evalue - math.log10(context.target_count), 0)
    return (
        f"{number:3} {_title(hit, context.targets):<30.30} {_percent(hit):5.1f} {_narrow(hit.log10_evalue)} "
        f"{_narrow(log10_p)} {hit.score:6.1f}   0.0 {hit.matches:4} {hit.qstart:4}-{hit.qend:<4} "
        f"{hit.tstart:4}-{hit.tend:<4}({hit.tlen})\n"
    )


def _sequence_row(name: str, sequence: str, consensus: _Row) -> _Row:
    """Lay a first sequence along its consensus row, numbered by its own residues. The consensus stands in for none."""
    if not sequence:
        return _Row(row_name(name), consensus.letters.upper(), consensus.first)
    before, rest = sequence[: consensus.first - 1], iter(sequence[consensus.first - 1 :])
    letters = "".join("-" if letter == "-" else next(rest) for letter in consensus.letters)
    return _Row(row_name(name), letters, consensus.first - before.count("-"))


def _alignment(number: int, hit: Record, context: HhrContext) -> Iterator[str]:
    """Yield the lines of one hit's block: its figures, and then its alignment."""
    ours, theirs, marks, digits = printed_rows(steps_of(hit.cigar), hit.letters)
    query_consensus, target_consensus = _Row("Consensus", ours, hit.qstart), _Row("Consensus", theirs, hit.tstart)
    query = _sequence_row(context.queries.names[hit.query], context.sequences.of_query(hit), query_consensus)
    target = _sequence_row(context.targets.names[hit.target], context.sequences.of_target(hit), target_consensus)
    pairs = list(zip(query.letters, target.letters, strict=True))
    similarity = sum(_gonnet_bits().get(pair, 0) for pair in pairs)
    identity = sum(a == b and a not in "X-" for a, b in pairs) / hit.matches
    expected = math.nan if hit.confidence is None else hit.confidence * hit.matches
    yield f"No {number}\n>{_title(hit, context.targets)}\n"
    yield (
        f"Probab={_percent(hit):.2f}  E-value={format_evalue(hit.log10_evalue)}  Score={hit.score:.2f}  "
        f"Aligned_cols={hit.matches}  Identities={identity:.0%}  Similarity={similarity / hit.matches:.3f}  "
        f"Sum_probs={expected:.1f}  Template_Neff={context.size('target_depths', hit.target, math.nan):.3f}\n\n"
    )
    places = max(4, len(str(max(hit.qend, hit.tend) + 1)))

    def numbered(side: str, row: _Row, length: int, at: int) -> str:
        start, part = row.first + at - row.letters.count("-", 0, at), row.letters[at : at + _LINE]
        end = start + len(part) - part.count("-") - 1
        return f"{side} {row.label:<{_NAME}.{_NAME}} {start:>{places}} {part} {end:>4} ({length})\n"

    margin = _NAME + places + 4
    for at in range(0, len(pairs), _LINE):
        yield numbered("Q", query, hit.qlen, at)
        yield numbered("Q", query_consensus, hit.qlen, at)
        yield f"{'':{margin}}{marks[at : at + _LINE]}\n"
        yield numbered("T", target_consensus, hit.tlen, at)
        yield numbered("T", target, hit.tlen, at)
        if hit.confidence is not None:
            yield f"{'Confidence':<{margin}}{digits[at : at + _LINE]}\n"
        yield "\n\n"


def hhr_lines(query: int, hits: Sequence[Record], context: HhrContext) -> Iterator[str]:
    """Yield the lines of the file for the query with this number, from its hits, best first."""
    rows = context.size("query_rows", query, 0)
    yield (
        f"{FIRST_WORD:<14}{row_name(context.queries.names[query])}\n"
        f"Match_columns {hits[0].qlen if hits else context.size('query_lengths', query, 0)}\n"
        f"No_of_seqs    {rows} out of {rows}\n"
        f"Neff          {context.size('query_depths', query, math.nan):.1f}\n"
        f"Searched_HMMs {len(context.targets.names)}\n"
        f"Date          {time.ctime()}\n"
        f"Command       {context.command}\n\n{_COLUMNS}"
    )
    yield from (_summary(number, hit, context) for number, hit in enumerate(hits, 1))
    yield "\n"
    for number, hit in enumerate(hits, 1):
        yield from _alignment(number, hit, context)
