"""Give the profiles of a library distinct names."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain, count
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.log import ReadLog


class ProposedName(NamedTuple):
    name: str
    source: str
    folders: tuple[str, ...] | None
    """None if the name is settled."""
    alias: str = ""
    accession: str = ""
    given_name: str = ""
    """If a settled profile had it, so that `name` is the accession."""


def _twice(name: str, first: ProposedName, second: ProposedName) -> InputError:
    return InputError(f"a second profile named {name!r}; the first is from {first.source}. Rename one", second.source)


def _groups(members: Iterable[int], key: Callable[[int], str]) -> list[list[int]]:
    groups = defaultdict(list)
    for member in members:
        groups[key(member)].append(member)
    return list(groups.values())


class DistinctNames:
    """A name stays as it is unless it is claimed twice.

    Then files whose content gave that name are called by their own, and files of one name by as many of their
    folders as tell them apart; failing that, profiles go by their accessions.
    That does not depend on the order of the inputs, or on how they were named.
    """

    def __init__(self) -> None:
        self._proposals: list[ProposedName] = []
        self._first: dict[str, ProposedName] = {}
        self._distinct: dict[tuple[str, tuple[str, ...] | None], ProposedName] = {}
        # How many folders the settled names have before each last part, so that an append is named alike.
        self._depths: dict[str, int] = {}

    def claim(self, claim: ProposedName) -> None:
        first = self._first.get(claim.name)
        if first and None in (first.folders, claim.folders):
            if claim.accession in ("", claim.name, first.accession):
                raise _twice(claim.name, first, claim)
            return self.claim(claim._replace(name=claim.accession, folders=None, given_name=claim.name))
        key = f"{claim.name}\0{claim.alias or claim.name}\0{claim.accession}", claim.folders
        if key in self._distinct:
            raise _twice(claim.name, self._distinct[key], claim)
        if claim.folders is not None and (depth := self._depths.get(claim.alias or claim.name)):
            name = "/".join([*claim.folders[-depth:], claim.alias or claim.name])
            return self.claim(claim._replace(name=name, folders=None))
        if claim.folders is None and "/" in claim.name and claim.name.rpartition("/")[0] + "/" in claim.source:
            self._depths[claim.name.rpartition("/")[2]] = claim.name.count("/")
        self._distinct[key] = claim
        self._first.setdefault(claim.name, claim)
        self._proposals.append(claim)
        return None

    def settled(self, log: ReadLog) -> list[str]:
        proposals, names = self._proposals, [claim.name for claim in self._proposals]
        free = [index for index, claim in enumerate(proposals) if claim.folders is not None]
        for group in _groups(free, names.__getitem__):
            for index in group if len(group) > 1 else ():
                names[index] = proposals[index].alias or names[index]
        for group in _groups(free, names.__getitem__):
            folders = [proposals[index].folders or () for index in group]
            depths = range(1, max(map(len, folders)) + 1) if len(group) > 1 else ()
            if depth := next((d for d in depths if len({each[-d:] for each in folders}) == len(group)), 0):
                for index, each in zip(group, folders, strict=True):
                    names[index] = "/".join([*each[-depth:], names[index]])
        for group in _groups(free, names.__getitem__):
            for index in group if len({proposals[index].accession for index in group}) > 1 else ():
                names[index] = proposals[index].accession or names[index]
        owners = {name: index for index, name in reversed(list(enumerate(names))) if name == proposals[index].name}
        for index, claim in enumerate(proposals):
            spellings = chain([names[index]], (f"{names[index]}_{number}" for number in count(2)))
            names[index] = next(name for name in spellings if owners.setdefault(name, index) == index)
            if names[index] == claim.accession != (claim.given_name or claim.name):
                detail = f"{claim.given_name or claim.name!r} is {claim.accession!r}"
                log.warn("profiles of one name go by their accessions", claim.source, detail)
            elif names[index] != claim.name:
                topic = "profiles of one name were told apart by their files and folders"
                log.warn(topic, claim.source, repr(names[index]))
        return names
