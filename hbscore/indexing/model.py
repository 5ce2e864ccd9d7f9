"""Load all that a search needs besides profiles: the learned model, adapted to the user's settings if they differ."""

import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbscore.encoding.block import Block, Encoded, PaperTerm, offsets_of
from hbscore.encoding.embedding import Embedding, fit_embedding
from hbscore.encoding.encoder import Encoder, encode, scored_counts
from hbscore.encoding.projection import fit_projection, projected
from hbscore.errors import HbscoreWarning, InputError
from hbscore.indexing.indexer import Indexer, Panel
from hbscore.indexing.learned import SHIPPED, SHIPPED_LANGUAGE, Arrays, Learned, flattened, part_of, read_learned
from hbscore.indexing.prefilter import Prefilter, fit_prefilter
from hbscore.io.cache import cached_arrays
from hbscore.io.fingerprint import digest
from hbscore.io.mixtures import load_mixture
from hbscore.kernels.codes import codes_of
from hbscore.kernels.quantisation import Quantised, quantised
from hbscore.model.mixture import Mixture
from hbscore.settings.search import ScoringSettings
from hbscore.significance.calibration import Calibration, moved, pair_nulls, refitted
from hbscore.significance.composition import composition_biases
from hbscore.significance.nulls import held, nulls_of

# This is in the identity of every job, index and cache entry, so that the scores of two engines are never mixed.
ENGINE = "indexed 2"
_KINDS = {None: "default", "35M": "language", "150M": "language-150M"}
# Raw counts need exact scores, which are slow, so they meet a small part of the panel.
_RAW_PANEL, _RAW_COLUMNS, _RAW_ROWS = 64, 80, 100
# Fitting the embedding again would move scores by more than this, and with them the E-values of strong hits.
_PROBED_COLUMNS, _SAME_SCORE_BITS = 100, 0.05


class SearchModel(NamedTuple):
    """One encoder under one choice of settings, with what turns its scores into E-values and alignments."""

    indexer: Indexer
    calibration: Calibration
    decoding: tuple[float, float]
    odds: np.ndarray
    network: str
    """A digest of the learned file."""
    kind: str
    """A short name for the encoder and its settings, the same in every release. Each kind has its own index."""

    @property
    def encoder(self) -> Encoder:
        return self.indexer.encoder


def _with_raw_panel(learned: Learned) -> Learned:
    """Keep a part of the panel, with whole counts drawn from its frequencies."""
    rng, panel = np.random.default_rng(0), learned.panel
    chosen = np.linspace(0, len(learned.unrelated) - 1, _RAW_PANEL).astype(int)
    lengths = np.minimum(np.diff(panel.offsets)[chosen], _RAW_COLUMNS)
    columns = np.concatenate([panel.offsets[k] + np.arange(n) for k, n in zip(chosen, lengths, strict=True)])
    rows, shares = (_RAW_ROWS ** rng.random(_RAW_PANEL)).astype(int), panel.counts[columns].astype(float) + 1e-9
    counts = rng.multinomial(np.repeat(rows, lengths), shares / shares.sum(1, keepdims=True)).astype(np.float32)
    small = Block(counts, panel.gaps[columns], offsets_of(lengths))
    outputs = learned.panel_outputs[columns] if len(learned.panel_outputs) else learned.panel_outputs
    return learned._replace(panel=small, panel_outputs=outputs, unrelated=learned.unrelated[np.ix_(chosen, chosen)])


def _column_settings(settings: ScoringSettings, mixture: Mixture) -> tuple[object, ...]:
    """List what the embedding depends on."""
    return settings.drift, settings.count_exponent, settings.sharpening, digest(*mixture)


