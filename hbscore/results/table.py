"""Hold the numbers of a search's hits in one array, for clusters, pictures and reports."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hbscore.results.hit import Record, format_evalue, parse_evalue

PLACES = ("qstart", "qend", "qlen", "tstart", "tend", "tlen")
ROW = np.dtype(
    [("log10_evalue", "f4"), ("query", "i4"), ("target", "i4"), *((name, "i4") for name in PLACES)]
    + [("score", "f4"), ("identity", "f4"), ("probability", "f4"), ("alignment", "i2")]
)


class HitTable(NamedTuple):
    """The hits of a search without their paths. A row gives its profiles as places in `queries` and `targets`."""

    rows: np.ndarray
    """Their type is `ROW`. A value that the table's file lacked is NaN, or 0 for a position or a length."""
    queries: list[str]
    targets: list[str]
    settings: dict[str, Any]
    """These are the settings of the search. They are empty if its .json file is lost."""

    @property
    def is_of_one_set(self) -> bool:
        """Whether the queries are the targets."""
        return self.queries == self.targets and self.settings.get("query") == self.settings.get("target")

    def pooled(self) -> "HitTable":
        """Return the table with its queries and targets as one set, in which a name stands for one profile."""
        names = list(dict.fromkeys(self.queries + self.targets))
        if names == self.queries == self.targets:
            return self
        index, rows = {name: number for number, name in enumerate(names)}, self.rows.copy()
        rows["target"] = np.array([index[name] for name in self.targets])[rows["target"]]
        return HitTable(rows, names, names, self.settings)


def rows_of(records: Iterable[Record]) -> np.ndarray:
    """Return the records as rows. E-values are rounded as in a file, so that both give the same clusters."""
    rest = attrgetter(*(ROW.names or ())[1:])
    return np.fromiter(((parse_evalue(format_evalue(r.log10_evalue)), *rest(r)) for r in records), ROW)
