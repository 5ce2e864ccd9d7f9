"""What the form of its output asks of a search."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from hbscore.api.search_sides import SearchSides
from hbscore.io.text import PathLike
from hbscore.jobs.journal import Journal
from hbscore.profiles.library import stored
from hbscore.results.destination import hhr_paths
from hbscore.results.first_sequences import FirstSequences
from hbscore.results.header import SearchHeader
from hbscore.results.record import Record, records_in, to_payload
from hbscore.settings.results import ANNOTATION_EVALUE, ResultSettings
from hbscore.settings.search import HitFormat, HitSettings

_MOST_REPEATS = 1000


def for_annotation(chosen: HitSettings, filters: ResultSettings, given: dict[str, Any]) -> HitSettings:
    """An annotation needs every copy of a repeat, and would fill its empty stretches with chance hits."""
    if not filters.annotate:
        return chosen
    is_set = chosen.alignments > 1 or given.get("alignments") is not None
    evalue = ANNOTATION_EVALUE if chosen.evalue is None else chosen.evalue
    return replace(chosen, evalue=evalue, alignments=chosen.alignments if is_set else _MOST_REPEATS)


def with_sequences(
    records: Iterable[Record], sides: SearchSides, sent: FirstSequences | None = None
) -> Iterator[Record]:
    """With the first sequences of their profiles, but for those that were `sent` already."""
    sent = sent or FirstSequences(sides.first.all_against_all)
    return sent.attached(records, stored(sides.first.queries).sequence, sides.target_sequence)


class ShardJournal(Journal):
    """An open journal that also takes the first sequence of each profile with a hit, as `merge` may write hhr files."""

    def __init__(self, journal: Journal, sides: SearchSides) -> None:
        vars(self).update(vars(journal))
        self._sides, self._sent = sides, FirstSequences(sides.first.all_against_all)

    def add(self, number: int, payload: bytes) -> None:
        super().add(number, to_payload(with_sequences(records_in([payload]), self._sides, self._sent)))


def with_output(
    header: SearchHeader, sides: SearchSides, output: PathLike | None, format: HitFormat, shard: str | None
) -> SearchHeader:
    """With what hhr files need. It refuses, before the search, an output that cannot hold them."""
    queries, pairs = sides.first.queries, sides.first.pairs
    listed = None if pairs is None else sorted({query for query, _ in pairs})
    sizes = {"query_lengths": queries.lengths.tolist(), "query_rows": stored(queries).rows.tolist()}
    sides.warn_of_shared_names(format)
    if format == "hhr":
        if not shard:
            hhr_paths(output, [queries.names[number] for number in listed or range(len(queries))])
        # These take a pass over all libraries, which other formats are spared.
        sizes["query_depths"] = stored(queries).depths
        sizes["target_depths"] = [depth for each in sides.targets for depth in stored(each).depths]
    return header._replace(output_format=format, sizes=sizes, listed_queries=listed)
