"""A search with the prefilter, against the same search without it."""

from dataclasses import replace

import numpy as np
import pytest

import hbscore
from hbscore.search import pipeline, setup


@pytest.fixture(scope="module")
def fragments(families, tmp_path_factory):
    """Overlapping cuts of real families, many of one length: strong hits, weak ones and non-homologs."""
    rng, cuts, path = np.random.default_rng(0), [], tmp_path_factory.mktemp("fragments") / "lib.h5"
    profiles = [profile for profile in hbscore.build(families) if len(profile) > 70]
    for number in range(120):
        profile, length = profiles[number % len(profiles)], rng.choice([40, 55, 70])
        span = slice(start := rng.integers(len(profile) - length), start + length)
        fields = {name: getattr(profile, name)[span] for name in ("effective", "raw", "thinned", "gaps")}
        cuts.append(replace(profile, name=f"{profile.name}.{number}", **fields))
    hbscore.build(cuts, path).close()
    return path


@pytest.fixture(scope="module")
def dense(fragments):
    return list(hbscore.compare(fragments, first_pass=False))


@pytest.fixture(scope="module")
def passed(fragments):
    return list(hbscore.compare(fragments, first_pass=True))


def pairs_of(hits):
    return {frozenset((hit.query, hit.target)) for hit in hits}


def test_it_keeps_the_sure_hits_and_changes_none(dense, passed):
    assert passed == [hit for hit in dense if frozenset((hit.query, hit.target)) in pairs_of(passed)]
    assert pairs_of(hit for hit in dense if hit.evalue <= 0.01) < pairs_of(passed) < pairs_of(dense)


@pytest.mark.parametrize("settings", [{"tile_size": 700, "workers": 3}, {"tile_size": 2500}])
def test_tiles_change_no_pair(settings, fragments, passed):
    assert list(hbscore.compare(fragments, first_pass=True, **settings)) == passed


def test_shards_change_no_pair(fragments, passed, tmp_path):
    for part in (1, 2, 3):
        hbscore.compare(fragments, None, tmp_path / str(part), first_pass=True, tile_size=2000, shard=f"{part}/3")
    assert list(hbscore.merge([tmp_path / name for name in "123"])) == passed


def test_order_and_company_change_no_pair(fragments, passed):
    some = list(hbscore.Library(fragments))[::-2]
    names = {profile.name for profile in some}
    found = hbscore.compare(some, first_pass=True, evalue=10 * len(some) / 120)
    assert pairs_of(found) == {pair for pair in pairs_of(passed) if pair <= names}


def test_one_setting_says_how_many_non_homologs_pass(fragments, dense, monkeypatch):
    kinds = np.array([name.partition(".")[0] for name in hbscore.Library(fragments).names])
    lone = [
        p for p, kind in zip(hbscore.Library(fragments), kinds, strict=True) if kind in ("Patched", "LuxC", "SMC_N")
    ]
    others = [p for p in hbscore.Library(fragments) if p.name not in {each.name for each in lone}]
    shares, prefiltered = [], pipeline.prefilter
    monkeypatch.setattr(
        pipeline, "prefilter", lambda *given: shares.append((found := prefiltered(*given)).mean()) or found
    )
    for share in (0.03, 0.3):
        hbscore.compare(lone, others, first_pass=True, pass_share=share)
        assert share / 2.5 < shares.pop() < share * 2
    assert list(hbscore.compare(fragments, first_pass=True, pass_share=1)) == dense


def test_large_jobs_take_it_and_say_so(fragments, monkeypatch, caplog):
    def takes(*inputs, **settings):
        caplog.clear()
        recorded = hbscore.compare(*inputs, realign=False, **{"evalue": 1e-3} | settings).settings["first_pass"]
        assert ("--no-first-pass" in caplog.text) == recorded
        return recorded

    assert not takes(fragments)
    monkeypatch.setattr(setup, "PREFILTER_CELLS", 1000)
    assert takes(fragments)
    assert not takes(fragments, first_pass=False)
    assert not takes(fragments, evalue=10)


def test_one_query_takes_it_in_a_large_library_and_finds_what_it_does_among_many(fragments, monkeypatch):
    query, many = hbscore.Library(fragments)[0], hbscore.compare(fragments, fragments, evalue=1, first_pass=True)
    assert not hbscore.compare(query, fragments, evalue=1).settings["first_pass"]
    monkeypatch.setattr(setup, "PREFILTER_TARGET_COLUMNS", 1000)
    monkeypatch.setattr(setup, "with_byte_look_ups", lambda instructions: instructions)
    alone = hbscore.compare(query, fragments, evalue=1)
    assert alone.settings["first_pass"] and len(alone) > 1
    assert list(alone) == [hit for hit in many if hit.query == query.name]
    # Here one query would leave nearly all lanes idle.
    monkeypatch.setattr(setup, "with_byte_look_ups", lambda _: None)
    assert not hbscore.compare(query, fragments, evalue=1).settings["first_pass"]
