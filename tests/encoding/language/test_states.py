"""Windows are checked with a stand-in that tells each residue's place. The rest needs ESM-2 in the Hugging Face cache,
and is checked against values from `transformers` and against known relatives."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

import hbscore
from hbscore.alphabet import AMINO_ACIDS
from hbscore.encoding.block import Block, offsets_of
from hbscore.encoding.encoder import encode
from hbscore.encoding.language import states, weights
from hbscore.encoding.language.transformer import forward, transformer_of
from hbscore.indexing.model import load_model
from hbscore.settings.search import ScoringSettings

# Every 13th token's every 160th number, after the last layer used, as scripts/check_language_model.py prints them.
SEQUENCE = "MKTAYIAKQRQISFVKSHFSRQXEERLGLIEVQCWDNP"
RECORDED = {
    "35M": [
        [-3.5914, -1.5216, -5.235],
        [-0.8311, 1.7095, 1.2513],
        [-0.8105, -0.2504, -0.8963],
        [-6.0345, -4.6797, -6.3706],
    ],
    "150M": [
        [-4.1506, 4.6926, 3.3778, -8.0658],
        [-3.0245, 5.7981, -7.9018, -2.1772],
        [-1.862, 0.0277, -6.871, 2.8717],
        [1.2951, 3.4233, -0.2999, 1.3112],
    ],
}


def cached_folder(size):
    pytest.importorskip("huggingface_hub")
    if not (path := weights.cached_weights(size)):
        pytest.skip(f"this ESM-2 is not in the Hugging Face cache; one run with --language-size {size} puts it there")
    return path.parent


@pytest.fixture(scope="module")
def folder():
    return cached_folder("35M")


@pytest.mark.parametrize("length", [1, 509, 510, 511, 924, 925, 5003])
def test_windows_give_each_residue_once_and_with_context_on_both_sides(length, monkeypatch):
    residues, sizes = np.random.default_rng(length).integers(-1, 20, length), []

    def stand_in(_, tokens):
        sizes.append(len(tokens) - 2)
        places = np.arange(len(tokens))
        return np.column_stack([0 * tokens, 0 * tokens + 1, tokens, places - 1, places[::-1] - 1]).astype(float)

    monkeypatch.setattr(states, "forward", stand_in)
    found = np.concatenate(list(states.states_in_pieces(None, residues)))
    tokens, before, after = np.rint((found[:, 2:] - found[:, :1]) / (found[:, 1:2] - found[:, :1])).T
    np.testing.assert_array_equal(tokens, states.tokens_of(residues)[1:-1])
    assert max(sizes) <= states.WINDOW
    assert (before >= np.minimum(np.arange(length), 48)).all()
    assert (after >= np.minimum(np.arange(length)[::-1], 48)).all()


@pytest.mark.parametrize("size", RECORDED)
def test_the_forward_pass_agrees_with_transformers(size):
    tokens = states.tokens_of(np.array([AMINO_ACIDS.find(letter) for letter in SEQUENCE]))
    found = forward(
        transformer_of(weights.read_tensors(cached_folder(size), size), weights.RELEASES[size].layers), tokens
    )
    np.testing.assert_allclose(found[::13, ::160], RECORDED[size], atol=1e-3)


def test_a_profile_is_encoded_the_same_in_any_company(folder):
    settings, rng = ScoringSettings(language_model_folder=folder), np.random.default_rng(0)
    encoder = load_model(settings, hbscore.load_mixture(), raw=False).encoder
    assert len(pickle.dumps(encoder.reader)) < 1000
    profiles = [rng.dirichlet(np.full(20, 0.2), length).astype(np.float32) for length in (33, 1, 45)]
    profiles[0][5:9] = 0

    def encoded(some):
        counts = np.concatenate(some)
        return encode(Block(counts, 0 * counts[:, :4], offsets_of([len(each) for each in some])), encoder)

    together = encoded(profiles)
    assert np.isfinite(together.vectors).all()
    for number, profile in enumerate(profiles):
        np.testing.assert_array_equal(encoded([profile]).vectors, together.vectors[together.span(number)])


def test_one_sequence_finds_its_relatives_and_no_others(folder, families, library):
    hits = hbscore.compare(families / "lamprey_globin.a3m", library, language_model_folder=folder, evalue=1e-3)
    assert {hit.target for hit in hits} == {"haemoglobin_alpha", "haemoglobin_beta", "lamprey_globin", "myoglobin"}


def test_a_multiple_alignment_finds_the_true_columns_and_leaves_a_non_homolog_out(folder, library, write):
    true = hbscore.simulate(90, tree="(a:0.3,b:0.3,c:0.3);")
    rows = true | {"b": true["b"][:40] + true["b"][45:], "RRM": hbscore.Library(library)["RRM_1"].consensus.upper()}
    given = write("in.fa", "".join(f">{name}\n{row}\n" for name, row in rows.items()))
    with pytest.warns(hbscore.HbscoreWarning, match="unrelated.*: 'RRM'$"):
        found = hbscore.msa(given, sequences=True, language_model=True)
    assert [found[name][:90] for name in "ac"] == [true["a"], true["c"]]
    assert (found["b"][:35], found["b"][50:90]) == (true["b"][:35], true["b"][50:])


def test_the_larger_model_is_searched_with_and_indexed_apart(folder, families, tmp_path, cli):
    cached_folder("150M")
    path = tmp_path / "library.h5"
    hbscore.build([families / f"{name}.a3m" for name in ("HTH", "CAP_HTH", "RRM_1")], path).close()
    assert cli("index", path, "--language-size", "150M")[0] == cli("index", path, "--language-model")[0] == 0
    assert {each.name for each in (tmp_path / "library.h5.index").iterdir()} == {"language", "language-150M"}
    (small,), (large,) = (hbscore.compare(path, language_size=size, evalue=0.01) for size in ("35M", "150M"))
    assert {small.query, small.target} == {large.query, large.target} == {"HTH", "CAP_HTH"}
    assert small.score != large.score


def test_a_size_implies_the_language_model_which_alone_means_the_smaller():
    assert ScoringSettings(language_size="150M").language_model
    assert ScoringSettings(language_model=True) == ScoringSettings(language_size="35M")
    assert ScoringSettings().language_size is None
    with pytest.raises(hbscore.InputError, match="language_size must be '35M' or '150M'"):
        ScoringSettings(language_size="650M")


def test_unusual_letters_are_read_and_unknown_ones_gather_no_score(folder, write):
    odd, blank = write("odd.fa", f">odd\n{SEQUENCE}BZJUO\n"), write("x.fa", f">x\nW{'X' * 40}\n")
    (same,), (unknown,) = (hbscore.compare(p, p, language_model_folder=folder, evalue=np.inf) for p in (odd, blank))
    assert same.evalue < 1e-3 < unknown.evalue


def test_settings_that_would_leave_the_model_unused_are_refused(families):
    with pytest.raises(hbscore.InputError, match="both are off"):
        hbscore.compare(families / "HTH.a3m", language_model=True, context=False, column_gaps=False)


def test_the_default_search_imports_nothing_of_the_extra(families):
    search = f"import sys, hbscore; hbscore.compare(*[{str(families / 'HTH.a3m')!r}] * 2)"
    check = "sys.exit(bool({'huggingface_hub', 'safetensors'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", f"{search}; {check}"], check=True)


def test_dask_workers_make_the_index_that_one_process_does(folder, library, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("hbscore.indexing.index.PIECE_COLUMNS", 60)
    profiles, path = [profile for profile in hbscore.Library(library) if len(profile) < 100], tmp_path / "lib.h5"
    hbscore.build(profiles, path).close()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as machines:
        hbscore.index(path, language_model_folder=folder, scheduler=machines.scheduler_address)
        assert any("tile" in str(entry) for entry in machines.scheduler.transition_log)
    expected = list(hbscore.compare(profiles, language_model_folder=folder))
    monkeypatch.setattr(states, "forward", lambda *_: pytest.fail("the index was not used"))
    assert list(hbscore.compare(path, language_model_folder=folder)) == expected
