"""The functions that show what the search sees: `embed` for one profile, and `inspect` for a pair."""

import html
from dataclasses import dataclass, field
from typing import NamedTuple, Unpack

import numpy as np

from hbscore.api.search import align
from hbscore.encoding.block import Encoded, block_of
from hbscore.encoding.encoder import encode
from hbscore.errors import InputError
from hbscore.indexing.model import SearchModel, load_model
from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.run import calling_device
from hbscore.kernels.exact_pairs import ExactPairs
from hbscore.kernels.pair import Pair, best_path, evidence, pair_of, posterior
from hbscore.kernels.paths import as_decoded
from hbscore.profiles.build import only_profile
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.profile import Profile
from hbscore.results.hit import Hit
from hbscore.results.hits import Hits
from hbscore.search.setup import decoding_of
from hbscore.settings.config import resolve_search
from hbscore.settings.keywords import SearchKeywords, documented


class Embedded(NamedTuple):
    """A profile's columns as the search holds them.

    A match of column i of `a` with column j of `b` scores
    `(a.vectors[i] * a.signs) @ b.vectors[j] + a.terms[i, 0] + b.terms[j, 0]` bits.

    Attributes:
        vectors: One for each column, of shape (columns, 32). They are the index's 8-bit numbers, as float32.
        terms: Bits of shape (columns, 4). The first is the column's bias in a match. The others are at most 0: a gap
            that opens after the column, a gap in the other profile while this one waits at it, and skipping it.
        signs: 1 or -1 for each dimension, since some count against a match.
    """

    vectors: np.ndarray
    terms: np.ndarray
    signs: np.ndarray


@dataclass(frozen=True, eq=False)
class Inspection:
    """One pair of profiles as the search sees it. Matrices have a row for each query column, counted from 0.

    Attributes:
        scores: The bits of each match, of shape (query columns, target columns).
        posterior: The probability of each match, from which the alignment is decoded.
        evidence: The Forward score in bits, which the E-value goes by.
        hit: The pair's row of the table, or None if a filter such as `evalue` leaves it out.
        confidence: The posterior probability of each match in `hit.columns`.
    """

    scores: np.ndarray = field(repr=False)
    posterior: np.ndarray = field(repr=False)
    evidence: float
    hit: Hit | None
    confidence: np.ndarray = field(repr=False)

    def _repr_html_(self) -> str:
        rows, columns = self.scores.shape
        title = f"{rows:,} by {columns:,} scores and posteriors; evidence {self.evidence:.1f} bits"
        return f"<pre>{title}\n{html.escape(str(self.hit or 'no hit passes the filters'))}</pre>"


class PairView(NamedTuple):
    """A pair whose matrices are yet to be worked out, so that a picture of long profiles need not hold them whole."""

    query: Profile
    target: Profile
    scored: Pair
    decoded: Pair
    evidence: float
    hits: Hits


def _as_indexed(profile: Profile, model: SearchModel) -> Encoded:
    """Encode a profile as an index holds it, so that its vectors have been through 8-bit quantisation."""
    piece = model.indexer.piece_of(block_of([profile]), np.zeros(1), role="none")
    return piece.quantised().dequantised(np.array([0]))


def _scored(query: Profile, target: Profile, model: SearchModel) -> Pair:
    """Return the match and gap scores of two profiles."""
    if model.encoder.settings.exact:
        ours, theirs = (encode(block_of([side]), model.encoder) for side in (query, target))
        return ExactPairs(ours, theirs, 1, model.encoder).pair(0, 0)
    return pair_of(_as_indexed(query, model), 0, _as_indexed(target, model), 0)


def view_of(query: Inputs, target: Inputs, config: PathLike | None, settings: SearchKeywords) -> PairView:
    """Align two profiles, and set up the matrices behind their hits."""
    chosen = resolve_search("align", config, settings)
    query, target = (only_profile(side, settings=chosen.reading) for side in (query, target))
    hits = align(query, target, config=config, **settings)
    with calling_device(chosen.job):
        is_raw = "raw" in (query.count_kind, target.count_kind)
        model = load_model(chosen.scoring, load_mixture(chosen.prior.mixture), is_raw)
        scored = _scored(query, target, model)
        decoded = as_decoded(scored, best_path(scored), decoding_of(model, chosen.hits))
        return PairView(query, target, scored, decoded, evidence(scored, chosen.scoring.sum_paths), hits)


@documented
def embed(profile: Inputs, *, config: PathLike | None = None, **settings: Unpack[SearchKeywords]) -> Embedded:
    """Give the vectors and terms by which the search scores a profile's columns. This function does not trace.

    Args:
        profile: A `Profile`, or a file or `LIBRARY:NAME` that holds one.
        config: A TOML file of settings, which keywords override.
        **settings: The settings of `compare`. Those that concern pairs change nothing here.

    Returns:
        A named tuple of `vectors`, `terms` and `signs`. A match of two columns scores the signed dot product of their
        vectors, plus the first of each one's terms. The other three terms are the column's gap scores.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> a, b = hbscore.embed(families / "HTH.a3m"), hbscore.embed(families / "CAP_HTH.a3m")
        >>> scores = (a.vectors * a.signs) @ b.vectors.T + a.terms[:, :1] + b.terms[:, 0]
        >>> scores.shape == (len(a.vectors), len(b.vectors))
        True
    """
    chosen = resolve_search("embed", config, settings)
    own = only_profile(profile, settings=chosen.reading)
    if chosen.scoring.exact or own.count_kind == "raw":
        raise InputError("exact scores, which raw counts need too, come from no vectors; `inspect` gives a pair's")
    with calling_device(chosen.job):
        encoded = _as_indexed(own, load_model(chosen.scoring, load_mixture(chosen.prior.mixture), raw=False))
    return Embedded(encoded.vectors, encoded.terms, encoded.signs.copy())


@documented
def inspect(
    query: Inputs, target: Inputs, *, config: PathLike | None = None, **settings: Unpack[SearchKeywords]
) -> Inspection:
    """Give one pair of profiles as the search sees it. This function does not trace.

    The posterior is the one that the alignment is decoded from. Scores are tempered for it, which makes confidences
    truer, and a strong hit is held near its best path, so that the copies of a repeat do not share out its confidence.

    Args:
        query: A `Profile`, or a file or `LIBRARY:NAME` that holds one.
        target: The other profile, in the same forms.
        config: A TOML file of settings, which keywords override.
        **settings: The settings of `compare`.

    Returns:
        An object with the matrices `scores` (in bits) and `posterior`, each with a row for each query column; the
        Forward score as `evidence`; the `hit`, or None if a filter leaves it out; and the `confidence` of each match.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> seen = hbscore.inspect(families / "myoglobin.a3m", families / "haemoglobin_beta.a3m")
        >>> rows, columns = (seen.hit.columns - 1).T
        >>> bool((seen.posterior[rows, columns] == seen.confidence).all()), seen.hit.evalue < 1e-3
        (True, True)
    """
    view = view_of(query, target, config, settings)
    scores = np.array(view.scored.scores(0, len(view.query)), np.float32)
    probabilities = np.vstack([strip.probabilities for strip in posterior(view.decoded)][::-1]).clip(0, 1)
    hit = min(view.hits, key=lambda each: each.alignment, default=None)
    confidence = probabilities[*(hit.columns - 1).T] if hit else np.empty(0, np.float32)
    return Inspection(scores, probabilities, view.evidence, hit, confidence)
