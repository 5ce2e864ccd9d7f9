"""The order of hits, against Python's own sort."""

import numpy as np
import pytest
from made_up_hits import all_against_all, record

from hbscore.results import ranking

NAMES = [f"p{number}" for number in range(12)]


@pytest.mark.parametrize("max_hits", [None, 3])
def test_a_table_is_in_order_of_evalue_and_is_written_without_the_records(max_hits, tmp_path, monkeypatch):
    pairs = [(query, target) for target in range(len(NAMES)) for query in range(target)]
    evalues = dict(zip(pairs, np.random.default_rng(0).choice([1e-9, 1e-3, 0.5, 2], len(pairs)).tolist(), strict=True))
    hits = all_against_all(NAMES, [record(*pair, evalue) for pair, evalue in evalues.items()])
    if max_hits:
        hits, evalues = hits.filter(max_hits=max_hits), evalues | {pair[::-1]: e for pair, e in evalues.items()}
    order = sorted(evalues, key=lambda pair: (evalues[pair], pair))
    kept = [pair for pair in order if pair in [each for each in order if each[0] == pair[0]][:max_hits]]
    expected = [[NAMES[query], NAMES[target]] for query, target in kept]
    with monkeypatch.context() as patch:
        patch.delattr(ranking, "record_of")
        hits.write(tmp_path / "hits.tsv")
    assert [line.split("\t")[:2] for line in (tmp_path / "hits.tsv").read_text().splitlines()[1:]] == expected
    assert [[hit.query, hit.target] for hit in hits] == expected and len(hits) == len(expected)
