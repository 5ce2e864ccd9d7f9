"""Clusters are checked against planted groups, and against the known relations of the bundled families."""

import itertools
import shutil

import numpy as np
import pandas
import pytest
from made_up_hits import all_against_all, record

import hbscore

GLOBINS = {"haemoglobin_alpha", "haemoglobin_beta", "lamprey_globin", "myoglobin"}


def groups(clusters):
    return {frozenset(members) for members in clusters.values()}


def test_a_folder_a_library_hits_and_a_table_agree(library, families, cli, tmp_path):
    names = hbscore.Library(library).names
    (tmp_path / "in").mkdir()
    for name in names:
        shutil.copy(families / f"{name}.a3m", tmp_path / "in")
    hits = hbscore.compare(library, output=tmp_path / "hits")
    clusters = hbscore.cluster(hits, tmp_path / "clusters.tsv")
    assert {group for group in groups(clusters) if len(group) > 1} == {
        frozenset(GLOBINS),
        frozenset({"HTH", "CAP_HTH"}),
    }
    for source in (library, tmp_path / "in", tmp_path / "hits"):
        assert cli("cluster", source) == (0, (tmp_path / "clusters.tsv").read_text(), "")
    table = pandas.read_csv(tmp_path / "clusters.tsv", sep="\t")
    pandas.testing.assert_frame_equal(table, clusters.to_pandas())
    assert list(table) == ["representative", "member"] and sorted(table["member"]) == sorted(names)
    assert "also an input" in cli("cluster", tmp_path / "hits", "-o", tmp_path / "hits.json")[2]
    assert "found already" in cli("cluster", tmp_path / "hits", "--alignments", 2)[2]
    assert hbscore.cluster(library, evalue=1e-20) == hbscore.cluster(hits, evalue=1e-20) != clusters