def _scores_as_default(mixture: Mixture, unpacked: Callable[[], Learned]) -> bool:
    """Tell whether a mixture's column scores are so near the default's that the learned embedding serves it too."""
    if digest(*mixture) == digest(*(default := load_mixture())):
        return True
    # This brings in SciPy, which a search with the default mixture is spared.
    from hbscore.model.precise import all_pair_scores

    counts = unpacked().panel.counts
    columns = np.vstack([np.eye(20), counts[:: len(counts) // _PROBED_COLUMNS]])
    ours, theirs = (all_pair_scores(columns, columns, each) for each in (mixture, default))
    return bool(np.abs(ours - theirs).max() < _SAME_SCORE_BITS)


def _panel_against_itself(model: SearchModel, learned: Learned) -> np.ndarray:
    """Give the standardised Forward scores of the panel's unrelated pairs."""
    panel = model.indexer.panel
    bits, lengths = model.indexer.against_panel(panel.exact, panel.quantised), panel.quantised.lengths
    own = learned.panel
    nulls = nulls_of(bits, lengths, own.depths, lengths, composition_biases(own.counts, own.offsets))
    location, scale = pair_nulls(nulls, nulls, model.calibration)
    return ((held(bits) - location) / scale)[np.triu(learned.unrelated)]


def _panel_of(arrays: Arrays) -> Panel:
    own, wide = Quantised(**part_of(arrays, "panel")), part_of(arrays, "wide")
    exact = Encoded(wide[""], own.terms, own.offsets, PaperTerm(**part_of(arrays, "paper"))) if wide else None
    return Panel(own, arrays["codes."], exact)


def load_model(settings: ScoringSettings, mixture: Mixture, raw: bool) -> SearchModel:
    """Load the encoder that the settings choose, for effective counts or `raw` ones.

    For other settings than the learned ones, all but the network is fitted anew on the panel, and cached.
    """
    size, folder = settings.language_size, settings.language_model_folder
    path = SHIPPED_LANGUAGE[size] if size else SHIPPED
    # Unpacking the file is slow beside a small search, and is needed only for what the cache lacks.
    unpacked = cache(partial(read_learned, path))
    defaults = ScoringSettings(language_size=size)
    reader = None
    if size:
        from hbscore.encoding.language.states import StateReader

        reader = StateReader(Path(folder).absolute() if folder else None, size)
    if reader and not (settings.context or settings.column_gaps):
        raise InputError("--language-model acts through --context and --column-gaps, and both are off")
    # The embedding does not reach raw counts' depths. At other depths it is close enough for the panel.
    fitted, settings = (
        replace(settings, exact=raw, language_model_folder=None),
        replace(settings, exact=settings.exact or raw),
    )
    embedded = load_mixture() if not raw and _scores_as_default(mixture, unpacked) else mixture
    usual_columns = _column_settings(settings, embedded) == _column_settings(defaults, load_mixture())
    usual, chosen = usual_columns and fitted == defaults, asdict(fitted)
    if size != "150M":
        # These kinds keep the names that they had before there were sizes, so a new index replaces the old one.
        del chosen["language_size"]
    choices, kind = json.dumps([chosen, digest(*embedded)]), _KINDS[size]
    if not usual:
        kind = f"settings-{digest(np.frombuffer(choices.encode(), np.uint8))[:8]}"
        message = (
            "the mixture, counts or scoring settings are not the defaults, so E-values are calibrated for them on the "
            "panel alone; they are rougher than the default calibration"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=2)

    def model_of(arrays: Arrays) -> SearchModel:
        embedding, prefilter = Embedding(**part_of(arrays, "embedding")), Prefilter(**part_of(arrays, "prefilter"))
        encoder = Encoder(settings, mixture, embedding, part_of(arrays, "weights"), reader)
        projection, network = arrays["projection."], str(arrays["network."])
        # What is fitted here may come out otherwise on another machine, which must not share its index then.
        stamp = json.dumps([ENGINE, choices, network, digest(*embedding, projection, *prefilter)])
        calibration, (scale, offset) = Calibration(**part_of(arrays, "calibration")), arrays["decoding."].tolist()
        indexer = Indexer(encoder, projection, prefilter, _panel_of(arrays), stamp)
        return SearchModel(indexer, calibration, (scale, offset), arrays["odds."], network, kind)

    def fit() -> Arrays:
        learned = unpacked()
        embedding, own = learned.embedding, _with_raw_panel(learned) if raw else learned
        if not usual_columns:
            embedding = fit_embedding(embedded, settings.drift, scored_counts(learned.panel.counts, settings))
        outputs = own.panel_outputs.astype(np.float32) if reader else None
        wide = encode(own.panel, Encoder(settings, mixture, embedding, learned.weights), outputs)
        projection = learned.projection if usual else fit_projection(wide)
        narrow = projected(wide, projection)
        prefilter = learned.prefilter if usual else fit_prefilter(narrow, narrow, own.unrelated)
        arrays = flattened(
            embedding=embedding, projection=projection, prefilter=prefilter, calibration=learned.calibration
        )
        arrays |= flattened(weights=learned.weights, decoding=learned.decoding, odds=learned.odds)
        arrays |= flattened(network=digest(*flattened(**learned._asdict()).values()))
        arrays |= flattened(panel=quantised(narrow), codes=codes_of(narrow, prefilter.codebook))
        arrays |= flattened(wide=wide.vectors, paper=wide.paper) if raw else {}
        if usual:
            return arrays
        found = _panel_against_itself(model_of(arrays), own)
        if raw or not settings.context:
            return arrays | flattened(calibration=refitted(learned.calibration, found))
        # The network has seen the panel, and holds its chance hits down. Only their change can be trusted.
        before = _panel_against_itself(load_model(defaults, load_mixture(), raw=False), learned)
        return arrays | flattened(calibration=moved(learned.calibration, before, found))

    return model_of(cached_arrays(json.dumps([ENGINE, choices, digest(np.fromfile(path, np.uint8))]), fit))
