"""The first sequences of the profiles that have hits, which hhr files show.

They reach `Hits` inside records, so that `merge` needs no library: the first record of each profile has
`sequences`, the query's and the target's. One that an earlier record has brought is left empty.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from hbscore.results.hit import Record


class FirstSequences:
    """The first sequence of each profile that has a hit, by its number. All against all, both sides share them."""

    def __init__(self, all_against_all: bool) -> None:
        self._queries: dict[int, str] = {}
        self._targets: dict[int, str] = self._queries if all_against_all else {}

    def of_query(self, hit: Record) -> str:
        return self._queries.get(hit.query, "")

    def of_target(self, hit: Record) -> str:
        return self._targets.get(hit.target, "")

    def attached(
        self, records: Iterable[Record], read_query: Callable[[int], str], read_target: Callable[[int], str]
    ) -> Iterator[Record]:
        """Yield the records, each with the sequences that no record before it has brought."""
        for record in records:
            query = target = ""
            if record.query not in self._queries:
                query = self._queries[record.query] = read_query(record.query)
            if record.target not in self._targets:
                target = self._targets[record.target] = read_target(record.target)
            yield replace(record, sequences=[query, target]) if query or target else record

    def detached(self, records: Iterable[Record]) -> Iterator[Record]:
        """Yield the records without their sequences, which are kept here."""
        for record in records:
            if record.sequences:
                query, target = record.sequences
                self._queries[record.query] = query or self.of_query(record)
                self._targets[record.target] = target or self.of_target(record)
                record = replace(record, sequences=None)
            yield record
