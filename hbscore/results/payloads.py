"""Turn records into the payload that a journal stores for a tile, and back. It is a JSON list of lists of values."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from operator import attrgetter
from typing import Any

from hbscore.results.hit import Record

# Stored records begin with their place. Older ones end sooner, so a new field needs a default, and goes before `place`.
FIELDS = ("place", *(each.name for each in fields(Record) if each.name != "place"))
values_of = attrgetter(*FIELDS)


def record_of(values: Sequence[Any]) -> Record:
    """Make a record from its values, which are in the order of `FIELDS`."""
    return Record(*values[1:], place=values[0])  # type: ignore[misc]


def to_payload(records: Iterable[Record]) -> bytes:
    return json.dumps(list(map(values_of, records)), separators=(",", ":"), check_circular=False).encode()


def records_in(payloads: Iterable[bytes]) -> Iterator[Record]:
    return (record_of(values) for payload in payloads for values in json.loads(payload))
