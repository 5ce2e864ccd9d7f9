"""What the profiles on one side of a search are called."""

from collections.abc import Callable
from typing import NamedTuple


class Labels(NamedTuple):
    names: list[str]
    accessions: list[str]
    descriptions: list[str]
    libraries: list[str]
    """Empty texts, unless several were searched."""

    def escaped(self, escape: Callable[[str], str]) -> "Labels":
        return Labels(*([escape(text) for text in texts] for texts in self))
