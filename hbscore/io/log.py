"""Readers use a log to tell the user what they guessed, what they left out and which bad inputs they skipped."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from hbscore.errors import HbscoreWarning, InputError

_EXAMPLES = 5


class Note(NamedTuple):
    """One remark about one input."""

    topic: str
    """The remark itself. Its words are the same for every file, so that a thousand notes can be shown as one line."""
    source: str
    detail: str
    is_warning: bool

    def __str__(self) -> str:
        return f"{self.source} ({self.detail})" if self.detail else self.source


def summed_up(topic: str, examples: list[str], count: int) -> str:
    """Return one line with a topic, the first few inputs that it concerns, and how many more there are."""
    more = f" and {count - _EXAMPLES:,} more" if count > _EXAMPLES else ""
    return f"{topic}: {', '.join(examples[:_EXAMPLES])}{more}"


@dataclass
class ReadLog:
    """The notes, warnings and errors that arise while inputs are read.

    With `skip_bad`, an error inside `attempt` is recorded in `faults` and reading goes on.
    """

    skip_bad: bool = False
    notes: list[Note] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)

    def note(self, topic: str, source: object, detail: str = "") -> None:
        """Record a choice that follows the format's own rule. It appears in a build's summary, but is no warning."""
        self.notes.append(Note(topic, str(source), detail, False))

    def warn(self, topic: str, source: object, detail: str = "") -> None:
        """Record a guess or an omission that the user is to be warned of."""
        self.notes.append(Note(topic, str(source), detail, True))

    def pass_over(self, source: object, reason: str) -> None:
        self.warn("passed over", source, reason)

    @contextmanager
    def attempt(self, source: str) -> Iterator[None]:
        """Run a block that reads one input. With `skip_bad`, its InputError is recorded instead of raised."""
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
        """Issue a Python warning for each skipped input, and one for each topic of warnings."""
        for fault in self.faults:
            warnings.warn(f"skipped {fault}", HbscoreWarning, stacklevel=3)
        for topic, notes in self.by_topic().items():
            if notes[0].is_warning:
                examples = [str(note) for note in notes[:_EXAMPLES]]
                warnings.warn(summed_up(topic, examples, len(notes)), HbscoreWarning, stacklevel=3)