def planted(seed):
    """Ten groups of eight, with a third of their links missing, and as many chance hits as their E-values say."""
    random = np.random.default_rng(seed)
    pairs = itertools.combinations(range(80), 2)
    links = [
        (a, b, 10 ** random.uniform(-9, -2) if a // 8 == b // 8 and random.random() < 0.67 else 80 * random.random())
        for a, b in pairs
    ]
    return [f"{number // 8}.{number % 8}" for number in range(80)], [link for link in links if link[2] < 10]


@pytest.mark.parametrize("seed", range(3))
def test_planted_groups_are_found(seed):
    names, links = planted(seed)
    clusters = hbscore.cluster(all_against_all(names, [record(*link) for link in links]))
    assert groups(clusters) == {frozenset(names[start : start + 8]) for start in range(0, 80, 8)}


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_input_does_not_matter_even_among_ties(seed):
    random, results = np.random.default_rng(seed), []
    ends = {tuple(sorted(random.choice(60, 2, replace=False))) for _ in range(150)}
    spans = {pair: [(int(start), int(start) + 59) for start in random.integers(1, 41, 2)] for pair in ends}
    for _ in range(3):
        places = random.permutation(60).tolist()
        sides = [sorted(zip((places[a], places[b]), spans[a, b], strict=True)) for a, b in ends]
        records = [record(query, target, 1e-9, ours, theirs) for (query, ours), (target, theirs) in sides]
        hits = all_against_all([f"p{number}" for number in np.argsort(places)], records)
        results += [list(hbscore.cluster(each).items()) for each in (hits, hits.filter(both_directions=True))]
    assert all(result == results[0] for result in results) and 3 < len(results[0]) < 50


@pytest.mark.parametrize(("size", "fusions"), [(1, 1), (2, 1), (1, 6), (5, 5), (2, 20)])
@pytest.mark.parametrize("resolution", [None, 0.02])
def test_families_with_two_domains_do_not_chain_them(size, fusions, resolution):
    kinds = "a" * size + "b" * size + "F" * fusions
    spans = {"a": (1, 105), "b": (96, 200), "F": (1, 200)}
    records = []
    for (i, ours), (j, theirs) in itertools.combinations(enumerate(kinds), 2):
        if theirs == "F" or ours == theirs:
            lengths = [200 if kind == "F" else 105 for kind in (ours, theirs)]
            records.append(record(i, j, 1e-20, (1, lengths[0]), spans[ours] if theirs == "F" else (1, 105), lengths))
    hits = all_against_all([f"{kind}{number}" for number, kind in enumerate(kinds)], records)
    found = [
        "".join(sorted(name[0] for name in group)) for group in groups(hbscore.cluster(hits, resolution=resolution))
    ]
    assert not any("a" in group and "b" in group for group in found)
    for kind in "abF":
        assert sum(kind in group for group in found) == 1


def test_nor_do_two_such_families_that_lean_to_different_domains():
    ends = {
        (0, 2): (1e-30, (1, 100)),
        (1, 2): (1e-9, (101, 200)),
        (0, 3): (1e-9, (1, 100)),
        (1, 3): (1e-30, (101, 200)),
    }
    records = [record(*pair, evalue, (1, 100), span, (100, 200)) for pair, (evalue, span) in ends.items()]
    hits = all_against_all(list("abFG"), [*records, record(2, 3, 1e-40, (1, 200), (1, 200), (200, 200))])
    assert groups(hbscore.cluster(hits)) == {frozenset("aF"), frozenset("bG")}


@pytest.mark.parametrize(("evalue", "count"), [(1e-3, 1), (1e-12, 2)])
def test_only_a_remote_hit_stands_for_more_than_it_spans(evalue, count):
    records = [record(0, 1, 1e-30, (1, 60), (1, 60)), record(1, 2, evalue, (80, 95), (80, 95))]
    assert len(hbscore.cluster(all_against_all(list("abc"), records))) == count


@pytest.mark.parametrize(("chances", "count"), [([0.45], 2), ([0.55], 1), ([0.45, 0.45], 1), ([0.16] * 4, 2)])
def test_no_cluster_rests_on_one_doubtful_link(chances, count):
    across = [
        record(a, b, 1e-3, probability=p) for (a, b), p in zip([(0, 2), (1, 3), (0, 3), (1, 2)], chances, strict=False)
    ]
    hits = all_against_all(list("abcd"), [record(0, 1, 1e-9), record(2, 3, 1e-9), *across])
    assert len(hbscore.cluster(hits, resolution=0.001)) == count


@pytest.mark.parametrize(("size", "joined"), [(400, True), (20_000, False)])
def test_a_large_library_asks_more_of_a_link(size, joined):
    hits = all_against_all([f"p{k}" for k in range(size)], [record(0, 1, 1e-5 * size, probability=0.8)])
    assert len(hbscore.cluster(hits)) == size - joined


def test_a_higher_resolution_is_finer():
    names, links = planted(0)
    hits = all_against_all(names, [record(*link) for link in links])
    counts = [len(hbscore.cluster(hits, resolution=resolution)) for resolution in (0.002, 0.2, 0.95)]
    assert counts[0] < counts[1] < counts[2]


def test_a_table_alone_gives_singletons_or_says_that_it_cannot(library, write, cli, tmp_path):
    old = write("old.tsv", "query\ttarget\tevalue\nHTH\tCAP_HTH\t1e-400\n")
    status, table, warning = cli("cluster", old)
    assert (status, table.count("\n"), "no hit are left out" in warning) == (0, 3, True)
    assert cli("cluster", old, library)[1].count("\n") == 1 + len(hbscore.Library(library))
    assert "without probabilities" in cli("cluster", old, library, "--min-probability", 0.5)[2]
    all_against_all(["=b", "a"], []).write(tmp_path / "none.tsv")
    assert cli("cluster", tmp_path / "none.tsv") == (0, "representative\tmember\n%3Db\t%3Db\na\ta\n", "")
    hbscore.compare(hbscore.Library(library)["HTH"], library, tmp_path / "two.tsv")
    assert "all against all" in cli("cluster", tmp_path / "two.tsv")[2]
