"""The sweeps alone: cells a second, and what a step costs once it is compiled for a GPU."""

import math
import os
import re
import time
from collections.abc import Iterator
from unittest.mock import patch

import jax
import jax.numpy as jnp
from learning.corpus import block_of
from measure.tables import print_table

import hbscore
from hbscore.alignment.cpu.targets import available_targets
from hbscore.alignment.device import UNROLLED, Lines, sweep_lines
from hbscore.alignment.sweep import sweep
from hbscore.encoding.block import DIMENSIONS
from hbscore.encoding.encoder import encode
from hbscore.hardware import find_devices
from hbscore.indexing.model import load_model
from hbscore.settings.search import ScoringSettings

# NVIDIA's published figures for an A100, in the form that XLA takes.
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "memory_bandwidth": 2_039 * 10**9,
    "device_memory_size": 80 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "cuda_compute_capability": "{ major: 8 }",
}


def sweeps(families: list[hbscore.Profile], device: str) -> None:
    """Real profiles against the panel, with rounding, packing and padding."""
    model = load_model(ScoringSettings(), hbscore.load_mixture(), raw=False)
    queries = encode(block_of(families[:: 1 if device == "gpu" else 6]), model.encoder)
    cells = queries.offsets[-1] * model.panel.offsets[-1]

    def rate() -> str:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            sweep(queries, model.panel)
            times.append(time.perf_counter() - start)
        return f"{cells / min(times) / 1e9:.2f}"

    def rows() -> Iterator[list[object]]:
        if device == "gpu":
            yield ["JAX", rate()]
            return
        for target in available_targets():
            with patch.dict(os.environ, HBSCORE_KERNEL=target.name):
                yield [target.name, rate()]

    with jax.default_device(find_devices(device)[0]):
        print_table(["kernel", "G cells a second, on one core or GPU"], rows())


def _bytes(types: str) -> int:
    shapes = re.findall(r"\b(?:[a-z]+(\d+)|pred)\[([\d,]*)\]", types)
    return sum(int(bits or 8) // 8 * math.prod(map(int, filter(None, sizes.split(",")))) for bits, sizes in shapes)


def launches(rows: int = 192, queries: int = 256, streams: int = 128, columns: int = 512) -> None:
    """Compile for an A100 that need not be there. Set JAX_PLATFORMS=cpu and JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1."""
    from jax.experimental import topologies

    card = " ".join(f"{key}: {value}" for key, value in _A100.items())
    config = f'gpu_device_info {{ {card} }} platform_name: "CUDA" dnn_version_info {{ major: 9 }}'
    where = jax.sharding.SingleDeviceSharding(
        topologies.get_topology_desc(platform="cuda", target_config=config, topology="1x1x1").devices[0]
    )

    def lines(*shape: int) -> Lines:
        kinds = ((DIMENSIONS,), jnp.bfloat16), ((), jnp.int32), ((), jnp.int32), ((3,), jnp.float32), ((), jnp.int32)
        return Lines(*(jax.ShapeDtypeStruct(shape + more, kind, sharding=where) for more, kind in kinds))

    text = (
        sweep_lines.lower(lines(rows, queries), lines(columns, streams), 512, True)
        .compile({"xla_gpu_autotune_level": 0})
        .as_text()
    )
    body = re.search(rf"^{re.escape(re.search(r'body=(%[^ ,]+)', text)[1])} .*?^}}", text, re.MULTILINE | re.DOTALL)[0]
    steps = re.findall(r"(%\S+) = (.*?) ([a-z-]+)\((.*?)\)", body)
    sizes, launched = (
        {name: _bytes(kind) for name, kind, _, _ in steps},
        [s for s in steps if s[2] in ("fusion", "custom-call", "copy")],
    )
    # The array of each column's sums is updated in place, a row at a time, and is larger than any state.
    state = 4 * rows * queries * streams
    moved = sum(
        size
        for name, _, _, given in launched
        for each in {name, *re.findall(r"%[\w.-]+", given)}
        if (size := sizes[each]) % state == 0 or size < state
    )
    print_table(
        ["cells a step", "launches a step", "bytes read and written a cell"],
        [[state // 4, len(launched) / UNROLLED, 4 * moved / state / UNROLLED]],
    )
