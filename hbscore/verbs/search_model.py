"""Everything that a search needs besides profiles: the learned model, fitted to the user's settings if they differ."""

import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.encoding.block import Block, Encoded, PaperTerm, offsets_of
from hbscore.encoding.embedding import Embedding, fit_embedding
from hbscore.encoding.encoder import Encoder, encode, scored_counts
from hbscore.errors import HbscoreWarning
from hbscore.files.cache import cached_arrays
from hbscore.files.fingerprint import digest
from hbscore.files.mixtures import load_mixture
from hbscore.model.mixture import Mixture
from hbscore.settings.search import ScoringSettings
from hbscore.significance.calibration import Calibration, chances_of, moved, refitted
from hbscore.significance.nulls import held, nulls_of
from hbscore.verbs.search_blocks import SearchModel, against_panel

SHIPPED = Path(__file__).parents[1] / "data" / "search.npz"
# Part of a job's identity and of the cache's keys, so that the scores of two engines are never mixed.
ENGINE = "dense 1"
Arrays = dict[str, np.ndarray]
# Raw counts need exact scores, which are slow, so they meet a small part of the panel.
_RAW_PANEL, _RAW_COLUMNS, _RAW_ROWS = 64, 80, 100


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


def flattened(**parts: Any) -> Arrays:
    """Records, mappings and arrays as the entries of one .npz file."""
    arrays: Arrays = {}
    for name, part in parts.items():
        fields = part._asdict() if isinstance(part, tuple) else part if isinstance(part, dict) else {"": part}  # type: ignore[attr-defined]
        arrays |= {f"{name}.{key}": np.asarray(value) for key, value in fields.items()}
    return arrays


def _part(arrays: Arrays, name: str) -> Arrays:
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}


def _read_learned(path: Path) -> Learned:
    with np.load(path) as file:
        arrays = dict(file)
    counts, gaps, offsets = Block(**_part(arrays, "panel"))
    return Learned(
        _part(arrays, "weights"),
        Embedding(**_part(arrays, "embedding")),
        Block(counts.astype(np.float32), gaps.astype(np.float32), offsets),
        arrays["unrelated."],
        Calibration(**_part(arrays, "calibration")),
        arrays["decoding."],
        arrays["odds."],
    )


def _with_raw_panel(learned: Learned) -> Learned:
    """A part of the panel, with whole counts drawn from its frequencies."""
    rng, panel = np.random.default_rng(0), learned.panel
    chosen = np.linspace(0, len(learned.unrelated) - 1, _RAW_PANEL).astype(int)
    lengths = np.minimum(np.diff(panel.offsets)[chosen], _RAW_COLUMNS)
    columns = np.concatenate([panel.offsets[k] + np.arange(n) for k, n in zip(chosen, lengths, strict=True)])
    rows, shares = (_RAW_ROWS ** rng.random(_RAW_PANEL)).astype(int), panel.counts[columns].astype(float) + 1e-9
    counts = rng.multinomial(np.repeat(rows, lengths), shares / shares.sum(1, keepdims=True)).astype(np.float32)
    small = Block(counts, panel.gaps[columns], offsets_of(lengths))
    return learned._replace(panel=small, unrelated=learned.unrelated[np.ix_(chosen, chosen)])


def _column_settings(settings: ScoringSettings, mixture: Mixture) -> tuple[object, ...]:
    """What the embedding depends on."""
    return settings.drift, settings.count_exponent, settings.sharpening, digest(*mixture)


def _panel_against_itself(model: SearchModel, learned: Learned) -> np.ndarray:
    """The standardised evidence of its unrelated pairs."""
    bits, lengths = against_panel(model.panel, model), model.panel.lengths
    nulls = nulls_of(bits, lengths, learned.panel.depths, lengths)
    location, scale = chances_of(nulls, nulls, model.calibration)
    return ((held(bits) - location) / scale)[np.triu(learned.unrelated)]


def load_model(settings: ScoringSettings, mixture: Mixture, raw: bool, path: Path | None = None) -> SearchModel:
    """For other settings than the learned ones, the embedding and the calibration are fitted anew on the panel."""
    learned = _read_learned(path or SHIPPED)
    name = digest(*flattened(**learned._asdict()).values())
    # The embedding does not reach raw counts' depths. At other depths it is close enough for the panel.
    fitted, settings = replace(settings, exact=raw), replace(settings, exact=settings.exact or raw)
    usual_columns = _column_settings(settings, mixture) == _column_settings(ScoringSettings(), load_mixture())
    usual = usual_columns and fitted == ScoringSettings()
    if not usual:
        message = (
            "the mixture, counts or scoring settings are not the defaults, so E-values are calibrated for them on the "
            "panel alone; they are rougher than the default calibration"
        )
        warnings.warn(message, HbscoreWarning, stacklevel=2)

    def model_of(arrays: Arrays) -> SearchModel:
        encoder = Encoder(settings, mixture, Embedding(**_part(arrays, "embedding")), learned.weights)
        panel = Encoded(arrays["vectors."], arrays["terms."], arrays["offsets."], PaperTerm(**_part(arrays, "paper")))
        calibration, (scale, offset) = Calibration(**_part(arrays, "calibration")), learned.decoding.tolist()
        return SearchModel(encoder, panel, raw, calibration, (scale, offset), learned.odds, name)

    def fit() -> Arrays:
        embedding, own = learned.embedding, _with_raw_panel(learned) if raw else learned
        if not usual_columns:
            embedding = fit_embedding(mixture, settings.drift, scored_counts(learned.panel.counts, settings))
        panel = encode(own.panel, Encoder(settings, mixture, embedding, learned.weights))
        kept = panel if raw else panel._replace(paper=panel.paper.at(slice(0)))
        arrays = flattened(embedding=embedding, calibration=learned.calibration, **kept._asdict())
        if usual:
            return arrays
        found = _panel_against_itself(model_of(arrays), own)
        if raw or not settings.context:
            return arrays | flattened(calibration=refitted(learned.calibration, found))
        # The network has seen the panel, and holds its chance hits down. Only their change can be trusted.
        before = _panel_against_itself(load_model(ScoringSettings(), load_mixture(), False, path), learned)
        return arrays | flattened(calibration=moved(learned.calibration, before, found))

    return model_of(cached_arrays(json.dumps([ENGINE, asdict(fitted), digest(*mixture), name]), fit))
