"""A job as a list of tiles. The plan depends on the inputs and settings alone, never on who does the work."""

import re
from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

from hbscore.errors import InputError

# Each tile's number and payload, in any order.
TileResults = Generator[tuple[int, bytes], None, None]


class Work(Protocol):
    """What a worker does. It is pickled for remote ones."""

    def prepare(self, block: Any) -> Any: ...

    def run(self, queries: Any, targets: Any, detail: Any) -> bytes: ...


class Job(NamedTuple):
    work: Work
    tiles: Sequence[tuple[Hashable, Hashable]]
    """The keys of each tile's two blocks."""
    read: Callable[[Any], Any]
    """From a key to its block."""
    detail: Callable[[int], Any]
    """From a tile's number to whatever else its work needs."""


def parse_shard(text: str | None) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", "1/1" if text is None else text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"shard must be I/N with I from 1 to N, such as 3/8, not {text!r}")
    return int(found[1]), int(found[2])


def shard_tiles(tile_count: int, shard: str | None) -> range:
    part, parts = parse_shard(shard)
    return range(part - 1, tile_count, parts)
