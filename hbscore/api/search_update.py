"""The table of an earlier all-against-all, from before an append, as hits of the library that it has become."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, Self

from hbscore.api.sides import library_fingerprint
from hbscore.errors import InputError
from hbscore.io.fingerprint import require_same
from hbscore.io.text import PathLike
from hbscore.profiles.library import Library, stored
from hbscore.results.hit import steps_of
from hbscore.results.identity import identity_of
from hbscore.results.record import Record, mirrored
from hbscore.results.table import PLACES
from hbscore.results.table_file import Profiles, cells_of, read_table, search_settings
from hbscore.runtime.notices import notice
from hbscore.search.run import Search, log_p_limit

# What may differ from the earlier search, or is checked on its own.
_FREE = {"query", "target", "evalue", "database_size", "tile_size", "first_pass", "update", "alignments"}
_HARMLESS_FILTERS = {"descriptions", "both_directions"}
_EXTRA = ("cigar", "score", "evidence", "confidence")
_ROWS_AT_ONCE = 8192
_AGAIN = "search again without --update"


def _number(text: str, column: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise ValueError(f"its {column} is {text!r}")


class Earlier:
    def __init__(self, path: PathLike, library: Library) -> None:
        self._path, self._library, self._searched = path, library, search_settings(path)
        source, names = stored(library).source, self._searched.get("profiles")
        self._table = read_table(path, Profiles(library.names, library.lengths, source))
        if not self._searched:
            raise InputError("an update needs the .json file that compare wrote beside the table", path)
        if names is None or self._searched.get("command") != "compare":
            raise InputError("only the table of `compare`, all against all, can be updated", path)
        self.count = len(names)
        if (
            library.names[: self.count] != names
            or library_fingerprint(library, first=self.count) != self._searched["query"]
        ):
            searched = self._searched["inputs"]["query"] or "other profiles"
            cause = f"these are hits of {searched}, whose {self.count:,} profiles are not the first of {source}"
            raise InputError(f"{cause}; only a library that was appended to can be updated", path)
        if lossy := sorted({name for each in self._searched.get("filters", []) for name in each} - _HARMLESS_FILTERS):
            raise InputError(f"hits were left out of it by {', '.join(lossy)}; {_AGAIN}", path)

    def checked(self, identity: dict[str, Any], search: Search) -> Self | None:
        """None if only one of the searches takes the first pass, as when a small library grows: all is done again."""
        there, here = self._searched, {name: value for name, value in identity.items() if name not in _FREE}
        require_same({name: there.get(name) for name in here}, here, self._path, f"restore that, or {_AGAIN}")
        if min(search.criteria.log_p, 0) > log_p_limit(there["evalue"], there["database_size"] or self.count):
            raise InputError(f"it holds only hits up to E = {there['evalue']:g}; lower -E, or {_AGAIN}", self._path)
        if there["first_pass"] == identity["first_pass"]:
            return self
        flag = "--first-pass" if there["first_pass"] else "--no-first-pass"
        notice(f"{self._path} was made as with {flag}, and this search is not, so every pair is done again")
        return None

    def _record(self, row: Any, cells: list[str], letters: list[str]) -> Record:
        cigar, score, evidence, confidence = cells
        places = {name: row[name] for name in PLACES}
        query, target = letters[row["query"]][row["qstart"] - 1 : row["qend"]], letters[row["target"]]
        target = target[row["tstart"] - 1 : row["tend"]]
        try:
            steps = steps_of(cigar)
            if (len(steps) - steps.count("D"), len(steps) - steps.count("I")) != (len(query), len(target)):
                raise ValueError(f"the cigar {cigar!r} does not fit its span")
            return Record(
                **places,
                place=0,
                query=row["query"],
                target=row["target"],
                score=_number(score, "score"),
                log10_evalue=math.nan,
                cigar=cigar,
                evidence=_number(evidence, "evidence"),
                matches=steps.count("M"),
                # The table's three decimals do not give back the count of a long alignment.
                identity=identity_of(cigar, query, target),
                confidence=_number(confidence, "confidence") if self._searched["realign"] else None,
                alignment=row["alignment"],
                letters=[query, target, "", ""],
            )
        except ValueError as error:
            pair = " and ".join(repr(self._library.names[row[side]]) for side in ("query", "target"))
            raise InputError(f"the row of {pair} is damaged: {error}", self._path) from None

    def records(self, search: Search) -> Iterator[Record]:
        """As this search would find them. If it allows a pair more alignments, the hits are aligned again for those."""
        most = search.criteria.alignments
        kept = (record for record in self._still_significant(search) if record.alignment <= most)
        return search.aligned_again(kept) if most > self._searched["alignments"] else search.finished(kept)

    def _still_significant(self, search: Search) -> Iterator[Record]:
        rows, letters = self._table.rows, search.consensus_letters()
        if len(rows) and not rows["qlen"].all():
            raise InputError(f"an update needs the columns {', '.join(PLACES)}", self._path)
        names, cells = rows.dtype.names or (), cells_of(self._path, _EXTRA)
        both_ways = any(each.get("both_directions") for each in self._searched["filters"])
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = (dict(zip(names, row, strict=True)) for row in rows[start : start + _ROWS_AT_ONCE].tolist())
            found = [self._record(*each, letters) for each in zip(some, islice(cells, _ROWS_AT_ONCE), strict=True)]
            once = [
                hit if hit.query < hit.target else mirrored(hit)
                for hit in found
                if hit.query < hit.target or not both_ways
            ]
            yield from search.judged_again(once)
