"""E-values on awkward profiles, and what the search's two approximations cost. All on held-out families."""

from collections.abc import Iterator

import numpy as np
from learning.calibrating import end_to_end
from learning.corpus import KEPT, Example, block_of, sharing
from measure.searching import CrossValidation, search_without
from measure.tables import print_table

import hbscore
from hbscore.alignment.pair import evidence, pair_of
from hbscore.alignment.sweep import sweep
from hbscore.alphabet import AMINO_ACIDS
from hbscore.settings.search import ScoringSettings
from hbscore.significance.calibration import chances_of, log_p_values
from hbscore.significance.nulls import nulls_of
from hbscore.verbs.search_blocks import prepare
from hbscore.verbs.search_model import load_model

_LONG_PAIRS, _DOMAINS, _SHORT, _EXACT_FAMILIES = 15, 10, 40, 70
# A kind is the tenth of profiles that is richest in these residues.
_KINDS = {"membrane": "AFGILMVW", "coiled-coil": "AEKLQR", "cysteine-rich": "C", "low-complexity": "GNPQST"}


def _profiles(examples: list[Example]) -> list[hbscore.Profile]:
    return [hbscore.Profile(str(k), 1, x.counts, 0 * x.counts, 0 * x.counts, x.gaps) for k, x in enumerate(examples)]


def _chance_rate(half: int, examples: list[Example], level: float) -> np.ndarray:
    """How many unrelated pairs have P below the level, and how many there are."""
    unrelated = np.triu(~sharing([x.folds for x in examples]))
    hits = search_without(half, _profiles(examples), evalue=level * len(examples))
    return np.array([unrelated[hits["query"].astype(int), hits["target"].astype(int)].sum(), unrelated.sum()])


def _long_pair(families: list[Example], rng: np.random.Generator) -> list[Example]:
    shuffled = [families[k] for k in rng.permutation(len(families))]
    first = end_to_end(shuffled[:_DOMAINS])
    return [first, end_to_end([x for x in shuffled if not x.folds & first.folds][:_DOMAINS])]


def nulls(test: CrossValidation) -> None:
    rng, totals = np.random.default_rng(0), {}
    for half in (0, 1):
        families, both = test.held(half, "families"), [test.held(half, name) for name in ("families", "clans")]
        sets = {
            "ten families end to end": [_long_pair(families, rng) for _ in range(_LONG_PAIRS)],
            "shuffled columns": [[x.cut(rng.permutation(len(x.counts))) for x in families]],
            f"{_SHORT} columns": [[x.cut(slice(_SHORT)) for x in families]],
        }
        for kind, residues in _KINDS.items():
            columns = [AMINO_ACIDS.index(residue) for residue in residues]
            ranked = [sorted(side, key=lambda x, c=columns: -x.counts[:, c].sum() / x.counts.sum()) for side in both]
            sets[f"most like {kind}"] = [side[: len(side) // 10] for side in ranked]
        for label, groups in sets.items():
            totals[label] = totals.get(label, 0) + sum(_chance_rate(half, group, 0.01) for group in groups)
    rows = ([label, pairs, found, f"{pairs / 100:.1f}"] for label, (found, pairs) in totals.items())
    print_table(["profiles", "unrelated pairs", "with P < 0.01", "expected"], rows)


def _rounding(test: CrossValidation, half: int) -> Iterator[list[object]]:
    """Coverage with every score from the 8-bit sweep, and with every score in float64, the panel's too."""
    examples, truth = test.held(half, "families"), test.reference.truth
    model = load_model(ScoringSettings(), hbscore.load_mixture(), False, KEPT / f"half{half}.npz")
    own = prepare(block_of(examples), list(range(len(examples))), model, {})
    encoded, places = own.encoded, np.ix_(*[[truth.index[x.name] for x in examples]] * 2)
    truth, rounded = (
        truth._replace(related=truth.related[places], unrelated=truth.unrelated[places]),
        sweep(encoded, encoded),
    )
    precise = np.array(
        [
            [evidence(pair_of(encoded, i, encoded, j)) if j < i else 0 for j in range(len(examples))]
            for i in range(len(examples))
        ]
    )
    precise += precise.T
    against = [
        [evidence(pair_of(encoded, i, model.panel, j)) for j in range(len(model.panel.lengths))]
        for i in range(len(examples))
    ]
    precise_nulls = nulls_of(np.array(against), encoded.lengths, own.nulls["depth"], model.panel.lengths)
    errors = np.abs(rounded - precise)[np.isfinite(rounded) & ~np.eye(len(examples), dtype=bool)]
    print(f"\nRounding moves the evidence by {errors.mean():.3f} bits on average, and by {errors.max():.2f} at most.")
    for label, bits, found in (("8 bits", rounded, own.nulls), ("float64", precise, precise_nulls)):
        log_p = log_p_values(bits, chances_of(found, found, model.calibration), model.calibration)
        yield [label, *(value for key, value in test.reference.figures(log_p, truth).items() if "coverage" in key)]


def approximations(test: CrossValidation) -> None:
    print_table(
        ["one half", "to the first error", "at 0.01 errors a query", "at 0.1", "at 1"], list(_rounding(test, 0))
    )
    # Whole superfamilies, so that strong pairs are among them.
    profiles = _profiles(sorted(test.held(0, "families"), key=lambda x: min(x.superfamilies))[:_EXACT_FAMILIES])
    usual, exact = (search_without(0, profiles, exact=flag, evalue=np.inf) for flag in (False, True))
    both = usual.merge(exact, on=["query", "target"])
    rows = []
    for label, limit in {"all pairs": np.inf, "E ≤ 1": 1, "E ≤ 0.001": 1e-3}.items():
        apart = (both["log10_evalue_x"] - both["log10_evalue_y"]).abs()[both["evalue_y"] <= limit]
        rows.append([label, len(apart), apart.median(), apart.quantile(0.9)])
    print_table(["`--exact` against the default", "pairs", "median difference in log10 E", "90th centile"], rows)
