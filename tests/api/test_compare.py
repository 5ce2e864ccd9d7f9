"""Checked against plain Smith-Waterman, known relationships of real families, and counts of chance hits."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from oracles import AMINO_ACIDS, cigar_cells, path_score, plain_recurrence, precise_score, read_table

import hbscore
from hbscore.runtime.tiling import grid
from hbscore.search.plan import in_patches

PAPER = Path(__file__).parents[2] / "configs" / "paper.toml"
GLOBINS = {"haemoglobin_alpha", "haemoglobin_beta", "lamprey_globin", "myoglobin"}


def by_pair(hits):
    return {frozenset((hit.query, hit.target)): hit for hit in hits}


def random_sequences(write, count, lengths, seed=0):
    rng, background = np.random.default_rng(seed), hbscore.load_mixture().background
    rows = ["".join(rng.choice(list(AMINO_ACIDS), rng.integers(*lengths), p=background)) for _ in range(count)]
    return rows, write(f"random{seed}.fa", "".join(f">s{k}\n{row}\n" for k, row in enumerate(rows)))


@pytest.fixture(scope="module")
def everything(library):
    return hbscore.compare(library, evalue=np.inf)


def test_related_families_find_each_other_and_no_others(families):
    related = [*combinations(GLOBINS, 2), ("CAP_HTH", "HTH"), ("Pkinase", "sevenless"), ("fn3", "sevenless")]
    assert set(by_pair(hbscore.compare(families, evalue=1e-3))) == set(map(frozenset, related))


def test_the_table_lists_each_pair_once_in_order_with_true_ranges(library, cli):
    rows, profiles = read_table(cli("compare", library, "-E", 1000)[1]), hbscore.Library(library)
    assert sorted((row["query"], row["target"]) for row in rows) == sorted(combinations(profiles.names, 2))
    assert [float(row["evalue"]) for row in rows] == sorted(float(row["evalue"]) for row in rows)
    for row in rows:
        assert cigar_cells(row["qstart"], row["tstart"], row["cigar"])[-1] == (
            int(row["qend"]) - 1,
            int(row["tend"]) - 1,
        )
        assert (int(row["qlen"]), int(row["tlen"])) == (len(profiles[row["query"]]), len(profiles[row["target"]]))


@pytest.mark.parametrize("rank", [2, 9, 30])
def test_the_threshold_means_what_it_says(rank, library, everything):
    limit = np.sqrt(everything[rank].evalue * everything[rank + 1].evalue)
    assert list(hbscore.compare(library, evalue=limit)) == everything[: rank + 1]


@pytest.mark.parametrize("pair", [("CAP_HTH", "HTH"), ("lamprey_globin", "CAP_HTH")])
def test_the_papers_settings_are_plain_smith_waterman(pair, library):
    a, b = (hbscore.Library(library)[name] for name in pair)
    with pytest.warns(hbscore.HbscoreWarning, match="calibrated"):
        (hit,) = hbscore.compare(a, b, config=PAPER, gap_open=5, gap_extend=1, realign=False)
    scores, costs = hbscore.column_scores(a.raw, b.raw), [np.tile([2.5, 2.5, 1], (len(p), 1)) for p in (a, b)]
    assert hit.score == pytest.approx(plain_recurrence(scores, *costs, max), abs=0.05)
    precise = {(i, j): precise_score(a.raw[i], b.raw[j], hbscore.load_mixture()) for i, j in hit.columns - 1}
    assert hit.score == pytest.approx(path_score(list(precise), precise, *costs), abs=2e-3)


def test_a_giant_profile_is_searched_to_its_end(write, library):
    globin = hbscore.Library(library)["lamprey_globin"]
    (filler,), _ = random_sequences(write, 1, (35_000, 35_001))
    (hit,) = hbscore.compare(globin, write("giant.fa", f">giant\n{filler}{globin.consensus.upper()}\n"))
    assert (hit.tlen, hit.cigar) == (35_000 + len(globin), f"{hit.matches}M")
    assert hit.tstart - hit.qstart == 35_000
    assert hit.matches > 0.9 * len(globin)


def test_a_pair_does_not_depend_on_direction_or_company(library, everything):
    profiles = hbscore.Library(library)
    for hit in everything[::9]:
        (alone,) = hbscore.compare(profiles[hit.target], profiles[hit.query])
        assert (alone.score, alone.evidence, alone.probability) == (hit.score, hit.evidence, hit.probability)
        assert alone.log10_evalue == pytest.approx(hit.log10_evalue - np.log10(len(profiles)), abs=1e-12)
        np.testing.assert_array_equal(alone.columns[:, ::-1], hit.columns)


@pytest.mark.parametrize("settings", [{"tile_size": 1}, {"tile_size": 400, "workers": 3}, {"first_pass": False}])
def test_the_plan_of_a_job_changes_no_hit(settings, library, everything):
    assert list(hbscore.compare(library, evalue=5, **settings)) == [hit for hit in everything if hit.evalue <= 5]


def test_every_kernel_finds_the_same_hits(library, everything, any_kernel):
    hits, expected = hbscore.compare(library, evalue=3), [hit for hit in everything if hit.evalue <= 3]
    assert [hit.cigar for hit in hits] == [hit.cigar for hit in expected]
    assert [hit.log10_evalue for hit in hits] == pytest.approx([hit.log10_evalue for hit in expected], abs=1e-4)


def test_the_quantised_forward_stage_loses_no_hit(write):
    """With no threshold that stage is skipped, and every pair is aligned at full precision."""
    path = random_sequences(write, 60, (10, 200))[1]
    expected = [hit for hit in hbscore.compare(path, sequences=True, evalue=np.inf) if hit.evalue <= 10]
    assert list(hbscore.compare(path, sequences=True)) == expected


@pytest.mark.filterwarnings("error")
def test_exact_scores_agree_with_the_default(library, everything):
    exact = by_pair(hbscore.compare(library, evalue=np.inf, exact=True))
    pairs = [(exact[pair], hit) for pair, hit in by_pair(everything).items()]
    assert np.quantile([abs(a.log10_evalue - b.log10_evalue) for a, b in pairs if a.evalue > 1e-3], 0.9) < 0.3
    assert np.median([abs(a.score - b.score) for a, b in pairs]) < 0.5
    assert all(b.score == pytest.approx(a.score, rel=0.1, abs=4) for a, b in pairs)


def test_a_long_profile_against_itself(write):
    _, path = random_sequences(write, 1, (5000, 5001))
    (hit,) = hbscore.compare(path, path)
    assert hit.cigar == f"{hit.matches}M"
    assert hit.matches > 4990
    assert 5000 < hit.score < hit.evidence < 1.1 * hit.score
    assert -np.inf < hit.log10_evalue < -300


def test_raw_counts_with_cells_over_127_bits(library):
    deep = hbscore.Library(library)["CAP_HTH"]
    deep = replace(deep, raw=3e4 * deep.raw)
    scores, costs = hbscore.column_scores(deep.raw, deep.raw), np.tile([3.5, 3.5, 0.6], (len(deep), 1))
    with pytest.warns(hbscore.HbscoreWarning, match="calibrated"):
        (hit,) = hbscore.compare(deep, deep, config=PAPER, sum_paths=True)
    assert scores.max() > 127
    assert hit.evidence == pytest.approx(plain_recurrence(scores.astype(float), costs, costs, np.logaddexp2), abs=0.5)


def test_long_unrelated_profiles_are_not_significant(write):
    hits = hbscore.compare(random_sequences(write, 8, (1500, 3000))[1], sequences=True, evalue=np.inf)
    assert sum(hit.evalue / 8 < 0.01 for hit in hits) <= 2


@pytest.mark.parametrize("triangular", [True, False])
def test_a_shard_needs_few_of_the_blocks(triangular):
    places = grid(40, 40, triangular)
    dealt = in_patches(places, 16)
    assert sorted(dealt) == sorted(places)
    assert max(len({block for place in dealt[shard::16] for block in place}) for shard in range(16)) <= 22


def test_a_journal_of_the_earlier_engine_is_not_resumed(tmp_path):
    stored = Path(__file__).parents[1] / "promises" / "format_1"
    (tmp_path / "out.journal").write_bytes((stored / "hits.shard").read_bytes())
    with pytest.raises(hbscore.InputError, match="engine"):
        hbscore.compare(stored / "library.h5", output=tmp_path / "out", resume=True, shard="1/1")
