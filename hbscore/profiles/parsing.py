"""This module parses documents into profiles and count tables. Worker processes run it, so it imports little."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbscore.io.alignments.alignment import Choices, NoProteinError, accession_in
from hbscore.io.alignments.read import alignments_in
from hbscore.io.counts import parse_counts
from hbscore.io.documents import Document
from hbscore.io.foreign import NotAFamilyError
from hbscore.io.formats import Format
from hbscore.io.hmm_text import HmmerModel, read_model
from hbscore.io.log import ReadLog
from hbscore.profiles.counting import to_profile
from hbscore.profiles.imported.hhm import hhm_profile
from hbscore.profiles.imported.hmmer import hmmer_profiles
from hbscore.profiles.profile import Profile

# HH-suite takes the first word of a NAME line, of a # line or of the first sequence. Some # lines name nothing.
_INNER_NAME = re.compile(r"^(?:NAME[ \t]+|#(?!A3M#|[\d,]+\s)[ \t]*|>(?!ss_|sa_|aa_|[Cc]onsensus\s)[ \t]*)(\S+)", re.M)


class ReadInput(NamedTuple):
    """A profile or a count table that has been read, with where it came from."""

    content: Profile | np.ndarray
    source: str
    format: str
    folders: tuple[str, ...] | None = None
    """The folders above its file, or None if it was a profile already and so keeps its name."""
    alias: str = ""
    """The name of its file or database entry, if that holds nothing else."""


class Parsed(NamedTuple):
    """The results of parsing some documents, with the log of doing so."""

    reads: list[ReadInput]
    log: ReadLog


class _Found(NamedTuple):
    """One item of a document, with the name of its format. A HMMER model is not yet a profile at this stage."""

    content: Profile | np.ndarray | HmmerModel
    format: str


def _contents(document: Document, choices: Choices, log: ReadLog) -> list[_Found]:
    """Parse one document with the reader of its format."""
    label, kind = document.source.label, document.format.value
    match document.format:
        case Format.TABLE:
            return [_Found(parse_counts(document.text, label, log, document.line), kind)]
        case Format.HHM:
            return [_Found(hhm_profile(document, log), kind)]
        case Format.HMMER:
            return [_Found(read_model(document), kind)]
    try:
        return [_Found(to_profile(each), each.format) for each in alignments_in(document, choices, log)]
    except NotAFamilyError as error:
        log.pass_over(label, f"{error.content}; --protein reads it")
    except NoProteinError:
        if not document.source.database or document.source.holds_sequences:
            raise
        log.pass_over(label, "DNA, RNA or unknown residues")
    return []


def _named_by_content(profile: Profile, document: Document) -> Profile:
    """Name a numbered entry of an HH-suite database as hhsearch does, by what it holds."""
    source = document.source
    is_numbered = source.database.startswith("HH-suite") and profile.name == source.name and source.name.isdecimal()
    found = is_numbered and document.format in (Format.FASTA, Format.HHM) and _INNER_NAME.search(document.text)
    if not found or (name := found[1].removesuffix("_consensus")).isdecimal():
        return profile
    description = f"{profile.description} ".removeprefix(f"{name} ").strip(" ;")
    return replace(profile, name=name, description=description, accession=profile.accession or accession_in(name))


def parse_documents(documents: list[Document], choices: Choices, skip_bad: bool) -> Parsed:
    """Parse documents in order. The HMMER models among them are converted together, which is much faster."""
    log, contents = ReadLog(skip_bad), []
    for document in documents:
        with log.attempt(document.source.label):
            contents.append((document, _contents(document, choices, log)))
    models = [each.content for _, found in contents for each in found if isinstance(each.content, HmmerModel)]
    recovered, reads = iter(hmmer_profiles(models, log)), []
    for document, found in contents:
        source = document.source
        is_alone = document.number is None and len(found) == 1 and not choices.sequences
        alias = source.name if is_alone else ""
        within = f" in an {source.database} database" if source.database else ""
        for content, kind in found:
            profile = next(recovered) if isinstance(content, HmmerModel) else content
            profile = _named_by_content(profile, document) if isinstance(profile, Profile) else profile
            reads.append(ReadInput(profile, source.label, kind + within, source.folders, alias))
    return Parsed(reads, log)
