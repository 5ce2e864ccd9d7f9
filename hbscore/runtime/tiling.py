"""The order of tiles, which jobs and the files that they store must agree on."""

# This many query blocks meet each target block in turn, so that a small cache of blocks serves.
BAND = 6


def grid(query_blocks: int, target_blocks: int, triangular: bool) -> list[tuple[int, int]]:
    """Pairs of block numbers; with `triangular`, each unordered pair once."""
    return [
        (query, target)
        for first in range(0, query_blocks, BAND)
        for target in range(first if triangular else 0, target_blocks)
        for query in range(first, min(first + BAND, query_blocks))
        if query <= target or not triangular
    ]
