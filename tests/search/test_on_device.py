"""A search whose Forward kernel and threshold run on a device, against the host's formulas and the CPU's search."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from made_up_blocks import drawn

import hbscore
from hbscore.indexing.model import load_model
from hbscore.indexing.piece import ENTRY
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.gpu.sample import sample
from hbscore.kernels.quantisation import quantised
from hbscore.search import on_device, pipeline, resident, setup
from hbscore.search.candidates import least_log_p, near_threshold
from hbscore.settings.search import ScoringSettings


@pytest.fixture(scope="module")
def model():
    return load_model(ScoringSettings(), hbscore.load_mixture(), raw=False)


def made_up(block, seed):
    """With nulls of all kinds, whatever fields they have."""
    rng, entries = np.random.default_rng(seed), np.zeros(len(block.lengths), ENTRY)
    nulls, entries["digest"] = entries["null"], rng.integers(2**62, size=len(entries))
    for name in nulls.dtype.names:
        nulls[name] = rng.uniform(0.1, 1, nulls[name].shape)
    nulls["length"], nulls["depth"] = (np.exp(rng.uniform(0, top, len(nulls))) for top in (9, 4))
    nulls["middle"], nulls["spread"] = rng.uniform(-9, 0, len(nulls)), rng.uniform(0.25, 6, len(nulls))
    return SimpleNamespace(quantised=block, piece=SimpleNamespace(entries=entries))


@pytest.mark.parametrize("seed", range(6))
def test_no_pair_is_lost_whatever_the_calibration(seed, model):
    """Every pair is put right at the threshold, and then a little short of it."""
    rng, usual = np.random.default_rng(seed), model.calibration
    calibration = usual._replace(
        shifts=rng.normal(0, 0.5, usual.shifts.shape),
        stretches=rng.normal(0, 0.1, usual.stretches.shape),
        knots=usual.knots * rng.uniform(0.5, 2) + rng.normal(),
        tail_slope=usual.tail_slope * rng.uniform(0.3, 3),
    )
    log_p, sides = -np.exp(rng.uniform(-1, 3.5)), [made_up(sample(64, 32), seed + k) for k in (0, 9)]
    nulls = [side.piece.entries["null"] for side in sides]
    low, high = np.full((64, 64), -100.0), np.full((64, 64), 120.0)
    for _ in range(50):
        passes = least_log_p(middle := (low + high) / 2, *nulls, calibration) <= log_p
        low, high = np.where(passes, low, middle), np.where(passes, middle, high)
    inside = (low > -100) & (high < 120)
    fields = [{name: each[name].astype("f") for name in each.dtype.names} for each in nulls]

    def kept(bits):
        odds, patches = np.exp2(bits).astype("f"), np.ones((8, 1), bool)
        counts = on_device.running_counts(odds, patches, *fields, calibration, np.float32(log_p))
        return np.diff(counts, prepend=0).reshape(64, 64)[inside]

    assert inside.mean() > 0.3
    assert kept(high).all() and kept(high + np.inf).all() and kept(high * np.nan).all()
    assert kept(high - 0.05).mean() < 0.01


@pytest.mark.parametrize("kernel", ["scan", "fused"])
def test_candidates_are_the_cpus(kernel, model, as_gpu, monkeypatch):
    """Over several pages, with a part of the pairs wanted, and with profiles that no vector kernel may take."""
    sizes = np.where(np.arange(70) % 30 == 5, 3.0, 0.3)
    queries, targets = (made_up(quantised(drawn(k, 1 + np.arange(70) % 19, sizes)), k) for k in (0, 1))
    wanted = np.triu(np.random.default_rng(0).random((70, 70)) < 0.8) & (queries.quantised.lengths > 4)[:, None]
    bits = forward_scores(queries.quantised, targets.quantised, wanted)
    sure, possible = (set(map(tuple, near_threshold(bits, queries, targets, wanted, model, p))) for p in (-3, -2.97))
    as_gpu(kernel)
    monkeypatch.setattr(on_device, "PAGE_PAIRS", 64)
    monkeypatch.setattr(on_device, "page_of", jax.jit(lambda *given, page=on_device.page_of: page.__wrapped__(*given)))
    found = on_device.candidates_on_device(resident.Residents(), queries, targets, wanted, model, -3)
    assert 200 < len(sure) < wanted.sum() / 2 and not queries.quantised.fits[5] and any(row == 5 for row, _ in sure)
    assert len(found) == len(pairs := set(map(tuple, found))) and sure <= pairs <= possible


@pytest.fixture
def sent(monkeypatch):
    lengths, place = [], resident.placed
    monkeypatch.setattr(resident, "placed", lambda block: lengths.append(tuple(block.lengths)) or place(block))
    return lengths


def test_blocks_stay_until_the_device_is_full(as_gpu, sent):
    blocks = [made_up(quantised(drawn(k, [24 + k])), k) for k in range(3)]
    size = sum(each.nbytes for each in resident.Residents().get(blocks[0]).placed.groups)
    as_gpu("scan", free_bytes=5 * size)
    residents, sent[:] = resident.Residents(), []
    for k in 0, 1, 0, 1, 0, 2, 0, 1:
        assert residents.get(blocks[k]).placed.lengths[0] == 24 + k
    assert sent == [(24,), (25,), (26,), (25,)]


@pytest.fixture(scope="module")
def small(families, tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "small.h5"
    hbscore.build([*families.glob("*globin*.a3m"), *families.glob("*HTH.a3m")], path).close()
    hbscore.index(path)
    return path


def test_a_search_gives_the_cpus_table_and_sends_each_block_once(small, as_gpu, sent, tmp_path):
    assert len(hbscore.compare(small, output=tmp_path / "cpu.tsv", evalue=0.5)) >= 6
    as_gpu("fused")
    hbscore.compare(small, output=tmp_path / "gpu.tsv", evalue=0.5, tile_size=320, workers=4)
    assert (tmp_path / "gpu.tsv").read_text() == (tmp_path / "cpu.tsv").read_text()
    assert len(sent) > 2 and sum(map(len, sent)) == 6


@pytest.mark.parametrize(
    ("large", "settings", "own_tiles"),
    [(True, {}, True), (True, {"first_pass": False}, False), (True, {"evalue": 1}, False), (False, {}, False)],
)
def test_a_gpu_has_its_own_plan_only_where_its_hits_may_differ(large, settings, own_tiles, small, as_gpu, monkeypatch):
    identities = []

    def stop(search):
        identities.append(search.identity)
        raise InterruptedError

    monkeypatch.setattr(pipeline, "complete_indexes", stop)
    if large:
        monkeypatch.setattr(setup, "PREFILTER_CELLS", 0)
        monkeypatch.setattr(setup, "PREFILTER_QUERY_COLUMNS", 0)
    for _ in "cpu", "gpu":
        with pytest.raises(InterruptedError):
            hbscore.compare(small, **{"evalue": 0.01} | settings)
        as_gpu("scan")
    on_cpu, on_gpu = identities
    assert on_gpu == on_cpu | ({"first_pass": False, "tile_size": setup.GPU_TILE_SIZE} if own_tiles else {})
    assert on_cpu["first_pass"] == own_tiles
