"""Filters are checked against the same selection made in pandas."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record

import hbscore

NAMES = [f"p{number}" for number in range(12)]
OLD_SHARD = Path(__file__).parents[1] / "promises" / "format_1" / "hits.shard"


def random_hits(seed):
    random = np.random.default_rng(seed)
    lengths, records = random.integers(20, 60, len(NAMES)).tolist(), []
    for pair in itertools.combinations(range(len(NAMES)), 2):
        sizes, evalue = [lengths[each] for each in pair], 10 ** random.uniform(-4, 0)
        for number in range(1, random.integers(1, 4)):
            spans = ((int(random.integers(1, 10)), int(random.integers(11, size + 1))) for size in sizes)
            records.append(record(*pair, evalue * number, *spans, sizes, alignment=number))
    return all_against_all(NAMES, records)


def keys(frame):
    return sorted(zip(frame["query"], frame["target"], frame["alignment"], frame["qstart"], strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_each_filter_keeps_what_pandas_keeps(seed):
    hits = random_hits(seed)
    one_way = hits.to_pandas().eval("q = (qend - qstart + 1) / qlen\nt = (tend - tstart + 1) / tlen")
    swap = {"query": "target", "qstart": "tstart", "q": "t"}
    both = pandas.concat([one_way, one_way.rename(columns=swap | {b: a for a, b in swap.items()})], ignore_index=True)

    def best(frame, count):
        pairs = frame.groupby(["query", "target"])["evalue"].min().sort_values().groupby("query").head(count)
        return frame.merge(pairs.reset_index()[["query", "target"]])

    for settings, expected in [
        ({"evalue": 0.01}, one_way.query("evalue <= 0.01")),
        ({"min_probability": 0.9}, one_way.query("probability >= 0.9")),
        ({"min_coverage": 0.5}, one_way.query("q >= 0.5 and t >= 0.5")),
        ({"both_directions": True}, both),
        ({"min_query_coverage": 0.6}, both.query("q >= 0.6")),
        ({"min_target_coverage": 0.6}, both.query("t >= 0.6")),
        ({"max_hits": 2}, best(both, 2)),
        ({"max_hits": 2, "min_query_coverage": 0.5}, best(both.query("q >= 0.5"), 2)),
    ]:
        kept = hits.filter(**settings).to_pandas()
        assert keys(kept) == keys(expected), settings
        assert 0 < len(kept) != len(hits) and kept["evalue"].is_monotonic_increasing
    assert keys(hits.filter(both_directions=True).filter(max_hits=2).to_pandas()) == keys(best(both, 2))
    assert hits.filter(evalue=0).to_pandas().shape == (0, len(hits.to_pandas().columns))


def test_the_other_direction_is_the_same_alignment():
    there, back = all_against_all(NAMES, [record(0, 1, 0.1, (3, 20), (7, 15), (30, 40))]).filter(both_directions=True)
    assert (back.query, back.target, back.qlen, back.tlen) == ("p1", "p0", 40, 30)
    np.testing.assert_array_equal(back.columns, there.columns[:, ::-1])
    assert "7 CCCCCCCC---------C 15" in str(back).split("\nquery")[1].splitlines()[0]


def test_merge_takes_the_filters_of_its_shards_or_its_own(library, cli, tmp_path):
    shards = [tmp_path / f"{part}.shard" for part in (1, 2)]
    for part, shard in enumerate(shards, 1):
        assert cli("compare", library, "--max-hits", 1, "--shard", f"{part}/2", "-o", shard)[0] == 0
    assert cli("merge", *shards)[1] == cli("compare", library, "--max-hits", 1)[1]
    flags = "--max-hits", 2, "-E", 1e-3, "--min-coverage", 0.5
    assert cli("merge", *shards, *flags, "-o", tmp_path / "h")[0] == 0
    assert (tmp_path / "h").read_text() == cli("compare", library, *flags)[1]
    assert pandas.read_csv(tmp_path / "h", sep="\t")["query"].value_counts()["myoglobin"] == 2
    assert json.loads((tmp_path / "h.json").read_text())["filters"][0]["max_hits"] == 2
    assert "only hits with E-values up to 10" in cli("merge", *shards, "-E", 11)[2]
    cli("compare", library, "--shard", "2/2", "-o", shards[1])
    assert "max_hits (None there, 1 here)" in cli("merge", *shards)[2]
    assert cli("merge", *shards, "--max-hits", 3)[0] == 0


def test_a_shard_with_no_probabilities_shows_none_and_refuses_their_filter(cli):
    header, row = (line.split("\t") for line in cli("merge", OLD_SHARD)[1].splitlines())
    assert (header[-1], row[-1]) == ("probability", "NA")
    assert cli("merge", OLD_SHARD, "--descriptions")[1].endswith("NA\t\t\t\t\n")
    with pytest.raises(hbscore.InputError, match="without probabilities"):
        hbscore.merge([OLD_SHARD], min_probability=0.5)
