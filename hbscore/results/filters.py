"""Apply the filters on E-value, probability and coverage, to records or to the rows of a `HitTable`."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hbscore.errors import InputError
from hbscore.results.hit import Record
from hbscore.results.table import HitTable
from hbscore.settings.config import changed
from hbscore.settings.results import FilterSettings, ResultSettings

_NO_PROBABILITIES = "these hits were stored without probabilities; filter them by --evalue, or search again"


def _covers(hit: Any, query_share: float, target_share: float) -> Any:
    """Tell whether a hit spans at least these shares of its query and its target."""
    query, target = (hit.qend - hit.qstart + 1) / hit.qlen, (hit.tend - hit.tstart + 1) / hit.tlen
    return (query >= query_share) & (target >= target_share)


def _passes(hit: Any, filters: FilterSettings) -> Any:
    """Tell whether a `Record` passes the filters, or which rows of a record array with the same fields do."""
    kept: Any = True
    if filters.evalue is not None:
        kept &= hit.log10_evalue <= (math.log10(filters.evalue) if filters.evalue else -math.inf)
    if filters.min_probability:
        if hit.probability is None:
            raise InputError(_NO_PROBABILITIES)
        kept &= hit.probability >= filters.min_probability
    if filters.min_coverage:
        kept &= _covers(hit, filters.min_coverage, filters.min_coverage)
    return kept


def passing_rows(table: HitTable, filters: FilterSettings) -> np.ndarray:
    """Return the numbers of the rows that pass the filters."""
    if filters.min_probability and np.isnan(table.rows["probability"]).any():
        raise InputError(_NO_PROBABILITIES)
    if filters.min_coverage and not table.rows["qlen"].all():
        raise InputError("min_coverage needs the columns qstart, qend, qlen, tstart, tend and tlen")
    return np.flatnonzero(np.broadcast_to(_passes(table.rows.view(np.recarray), filters), len(table.rows)))


def passing(table: HitTable, filters: FilterSettings) -> HitTable:
    """Return the table with only the rows that pass the filters."""
    return table._replace(rows=table.rows[passing_rows(table, filters)]) if changed(filters) else table


def _both_ways(records: Iterable[Record]) -> Iterator[Record]:
    for record in records:
        yield record
        if record.query != record.target:
            yield record.mirrored()


def filtered(records: Iterable[Record], filters: ResultSettings, *, mirror: bool) -> Iterable[Record]:
    """Apply every filter that needs no ranking. With `mirror`, each hit also comes as its target sees it."""
    if changed(filters):
        records = (record for record in records if _passes(record, filters))
    if mirror:
        records = _both_ways(records)
    if filters.min_query_coverage or filters.min_target_coverage:
        shares = filters.min_query_coverage, filters.min_target_coverage
        records = (record for record in records if _covers(record, *shares))
    return records
