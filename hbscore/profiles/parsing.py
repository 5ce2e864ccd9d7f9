"""From the texts of families to profiles. Worker processes run this, so it imports little."""

from typing import NamedTuple

import numpy as np

from hbscore.files.alignments.alignment import Choices
from hbscore.files.alignments.read import alignments_in
from hbscore.files.counts import parse_counts
from hbscore.files.documents import Document
from hbscore.files.formats import Format
from hbscore.files.hmmer import read_model
from hbscore.files.log import Log
from hbscore.profiles.counting import to_profile
from hbscore.profiles.imported.hhm import hhm_profile
from hbscore.profiles.imported.hmmer import Sourced, hmmer_profiles
from hbscore.profiles.profile import Profile


class Read(NamedTuple):
    """A profile or a count table, and where it came from."""

    content: Profile | np.ndarray
    source: str
    format: str
    folders: tuple[str, ...] | None = None
    """None if it was a profile already, whose name is settled."""
    alias: str = ""
    """Its file's name, if the file holds nothing else."""


class Parsed(NamedTuple):
    reads: list[Read]
    log: Log


class _Found(NamedTuple):
    content: Profile | np.ndarray | Sourced
    format: str


def _contents(document: Document, choices: Choices, log: Log) -> list[_Found]:
    label, kind = document.source.label, document.format.value
    match document.format:
        case Format.TABLE:
            return [_Found(parse_counts(document.text, label, log, document.line), kind)]
        case Format.HHM:
            return [_Found(hhm_profile(document, log), kind)]
        case Format.HMMER:
            return [_Found(Sourced(read_model(document), label), kind)]
    return [_Found(to_profile(each), each.format) for each in alignments_in(document, choices, log)]


def parse_documents(documents: list[Document], choices: Choices, skip_bad: bool) -> Parsed:
    log, contents = Log(skip_bad), []
    for document in documents:
        with log.attempt(document.source.label):
            contents.append((document, _contents(document, choices, log)))
    models = [each.content for _, found in contents for each in found if isinstance(each.content, Sourced)]
    recovered, reads = iter(hmmer_profiles(models, log)), []
    for document, found in contents:
        source = document.source
        alias = source.name * (document.number is None and len(found) == 1 and not choices.sequences)
        within = f" in an {source.database} database" if source.database else ""
        for content, kind in found:
            profile = next(recovered) if isinstance(content, Sourced) else content
            reads.append(Read(profile, source.label, kind + within, source.folders, alias))
    return Parsed(reads, log)
