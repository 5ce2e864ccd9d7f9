"""`info` describes the files that hbscore makes."""

import json

import numpy as np

from hbscore.io.hdf5 import is_hdf5
from hbscore.io.kinds import Kind, expecting, kind_of
from hbscore.io.log import ReadLog
from hbscore.io.mixtures import MixtureLike, load_mixture
from hbscore.io.tables import table_name
from hbscore.model.mixture import component_table
from hbscore.profiles.build import every_note, formats_line, open_profiles
from hbscore.profiles.inputs import note_outdated
from hbscore.profiles.library import Library, stored
from hbscore.profiles.selection import selection_in
from hbscore.results.score_reader import Scores
from hbscore.runtime.display import text_table
from hbscore.settings.profiles import ProfileSettings

_SHOWN = 10


def _library(library: Library, profiles: bool) -> str:
    """Summarise a library and how it was built, or with `profiles` list all its profiles as a table."""
    store = stored(library)
    # Reading every profile also checks every checksum.
    sizes = [(len(p), p.rows, float(p.effective.sum(1).mean())) for p in library]
    log = ReadLog()
    note_outdated(library, log)
    if profiles:
        log.issue_warnings()
        texts = zip(library.accessions, library.descriptions, store.formats, store.texts("sources"), strict=True)
        table = (
            "\t".join([table_name(name), str(length), str(count), f"{depth:.2f}", *map(table_name, more)])
            for name, (length, count, depth), more in zip(library.names, sizes, texts, strict=True)
        )
        return "\n".join(["profile\tcolumns\trows\teffective_depth\taccession\tdescription\tread_as\tsource", *table])
    title = f"library of {len(library):,} profiles, {library.offsets[-1]:,} columns, {library.count_kind} counts"
    spreads = np.percentile(sizes, [0, 50, 100], axis=0).T.round(1)
    labelled = [
        (label, *(f"{x:g}" for x in spread))
        for label, spread in zip(("columns", "rows", "effective depth"), spreads, strict=True)
    ]
    parts = [title, f"format version {store.format_version}", text_table(("", "least", "median", "most"), labelled)]
    if any(library.descriptions[:_SHOWN] + library.accessions[:_SHOWN]):
        columns = (map(table_name, each[:_SHOWN]) for each in (library.names, library.accessions, library.descriptions))
        parts += [text_table(("profile", "accession", "description"), zip(*columns, strict=True))]
        if len(library) > _SHOWN:
            parts += [f"and {len(library) - _SHOWN:,} more, which --profiles lists"]
    for build in library.builds:
        settings = json.dumps(build["settings"])
        parts += [f"{build['date']}: hbscore {build['hbscore']} {formats_line(build)}, with {settings}"]
        parts += [f"  {line}" for line in every_note(build)]
    return "\n".join([*parts, *(f"{note.topic} ({note.detail})" for note in log.notes)])


def info(source: MixtureLike | Library, *, profiles: bool = False) -> str:
    """Describe a library, a mixture or a file of scores, in text for a person to read.

    Every profile of a library is read, so this also checks the library's checksums.

    Args:
        source: A library, a mixture or a file of scores: its path, a `Library`, a `Mixture`, or the name of a built-in
            mixture.
        profiles: For a library, give a tab-separated table of all its profiles in place of the summary.

    Returns:
        The description, of several lines.

    Example:
        >>> import hbscore
        >>> hbscore.info("dist.20comp").splitlines()[0]
        'Dirichlet mixture of 20 components'
    """
    if isinstance(source, Library):
        return _library(source, profiles)
    if not isinstance(source, tuple) and selection_in(source):
        return _library(open_profiles(source, ProfileSettings()), profiles)
    if not isinstance(source, tuple) and is_hdf5(source):
        if kind_of(source) != Kind.SCORES:
            return _library(Library(source), profiles)
        with Scores(source) as scores:
            return f"{repr(scores)[1:-1]}\n{json.dumps(scores.settings)}"
    with expecting(source, "a library, a mixture or a file of scores", Kind.MIXTURE):
        mixture = load_mixture(source)
    return f"Dirichlet mixture of {len(mixture.weights)} components\n{text_table(*component_table(mixture))}"
