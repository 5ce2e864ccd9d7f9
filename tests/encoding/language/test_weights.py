"""What a user is told when the model cannot be had. No test here needs the model or a network."""

import hashlib
import sys

import pytest

from hbscore.encoding.language import weights
from hbscore.errors import InputError


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """With an empty cache, and offline."""
    constants = pytest.importorskip("huggingface_hub.constants")
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)


@pytest.mark.parametrize(("size", "megabytes"), [("35M", 136), ("150M", 595)])
def test_with_no_network_the_error_says_how_to_bring_the_model(size, megabytes, hub, caplog):
    with pytest.raises(
        InputError, match=rf"cannot download.*hf download facebook/esm2\S*_{size}.*--language-model-folder"
    ):
        weights.checked_weights(None, size)
    assert f"{megabytes} MB" in caplog.text


def test_with_no_extra_the_error_names_it(monkeypatch, tmp_path):
    for name in ("huggingface_hub", "safetensors.numpy"):
        monkeypatch.setitem(sys.modules, name, None)
    for attempt in (lambda: weights.checked_weights(None), lambda: weights.read_tensors(tmp_path)):
        with pytest.raises(InputError, match=r"pip install 'hbscore\[language\]'"):
            attempt()


def test_a_folder_without_the_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"model.safetensors: cannot read.*No such file.*hf download"):
        weights.checked_weights(tmp_path)


def test_only_the_recorded_checksum_passes(write, monkeypatch):
    path = write(weights.FILE, b"weights")
    with pytest.raises(InputError, match=r"model.safetensors: damaged.*SHA-256"):
        weights.checked_weights(path.parent)
    release = weights.RELEASES["150M"]._replace(sha256=hashlib.sha256(b"weights").hexdigest())
    monkeypatch.setitem(weights.RELEASES, "150M", release)
    assert weights.checked_weights(path.parent, "150M") == path
    with pytest.raises(InputError, match="this is the 150M model, not the 35M: add --language-size 150M"):
        weights.checked_weights(path.parent)


def test_a_damaged_copy_in_the_cache_is_named_and_nothing_is_downloaded(hub, tmp_path, caplog):
    release = weights.RELEASES["35M"]
    folder = tmp_path / f"models--{release.repository.replace('/', '--')}" / "snapshots" / release.revision
    folder.mkdir(parents=True)
    (folder / weights.FILE).write_bytes(b"cut short")
    with pytest.raises(InputError, match=rf"{release.revision}/model.safetensors: damaged.*Delete it"):
        weights.checked_weights(None)
    assert not caplog.text
