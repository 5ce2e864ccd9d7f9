"""`--update`: take up the table of an all-against-all from before an append, so that only new pairs are searched."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from hbscore.errors import InputError
from hbscore.indexing.index import Index
from hbscore.io.fingerprint import require_same
from hbscore.io.text import PathLike
from hbscore.profiles.library import stored
from hbscore.profiles.sides import library_fingerprint
from hbscore.results.hit import Record, identity_of, steps_of
from hbscore.results.table import PLACES
from hbscore.results.table_file import KnownProfiles, cells_of, read_table, search_settings
from hbscore.runtime.notices import notice
from hbscore.search.criteria import log_p_limit, significance_of
from hbscore.search.running import align_again, decode_waiting
from hbscore.search.setup import Search
from hbscore.significance.calibration import PairNulls, pair_nulls

# What may differ from the earlier search, or is checked on its own.
_FREE = {"query", "target", "evalue", "database_size", "tile_size", "first_pass", "update", "alignments"}
_FREE |= {"inclusion_evalue"}
_HARMLESS_FILTERS = {"descriptions", "both_directions"}
_EXTRA = ("cigar", "score", "evidence", "confidence")
_ROWS_AT_ONCE, _PROFILES_AT_ONCE, _PAIRS_AT_ONCE = 8192, 1024, 32
_AGAIN = "search again without --update"


def _number(text: str, column: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise ValueError(f"its {column} is {text!r}")


def _consensus_letters(index: Index) -> list[str]:
    parts = np.array_split(np.arange(len(index.library)), len(index.library) // _PROFILES_AT_ONCE + 1)
    return [letters for members in parts for letters in index.piece(members).consensus()]


def _judged_again(records: list[Record], nulls: np.ndarray, search: Search) -> Iterator[Record]:
    """Yield the records whose Forward scores are enough for this search, with its E-values."""
    model, criteria = search.indexes[0].model, search.criteria
    for start in range(0, len(records), _PAIRS_AT_ONCE):
        some = records[start : start + _PAIRS_AT_ONCE]
        queries, targets = nulls[[[record.query for record in some], [record.target for record in some]]]
        own_nulls = PairNulls(*map(np.diag, pair_nulls(queries, targets, model.calibration)))
        evidence = np.array([record.evidence for record in some])
        for record, judged in zip(some, significance_of(evidence, own_nulls, model, criteria), strict=True):
            if judged.log_p <= criteria.limit(record.alignment):
                yield replace(record, log10_evalue=judged.log10_evalue, probability=judged.probability)


class EarlierTable:
    """The hits among a library's first `count` profiles, as an earlier search wrote them."""

    def __init__(self, path: PathLike, search: Search) -> None:
        library = search.sides.queries
        self._path, self._search, self._library, self._searched = path, search, library, search_settings(path)
        source, names = stored(library).source, self._searched.get("profiles")
        self._table = read_table(path, KnownProfiles(library.names, library.lengths, source))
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

    def serves(self, identity: dict[str, Any]) -> bool:
        """Refuse a table of other settings. It does not serve if only one of the two searches takes the prefilter."""
        there, here = self._searched, {name: value for name, value in identity.items() if name not in _FREE}
        require_same({name: there.get(name) for name in here}, here, self._path, f"restore that, or {_AGAIN}")
        if min(self._search.criteria.log_p, 0) > log_p_limit(there["evalue"], there["database_size"] or self.count):
            raise InputError(f"it holds only hits up to E = {there['evalue']:g}; lower -E, or {_AGAIN}", self._path)
        if there["first_pass"] == identity["first_pass"]:
            return True
        flag = "--first-pass" if there["first_pass"] else "--no-first-pass"
        notice(f"{self._path} was made as with {flag}, and this search is not, so every pair is done again")
        return False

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

    def records(self) -> Iterator[Record]:
        """Return its hits as this search would find them, with any further alignments that this one allows."""
        search, most = self._search, self._search.criteria.alignments
        kept = (record for record in self._still_significant() if record.alignment <= most)
        if most > self._searched["alignments"]:
            return align_again(search, kept, search.criteria)
        return decode_waiting(search, kept)

    def _still_significant(self) -> Iterator[Record]:
        index, rows = self._search.indexes[0].queries, self._table.rows
        letters, nulls = _consensus_letters(index), index.entries(np.arange(len(self._library)))["null"]
        if len(rows) and not rows["qlen"].all():
            raise InputError(f"an update needs the columns {', '.join(PLACES)}", self._path)
        names, cells = rows.dtype.names or (), cells_of(self._path, _EXTRA)
        both_ways = any(each.get("both_directions") for each in self._searched["filters"])
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = (dict(zip(names, row, strict=True)) for row in rows[start : start + _ROWS_AT_ONCE].tolist())
            found = [self._record(*each, letters) for each in zip(some, islice(cells, _ROWS_AT_ONCE), strict=True)]
            once = [
                hit if hit.query < hit.target else hit.mirrored()
                for hit in found
                if hit.query < hit.target or not both_ways
            ]
            yield from _judged_again(once, nulls, self._search)


def earlier_table(path: PathLike | None, search: Search, identity: dict[str, Any]) -> EarlierTable | None:
    """Open the table to be updated, if there is one and it serves, and note in `identity` how much it covers."""
    if path is None or not (table := EarlierTable(path, search)).serves(identity):
        return None
    identity["update"] = table.count
    return table
