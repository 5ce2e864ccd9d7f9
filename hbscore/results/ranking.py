"""Rank records in a temporary SQLite file, so that a job may find more hits than memory holds."""

import marshal
import sqlite3
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from hbscore.errors import InputError
from hbscore.results.hit import Record
from hbscore.results.payloads import record_of, values_of

_RANK = "place, evalue, score DESC, query, target, number"
_BEST_TARGETS = """
    (SELECT *, dense_rank() OVER (PARTITION BY query ORDER BY best, top DESC, target) AS standing
     FROM (SELECT *, min(evalue) OVER pair AS best, max(score) OVER pair AS top
           FROM found WINDOW pair AS (PARTITION BY query, target)))
    WHERE standing <= {:d}
"""


def best_first(hits: Iterable[Record]) -> list[Record]:
    return sorted(hits, key=lambda hit: (hit.log10_evalue, -hit.score, hit.target, hit.alignment))


@contextmanager
def _needing_space() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        advice = "set TMPDIR to a folder with free space, and --resume"
        raise InputError(f"cannot rank the hits: {error}; {advice}") from None


class Ranking:
    """Records in order of their place, E-value and score. `max_targets` keeps only each query's best targets.

    With `line_of`, each record's line of the table is made as the record comes, which is while other tiles run. Then
    only the lines are left to sort after the last tile. The far larger records are sorted when they are first read.
    """

    def __init__(
        self, records: Iterable[Record], max_targets: int | None, line_of: Callable[[Record], str] | None = None
    ) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._source = _BEST_TARGETS.format(max_targets) if max_targets else "found"

        def row(record: Record) -> tuple[object, ...]:
            keys = record.place, record.query, record.target, record.score, record.log10_evalue, record.alignment
            # The file dies with the process, so marshal will do, and it is several times faster than JSON.
            return *keys, marshal.dumps(line_of(record) if line_of else ""), marshal.dumps(values_of(record))

        with _needing_space():
            # A record is over a kilobyte, so the default pages would mean a write for every two.
            self._database.execute("PRAGMA page_size = 65536")
            self._database.execute("CREATE TABLE found (place, query, target, score, evalue, number, line, record)")
            self._database.executemany("INSERT INTO found VALUES (?, ?, ?, ?, ?, ?, ?, ?)", map(row, records))
            self._database.commit()
        self._sorting, self._is_sorted = threading.Lock(), False

    def _sorted(self, statement: str) -> sqlite3.Cursor:
        """Run a statement on `hits`, the table of the records that are kept, in their order."""
        with self._sorting, _needing_space():
            if not self._is_sorted:
                columns = "query, target, score, number, record"
                self._database.execute(f"CREATE TABLE hits AS SELECT {columns} FROM {self._source} ORDER BY {_RANK}")
                self._is_sorted = True
            return self._database.execute(statement)

    def _select(self, clause: str) -> Iterator[Record]:
        return (record_of(marshal.loads(record)) for (record,) in self._sorted(f"SELECT record FROM hits {clause}"))

    def lines(self) -> Iterator[str]:
        """Yield what `line_of` gave for each record, in their order."""
        with _needing_space():
            rows = self._database.execute(f"SELECT line FROM {self._source} ORDER BY {_RANK}")
        return (marshal.loads(line) for (line,) in rows)

    def __len__(self) -> int:
        counting = "SELECT coalesce(max(rowid), 0) FROM"
        if self._source == "found":
            return self._database.execute(f"{counting} found").fetchone()[0]
        return self._sorted(f"{counting} hits").fetchone()[0]

    def __iter__(self) -> Iterator[Record]:
        return self._select("ORDER BY rowid")

    def __getitem__(self, index: int) -> Record:
        return next(self._select(f"WHERE rowid = {range(len(self))[index] + 1}"))

    def by_query(self) -> Iterator[Record]:
        """Yield the records query by query, with the best target first and the alignments of a pair together."""
        return self._select("ORDER BY query, min(rowid) OVER (PARTITION BY query, target), rowid")

    def scores(self, *, mirror: bool) -> Iterable[tuple[int, int, float]]:
        """Yield each pair's query, target and first score, sorted by query. `mirror` adds each pair reversed."""
        mirrored = "UNION ALL SELECT target, query, score FROM hits WHERE number = 1" * mirror
        return self._sorted(f"SELECT query, target, score FROM hits WHERE number = 1 {mirrored} ORDER BY 1")
