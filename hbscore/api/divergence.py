"""`divergence` estimates how long ago the sequences of an alignment parted."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from typing import Unpack

from hbscore.errors import InputError
from hbscore.io.alignments.alignment import Alignment, Rows
from hbscore.io.alignments.columns import to_alignment
from hbscore.io.alignments.read import alignments_in
from hbscore.io.documents import read_documents
from hbscore.io.kinds import Kind, expecting
from hbscore.io.listing.source import file_source
from hbscore.io.log import ReadLog
from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.model.dynamics.divergence import pair_posteriors
from hbscore.profiles.inputs import choices_of
from hbscore.results.divergences import Divergences
from hbscore.settings.config import resolve
from hbscore.settings.keywords import DivergenceKeywords, documented
from hbscore.settings.model import ModelSettings
from hbscore.settings.profiles import ProfileSettings

MAX_ROWS = 5000


def _distinct(names: list[str]) -> list[str]:
    """Make the rows' names distinct, by adding its row's number to each that is repeated or missing."""
    uses = Counter(names)
    return [name if name and uses[name] == 1 else f"{name}#{row}" for row, name in enumerate(names, 1)]


def _alignment(given: PathLike | Mapping[str, str], settings: ProfileSettings, log: ReadLog) -> Alignment:
    """Read the one alignment of a file, or make one from a mapping of names to rows."""
    choices = choices_of(settings)._replace(sequences=False)
    if isinstance(given, Mapping):
        rows = Rows("alignment", "the alignment", "FASTA")
        for number, (name, text) in enumerate(given.items(), 1):
            rows.add(name, text, number)
        return to_alignment(rows, choices._replace(annotation_rows="keep"), log)
    with expecting(given, "an alignment", Kind.ALIGNMENT), log.attempt(os.fspath(given)):
        documents = read_documents(file_source(given), settings.encoding, log)
        found = [alignment for document in documents for alignment in alignments_in(document, choices, log)]
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} alignments; give one at a time", given)
    return found[0]


@documented
def divergence(
    alignment: PathLike | Mapping[str, str],
    *,
    prior: tuple[float, float] = (1.0, 1.0),
    level: float = 0.95,
    config: PathLike | None = None,
    **settings: Unpack[DivergenceKeywords],
) -> Divergences:
    """Estimate the divergence of each pair of rows of an alignment, under the dynamics of Crooks and Brenner.

    The conservation c is the probability that a site has had no replacement. After a time t it is exp(-t/tau), where
    tau is the mean time between replacements.

    Args:
        alignment: A file that holds one alignment of 2 to 5,000 rows, or a mapping from names to aligned rows.
        prior: The two shapes of a Beta prior on c. The default is uniform.
        level: The probability that each credible interval holds.
        config: A TOML file of settings, which keywords override.
        **settings: The `mixture`, and how the alignment is read.

    Returns:
        An iterable with a named tuple for each pair of rows. Its fields are the names `first` and `second`; the `sites`
        compared and their `identity`; the posterior mean `conservation` and the median `time` in units of tau, each
        with its interval in `_low` and `_high`; and `saturated`, which is true if the sites do not rule out c = 0. The
        iterable's `phylip()` gives the times as a distance matrix.

    Example:
        >>> import hbscore
        >>> (pair,) = hbscore.divergence({"a": "MKVLAAGIWHDE", "b": "MKVLSAGIWHEE"})
        >>> pair.first, pair.second, pair.sites, pair.time_low < pair.time < pair.time_high
        ('a', 'b', 12, True)
    """
    model, reading = resolve(config, settings, ModelSettings, ProfileSettings)
    if len(prior) != 2 or not all(0 < shape < math.inf for shape in prior):
        raise InputError(f"prior must be the two positive shapes of a Beta distribution, not {prior}")
    if not 0 < level <= 0.999999:
        raise InputError(f"level must lie between 0 and 1, not {level}")
    log = ReadLog()
    read = _alignment(alignment, reading, log)
    log.issue_warnings()
    if not 2 <= len(read.row_names) <= MAX_ROWS:
        source = None if isinstance(alignment, Mapping) else alignment
        raise InputError(f"divergence takes from 2 to {MAX_ROWS:,} rows, not {len(read.row_names):,}", source)
    posteriors = pair_posteriors(read.residues, load_mixture(model.mixture), prior, level)
    return Divergences(_distinct(read.row_names), posteriors)
