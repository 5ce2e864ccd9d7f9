"""Keep the stages of the training on disk, so that a second run goes on from them."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

KEPT = Path(__file__).parents[2] / "out" / "learning"
Stage = TypeVar("Stage")


def keep(path: Path, value: Any) -> None:
    """Write a value whole or not at all, even if another process writes the same."""
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_suffix(f".{os.getpid()}.part")
    part.write_bytes(pickle.dumps(value))
    part.replace(path)


def kept(name: str, make: Callable[[], Stage]) -> Stage:
    path = KEPT / f"{name}.pickle"
    if not path.exists():
        keep(path, make())
    return pickle.loads(path.read_bytes())
