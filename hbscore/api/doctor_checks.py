"""The checks that `doctor` runs. Each times a kernel on the current device, and compares it with float64 results."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from hbscore.api.build import build
from hbscore.api.column_scores import column_scores
from hbscore.encoding.block import PROJECTED_SIGNS, block_of
from hbscore.fitting.batches import Batches
from hbscore.fitting.gradient import stage_runner
from hbscore.fitting.likelihood import mean_log_likelihood, unconstrained
from hbscore.indexing.model import load_model
from hbscore.io.mixtures import load_mixture
from hbscore.kernels.forward import forward_one_by_one, forward_scores
from hbscore.kernels.gpu.card import current_card
from hbscore.kernels.gpu.groups import patches_of, placed
from hbscore.kernels.gpu.sample import sample
from hbscore.kernels.gpu.scan import scanned
from hbscore.kernels.paths import Decoding, Method
from hbscore.kernels.quantisation import Quantised, bits_of
from hbscore.model.mixture import Mixture
from hbscore.model.precise import all_pair_scores, log_evidence, log_rising
from hbscore.model.sampling import draw_backgrounds
from hbscore.runtime import hardware
from hbscore.search.candidates import ROUNDING_BITS, ROUNDING_SHARE
from hbscore.search.criteria import Criteria
from hbscore.search.pipeline import search_tile
from hbscore.search.resident import Residents
from hbscore.search.tile import Prepared, Tile, TilePairs
from hbscore.settings.fitting import FitSettings
from hbscore.settings.search import ScoringSettings

_FAMILIES = "haemoglobin_alpha", "haemoglobin_beta", "myoglobin", "HTH", "CAP_HTH", "RRM_1", "fn3"
_CHECKED_PAIRS = 64
_FLOAT32_BITS = 127
_FITTING_STEPS, _FITTING_NATS = 50, 0.005


class Outcome(NamedTuple):
    """Whether a check passed, and the text that `doctor` prints beside the verdict."""

    passed: bool | None
    """This is None for a kernel that is not meant to run on this device."""
    text: str


class _Load(NamedTuple):
    """The size of the made-up inputs: profiles and their greatest length for Forward, and columns for their scores."""

    profiles: int
    longest: int
    columns: int


# On an accelerator, the profiles are as many as a tile of a large search has.
_CPU_LOAD, _ACCELERATOR_LOAD = _Load(67, 200, 512), _Load(1024, 600, 8192)


def _timed(work: Callable[[], Any]) -> tuple[Any, float, str]:
    """Run `work` twice. Return its result, the seconds of the second run, and a text on the first, which compiles."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        result = jax.block_until_ready(work())
        seconds.append(time.perf_counter() - start)
    return result, seconds[1], f"first run {seconds[0]:.1f} s"


def _judged_forward(block: Quantised, bits: np.ndarray, seconds: float, first: str) -> Outcome:
    """Compare a sample of the Forward scores of a block against itself with those worked out one pair at a time."""
    pairs = np.random.default_rng(0).choice(np.flatnonzero(block.fits), (_CHECKED_PAIRS, 2))
    found = np.minimum(bits[*pairs.T], _FLOAT32_BITS)
    truth = np.minimum(forward_one_by_one(block, block, pairs, True), _FLOAT32_BITS)
    errors = np.abs(found - truth)
    rate = float(block.offsets[-1]) ** 2 / seconds / 1e9
    passed = bool((errors <= ROUNDING_BITS + ROUNDING_SHARE * np.abs(truth)).all())
    return Outcome(passed, f"{rate:.3g} G cells a second; within {errors.max():.2g} bits; {first}")


def _cpu_forward(load: _Load) -> Outcome:
    block = sample(load.profiles, len(PROJECTED_SIGNS), load.longest)
    return _judged_forward(block, *_timed(lambda: forward_scores(block, block)))


def _device_forward(load: _Load, fused: bool) -> Outcome:
    """Check one of the two Forward kernels of an accelerator: the fused one, or the scan that it falls back on."""
    card, block = current_card(), sample(load.profiles, len(PROJECTED_SIGNS), load.longest)
    if fused and card.why_scan and not card.has_failed:
        return Outcome(None, card.why_scan)
    start = time.perf_counter()
    if fused and not card.fuses(len(PROJECTED_SIGNS), True):
        return Outcome(False, f"{card.why_scan}; searches use the scan")
    checking = f", self-check {time.perf_counter() - start:.1f} s" if fused else ""
    side = placed(block)
    patches = patches_of(side, side, np.ones((load.profiles,) * 2, bool))
    slots = np.argsort(side.profiles)
    odds, seconds, first = _timed(lambda: (card.odds if fused else scanned)(side, side, patches, True))
    if fused and card.why_scan:
        return Outcome(False, f"{card.why_scan}; searches use the scan")
    return _judged_forward(block, bits_of(odds)[np.ix_(slots, slots)], seconds, first + checking)


