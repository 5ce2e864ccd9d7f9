"""Which hbscore this is. Two commits can share a version and give different results, so its files count too."""

import hashlib
from pathlib import Path

from hbscore import __version__


def _digest() -> str:
    package, state = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for pattern in ("*.py", "*.npz") for path in package.rglob(pattern)):
        state.update(path.read_bytes())
    return state.hexdigest()[:8]


RELEASE = f"{__version__} (files {_digest()})"
