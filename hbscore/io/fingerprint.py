"""Digests and settings tell whether saved work belongs to the job at hand."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from hbscore.errors import InputError
from hbscore.io.text import PathLike


def digest(*arrays: np.ndarray) -> str:
    """Return a short SHA-256 digest of the arrays' bytes."""
    state = hashlib.sha256()
    for array in arrays:
        state.update(np.ascontiguousarray(array).data)
    return state.hexdigest()[:16]


def require_same(saved: Mapping[str, Any], current: Mapping[str, Any], source: PathLike, advice: str) -> None:
    """Refuse saved work whose inputs or settings differ, naming each difference."""
    current = json.loads(json.dumps(current))
    changes = [
        f"{key} ({saved.get(key)} there, {current.get(key)} here)"
        for key in {**saved, **current}
        if saved.get(key) != current.get(key)
    ]
    if changes:
        raise InputError(f"it belongs to a job with another {', '.join(changes)}; {advice}", source)
