"""This module picks profiles by name or accession, as in `lib.h5:NAME`, `lib.h5:NAME,NAME` or `lib.h5:@FILE`."""

import difflib
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote

from hbscore.errors import InputError
from hbscore.io.kinds import Kind, expecting
from hbscore.io.listing.hhsuite import PREFIX_ENDINGS
from hbscore.io.tables import split_cells
from hbscore.io.text import numbered_lines, read_text, without_invisible

_TITLE = re.compile(r"(profile|family|query|target|name|id|acc|accession|representative|member|x)s?", re.IGNORECASE)
_HINTS = 3


class _RequestedName(NamedTuple):
    """One name that the user asked for, with the file and line that gave it, if any."""

    variants: tuple[str, ...]
    """The ways to read the name, the likeliest first."""
    source: str | None = None
    line: int | None = None


class Selection(NamedTuple):
    """An input of the form PATH:SELECTOR, split at its colon."""

    path: str
    selector: str

    @property
    def names_file(self) -> str | None:
        return os.path.expanduser(self.selector[1:]) if self.selector.startswith("@") else None


def selection_in(given: object) -> Selection | None:
    """Return the selection that an input stands for, or None. A file that really has such a name is no selection."""
    if not isinstance(given, str | os.PathLike) or os.path.lexists(text := os.fspath(given)):
        return None
    splits = (Selection(text[: colon.start()], text[colon.end() :]) for colon in re.finditer(":", text))
    endings = ("", *PREFIX_ENDINGS)
    return next((split for split in splits if any(os.path.exists(split.path + end) for end in endings)), None)


def _listed(path: str, encoding: str | None) -> list[_RequestedName]:
    """Read a file that has a name on each line, or in the first cell of each row of a table."""
    wanted = []
    for number, line in numbered_lines(read_text(path, encoding, "set --encoding", has_names=True)):
        if line.strip() and not line.lstrip().startswith("#") and not re.fullmatch("sep=.", line):
            cells = [line.partition("\t")[0].strip(), *(split_cells(line, mark)[0] for mark in ("\t", ",", ";", None))]
            variants = (each for cell in cells for each in (unquote(cell), cell, without_invisible(cell).strip()))
            wanted.append(_RequestedName(tuple(dict.fromkeys(variants)), path, number))
    return wanted


def keys_of(name: str, accession: str) -> tuple[str, str, str]:
    """Return the keys that find a profile, the most exact first: its name, and its accession with and without a
    version.
    """
    return name, accession, re.sub(r"\.\d+$", "", accession)


class Catalogue:
    """A lookup of profiles by name, accession or alias.

    An alias is the name of a profile's file or database entry, and is tried last.
    """

    def __init__(
        self, names: Sequence[str], accessions: Sequence[str], source: str, aliases: Sequence[str] = ()
    ) -> None:
        self._names, self._source = names, source
        self._places: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(4)]
        for place, texts in enumerate(zip(names, accessions, strict=True)):
            for places, key in zip(self._places, (*keys_of(*texts), aliases[place] if aliases else ""), strict=True):
                places[key].append(place)

    def places(self, *variants: str) -> list[int]:
        """Return the positions of the profiles that match the first of these keys to match any."""
        return next((places[key] for key in variants for places in self._places if key and key in places), [])

    def unique(self) -> dict[str, int]:
        """Return the position for each key that finds exactly one profile."""
        return {key: found[0] for each in self._places[::-1] for key, found in each.items() if key and len(found) == 1}

    def unknown(self, key: str) -> str:
        """Return the message for a key that finds no single profile, with the nearest names as hints."""
        if several := self.places(key):
            example = self._names[several[0]]
            return f"{len(several):,} profiles in {self._source} have the accession {key!r}, such as {example!r}"
        known = {each.lower(): each for places in self._places[::-1] for each in places if each}
        near = [known[each] for each in difflib.get_close_matches(key.lower(), known, _HINTS)]
        near = near or [each for lower, each in known.items() if key.lower() in lower][:_HINTS]
        hint = f"did you mean {' or '.join(map(repr, near))}?" if near else f"the names are like {self._names[0]!r}"
        return f"no profile is named {key!r} in {self._source}, and none has that accession; {hint}"

    def chosen(self, selection: Selection, encoding: str | None) -> list[int]:
        """Return the positions of the selected profiles, each once and in the order asked for.

        An accession selects every profile that has it.
        """
        if path := selection.names_file:
            with expecting(path, "a list of names", Kind.CLUSTERS):
                return self._found(_listed(path, encoding), path)
        keys = [selection.selector] if self.places(selection.selector) else selection.selector.split(",")
        return self._found([_RequestedName((key.strip(), unquote(key))) for key in keys if key.strip()], self._source)

    def _found(self, wanted: list[_RequestedName], source: str) -> list[int]:
        """Look up each name. A file's title line and empty rows are skipped, and any other unknown name is an error."""
        places: list[int] = []
        for number, (variants, path, line) in enumerate(wanted):
            is_title = path and not number and any(map(_TITLE.fullmatch, variants))
            is_empty_row = path and not without_invisible("".join(variants)).strip(' ,;"')
            if not (found := self.places(*variants)) and not is_title and not is_empty_row:
                raise InputError(self.unknown(variants[-1] or variants[0]), path, line)
            places += found
        if not places:
            raise InputError("no profile is asked for: give LIBRARY:NAME, LIBRARY:NAME,NAME or LIBRARY:@FILE", source)
        return list(dict.fromkeys(places))
