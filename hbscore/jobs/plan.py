"""A job is a list of tiles. Its plan depends on the inputs and settings alone, never on who does the work."""

import re
from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

from hbscore.errors import InputError

# Each tile's number and payload, in any order.
TileResults = Generator[tuple[int, bytes], None, None]


class Work(Protocol):
    """The computation that a job applies to its tiles. It is pickled for remote workers."""

    def prepare(self, block: Any) -> Any: ...

    def run(self, queries: Any, targets: Any, detail: Any) -> bytes: ...


class Job(NamedTuple):
    """The tiles to run, the work to do on each, and the means to fetch what that work needs."""

    work: Work
    tiles: Sequence[tuple[Hashable, Hashable]]
    """For each tile, this holds the keys of its query block and its target block."""
    read: Callable[[Any], Any]
    """It takes a key and returns that block."""
    detail: Callable[[int], Any]
    """It takes a tile's number and returns whatever else the tile's work needs."""


def parse_shard(text: str | None) -> tuple[int, int]:
    """Return I and N from the text "I/N". A job with no shards is part 1 of 1."""
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", "1/1" if text is None else text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"shard must be I/N with I from 1 to N, such as 3/8, not {text!r}")
    return int(found[1]), int(found[2])


def shard_tiles(tile_count: int, shard: str | None) -> range:
    """Return the numbers of a shard's tiles. Tiles are dealt to the shards in turn."""
    part, parts = parse_shard(shard)
    return range(part - 1, tile_count, parts)
