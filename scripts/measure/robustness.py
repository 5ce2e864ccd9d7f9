"""E-values on awkward profiles, and what the embedding costs. All on held-out families."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from learning.corpus import Example, block_of, end_to_end, sharing
from measure.searching import CrossValidation, profiles_of
from measure.tables import print_table

from hbscore.significance.leanings import KINDS, shares_of

_LONG_PAIRS, _DOMAINS, _SHORT, _EXACT_FAMILIES, _LEVEL = 15, 10, 40, 70, 0.01


def _chance_rate(test: CrossValidation, half: int, examples: list[Example]) -> np.ndarray:
    """How many unrelated pairs have P below the level, and how many there are."""
    unrelated = np.triu(~sharing([x.folds for x in examples]))
    profiles = profiles_of([x._replace(name=str(k)) for k, x in enumerate(examples)])
    hits = test.search(half, profiles, evalue=_LEVEL * len(examples), realign=False)
    return np.array([unrelated[hits["query"].astype(int), hits["target"].astype(int)].sum(), unrelated.sum()])


def _long_pair(families: list[Example], rng: np.random.Generator) -> list[Example]:
    shuffled = [families[k] for k in rng.permutation(len(families))]
    first = end_to_end(shuffled[:_DOMAINS])
    return [first, end_to_end([x for x in shuffled if not x.folds & first.folds][:_DOMAINS])]


def _awkward_sets(test: CrossValidation, half: int) -> Iterator[tuple[str, list[Example]]]:
    rng, families = np.random.default_rng(half), test.held(half, "families")
    yield f"{_SHORT} columns", [x.cut(slice(_SHORT)) for x in families]
    # A kind is the tenth of a set that is richest in its residues.
    for name in ("families", "wide"):
        examples = test.held(half, name)
        block = block_of(examples)
        for kind, shares in zip(KINDS, shares_of(block.counts, block.offsets).T, strict=True):
            yield f"{kind}, of {name}", [examples[k] for k in np.argsort(-shares)[: len(examples) // 10]]
    yield "shuffled columns", [x.cut(rng.permutation(len(x.counts))) for x in families[::3]]
    for _ in range(_LONG_PAIRS if test.kind == "default" else 0):
        yield "ten families end to end", _long_pair(families, rng)


def nulls(test: CrossValidation) -> None:
    totals = defaultdict[str, np.ndarray](lambda: np.zeros(2, int))
    for half in (0, 1):
        for label, examples in _awkward_sets(test, half):
            totals[label] += _chance_rate(test, half, examples)
    rows = ([label, pairs, found, f"{found / (pairs * _LEVEL):.1f}"] for label, (found, pairs) in totals.items())
    print_table([f"profiles, {test.kind} encoder", "unrelated pairs", f"with P < {_LEVEL}", "times too many"], rows)


def approximations(test: CrossValidation) -> None:
    # Whole superfamilies, so that strong pairs are among them.
    profiles = profiles_of(sorted(test.held(0, "families"), key=lambda x: min(x.superfamilies))[:_EXACT_FAMILIES])
    usual, exact = (test.search(0, profiles, exact=flag, evalue=np.inf, realign=False) for flag in (False, True))
    both = usual.merge(exact, on=["query", "target"])
    rows = []
    for label, limit in {"all pairs": np.inf, "E ≤ 1": 1, "E ≤ 0.001": 1e-3}.items():
        apart = (both["log10_evalue_x"] - both["log10_evalue_y"]).abs()[both["evalue_y"] <= limit]
        rows.append([label, len(apart), apart.median(), apart.quantile(0.9)])
    print_table(["`--exact` against the default", "pairs", "median difference in log10 E", "90th centile"], rows)
