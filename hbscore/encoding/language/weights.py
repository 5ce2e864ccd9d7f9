"""ESM-2's published weights: from a folder, the Hugging Face cache or the hub, and only if their checksum is right."""

import hashlib
import importlib
from pathlib import Path
from types import ModuleType

import numpy as np

from hbscore.errors import InputError
from hbscore.runtime.notices import notice

REPOSITORY, FILE = "facebook/esm2_t12_35M_UR50D", "model.safetensors"
REVISION = "6fbf070e65b0b7291e7bbcd451118c216cff79d8"
SHA256, BYTES = "e35647818e0e064351d4531ed480d225a002567b4b2b93ad3a9246d753150fc0", 136_008_798
_BRING = (
    f"On a machine with a network, run `hf download {REPOSITORY} {FILE} --revision {REVISION} --local-dir esm2`, "
    "copy the folder esm2 here, and name it with --language-model-folder"
)


def _from_extra(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError("--language-model needs an extra: pip install 'hbscore[language]'") from None


def cached_weights() -> Path | None:
    """The file in the Hugging Face cache, if it is there. This asks no server."""
    found = _from_extra("huggingface_hub").try_to_load_from_cache(REPOSITORY, FILE, revision=REVISION)
    return Path(found) if isinstance(found, str) else None


def _downloaded() -> Path:
    hub = _from_extra("huggingface_hub")
    cache = _from_extra("huggingface_hub.constants").HF_HUB_CACHE
    notice(f"downloading ESM-2 ({REPOSITORY}, {BYTES / 1e6:.0f} MB) from the Hugging Face hub to {cache}")
    try:
        return Path(hub.hf_hub_download(REPOSITORY, FILE, revision=REVISION))
    # Which errors the hub's client raises depends on its version, and on the HTTP library under it.
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(f"cannot download the language model ({cause}). {_BRING}", REPOSITORY) from None


def checked_weights(folder: Path | None) -> Path:
    """The file in the folder; with no folder, the cache's, which is downloaded if need be."""
    path = folder / FILE if folder else cached_weights() or _downloaded()
    try:
        with path.open("rb") as stream:
            found = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the language model ({error.strerror}). {_BRING}", path) from None
    if found != SHA256:
        cause = f"damaged, or not {REPOSITORY}: its SHA-256 is {found[:12]}…, not {SHA256[:12]}…"
        again = f"Delete it and {path.resolve()}" if path.is_symlink() else "Delete it"
        raise InputError(f"{cause} {_BRING if folder else f'{again}, and the next run downloads it anew'}", path)
    return path


def read_tensors(folder: Path | None) -> dict[str, np.ndarray]:
    return _from_extra("safetensors.numpy").load_file(checked_weights(folder))
