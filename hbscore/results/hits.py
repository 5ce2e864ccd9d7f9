"""Ranked hits. They live in a temporary SQLite file, so that their number does not bound a job."""

import json
import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args, overload

from hbscore.display import html_table
from hbscore.errors import InputError
from hbscore.files.output import check_output, is_stream, writing_text
from hbscore.files.tables import write_rows
from hbscore.files.text import PathLike
from hbscore.results.hit import Hit
from hbscore.results.hit_formats import HEADER, abc_row, blast_row, table_row, write_matrix
from hbscore.results.record import from_payload
from hbscore.settings.search import HitFormat

_SHOWN = 20


def check_format(format: str) -> None:
    if format not in get_args(HitFormat):
        raise InputError(f"format must be one of {', '.join(get_args(HitFormat))}, not {format!r}")


class Hits(Sequence[Hit]):
    """The result of `compare` or `align`: a sequence of `Hit`, best first or in the order of the pairs given."""

    def __init__(self, header: dict[str, Any], payloads: Iterable[bytes]) -> None:
        self.settings: dict[str, Any] = header["identity"] | {"hbscore": header["hbscore"], "inputs": header["inputs"]}
        self._queries, self._targets = header["query_names"], header["target_names"]
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        records = (record for payload in payloads for record in from_payload(payload))
        rows = ((r.place, r.query, r.target, r.score, r.log10_evalue, r.alignment, json.dumps(r[3:])) for r in records)
        try:
            self._database.execute("CREATE TEMP TABLE found (place, query, target, score, evalue, number, record)")
            self._database.executemany("INSERT INTO found VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
            self._database.execute(
                "CREATE TABLE hits AS SELECT * FROM found ORDER BY place, evalue, score DESC, query, target, number"
            )
            self._database.commit()
            self._database.execute("DROP TABLE found")
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot rank the hits: {error}; set TMPDIR to a folder with room, and --resume") from None

    def _select(self, clause: str) -> Iterator[Hit]:
        for query, target, record in self._database.execute(f"SELECT query, target, record FROM hits {clause}"):
            yield Hit(self._queries[query], self._targets[target], *json.loads(record))

    def __len__(self) -> int:
        return self._database.execute("SELECT coalesce(max(rowid), 0) FROM hits").fetchone()[0]

    def __iter__(self) -> Iterator[Hit]:
        return self._select("ORDER BY rowid")

    @overload
    def __getitem__(self, index: int) -> Hit: ...

    @overload
    def __getitem__(self, index: slice) -> list[Hit]: ...

    def __getitem__(self, index: int | slice) -> Hit | list[Hit]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        return next(self._select(f"WHERE rowid = {range(len(self))[index] + 1}"))

    def to_pandas(self) -> Any:
        """A DataFrame with the table's columns, and `log10_evalue` for E-values below the smallest float."""
        import pandas

        columns = [*HEADER, "log10_evalue"]
        frame = pandas.DataFrame([[getattr(hit, name) for name in columns] for hit in self], columns=columns)
        return frame.astype({"confidence": float, "probability": float})

    def _matrix_cells(self) -> Iterable[tuple[int, int, float]]:
        mirrored = "UNION ALL SELECT target, query, score FROM hits WHERE number = 1" * self.settings["all_against_all"]
        return self._database.execute(f"SELECT query, target, score FROM hits WHERE number = 1 {mirrored} ORDER BY 1")

    def write(self, path: PathLike | None, format: HitFormat = "tsv") -> None:
        """To a file, with the settings beside it in PATH.json, or to standard output for None."""
        check_format(format)
        check_output(path)
        with writing_text(path) as stream:
            match format:
                case "tsv":
                    write_rows(stream, HEADER, map(table_row, self))
                case "blast":
                    write_rows(stream, None, map(blast_row, self._select("ORDER BY query, rowid")))
                case "abc":
                    write_rows(stream, None, (abc_row(hit, len(self._targets)) for hit in self if hit.alignment == 1))
                case "matrix":
                    write_matrix(stream, self._matrix_cells(), self._queries, self._targets)
                case "text":
                    stream.writelines(f"{hit}\n" for hit in self)
        if not is_stream(path):
            with writing_text(f"{path}.json") as stream:
                stream.write(json.dumps(self.settings | {"format": format}, indent=2) + "\n")

    def __repr__(self) -> str:
        return f"<{len(self):,} hits of {len(self._queries):,} queries against {len(self._targets):,} targets>"

    def _repr_html_(self) -> str:
        if len(self) == 1:
            return self[0]._repr_html_()
        return repr(self)[1:-1] + html_table(HEADER[:10], (table_row(hit)[:10] for hit in self[:_SHOWN]))
