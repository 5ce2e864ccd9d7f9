"""What the profiles on one side of a search are called."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Labels(NamedTuple):
    names: list[str]
    accessions: list[str]
    descriptions: list[str]

    @classmethod
    def from_header(cls, header: dict[str, Any], side: str) -> "Labels":
        """Shards of format 1 hold only names."""
        blank = [""] * len(header[f"{side}_names"])
        return cls(*(header.get(f"{side}_{field}", blank) for field in cls._fields))

    def escaped(self, escape: Callable[[str], str]) -> "Labels":
        return Labels(*([escape(text) for text in texts] for texts in self))
