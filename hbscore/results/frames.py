"""pandas is optional, and slow to import."""

from collections.abc import Iterable, Sequence
from typing import Any

from hbscore.errors import InputError


def data_frame(rows: Iterable[Sequence[object]], columns: Sequence[str]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("data frames need pandas: install it, or hbscore with its `plot` extra") from None
    return pandas.DataFrame(list(rows), columns=list(columns))
