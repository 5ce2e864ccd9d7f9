"""Give each worker process on a host a GPU of its own: JAX reserves most of the memory of every GPU that it sees."""

import os
import re
import socket
import subprocess
from itertools import chain
from typing import NamedTuple


class Gpu(NamedTuple):
    """A GPU, or an instance of one that is divided by MIG."""

    name: str
    """This is what CUDA_VISIBLE_DEVICES calls it."""
    identity: str
    """Its UUID is the same for all jobs on the host, although a batch scheduler numbers each job's GPUs from 0."""


def _listed_gpus() -> dict[str, list[str]]:
    """Ask nvidia-smi for the UUID of each GPU, with those of its MIG instances."""
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, check=True, timeout=60).stdout
    except (OSError, subprocess.SubprocessError):
        return {}
    gpus, instances = dict[str, list[str]](), list[str]()
    for uuid in re.findall(r"\b(?:GPU|MIG)-[\w/-]+(?=\)|$)", listing, re.MULTILINE):
        if uuid.startswith("GPU-"):
            instances = gpus[uuid] = []
        else:
            instances.append(uuid)
    return gpus


def _identity(name: str, gpus: dict[str, list[str]]) -> str | None:
    """Return the UUID that a number or the start of a UUID names. A divided GPU stands for its first instance."""
    if number := re.match(r"\+?\d+", name):
        found = list(gpus)[int(number[0]) :][:1]
    elif old_form := re.fullmatch(r"MIG-(GPU-[\w-]+)(/\d+/\d+)", name):
        # Newer drivers still take this form, but do not list it.
        found = [f"MIG-{uuid}{old_form[2]}" for uuid in gpus if uuid.startswith(old_form[1])]
    else:
        uuids = [*gpus, *chain(*gpus.values())]
        found = [uuid for uuid in uuids if name.startswith(("GPU-", "MIG-")) and uuid.startswith(name)]
    return (gpus.get(found[0]) or found)[0] if len(found) == 1 else None


def visible_gpus() -> list[Gpu]:
    """List the GPUs that this process may use, without starting CUDA, which reads CUDA_VISIBLE_DEVICES only once.

    As in CUDA, the list ends at the first name that is no GPU's, such as -1, and one that repeats a GPU names none.
    """
    gpus, visible = _listed_gpus(), list[Gpu]()
    if (names := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return [Gpu(uuid, uuid) for whole, instances in gpus.items() for uuid in instances or [whole]]
    for name in map(str.strip, names.split(",")):
        # Numbers and UUIDs do not mix.
        if not (identity := _identity(name, gpus)) or (visible and name[0].isalpha() != visible[0].name[0].isalpha()):
            break
        if any(gpu.identity == identity for gpu in visible):
            return []
        visible.append(Gpu(name, identity))
    return visible


def take_gpu(gpus: list[Gpu]) -> socket.socket | None:
    """Show CUDA only the first GPU that no other process has taken. It is held while the result stays open.

    The hold is a name in Linux's abstract socket namespace: it needs no file system, and ends with its process.
    """
    for gpu in gpus:
        hold = socket.socket(socket.AF_UNIX)
        try:
            hold.bind(f"\0hbscore {gpu.identity}"[:100])
        except OSError:
            hold.close()
            continue
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu.name
        return hold
    return None
