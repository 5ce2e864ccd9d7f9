"""One hit as a tile's payload holds it."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

_OTHER_SIDE = str.maketrans("ID", "DI")


class Record(NamedTuple):
    """Stored as a JSON list of plain numbers and strings, so a new field goes last and has a default."""

    place: int
    """In the user's list of pairs; 0 without one."""
    query: int
    """The profile's number in its library."""
    target: int
    score: float
    log10_evalue: float
    qstart: int
    qend: int
    qlen: int
    tstart: int
    tend: int
    tlen: int
    cigar: str
    evidence: float
    matches: int
    identity: float
    confidence: float | None
    alignment: int
    letters: list[str]
    """The two consensus strings, then a mark and, if decoded, a digit for each match."""
    probability: float | None = None


def to_payload(records: Iterable[Record]) -> bytes:
    return json.dumps(list(records), separators=(",", ":")).encode()


def records_in(payloads: Iterable[bytes]) -> Iterator[Record]:
    return (Record(*fields) for payload in payloads for fields in json.loads(payload))


def best_first(hits: Iterable[Record]) -> list[Record]:
    return sorted(hits, key=lambda hit: (hit.log10_evalue, -hit.score, hit.target, hit.alignment))


def mirrored(hit: Record) -> Record:
    """The same hit, seen from its target."""
    query_letters, target_letters, *rest = hit.letters
    return hit._replace(
        query=hit.target,
        target=hit.query,
        qstart=hit.tstart,
        qend=hit.tend,
        qlen=hit.tlen,
        tstart=hit.qstart,
        tend=hit.qend,
        tlen=hit.qlen,
        cigar=hit.cigar.translate(_OTHER_SIDE),
        letters=[target_letters, query_letters, *rest],
    )
