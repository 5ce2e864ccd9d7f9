"""Give each worker process on a host a GPU of its own: JAX reserves most of the memory of every GPU that it sees."""

import os
import socket
import subprocess
from typing import NamedTuple


class Gpu(NamedTuple):
    name: str
    """What CUDA_VISIBLE_DEVICES calls it."""
    identity: str
    """The same for all jobs on the host, although a batch scheduler numbers each job's GPUs from 0."""


def visible_gpus() -> list[Gpu]:
    """Found without starting CUDA, which reads CUDA_VISIBLE_DEVICES only once."""
    command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
    try:
        uuids = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
    numbered = {str(number): uuid for number, uuid in enumerate(uuids)}
    names = [name.strip() for name in os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(uuids)).split(",")]
    return [Gpu(name, numbered.get(name, name)) for name in names if name in numbered or name[:4] in ("GPU-", "MIG-")]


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
