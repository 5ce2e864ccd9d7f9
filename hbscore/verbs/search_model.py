"""Everything that a search needs besides profiles, and profiles made ready for it."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbscore.alignment.pair import Pair, evidence, pair_of, remembering
from hbscore.alignment.sweep import sweep
from hbscore.encoding.block import Block, Encoded, columns_of, offsets_of
from hbscore.encoding.embedding import Embedding, fit_embedding
from hbscore.encoding.encoder import Encoder, PaperTerm, encode, scored_counts
from hbscore.encoding.exact import all_corrections, columns_at
from hbscore.errors import HbscoreWarning
from hbscore.files.cache import cached_arrays
from hbscore.files.fingerprint import digest
from hbscore.files.mixtures import load_mixture
from hbscore.model.mixture import Mixture
from hbscore.profiles.profile import consensus_of
from hbscore.settings.search import ScoringSettings
from hbscore.significance.calibration import Calibration, refitted
from hbscore.significance.nulls import nulls_of

SHIPPED = Path(__file__).parents[1] / "data" / "search.npz"
Arrays = dict[str, np.ndarray]
# Raw counts need exact scores, which are slow, so they meet a small part of the panel.
_RAW_PANEL, _RAW_COLUMNS, _RAW_ROWS = 64, 80, 100
_SHARED_CELLS = 2**25


class Learned(NamedTuple):
    """What scripts/learn_search.py makes."""

    weights: Arrays
    embedding: Embedding
    panel: Block
    unrelated: np.ndarray
    """Which pairs of the panel share no fold."""
    calibration: Calibration
    decoding: np.ndarray
    """The scale and the offset of scores that give the truest posteriors."""
    odds: np.ndarray
    """See `significance.probability`."""


class SearchModel(NamedTuple):
    encoder: Encoder
    panel: Encoded
    exact_panel: PaperTerm | None
    """For raw counts."""
    calibration: Calibration
    decoding: tuple[float, float]
    odds: np.ndarray
    digest: str


class Prepared(NamedTuple):
    """Profiles end to end, with all that a tile needs of them."""

    encoded: Encoded
    paper: PaperTerm
    nulls: np.ndarray
    consensus: str
    ranks: list[tuple[int, int]]
    """Length and digest: an order of profiles that does not depend on the job."""


def flattened(**parts: object) -> Arrays:
    """Records, mappings and arrays as the entries of one .npz file."""
    arrays = {}
    for name, part in parts.items():
        fields = part._asdict() if hasattr(part, "_asdict") else part if isinstance(part, dict) else {"": part}
        arrays |= {f"{name}.{key}": np.asarray(value) for key, value in fields.items()}
    return arrays


def _part(arrays: Arrays, name: str) -> Arrays:
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}


def read_learned(path: Path) -> Learned:
    with np.load(path) as file:
        arrays = dict(file)
    return Learned(
        _part(arrays, "weights"),
        Embedding(**_part(arrays, "embedding")),
        Block(**_part(arrays, "panel")),
        arrays["unrelated."],
        Calibration(**_part(arrays, "calibration")),
        arrays["decoding."],
        arrays["odds."],
    )


def _exact_pair(pair: Pair, corrections: Callable[[int, int], np.ndarray]) -> Pair:
    return pair._replace(scores=remembering(lambda start, stop: pair.scores(start, stop) + corrections(start, stop)))


def pair_maker(
    queries: Prepared, targets: Prepared, wanted: np.ndarray, encoder: Encoder
) -> Callable[[int, int, bool], Pair]:
    """From a query, a target, and whether the target lies along the rows, to their `Pair`."""
    cells = len(queries.consensus) * len(targets.consensus)
    # One large product is cheaper than one for each pair, unless few are wanted.
    shared = encoder.settings.exact and cells <= min(_SHARED_CELLS, wanted.sum() * 2**20)
    known = all_corrections(queries.paper, targets.paper, encoder) if shared else None

    def make(query: int, target: int, turned: bool) -> Pair:
        (rows, row), (columns, column) = [(queries, query), (targets, target)][:: -1 if turned else 1]
        pair = pair_of(rows.encoded, row, columns.encoded, column)
        if not encoder.settings.exact:
            return pair
        ours, theirs = rows.encoded.span(row), columns.encoded.span(column)
        if known is not None:
            own = (known.T if turned else known)[ours, theirs]
            return _exact_pair(pair, lambda start, stop: own[start:stop])
        a, b = columns_at(rows.paper, ours), columns_at(columns.paper, theirs)
        return _exact_pair(pair, lambda start, stop: all_corrections(columns_at(a, slice(start, stop)), b, encoder))

    return make


def _some(encoded: Encoded, paper: PaperTerm, profiles: np.ndarray) -> Prepared:
    """Enough of `Prepared` to make pairs of."""
    columns = columns_of(encoded.offsets, profiles)
    own = Encoded(encoded.vectors[columns], encoded.terms[columns], offsets_of(encoded.lengths[profiles]))
    return Prepared(own, columns_at(paper, columns), np.empty(0), "", [])


def _against_panel(encoded: Encoded, paper: PaperTerm, profiles: np.ndarray, model: SearchModel) -> np.ndarray:
    summed, count = model.encoder.settings.sum_paths, len(model.panel.lengths)
    if model.exact_panel is None:
        return sweep(_some(encoded, paper, profiles).encoded, model.panel, summed=summed)
    panel, rows = Prepared(model.panel, model.exact_panel, np.empty(0), "", []), []
    for profile in profiles:
        make = pair_maker(_some(encoded, paper, profile[None]), panel, np.ones(count, bool), model.encoder)
        rows.append([evidence(make(0, target, False), summed) for target in range(count)])
    return np.array(rows)


def prepare(block: Block, digests: list[int], model: SearchModel, known_nulls: dict[int, np.ndarray]) -> Prepared:
    """Profiles whose digests are not yet in `known_nulls` are set against the panel, and added."""
    encoded, paper = encode(block, model.encoder)
    new = np.flatnonzero([each not in known_nulls for each in digests])
    if len(new):
        depths = np.add.reduceat(block.counts.sum(1), block.offsets[:-1]) / encoded.lengths
        bits = _against_panel(encoded, paper, new, model)
        nulls = nulls_of(bits, encoded.lengths[new], depths[new], model.panel.lengths)
        known_nulls.update(zip([digests[k] for k in new], nulls, strict=True))
    ranks = list(zip(encoded.lengths.tolist(), digests, strict=True))
    return Prepared(
        encoded, paper, np.array([known_nulls[each] for each in digests]), consensus_of(block.counts), ranks
    )


def _raw_panel(learned: Learned) -> Learned:
    """A part of the panel, with whole counts drawn from its frequencies."""
    rng, panel = np.random.default_rng(0), learned.panel
    chosen = np.linspace(0, len(learned.unrelated) - 1, _RAW_PANEL).astype(int)
    lengths = np.minimum(np.diff(panel.offsets)[chosen], _RAW_COLUMNS)
    columns = np.concatenate([panel.offsets[k] + np.arange(n) for k, n in zip(chosen, lengths, strict=True)])
    rows, shares = (_RAW_ROWS ** rng.random(_RAW_PANEL)).astype(int), panel.counts[columns].astype(float) + 1e-9
    counts = rng.multinomial(np.repeat(rows, lengths), shares / shares.sum(1, keepdims=True)).astype(np.float32)
    small = Block(counts, panel.gaps[columns], offsets_of(lengths))
    return learned._replace(panel=small, unrelated=learned.unrelated[np.ix_(chosen, chosen)])


def load_model(settings: ScoringSettings, mixture: Mixture, raw: bool, path: Path | None = None) -> SearchModel:
    """For other settings than the learned ones, the embedding and the calibration are fitted anew on the panel."""
    learned = read_learned(path or SHIPPED)
    name = digest(*flattened(**learned._asdict()).values())
    learned = learned._replace(panel=Block(*(x.astype(np.float32) for x in learned.panel[:2]), learned.panel.offsets))
    # The embedding does not reach raw counts' depths. At other depths it is close enough for the panel.
    fitted, settings = replace(settings, exact=raw), replace(settings, exact=settings.exact or raw)
    usual = fitted == ScoringSettings() and digest(*mixture) == digest(*load_mixture())
    if not usual:
        message = (
            "the mixture, counts or scoring settings are not the defaults, so E-values are calibrated for them on the "
            "panel alone; they are rougher than the default calibration"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=2)

    def model_of(arrays: Arrays) -> SearchModel:
        encoder = Encoder(settings, mixture, Embedding(**_part(arrays, "embedding")), learned.weights)
        exact_panel = PaperTerm(**_part(arrays, "paper")) if raw else None
        calibration, (scale, offset) = Calibration(**_part(arrays, "calibration")), learned.decoding.tolist()
        return SearchModel(
            encoder, Encoded(**_part(arrays, "panel")), exact_panel, calibration, (scale, offset), learned.odds, name
        )

    def fit() -> Arrays:
        embedding, own = learned.embedding, _raw_panel(learned) if raw else learned
        columns = fitted.drift, fitted.count_exponent, fitted.sharpening, digest(*mixture)
        if columns != (
            ScoringSettings.drift,
            ScoringSettings.count_exponent,
            ScoringSettings.sharpening,
            digest(*load_mixture()),
        ):
            embedding = fit_embedding(mixture, fitted.drift, scored_counts(learned.panel.counts, fitted))
        panel, paper = encode(own.panel, Encoder(fitted, mixture, embedding, learned.weights))
        arrays = flattened(
            embedding=embedding, panel=panel, paper=paper if raw else {}, calibration=learned.calibration
        )
        if usual:
            return arrays
        bits = _against_panel(panel, paper, np.arange(len(panel.lengths)), model_of(arrays))
        depths = np.add.reduceat(own.panel.counts.sum(1), panel.offsets[:-1]) / panel.lengths
        nulls = nulls_of(bits, panel.lengths, depths, panel.lengths)
        return arrays | flattened(calibration=refitted(learned.calibration, bits, nulls, own.unrelated))

    return model_of(cached_arrays(json.dumps([asdict(fitted), digest(*mixture), name]), fit))
