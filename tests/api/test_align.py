"""Checked against simulated pairs whose true alignment is known, and the domains of a real protein."""

from itertools import pairwise

import numpy as np
import pytest
from oracles import read_table

import hbscore


@pytest.fixture
def planted(write):
    """A pair in which the target lacks columns 41 to 46."""
    a, b = hbscore.simulate(110, time=0.5, seed=4).values()
    return write("a.fa", f">a\n{a}\n"), write("b.fa", f">b\n{b[:40] + b[46:]}\n")


def test_a_planted_gap_is_found_with_least_confidence_beside_it(planted, cli):
    (hit,) = hbscore.align(*planted)
    i, j = hit.columns.T
    assert np.mean(j == np.where(i > 46, i - 6, i)) > 0.9
    assert hit.cigar.split("M")[1].startswith("6I")
    text = cli("align", *planted)[1]
    lines = {label: [line for line in text.splitlines() if line.startswith(label)] for label in ("query", "confidence")}
    assert (
        "".join(line.split()[2] for line in lines["query"])
        == planted[0].read_text().split()[1][hit.qstart - 1 : hit.qend]
    )
    before_gap = lines["confidence"][0].split()[1]
    assert before_gap[-1] < before_gap[len(before_gap) // 2]


def test_one_setting_trades_length_for_confidence(planted):
    (loose,), (strict,) = (hbscore.align(*planted, min_confidence=level) for level in (0.05, 0.95))
    assert loose.matches > strict.matches
    assert loose.confidence < strict.confidence


def test_listed_pairs_keep_their_order_and_direction(library, write, cli, tmp_path):
    pairs = [("myoglobin", "haemoglobin_beta"), ("fn3", "HTH"), ("haemoglobin_beta", "myoglobin"), ("fn3", "HTH")]
    listed = write("pairs.tsv", "".join(f"{a}\t{b}\textra\n" for a, b in pairs))
    assert cli("align", library, "--pairs", listed, "-o", tmp_path / "out")[0] == 0
    rows = read_table((tmp_path / "out").read_text())
    assert [(row["query"], row["target"]) for row in rows] == pairs
    assert rows[0]["cigar"] == rows[2]["cigar"].translate(str.maketrans("ID", "DI"))
    realigned = read_table(cli("compare", library, "--realign", "-E", 1e-3)[1])
    assert rows[2] in realigned


@pytest.mark.parametrize("search", [hbscore.compare, hbscore.align])
def test_repeats_give_further_alignments(search, families):
    """Sevenless has seven fibronectin domains."""
    hits = search(families / "fn3.a3m", families / "sevenless.a3m", alignments=5, evalue=0.01)
    spans = sorted((hit.tstart, hit.tend) for hit in hits)
    assert sorted(hit.alignment for hit in hits) == list(range(1, len(hits) + 1))
    assert len(spans) >= 4
    assert all(end < start for (_, end), (start, _) in pairwise(spans))


def test_a_global_alignment_runs_through_ends_that_have_diverged(write, cli):
    (a, b), (c, d) = (hbscore.simulate(n, time=time, seed=1).values() for n, time in ((60, 0.3), (40, 50)))
    pair = write("a.fa", f">a\n{c[:20]}{a}{c[20:]}\n"), write("b.fa", f">b\n{d[::-1][:20]}{b}{d[::-1][20:]}\n")
    (local,), (whole,) = hbscore.align(*pair), hbscore.align(*pair, end_to_end=True)
    assert local.matches < whole.matches
    assert (min(whole.qstart, whole.tstart), max(whole.qend, whole.tend)) == (1, 100)
    assert {(k, k) for k in range(26, 76)} <= set(map(tuple, whole.columns.tolist()))
    assert (whole.score, whole.log10_evalue) == (local.score, local.log10_evalue)
    assert whole.cigar in cli("align", *pair, "--global", "--format", "tsv")[1]
    assert "a pair has one" in cli("align", *pair, "--global", "--alignments", 2)[2]


def test_single_sequences_get_one_line_about_the_language_model(planted, families, caplog):
    hbscore.compare(families / "HTH.a3m", planted[0])
    assert "--language-model" not in caplog.text
    hbscore.compare(planted[0], families / "HTH.a3m")
    assert caplog.text.count("--language-model") == 1
