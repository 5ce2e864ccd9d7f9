"""The order of a job's tiles. Stored journals and shards know tiles by number, so it must not change."""

# This many query blocks meet each target block in turn, so that a small cache of blocks serves.
BAND = 6


def grid(query_blocks: int, target_blocks: int, triangular: bool) -> list[tuple[int, int]]:
    """Return the query block and the target block of each tile. With `triangular`, each unordered pair comes once."""
    return [
        (query, target)
        for first in range(0, query_blocks, BAND)
        for target in range(first if triangular else 0, target_blocks)
        for query in range(first, min(first + BAND, query_blocks))
        if query <= target or not triangular
    ]
