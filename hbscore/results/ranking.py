"""Rank records in a temporary SQLite file, so that a job may find more hits than memory holds."""

import marshal
import sqlite3
import weakref
from collections.abc import Iterable, Iterator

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


class Ranking:
    """Records in order of their place, E-value and score. `max_targets` keeps only each query's best targets."""

    def __init__(self, records: Iterable[Record], max_targets: int | None) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        # The file dies with the process, so marshal will do, and it is several times faster than JSON.
        rows = (
            (r.place, r.query, r.target, r.score, r.log10_evalue, r.alignment, marshal.dumps(values_of(r)))
            for r in records
        )
        source = _BEST_TARGETS.format(max_targets) if max_targets else "found"
        try:
            self._database.execute("CREATE TEMP TABLE found (place, query, target, score, evalue, number, record)")
            self._database.executemany("INSERT INTO found VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            self._database.execute(
                f"CREATE TABLE hits AS SELECT query, target, score, number, record FROM {source} ORDER BY {_RANK}"
            )
            self._database.commit()
            self._database.execute("DROP TABLE found")
        except sqlite3.OperationalError as error:
            advice = "set TMPDIR to a folder with free space, and --resume"
            raise InputError(f"cannot rank the hits: {error}; {advice}") from None

    def _select(self, clause: str) -> Iterator[Record]:
        rows = self._database.execute(f"SELECT record FROM hits {clause}")
        return (record_of(marshal.loads(record)) for (record,) in rows)

    def __len__(self) -> int:
        return self._database.execute("SELECT coalesce(max(rowid), 0) FROM hits").fetchone()[0]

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
        return self._database.execute(f"SELECT query, target, score FROM hits WHERE number = 1 {mirrored} ORDER BY 1")
