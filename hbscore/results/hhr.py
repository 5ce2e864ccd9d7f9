"""One query's hits in the layout of HHsearch's result file. The labels that it takes are escaped already."""

import math
import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from hbscore.files.tables import table_name
from hbscore.results.hit import format_evalue, printed_rows, steps_of
from hbscore.results.labels import Labels
from hbscore.results.record import Record

FIRST_WORD = "Query "
_COLUMNS = " No Hit                             Prob E-value P-value  Score    SS Cols Query HMM  Template HMM\n"
_LINE, _NAME = 80, 14
# Parsers tell these rows from a profile's by the name alone.
_ROW_NAMES = ("Consensus", "ss_pred", "ss_conf", "ss_dssp")


class Search(NamedTuple):
    queries: Labels
    targets: Labels
    sizes: dict[str, list[Any]]
    """What the search recorded of its profiles, such as "query_lengths"."""
    command: str
    target_count: float

    def size(self, field: str, number: int, unknown: float) -> Any:
        return self.sizes[field][number] if field in self.sizes else unknown


def hhr_name(name: str) -> str:
    return f"%{ord(name[0]):02X}{name[1:]}" if name in _ROW_NAMES else table_name(name, spaces=False)


@cache
def _gonnet_bits() -> dict[tuple[str, str], float]:
    from Bio.Align import substitution_matrices

    return {pair: decibans * math.log2(10) / 10 for pair, decibans in substitution_matrices.load("GONNET1992").items()}


def _title(hit: Record, targets: Labels) -> str:
    """Parsers need a word after the name."""
    name, about = targets.names[hit.target], f"{targets.accessions[hit.target]} {targets.descriptions[hit.target]}"
    return f"{name} {about.strip() or name}"


def _percent(hit: Record) -> float:
    return math.nan if hit.probability is None else 100 * round(hit.probability, 4)


def _narrow(log10_value: float) -> str:
    return f"{10**log10_value:7.2G}" if log10_value > -99 else f"{10**log10_value:7.1G}"


def _summary(number: int, hit: Record, search: Search) -> str:
    log10_p = min(hit.log10_evalue - math.log10(search.target_count), 0)
    return (
        f"{number:3} {_title(hit, search.targets):<30.30} {_percent(hit):5.1f} {_narrow(hit.log10_evalue)} "
        f"{_narrow(log10_p)} {hit.score:6.1f}   0.0 {hit.matches:4} {hit.qstart:4}-{hit.qend:<4} "
        f"{hit.tstart:4}-{hit.tend:<4}({hit.tlen})\n"
    )


def _alignment(number: int, hit: Record, search: Search) -> Iterator[str]:
    query, target, marks, digits = printed_rows(steps_of(hit.cigar), hit.letters)
    similarity = sum(_gonnet_bits().get(pair, 0) for pair in zip(query.upper(), target.upper(), strict=True))
    expected = math.nan if hit.confidence is None else hit.confidence * hit.matches
    yield f"No {number}\n>{_title(hit, search.targets)}\n"
    yield (
        f"Probab={_percent(hit):.2f}  E-value={format_evalue(hit.log10_evalue)}  Score={hit.score:.2f}  "
        f"Aligned_cols={hit.matches}  Identities={hit.identity:.0%}  Similarity={similarity / hit.matches:.3f}  "
        f"Sum_probs={expected:.1f}  Template_Neff={search.size('target_depths', hit.target, math.nan):.3f}\n\n"
    )
    # Biopython takes the target's name from its row, so that one is never cut.
    query_name, target_name = search.queries.names[hit.query][:_NAME], search.targets.names[hit.target]
    width, places = max(_NAME, len(target_name)), max(4, len(str(max(hit.qend, hit.tend) + 1)))

    def numbered(side: str, label: str, row: str, first: int, length: int, at: int) -> str:
        start, part = first + at - row.count("-", 0, at), row[at : at + _LINE]
        end = start + len(part) - part.count("-") - 1
        return f"{side} {label:<{width}} {start:>{places}} {part} {end:>4} ({length})\n"

    margin = width + places + 4
    for at in range(0, len(query), _LINE):
        yield numbered("Q", query_name, query.upper(), hit.qstart, hit.qlen, at)
        yield numbered("Q", "Consensus", query, hit.qstart, hit.qlen, at)
        yield f"{'':{margin}}{marks[at : at + _LINE]}\n"
        yield numbered("T", "Consensus", target, hit.tstart, hit.tlen, at)
        yield numbered("T", target_name, target.upper(), hit.tstart, hit.tlen, at)
        if hit.confidence is not None:
            yield f"{'Confidence':<{margin}}{digits[at : at + _LINE]}\n"
        yield "\n\n"


def hhr_lines(query: int, hits: Sequence[Record], search: Search) -> Iterator[str]:
    rows = search.size("query_rows", query, 0)
    yield (
        f"{FIRST_WORD:<14}{search.queries.names[query]}\n"
        f"Match_columns {hits[0].qlen if hits else search.size('query_lengths', query, 0)}\n"
        f"No_of_seqs    {rows} out of {rows}\n"
        f"Neff          {search.size('query_depths', query, math.nan):.1f}\n"
        f"Searched_HMMs {len(search.targets.names)}\n"
        f"Date          {time.ctime()}\n"
        f"Command       {search.command}\n\n{_COLUMNS}"
    )
    yield from (_summary(number, hit, search) for number, hit in enumerate(hits, 1))
    yield "\n"
    for number, hit in enumerate(hits, 1):
        yield from _alignment(number, hit, search)
