"""What a reader has to tell the user: its guesses, what it left out, and the faults that it went past."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from hbscore.errors import HbscoreWarning, InputError

_EXAMPLES = 5


class Note(NamedTuple):
    topic: str
    """The same words for every file of a kind, so that a thousand of them make one line."""
    source: str
    detail: str
    is_warning: bool

    def __str__(self) -> str:
        return f"{self.source} ({self.detail})" if self.detail else self.source


def summed_up(topic: str, examples: list[str], count: int) -> str:
    more = f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
    return f"{topic}: {', '.join(examples[:_EXAMPLES])}{more}"


@dataclass
class ReadLog:
    skip_bad: bool = False
    notes: list[Note] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)

    def note(self, topic: str, source: object, detail: str = "") -> None:
        """The format's own rule was followed. Only the summary of a build says so."""
        self.notes.append(Note(topic, str(source), detail, False))

    def warn(self, topic: str, source: object, detail: str = "") -> None:
        self.notes.append(Note(topic, str(source), detail, True))

    def pass_over(self, source: object, reason: str) -> None:
        self.warn("passed over", source, reason)

    @contextmanager
    def attempt(self, source: str) -> Iterator[None]:
        """A block whose fault, under `skip_bad`, is listed and ends nothing else."""
        try:
            try:
                yield
            except MemoryError:
                raise InputError("too large for the memory there is; split or filter it", source) from None
        except InputError as error:
            if not self.skip_bad:
                raise
            # Its traceback would keep the file's text alive.
            self.faults.append(InputError(str(error)))

    def clear(self) -> None:
        self.notes, self.faults = [], []

    def extend(self, other: "ReadLog") -> None:
        self.notes += other.notes
        self.faults += other.faults

    def by_topic(self) -> dict[str, list[Note]]:
        topics: dict[str, list[Note]] = {}
        for note in dict.fromkeys(self.notes):
            topics.setdefault(note.topic, []).append(note)
        return topics

    def issue_warnings(self) -> None:
        for fault in self.faults:
            warnings.warn(f"skipped {fault}", HbscoreWarning, stacklevel=3)
        for topic, notes in self.by_topic().items():
            if notes[0].is_warning:
                warnings.warn(
                    summed_up(topic, [*map(str, notes[:_EXAMPLES])], len(notes)), HbscoreWarning, stacklevel=3
                )
