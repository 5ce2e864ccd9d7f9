"""E-values on awkward profiles, and what the embedding costs. All on held-out families."""

from collections.abc import Iterator

import numpy as np
from learning.corpus import Example, end_to_end, sharing
from measure.searching import HeldOut, profiles_of
from measure.tables import print_table

from hbscore.encoding.block import block_of
from hbscore.significance.composition import KINDS, shares_of

_LONG_PROFILES, _DOMAINS, _SHORT, _EXACT_FAMILIES, _LEVEL = 16, 10, 40, 70, 0.01


def _unrelated_p_values(test: HeldOut, examples: list[Example]) -> np.ndarray:
    """The P of every unrelated pair among the examples."""
    unrelated = ~sharing([x.folds for x in examples])
    profiles = profiles_of([x._replace(name=str(k)) for k, x in enumerate(examples)])
    hits = test.search(profiles, evalue=np.inf, database_size=1, realign=False)
    return hits["evalue"].to_numpy()[unrelated[hits["query"].astype(int), hits["target"].astype(int)]]


def _awkward_sets(test: HeldOut) -> Iterator[tuple[str, list[Example]]]:
    rng, families, wide = np.random.default_rng(0), test.held("families"), test.held("wide")
    yield f"the first {_SHORT} columns", [x.cut(slice(_SHORT)) for x in families]
    # A kind is the tenth of the set that is richest in its residues.
    block = block_of(wide)
    for kind, shares in zip(KINDS, shares_of(block.counts, block.offsets).T, strict=True):
        yield kind, [wide[k] for k in np.argsort(-shares)[: len(wide) // 10]]
    yield "shuffled columns", [x.cut(rng.permutation(len(x.counts))) for x in families[::2]]
    shuffled = [families[k] for k in rng.permutation(len(families))]
    yield "ten families end to end", [end_to_end(shuffled[k::_LONG_PROFILES][:_DOMAINS]) for k in range(_LONG_PROFILES)]


def nulls(tests: list[HeldOut]) -> None:
    def row(label: str, examples: list[Example]) -> list[object]:
        found = [_unrelated_p_values(test, examples) for test in tests]
        return [label, len(found[0]), *(f"{np.median(p):.2f}, {np.mean(p < _LEVEL) / _LEVEL:.1f}" for p in found)]

    header = [f"median P, and pairs with P < {_LEVEL} over those expected", "pairs", *(test.encoder for test in tests)]
    print_table(header, (row(*each) for each in _awkward_sets(tests[0])))


def approximations(test: HeldOut) -> None:
    # Whole superfamilies, so that strong pairs are among them.
    profiles = profiles_of(sorted(test.held("families"), key=lambda x: min(x.superfamilies))[:_EXACT_FAMILIES])
    usual, exact = (test.search(profiles, exact=flag, evalue=np.inf, realign=False) for flag in (False, True))
    both = usual.merge(exact, on=["query", "target"])
    rows = []
    for label, limit in {"all pairs": np.inf, "E ≤ 1": 1, "E ≤ 0.001": 1e-3}.items():
        apart = (both["log10_evalue_x"] - both["log10_evalue_y"]).abs()[both["evalue_y"] <= limit]
        rows.append([label, len(apart), apart.median(), apart.quantile(0.9)])
    print_table(["`--exact` against the default", "pairs", "median difference in log10 E", "90th centile"], rows)
