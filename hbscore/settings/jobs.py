"""The settings of a job, such as a search or an index."""

from dataclasses import dataclass
from typing import Literal

from hbscore.settings.declare import Settings, setting


@dataclass(frozen=True)
class JobSettings(Settings):
    """Where and in what pieces a job runs. None of this changes its result."""

    device: Literal["auto", "cpu", "gpu"] = setting("auto", "All local devices of this kind are used.")
    workers: int | None = setting(None, "Tiles in work at once: one a core, and two more a GPU.", low=1, high=1024)
    tile_size: int | None = setting(None, "Columns on each side of a tile, the unit of work.", low=1, high=2**19)
    scheduler: str | None = setting(None, "The address of a Dask scheduler whose workers do the tiles.")
    shard: str | None = setting(None, "I/N: do the I-th of N parts, from 1, and write it for `hbscore merge`.")

    @property
    def own_device(self) -> Literal["auto", "cpu", "gpu"]:
        """The kind of device for the caller's share of a job. A scheduler's client leaves GPUs to the workers."""
        return "cpu" if self.scheduler else self.device
