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


def test_with_no_network_the_error_says_how_to_bring_the_model(hub, caplog):
    with pytest.raises(InputError, match=r"cannot download.*hf download facebook/esm2.*--language-model-folder"):
        weights.checked_weights(None)
    assert "136 MB" in caplog.text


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
    monkeypatch.setattr(weights, "SHA256", hashlib.sha256(b"weights").hexdigest())
    assert weights.checked_weights(path.parent) == path


def test_a_damaged_copy_in_the_cache_is_named_and_nothing_is_downloaded(hub, tmp_path, caplog):
    folder = tmp_path / f"models--{weights.REPOSITORY.replace('/', '--')}" / "snapshots" / weights.REVISION
    folder.mkdir(parents=True)
    (folder / weights.FILE).write_bytes(b"cut short")
    with pytest.raises(InputError, match=rf"{weights.REVISION}/model.safetensors: damaged.*Delete it"):
        weights.checked_weights(None)
    assert not caplog.text