def _search() -> Outcome:
    """Search some bundled families. With a threshold, the search must keep every hit that aligning all pairs finds."""
    profiles = list(build([Path(__file__).parents[1] / "data" / "families" / f"{name}.a3m" for name in _FAMILIES]))
    block, numbers = block_of(profiles), np.arange(len(profiles))
    model, log_p = load_model(ScoringSettings(), load_mixture(), raw=False), math.log(0.01)
    piece, indexing, first = _timed(lambda: model.indexer.piece_of(block, numbers, role="none"))
    criteria = Criteria(0.0, 1, 1, Method(True, Decoding(*model.decoding, 0.3)), None, True)
    prepared = Prepared(piece, None, model)
    tile = Tile(prepared, prepared, TilePairs(numbers, numbers, least_offset=1), model, Residents)
    records, aligning, _ = _timed(lambda: search_tile(tile, criteria))
    expected = {(each.query, each.target) for each in records if each.log10_evalue * math.log(10) <= log_p}
    hits = {(each.query, each.target) for each in search_tile(tile, criteria._replace(log_p=log_p))}
    a_second = len(block.counts) / indexing
    rates = f"indexes {a_second:,.0f} columns a second; {aligning / len(records) * 1e3:.2f} ms a small hit"
    text = f"{rates}; {len(hits & expected)} of {len(expected)} hits found; {first}"
    return Outcome(hits == expected and {(0, 1), (0, 2), (1, 2)} <= hits, text)


def _drawn_counts(mixture: Mixture, columns: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.multinomial(rng.integers(2, 40, columns), draw_backgrounds(mixture, columns, rng)).astype(np.float32)


def _column_scores(load: _Load) -> Outcome:
    """Check `column_scores`. The counts are fractional, as in a profile, so that a CPU uses no look-up table."""
    counts = 0.37 * _drawn_counts(load_mixture(), load.columns)
    some = slice(None, None, load.columns // 16)
    scores, seconds, first = _timed(lambda: column_scores(counts, counts))
    truth = all_pair_scores(counts[some], counts[some], load_mixture())
    errors = np.abs(scores[some, some] - truth)
    text = f"{scores.size / seconds / 1e6:.3g} M pairs a second; within {errors.max():.1g} bits; {first}"
    return Outcome(bool((errors <= 0.01 + 1e-4 * np.abs(truth)).all()), text)


def _fitting() -> Outcome:
    """Check that gradient steps improve a blurred mixture, and that the device gets its likelihood right."""
    mixture, settings, rng = load_mixture(), FitSettings(), np.random.default_rng(0)
    counts, size = _drawn_counts(mixture, settings.batch_size), len(mixture.weights)
    start = Mixture(mixture.weights, mixture.alphas + 0.5)
    run = stage_runner(counts, size, settings)
    fitted, seconds, first = _timed(lambda: run(start, rng, _FITTING_STEPS, 1, 1.0))
    batches, whole = Batches(counts, len(counts), 0), counts.astype(float)
    batch = next(batches.calls(rng, 1, 1)).batches
    arguments = unconstrained(fitted, size), np.ones(size, bool), batch._replace(picks=batch.picks[0]), batches.basis
    orderings = log_rising(whole.sum(1), np.ones(1)) - log_rising(whole, np.ones(1)).sum(1)
    before, after = ((log_evidence(whole, each) + orderings).mean() for each in (start, fitted))
    error = abs(float(jax.jit(mean_log_likelihood)(*arguments)) - after)
    text = f"{_FITTING_STEPS * len(counts) / seconds / 1e6:.3g} M columns a second; within {error:.1g} nats; {first}"
    return Outcome(bool(error <= _FITTING_NATS and after > before), text)


def checks_for(device: Any) -> dict[str, Callable[[], Outcome]]:
    """Return the checks that suit a device, by their labels and in the order in which to run them."""
    load = _CPU_LOAD if device.platform == "cpu" else _ACCELERATOR_LOAD
    forward_checks = {"Forward, 1 core": partial(_cpu_forward, load)}
    if hardware.describe(device).accelerated:
        # The scan goes first, since a fault in the other could leave the device unusable.
        forward_checks = {
            "Forward, scan": partial(_device_forward, load, False),
            "Forward, fused": partial(_device_forward, load, True),
        }
    return {"column scores": partial(_column_scores, load), "fitting": _fitting, **forward_checks, "search": _search}
