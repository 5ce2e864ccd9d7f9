"""The sweeps alone, in cells a second."""

import os
import time
from collections.abc import Iterator
from unittest.mock import patch

import jax
from learning.corpus import block_of
from measure.tables import print_table

import hbscore
from hbscore.alignment.cpu.targets import available_targets
from hbscore.alignment.gpu.card import current_card
from hbscore.alignment.sweep import sweep
from hbscore.encoding.encoder import encode
from hbscore.encoding.narrowing import narrowed
from hbscore.hardware import find_devices
from hbscore.indexing.model import load_model
from hbscore.settings.search import ScoringSettings


def sweeps(families: list[hbscore.Profile], device: str) -> None:
    """Real profiles against the panel, with rounding, packing and padding."""
    model = load_model(ScoringSettings(), hbscore.load_mixture(), raw=False)
    wide = encode(block_of(families[:: 1 if device == "gpu" else 6]), model.encoder)
    queries, panel = narrowed(wide, model.indexer.narrowing), model.indexer.panel.rounded
    cells = queries.offsets[-1] * panel.offsets[-1]

    def rate() -> str:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            sweep(queries, panel)
            times.append(time.perf_counter() - start)
        return f"{cells / min(times) / 1e9:.2f}"

    def rows() -> Iterator[list[object]]:
        if device == "gpu":
            speed = rate()
            yield ["scan" if current_card().why_scan else "fused", speed]
            return
        for target in available_targets():
            with patch.dict(os.environ, HBSCORE_KERNEL=target.name):
                yield [target.name, rate()]

    with jax.default_device(find_devices(device)[0]):
        print_table(["kernel", "G cells a second, on one core or GPU"], rows())
