"""One alignment for each hit, whichever way it is asked for; and none for a hit that is not reported."""

import numpy as np
import pytest

import hbscore
from hbscore.search import alignments


@pytest.fixture
def decoded(monkeypatch):
    """How many pairs each call has decoded."""
    counts, aligned_pairs = [], alignments.aligned_pairs

    def counting(rows, columns, pairs, closed, method, floors):
        counts.append(len(pairs) * bool(method.decoding))
        return aligned_pairs(rows, columns, pairs, closed, method, floors)

    monkeypatch.setattr(alignments, "aligned_pairs", counting)
    return counts


def test_compare_gives_the_alignment_of_align(library):
    hits = list(hbscore.compare(library))
    assert list(hbscore.align(library, pairs=[(hit.query, hit.target) for hit in hits])) == hits


def test_without_realigning_it_is_the_best_path_with_the_same_significance(library):
    usual, best = hbscore.compare(library), hbscore.compare(library, realign=False)
    assert [(hit.score, hit.log10_evalue) for hit in usual] == [(hit.score, hit.log10_evalue) for hit in best]
    assert {hit.confidence for hit in best} == {None}
    assert [hit.cigar for hit in usual] != [hit.cigar for hit in best]


@pytest.mark.parametrize("against_itself", [False, True])
def test_only_what_max_hits_keeps_is_decoded(against_itself, library, decoded):
    target = library if against_itself else None
    expected = list(hbscore.compare(library, target).filter(max_hits=2))
    decoded.clear()
    assert list(hbscore.compare(library, target, max_hits=2, tile_size=400)) == expected
    assert 0 < sum(decoded) <= len(expected)


def test_coverage_is_that_of_the_decoded_alignment_under_max_hits_too(library):
    filters = {"max_hits": 1, "min_coverage": 0.7}
    assert list(hbscore.compare(library, **filters)) == list(hbscore.compare(library).filter(**filters))


def test_a_run_is_resumed_without_its_max_hits(library, tmp_path):
    def interrupt(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hbscore.compare(library, None, tmp_path / "hits", tile_size=400, max_hits=1, progress=interrupt)
    resumed = hbscore.compare(library, None, tmp_path / "hits", tile_size=400, resume=True)
    assert list(resumed) == list(hbscore.compare(library))


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("unit", ["GPP", "LEEKAKE", "Q", "GGAGQGGY"])
def test_a_significant_hit_between_repeats_keeps_its_span(unit, exact, write):
    """No single register of a repeat is likely, so decoding alone would keep a few columns at most."""
    rng = np.random.default_rng(0)

    def repeat(name, length):
        letters = np.array(list((unit * length)[:length]))
        changed = rng.random(length) < 0.15
        letters[changed] = rng.choice(list("ADEKRST"), changed.sum())
        return write(f"{name}.fa", f">{name}\n{''.join(letters)}\n")

    a, b = repeat("a", 260), repeat("b", 80)
    (hit,), (best,) = (hbscore.compare(a, b, realign=realign, exact=exact) for realign in (True, False))
    assert hit.evalue < 0.01
    assert hit.matches >= best.matches / 2 > 15
