"""An iterated search, against the search of one iteration, on chains of made-up families whose relations are known."""

import numpy as np
import pytest
from oracles import AMINO_ACIDS, read_table

import hbscore


def mutated(rng, sequence, share):
    changed = rng.random(len(sequence)) < share
    return np.where(changed, rng.choice(20, len(sequence), p=hbscore.load_mixture().background), sequence)


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    """In each of 6 families, `near` sequences lie between `query` and `far` ones. `chimera` joins families 0 and 1."""
    rng, folder, sequences = np.random.default_rng(0), tmp_path_factory.mktemp("chains"), {}
    for family in range(6):
        centre = mutated(rng, np.zeros(110, int), 1)
        sequences[f"{family}.query"] = mutated(rng, centre, 0.55)
        sequences |= {f"{family}.near{k}": mutated(rng, centre, 0.3) for k in range(3)}
        sequences |= {f"{family}.far{k}": mutated(rng, centre, 0.68) for k in range(3)}
    sequences["chimera"] = np.append(sequences["0.near0"], sequences["1.near0"])
    sequences["alone"] = mutated(rng, np.zeros(90, int), 1)
    text = "".join(f">{name}\n{''.join(AMINO_ACIDS[k] for k in row)}\n" for name, row in sequences.items())
    (folder / "all.fa").write_text(text)
    hbscore.build(folder / "all.fa", folder / "all.h5", sequences=True).close()
    return folder / "all.h5"


@pytest.fixture(scope="module")
def once(chains):
    return {(hit.query, hit.target): hit for hit in hbscore.compare(chains, evalue=0.1, both_directions=True)}


@pytest.fixture(scope="module")
def twice(chains):
    return list(hbscore.compare(chains, evalue=0.1, iterations=2))


def test_a_second_iteration_finds_more_of_a_family(once, twice):
    def far_hits(hits):
        return sum(hit.query.endswith("query") and hit.target.startswith(f"{hit.query[0]}.far") for hit in hits)

    assert far_hits(twice) >= far_hits(once.values()) + 5


def test_each_hit_says_when_it_was_first_found(once, twice):
    assert {hit.iteration for hit in twice} == {1, 2}
    assert all((hit.iteration == 1) == ((hit.query, hit.target) in once) for hit in twice)
    assert all(hit.qlen == (220 if hit.query == "chimera" else 110) for hit in twice if hit.query != "alone")


def test_an_included_hit_does_not_gain_from_itself_and_bounds_those_that_it_brings(once, twice):
    included = {pair: hit for pair, hit in once.items() if hit.evalue <= 0.01}
    assert [hit for hit in twice if (hit.query, hit.target) in included] == list(included.values())
    for hit in twice:
        own = [each.evalue for each in included.values() if each.query == hit.query]
        # An E-value is kept as its logarithm, which rounds.
        assert (hit.query, hit.target) in included or hit.evalue >= np.mean(own or [0]) * (1 - 1e-12)


def test_a_hit_of_two_domains_does_not_bring_the_other_family(twice):
    assert {hit.query[0] for hit in twice if hit.target == "chimera" and hit.evalue < 0.01} == {"0", "1"}
    assert [hit for hit in twice if {hit.query[0], hit.target[0]} == {"0", "1"} and hit.evalue < 0.01] == []


def test_one_query_has_the_hits_that_it_has_among_all(chains, twice):
    found = hbscore.compare(hbscore.Library(chains)["2.query"], chains, evalue=0.1, iterations=2)
    assert [hit for hit in found if hit.target != "2.query"] == [hit for hit in twice if hit.query == "2.query"]


def test_a_threshold_below_the_inclusion_only_cuts_the_list(chains, twice):
    strict = hbscore.compare(chains, evalue=1e-4, iterations=2)
    assert [hit.log10_evalue for hit in strict] == [hit.log10_evalue for hit in twice if hit.evalue <= 1e-4]


@pytest.mark.parametrize("first_pass", [False, True])
def test_shards_and_tiles_change_nothing(first_pass, chains, tmp_path):
    settings = {"evalue": 0.1, "iterations": 3, "first_pass": first_pass}
    hbscore.compare(chains, None, tmp_path / "whole.tsv", **settings)
    for part in (1, 2):
        hbscore.compare(chains, None, tmp_path / str(part), shard=f"{part}/2", tile_size=1500, **settings)
    hbscore.merge([tmp_path / "1", tmp_path / "2"], tmp_path / "merged.tsv")
    assert (tmp_path / "merged.tsv").read_text() == (tmp_path / "whole.tsv").read_text()
    rows = read_table((tmp_path / "whole.tsv").read_text())
    assert list(rows[0])[-1] == "iteration" and {"1", "2"} <= {row["iteration"] for row in rows}


def test_a_run_that_stops_in_its_second_iteration_is_resumed_there(chains, twice, tmp_path):
    def interrupt(done, total):
        if done > 0.7 * total:
            raise KeyboardInterrupt

    settings, seen = {"evalue": 0.1, "iterations": 2, "tile_size": 1500}, []
    with pytest.raises(KeyboardInterrupt):
        hbscore.compare(chains, None, tmp_path / "hits.tsv", progress=interrupt, **settings)
    with pytest.raises(hbscore.InputError, match="iterations"):
        hbscore.compare(chains, None, tmp_path / "hits.tsv", resume=True, **settings | {"iterations": 3})
    resumed = hbscore.compare(
        chains,
        None,
        tmp_path / "hits.tsv",
        resume=True,
        progress=lambda done, total: seen.append(done / total),
        **settings,
    )
    assert list(resumed) == twice and min(seen) > 0.7


def test_dask_workers_give_the_same_hits(chains, twice):
    from distributed import LocalCluster

    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **local) as cluster:
        assert list(hbscore.compare(chains, evalue=0.1, iterations=2, scheduler=cluster.scheduler_address)) == twice


def test_its_table_is_clustered_and_reported_but_not_updated(chains, cli, tmp_path):
    table = tmp_path / "hits.tsv"
    assert cli("compare", chains, "--iterations", 2, "-E", 0.1, "-o", table)[0] == 0
    members = next(each for each in hbscore.cluster(table).values() if "3.query" in each)
    assert len(members) > 4 and {name[0] for name in members} == {"3"}
    assert "3.far0" in hbscore.report(table, chains, tmp_path / "report.html").read_text()
    assert "iterations (2 there, 1 here)" in cli("compare", chains, "-E", 0.1, "--update", table)[2]
    assert "without --update" in cli("compare", chains, "--iterations", 2, "--update", table)[2]
    assert "neither --exact" in cli("compare", chains, "--iterations", 2, "--exact")[2]
