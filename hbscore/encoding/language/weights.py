"""Get ESM-2's published weights from a folder, the Hugging Face cache or the hub, and verify their checksum."""

import hashlib
import importlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from hbscore.errors import InputError
from hbscore.runtime.notices import notice

FILE = "model.safetensors"


class Release(NamedTuple):
    """One size of ESM-2, as the Hugging Face hub has it."""

    repository: str
    revision: str
    sha256: str
    megabytes: int
    layers: int
    """How many of its layers are run. The last few say less about homology."""

    @property
    def offline_advice(self) -> str:
        command = f"hf download {self.repository} {FILE} --revision {self.revision} --local-dir esm2"
        return (
            f"On a machine with a network, run `{command}`, "
            "copy the folder esm2 here, and name it with --language-model-folder"
        )


RELEASES = {
    "35M": Release(
        repository="facebook/esm2_t12_35M_UR50D",
        revision="6fbf070e65b0b7291e7bbcd451118c216cff79d8",
        sha256="e35647818e0e064351d4531ed480d225a002567b4b2b93ad3a9246d753150fc0",
        megabytes=136,
        layers=9,
    ),
    "150M": Release(
        repository="facebook/esm2_t30_150M_UR50D",
        revision="a695f6045e2e32885fa60af20c13cb35398ce30c",
        sha256="c3f1da8aea53bddd32c246c86168c23b9fd72341fb9db9a94436f855f5053566",
        megabytes=595,
        layers=27,
    ),
}


def _from_extra(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError("--language-model needs an extra: pip install 'hbscore[language]'") from None


def cached_weights(size: str = "35M") -> Path | None:
    """Find the file in the Hugging Face cache, if it is there. This asks no server."""
    release = RELEASES[size]
    found = _from_extra("huggingface_hub").try_to_load_from_cache(release.repository, FILE, revision=release.revision)
    return Path(found) if isinstance(found, str) else None


def _downloaded(release: Release) -> Path:
    hub = _from_extra("huggingface_hub")
    cache = _from_extra("huggingface_hub.constants").HF_HUB_CACHE
    notice(f"downloading ESM-2 ({release.repository}, {release.megabytes} MB) from the Hugging Face hub to {cache}")
    try:
        return Path(hub.hf_hub_download(release.repository, FILE, revision=release.revision))
    # Which errors the hub's client raises depends on its version, and on the HTTP library under it.
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        message = f"cannot download the language model ({cause}). {release.offline_advice}"
        raise InputError(message, release.repository) from None


def checked_weights(folder: Path | None, size: str = "35M") -> Path:
    """Give the verified file in the folder. With no folder, give the cache's, which is downloaded if need be."""
    release = RELEASES[size]
    path = folder / FILE if folder else cached_weights(size) or _downloaded(release)
    try:
        with path.open("rb") as stream:
            found = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the language model ({error.strerror}). {release.offline_advice}", path) from None
    if found == release.sha256:
        return path
    for other_size, other in RELEASES.items():
        if found == other.sha256:
            raise InputError(f"this is the {other_size} model, not the {size}: add --language-size {other_size}", path)
    cause = f"damaged, or not {release.repository}: its SHA-256 is {found[:12]}…, not {release.sha256[:12]}…"
    delete = f"Delete it and {path.resolve()}" if path.is_symlink() else "Delete it"
    advice = release.offline_advice if folder else f"{delete}, and the next run downloads it anew"
    raise InputError(f"{cause} {advice}", path)


def read_tensors(folder: Path | None, size: str = "35M") -> dict[str, np.ndarray]:
    return _from_extra("safetensors.numpy").load_file(checked_weights(folder, size))
