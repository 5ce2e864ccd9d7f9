"""This module gives the profiles of a library distinct names."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain, count
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.log import ReadLog


class ProposedName(NamedTuple):
    """The name that a profile asks for, with the facts that can tell it from another profile of that name."""

    name: str
    source: str
    folders: tuple[str, ...] | None
    """The folders above its file, or None if its name is final, as for a profile that was built before."""
    alias: str = ""
    """The name of its file or database entry, if that holds no other profile."""
    accession: str = ""
    given_name: str = ""
    """The name that it first asked for, if that was taken for good and `name` is now its accession."""


def _twice(name: str, first: ProposedName, second: ProposedName) -> InputError:
    return InputError(f"a second profile named {name!r}; the first is from {first.source}. Rename one", second.source)


def _groups(members: Iterable[int], key: Callable[[int], str]) -> list[list[int]]:
    groups = defaultdict(list)
    for member in members:
        groups[key(member)].append(member)
    return list(groups.values())


class DistinctNames:
    """A register of the names that profiles ask for, which resolves their clashes once all are known.

    A name stays as it is unless it is proposed twice. Then profiles that were named by their content take their files'
    names, and files of one name take as many of their folders as tell them apart. Failing that, profiles go by their
    accessions. The result does not depend on the order of the inputs, or on how their paths were written.
    """

    def __init__(self) -> None:
        self._proposals: list[ProposedName] = []
        self._first: dict[str, ProposedName] = {}
        self._distinct: dict[tuple[str, tuple[str, ...] | None], ProposedName] = {}
        # This counts the folders in each final name, by its last part, so that appended profiles are named alike.
        self._depths: dict[str, int] = {}

    def propose(self, proposal: ProposedName) -> None:
        """Register the next profile's name, or raise an error if nothing can tell it from an earlier one."""
        first = self._first.get(proposal.name)
        if first and None in (first.folders, proposal.folders):
            if proposal.accession in ("", proposal.name, first.accession):
                raise _twice(proposal.name, first, proposal)
            return self.propose(proposal._replace(name=proposal.accession, folders=None, given_name=proposal.name))
        key = f"{proposal.name}\0{proposal.alias or proposal.name}\0{proposal.accession}", proposal.folders
        if key in self._distinct:
            raise _twice(proposal.name, self._distinct[key], proposal)
        if proposal.folders is not None and (depth := self._depths.get(proposal.alias or proposal.name)):
            name = "/".join([*proposal.folders[-depth:], proposal.alias or proposal.name])
            return self.propose(proposal._replace(name=name, folders=None))
        above, slash, last_part = proposal.name.rpartition("/")
        if proposal.folders is None and slash and f"{above}/" in proposal.source:
            self._depths[last_part] = proposal.name.count("/")
        self._distinct[key] = proposal
        self._first.setdefault(proposal.name, proposal)
        self._proposals.append(proposal)
        return None

    def settled(self, log: ReadLog) -> list[str]:
        """Return the final names, in the order in which they were proposed, and warn of each that changed."""
        proposals = self._proposals
        names = [proposal.name for proposal in proposals]
        free = [index for index, proposal in enumerate(proposals) if proposal.folders is not None]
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
        for index, proposal in enumerate(proposals):
            candidates = chain([names[index]], (f"{names[index]}_{number}" for number in count(2)))
            names[index] = next(name for name in candidates if owners.setdefault(name, index) == index)
            if names[index] == proposal.accession != (proposal.given_name or proposal.name):
                detail = f"{proposal.given_name or proposal.name!r} is {proposal.accession!r}"
                log.warn("profiles of one name go by their accessions", proposal.source, detail)
            elif names[index] != proposal.name:
                topic = "profiles of one name were told apart by their files and folders"
                log.warn(topic, proposal.source, repr(names[index]))
        return names
