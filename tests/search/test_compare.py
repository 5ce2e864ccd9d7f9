"""Checked against plain Smith-Waterman, known relationships of real families, and counts of chance hits."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from oracles import AMINO_ACIDS, cigar_cells, path_score, plain_recurrence, precise_score, read_table

import hbscore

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


def test_a_pair_does_not_depend_on_direction_company_or_hardware(library, everything, either_hardware):
    profiles = hbscore.Library(library)
    for hit in everything[::9]:
        (alone,) = hbscore.compare(profiles[hit.target], profiles[hit.query])
        assert alone.score == pytest.approx(hit.score, abs=1e-3)
        assert alone.log10_evalue == pytest.approx(hit.log10_evalue - np.log10(len(profiles)), abs=1e-3)
        np.testing.assert_array_equal(alone.columns[:, ::-1], hit.columns)


def test_rescored_paths_are_close_to_the_exact_best_and_never_above(library, everything):
    with pytest.warns(hbscore.HbscoreWarning, match="embedded scores"):
        exact = by_pair(hbscore.compare(library, evalue=np.inf, exact=True))
    shortfalls = np.array([exact[pair].score - hit.score for pair, hit in by_pair(everything).items()])
    assert shortfalls.min() > -0.1
    assert abs(np.median(shortfalls)) < 0.05


@pytest.mark.parametrize("pair", [("CAP_HTH", "HTH"), ("lamprey_globin", "CAP_HTH")])
def test_the_papers_settings_are_plain_smith_waterman(pair, library):
    a, b = (hbscore.Library(library)[name] for name in pair)
    with pytest.warns(hbscore.HbscoreWarning, match="calibrated"):
        (hit,) = hbscore.compare(a, b, config=PAPER, gap_open=5, gap_extend=1)
    scores, costs = hbscore.column_scores(a.raw, b.raw), [np.tile([2.5, 2.5, 1], (len(p), 1)) for p in (a, b)]
    assert hit.score == pytest.approx(plain_recurrence(scores, *costs, max), abs=0.05)
    precise = {(i, j): precise_score(a.raw[i], b.raw[j], hbscore.load_mixture()) for i, j in hit.columns - 1}
    assert hit.score == pytest.approx(path_score(list(precise), precise, *costs), abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*calibrated")
@pytest.mark.parametrize("settings", [{}, {"gap_open": 9, "mixture": "recode3.20comp"}])
def test_evalues_count_chance_hits(settings, write):
    """Among 120 unrelated sequences, 60 E pairs are expected at E."""
    hits = hbscore.compare(random_sequences(write, 120, (30, 128))[1], sequences=True, first_pass=False, **settings)
    assert 600 / 3 < len(hits) < 600 * 3
    assert sum(hit.evalue <= 0.1 for hit in hits) < 6 * 3


def test_the_first_pass_keeps_planted_homologs_and_changes_no_hit(write):
    rows, _ = random_sequences(write, 120, (60, 128))
    rows += [row for seed in range(5) for row in hbscore.simulate(100, time=1, seed=seed).values()]
    path = write("s.fa", "".join(f">s{k}\n{row}\n" for k, row in enumerate(rows)))
    filtered, full = (by_pair(hbscore.compare(path, sequences=True, first_pass=on)) for on in (True, False))
    assert len(filtered) < len(full)
    assert all(frozenset((f"s{k}", f"s{k + 1}")) in filtered for k in range(120, 130, 2))
    assert all(hit.score == pytest.approx(full[pair].score, abs=1e-3) for pair, hit in filtered.items())


def test_a_giant_profile_is_searched_to_its_end(write, library):
    globin = hbscore.Library(library)["lamprey_globin"]
    (filler,), _ = random_sequences(write, 1, (35_000, 35_001))
    (hit,) = hbscore.compare(globin, write("giant.fa", f">giant\n{filler}{globin.consensus.upper()}\n"))
    assert (hit.tlen, hit.cigar) == (35_000 + len(globin), f"{hit.matches}M")
    assert hit.tstart - hit.qstart == 35_000
    assert hit.matches > 0.9 * len(globin)
