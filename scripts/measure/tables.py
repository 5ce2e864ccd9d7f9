"""Print results as they stand in the docs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

PICTURES = Path(__file__).parents[2] / "docs" / "pictures"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows appear as they are measured."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(f'{cell:.3f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
