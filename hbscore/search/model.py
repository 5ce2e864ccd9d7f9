"""Everything that a search needs besides profiles: the shipped model, or one fitted to the user's settings."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hbscore.errors import HbscoreWarning
from hbscore.files.cache import cached_arrays
from hbscore.files.fingerprint import digest
from hbscore.files.mixtures import load_mixture
from hbscore.model.mixture import Mixture
from hbscore.profiles.profile import CountKind
from hbscore.search.calibration import SCALE_FEATURES, Calibration, Sample, fit_calibration, moved
from hbscore.search.decoys import decoys
from hbscore.search.embedding import Embedding, fit_embedding
from hbscore.search.first_pass import Reduction, fit_reduction
from hbscore.search.network import Weights
from hbscore.search.scoring import Block, Scoring, prepare
from hbscore.search.tile import Tile, make_side
from hbscore.settings.search import ScoringSettings

SHIPPED = Path(__file__).parents[1] / "data" / "search.npz"
Arrays = dict[str, np.ndarray]
# Blocks of profiles, each with a mask of its pairs that are unrelated.
Unrelated = Iterable[tuple[Block, np.ndarray]]


class SearchModel(NamedTuple):
    scoring: Scoring
    reduction: Reduction
    calibration: Calibration
    first_pass_calibration: Calibration


def to_arrays(model: SearchModel) -> Arrays:
    records: dict[str, Any] = model._asdict() | {"embedding": model.scoring.embedding}
    parts = {name: record._asdict() for name, record in records.items() if name != "scoring"}
    parts["network"] = model.scoring.network or {}
    return {f"{name}.{key}": np.asarray(value) for name, part in parts.items() for key, value in part.items()}


def _part(arrays: Arrays, name: str) -> Arrays:
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{name}.")}


def from_arrays(arrays: Arrays, settings: ScoringSettings, mixture: Mixture) -> SearchModel:
    scoring = Scoring(settings, mixture, Embedding(**_part(arrays, "embedding")), _part(arrays, "network") or None)
    calibrations = (Calibration(**_part(arrays, name)) for name in SearchModel._fields[2:])
    return SearchModel(scoring, Reduction(**_part(arrays, "reduction")), *calibrations)


def _reduction(scoring: Scoring, kind: CountKind) -> Reduction:
    typical = np.concatenate([profile.vectors for profile in prepare(decoys(kind)[0], scoring)])
    return fit_reduction(typical, scoring.signs)


def _samples(scoring: Scoring, reduction: Reduction, unrelated: Unrelated) -> tuple[Sample, Sample]:
    """By the search's score, and by the first pass's."""
    found = []
    for block, wanted in unrelated:
        side = make_side(block, scoring, reduction)
        tile = Tile(side, side, wanted, scoring, reduction)
        evidence = tile.evidence([tile.problem(*pair) for pair in np.argwhere(wanted)])
        found.append((evidence, tile.first_pass()[wanted], tile.features[wanted]))
    evidence, first, features = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return Sample(evidence, features), Sample(first, features)


def calibrated_model(scoring: Scoring, unrelated: Unrelated) -> SearchModel:
    """A model calibrated on many real families."""
    parts = scoring, _reduction(scoring, "effective")
    return SearchModel(*parts, *(fit_calibration(*sample) for sample in _samples(*parts, unrelated)))


def _decoy_model(settings: ScoringSettings, mixture: Mixture, network: Weights | None, kind: CountKind) -> SearchModel:
    """Eight families cannot fit a whole calibration: move the shipped one, or far from it go by length and depth."""
    scoring = Scoring(settings, mixture, fit_embedding(mixture, settings.drift), network)
    parts, unrelated = (scoring, _reduction(scoring, kind)), [decoys(kind)]
    samples = _samples(*parts, unrelated)
    if not settings.context or kind == "raw":
        return SearchModel(*parts, *(fit_calibration(s.scores, s.features[:, :SCALE_FEATURES]) for s in samples))
    shipped = from_arrays(_shipped_arrays(), ScoringSettings(), load_mixture())
    return SearchModel(*parts, *map(moved, shipped[2:], _samples(*shipped[:2], unrelated), samples))


def _shipped_arrays() -> Arrays:
    with np.load(SHIPPED) as file:
        return dict(file)


def load_model(settings: ScoringSettings, mixture: Mixture, kind: CountKind) -> SearchModel:
    # The embedding does not reach raw counts' depths.
    calibrated = replace(settings, exact=kind == "raw")
    if settings.exact and not calibrated.exact:
        message = "E-values are learned on embedded scores; with exact ones they are unreliable, and rank hits worse"
        warnings.warn(message, HbscoreWarning, stacklevel=2)
    settings = replace(settings, exact=settings.exact or calibrated.exact)
    if calibrated == ScoringSettings() and digest(*mixture) == digest(*load_mixture()):
        return from_arrays(_shipped_arrays(), settings, mixture)
    network = _part(_shipped_arrays(), "network") if settings.context or settings.column_gaps else None
    message = (
        "the mixture, counts or scoring settings are not the defaults, so E-values are calibrated for them on decoys "
        "from eight bundled families; they are rougher than the default calibration"
    )
    warnings.warn(message, HbscoreWarning, stacklevel=2)
    key = json.dumps([asdict(calibrated), digest(*mixture, *_shipped_arrays().values())])
    arrays = cached_arrays(key, lambda: to_arrays(_decoy_model(calibrated, mixture, network, kind)))
    return from_arrays(arrays, settings, mixture)
