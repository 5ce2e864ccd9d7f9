"""Compile the fused Forward kernel for cards that need not be there, and print what its inner loop costs.

It needs, beside JAX and cyclopts: jax-cuda12-plugin and jax-cuda12-pjrt of JAX's version, nvidia-cuda-nvcc-cu12 and
nvidia-cuda-nvdisasm. It fails if a register is spilled, or if a cell of the default, the sum over paths, takes more
than 16 instructions. The best path takes more, since a maximum cannot be merged with a product.
"""

import os
import re
import subprocess
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import cyclopts
import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from measure.tables import print_table

from hbscore.encoding.block import PROJECTED_SIGNS
from hbscore.kernels.gpu.card import EDGE_BYTES, MOST_SCRATCH_BYTES, PROGRAMS_A_MULTIPROCESSOR, USUAL_COLUMNS
from hbscore.kernels.gpu.fused import WARPS, Agenda, fused_forward
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, STRIP, placed
from hbscore.kernels.gpu.sample import sample

MOST_INSTRUCTIONS = 16
# By compute capability.
NAMES, MULTIPROCESSORS = {8: "NVIDIA A100", 9: "NVIDIA H100"}, {8: 108, 9: 132}
CELLS_A_TURN = LANES * QUERY_LANES * STRIP


class Cost(NamedTuple):
    target: str
    paths: str
    instructions: float
    registers: int
    spilled_bytes: int


def program_of(package: str, name: str) -> Path:
    try:
        return next(Path(str(file.locate())) for file in metadata.files(package) or () if file.name == name)
    except metadata.PackageNotFoundError:
        raise SystemExit(f"{name} is missing: install {package}") from None


def absent_card(major: int) -> Any:
    facts = {f"block_dim_limit_{axis}": 2**16 - 1 for axis in "xyz"} | {
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "core_count": MULTIPROCESSORS[major],
        "device_memory_size": 40 * 2**30,
        "shared_memory_per_block": 48 * 2**10,
        "shared_memory_per_block_optin": 163 * 2**10,
        "cuda_compute_capability": f"{{ major: {major} }}",
    }
    listed = " ".join(f"{name}: {value}" for name, value in facts.items())
    config = f'platform_name: "CUDA" dnn_version_info {{ major: 9 }} gpu_device_info {{ {listed} }}'
    config += f' device_description_str: "{NAMES[major]}"'
    return topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=config).devices[0]


def write_ptx(major: int, summed: bool, toolkit: Path, folder: Path) -> Path:
    """With the shapes that a search gives it."""
    where = NamedSharding(Mesh([absent_card(major)], "card"), PartitionSpec())
    groups = placed(sample(2, len(PROJECTED_SIGNS))).groups
    columns = {name: getattr(groups, name) for name in ("numbers", "biases", "gaps")}
    side = groups._replace(**{name: np.resize(x, (USUAL_COLUMNS, *x.shape[1:])) for name, x in columns.items()})
    agenda = Agenda(np.zeros(len(side.lengths) ** 2 // (LANES * QUERY_LANES), np.int32), *np.zeros(3, np.int32))
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=where), (side, side, agenda))
    programs, scratch = PROGRAMS_A_MULTIPROCESSOR * MULTIPROCESSORS[major], MOST_SCRATCH_BYTES // EDGE_BYTES
    options = {"xla_dump_to": str(folder), "xla_gpu_cuda_data_dir": str(toolkit)}
    options |= {"xla_dump_emitter_re": ".*"}
    # Newer Pallas asks the mesh for the name of the card.
    with jax.sharding.use_abstract_mesh(where.mesh.abstract_mesh):
        fused_forward.lower(*shapes, programs, scratch, summed, False).compile(options)
    return next(path for path in folder.glob("*.ptx") if "mma" in path.read_text())


def inner_loop(listing: str) -> list[str]:
    """The instructions from a label to a branch back to it: the fewest that include a matrix product."""
    instructions, labels, loops = list[str](), {}, []
    for line in listing.splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = len(instructions)
        elif instruction := re.match(r"\s+/\*\w+\*/\s+(.*);", line):
            instructions.append(instruction[1])
            if (branch := re.search(r"\bBRA\b.*(\.L\w+)", line)) and branch[1] in labels:
                loops.append(instructions[labels[branch[1]] :])
    return min((loop for loop in loops if "MMA" in " ".join(loop)), key=len)


def cost_of(major: int, summed: bool) -> Cost:
    def run(*command: object) -> str:
        return subprocess.check_output([*map(str, command)], stderr=subprocess.STDOUT, text=True)

    ptxas, nvdisasm = program_of("nvidia-cuda-nvcc-cu12", "ptxas"), program_of("nvidia-cuda-nvdisasm", "nvdisasm")
    with tempfile.TemporaryDirectory() as folder:
        ptx, binary = write_ptx(major, summed, ptxas.parents[1], Path(folder)), Path(folder, "kernel.cubin")
        (target,) = re.findall(r"^\.target (\w+)", ptx.read_text(), re.MULTILINE)
        log, loop = (
            run(ptxas, "--verbose", "--gpu-name", target, "-o", binary, ptx),
            inner_loop(run(nvdisasm, "-c", binary)),
        )
    registers, spilled = (max(map(int, re.findall(rf"(\d+) {words}", log))) for words in ("registers", "bytes spill"))
    return Cost(
        target, "sum" if summed else "best", round(len(loop) * 32 * WARPS / CELLS_A_TURN, 1), registers, spilled
    )


def main() -> None:
    """Print instructions a cell, registers and spills, for sm_80 and sm_90."""
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"
    jax.config.update("jax_platforms", "cpu")
    print(f"JAX {jax.__version__}, ptxas {metadata.version('nvidia-cuda-nvcc-cu12')}")
    costs = [cost_of(major, summed) for major in MULTIPROCESSORS for summed in (True, False)]
    rows = [cost._replace(instructions=str(cost.instructions)) for cost in costs]
    print_table(["target", "paths", "instructions a cell", "registers", "bytes spilled"], rows)
    edge, targets = 2 * EDGE_BYTES / CELLS_A_TURN, LANES * (len(PROJECTED_SIGNS) + 4 * 4) / CELLS_A_TURN
    print(f"\nBytes a cell, from the shapes: {edge:.2f} of edge, and {targets:.2f} of targets, which programs share.")
    if any(cost.spilled_bytes or (cost.paths == "sum" and cost.instructions > MOST_INSTRUCTIONS) for cost in costs):
        raise SystemExit(f"the kernel spills, or takes more than {MOST_INSTRUCTIONS} instructions a cell")


if __name__ == "__main__":
    cyclopts.run(main)
