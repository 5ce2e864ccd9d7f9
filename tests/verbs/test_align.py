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


@pytest.mark.parametrize("verb", [hbscore.compare, hbscore.align])
def test_repeats_give_further_alignments(verb, families):
    """Sevenless has seven fibronectin domains."""
    hits = verb(families / "fn3.a3m", families / "sevenless.a3m", alignments=5, evalue=0.01)
    spans = sorted((hit.tstart, hit.tend) for hit in hits)
    assert sorted(hit.alignment for hit in hits) == list(range(1, len(hits) + 1))
    assert len(spans) >= 4
    assert all(end < start for (_, end), (start, _) in pairwise(spans))
