"""Run HH-suite and Easel, from Debian's hhsuite and hmmer-examples packages."""

import gzip
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from hbscore.kernels.cpu.instruction_sets import chosen_instruction_set

KEPT = Path(__file__).parents[2] / "out" / "peers"
CORES = len(os.sched_getaffinity(0))
SEARCHES = ("hhblits", "hhsearch")
_HAS_AVX2 = "avx2" in Path("/proc/cpuinfo").read_text()
CSTRANSLATE = f"/usr/libexec/hhsuite/cstranslate-{'avx2' if _HAS_AVX2 else 'plain'}"
PACKED_MIXDCHLET = Path("/usr/share/doc/hmmer/examples/easel/miniapps/esl-mixdchlet.gz")

# JAX, OpenBLAS and NumPy are held back too, as on a processor that has nothing newer.
_AVX2_ONLY = {
    "HBSCORE_KERNEL": "avx2",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - start, usage.ru_maxrss / 2**20)
sys.exit(status != 0)
"""


def run(*command: object, env: dict[str, str] | None = None) -> Cost:
    """Wall time and peak resident memory of a whole process."""
    words, environment = [str(word) for word in command], {**os.environ, **(env or {})}
    done = subprocess.run([sys.executable, "-S", "-c", _MEASURE, *words], stdout=subprocess.PIPE, env=environment)
    if done.returncode:
        raise SystemExit(f"failed: {' '.join(words)}")
    return Cost(*map(float, done.stdout.split()))


def instruction_sets() -> dict[str, dict[str, str]]:
    """Give the environment for this processor's best kernels, and for AVX2 alone if it has better."""
    best = chosen_instruction_set().name
    return {best: {}} | ({"avx2": _AVX2_ONLY} if best in ("vnni", "avx512") else {})


def run_hbscore(cache: Path, *words: object, env: dict[str, str] | None = None) -> Cost:
    return run(sys.executable, "-m", "hbscore", *words, env={"HBSCORE_CACHE": str(cache), **(env or {})})


def hhmake(alignments: Sequence[Path], folder: Path) -> float:
    """One .hhm for each alignment, on all cores; returns the seconds taken."""
    folder.mkdir(parents=True, exist_ok=True)

    def make(path: Path) -> None:
        subprocess.run(["hhmake", "-v", "0", "-i", path, "-o", folder / path.stem, "-name", path.stem], check=True)

    start = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(make, alignments))
    return time.perf_counter() - start


def hhsuite_database(alignments: Sequence[Path], folder: Path) -> float:
    """Build the database folder/db; returns the seconds that hhmake took."""
    shutil.rmtree(folder, ignore_errors=True)
    seconds = hhmake(alignments, folder / "hhm")
    (folder / "a3m").mkdir(exist_ok=True)
    for path in alignments:
        shutil.copyfile(path, folder / "a3m" / path.stem)
    index_database(folder)
    return seconds


def index_database(folder: Path) -> None:
    """From the files in folder/a3m and folder/hhm."""
    for kind in ("a3m", "hhm"):
        run("ffindex_build", "-s", folder / f"db_{kind}.ffdata", folder / f"db_{kind}.ffindex", folder / kind)
    run(
        CSTRANSLATE,
        *["-f", "-x", "0.3", "-c", "4", "-I", "a3m", "-v", "0"],
        "-i",
        folder / "db_a3m",
        "-o",
        folder / "db_cs219",
    )


def hhsearch(folder: Path, targets: Path | None = None) -> Cost:
    """Search folder/db against targets/db, or itself; the BLAST table becomes folder/hits.tsv once it is whole."""
    files = [
        "-i",
        folder / "db_hhm",
        "-d",
        (targets or folder) / "db",
        "-o",
        folder / "out",
        "-blasttab",
        folder / "hits",
    ]
    options = "-norealign -alt 1 -B 0 -b 0 -p 0 -Z 1100 -v 0"
    cost = run("hhsearch_omp", *files, "-cpu", CORES, *options.split())
    (folder / "hits.ffdata").replace(folder / "hits.tsv")
    return cost


def _search_options(program: str, database: Path) -> list[object]:
    """The defaults, but for one round of HHblits and one alignment of a pair, as hbscore gives."""
    return ["-d", database / "db", "-cpu", CORES, "-v", 0, "-alt", 1, *(["-n", 1] * (program == "hhblits"))]


def search(program: str, query: Path, database: Path, *more: object) -> Cost:
    return run(program, "-i", query, "-o", query.with_suffix(".hhr"), *_search_options(program, database), *more)


def search_many(program: str, queries: Path, database: Path, *more: object) -> Cost:
    """The BLAST table becomes PROGRAM.ffdata, beside the queries."""
    files = ["-i", queries, "-o", queries.with_name("out"), "-blasttab", queries.with_name(program)]
    return run(f"{program}_omp", *files, *_search_options(program, database), *more)


def hhalign(folder: Path, pairs: Sequence[tuple[str, str]], table: Path) -> None:
    """Align named pairs of folder/*.a3m with default settings, into a table with cigars."""

    def align(pair: tuple[str, str]) -> str:
        query, target = (folder / f"{name}.a3m" for name in pair)
        command = ["hhalign", "-v", "0", "-i", str(query), "-t", str(target), "-o", "stdout"]
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\nNo 2")[0]
        sides = [re.findall(rf"^{side} Consensus\s+(\d+) (\S+)", report, re.MULTILINE) for side in "QT"]
        if not sides[0]:
            return ""
        rows = ["".join(letters for _, letters in side) for side in sides]
        steps = ("D" if q == "-" else "I" if t == "-" else "M" for q, t in zip(*rows, strict=True))
        cigar = "".join(f"{len(list(same))}{step}" for step, same in groupby(steps))
        return "\t".join([*pair, sides[0][0][0], sides[1][0][0], cigar]) + "\n"

    with ThreadPoolExecutor(CORES) as pool:
        table.write_text("query\ttarget\tqstart\ttstart\tcigar\n" + "".join(pool.map(align, pairs)))


def mixdchlet(folder: Path) -> Path:
    """Unpack esl-mixdchlet into a folder."""
    program = folder / "esl-mixdchlet"
    program.write_bytes(gzip.decompress(PACKED_MIXDCHLET.read_bytes()))
    program.chmod(0o755)
    return program


def cut_to_rows(alignments: Sequence[Path], rows: int, folder: Path) -> list[Path]:
    """Copy a3m files with their first row and others evenly spread, `rows` in all."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in alignments:
        records = ("\n" + path.read_text().strip()).split("\n>")[1:]
        kept = sorted({index * len(records) // rows for index in range(rows)})
        (folder / path.name).write_text("".join(f">{records[index]}\n" for index in kept))
    return [folder / path.name for path in alignments]
