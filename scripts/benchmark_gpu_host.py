"""The host's own cost in a GPU search, measured without a GPU, and an estimate for an A100 that includes it.

The device's three calls are replaced by a replay. First the whole library is searched against itself, in its real
tiles, with no candidate coming back. Then a sample, one tile of profiles drawn at random, gets the candidates that the
CPU's Forward kernel finds in it. Times are the process's CPU time, over all threads. A missing index is made first.
"""

import logging
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import cyclopts
import numpy as np
from measure.tables import print_table

import hbscore
from hbscore.jobs.tuning import own_process
from hbscore.kernels import paths
from hbscore.kernels.forward import forward_scores
from hbscore.kernels.gpu import card, fused
from hbscore.kernels.gpu.groups import LANES, QUERY_LANES, STRIP
from hbscore.results.hit import Record
from hbscore.results.payloads import records_in, to_payload
from hbscore.runtime import hardware
from hbscore.runtime.parallel import serial_blas
from hbscore.search import on_device, pipeline, resident
from hbscore.search.candidates import least_log_p
from hbscore.search.plan import plan_tiles
from hbscore.search.setup import GPU_TILE_SIZE, Search
from hbscore.search.tile import Prepared, Tile, TilePairs

PROFILES, EVALUE = 20_000, 10
# An A100 of 40 GB moves 1,555 GB a second, and the kernel asks for 2.75 bytes a cell. Half of that bound is assumed.
A100_CELLS = 1555e9 / 2.75 / 2


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    """The same function, which also notes its thread's CPU time."""

    def call(*arguments: Any) -> Any:
        start, result = time.thread_time(), function(*arguments)
        seconds.append(time.thread_time() - start)
        return result

    return call


class Replay:
    """Stands in for an A100: it answers every tile with these places, and counts the cells that it was asked for."""

    def __init__(self) -> None:
        self.places, self.cells = np.empty(0, np.int32), 0.0

    def forward_scores(self, queries: Any, targets: Any, agenda: fused.Agenda, *_: object) -> None:
        rows, columns = np.asarray(queries.lengths)[::QUERY_LANES], np.asarray(targets.lengths)[::LANES]
        cells = np.outer(np.ceil(rows / STRIP) * STRIP, columns).ravel()[agenda.patches[: agenda.count]]
        self.cells += cells.sum() * LANES * QUERY_LANES

    def counts(self, _: None, patches: np.ndarray, *__: object) -> np.ndarray:
        return np.broadcast_to(0, patches.size * LANES * QUERY_LANES)

    def page(self, counts: np.ndarray, first: int) -> np.ndarray:
        page = self.places[first : first + on_device.PAGE_PAIRS]
        return np.pad(page, (0, on_device.PAGE_PAIRS - len(page)), constant_values=counts.size)


@contextmanager
def replaying() -> Iterator[Replay]:
    replay = Replay()
    with (
        patch.multiple(hardware, describe=lambda _: hardware.Hardware(True, 2**34), multiprocessors=lambda _: 108),
        patch.multiple(card, _padded=lambda groups, _: groups, _cards={}),
        patch.object(card.Card, "fuses", return_value=True),
        patch.object(fused, "fused_forward", replay.forward_scores),
        patch.multiple(on_device, running_counts=replay.counts, page_of=replay.page),
    ):
        yield replay


class Whole(NamedTuple):
    search: Search
    seconds: float
    tile_seconds: float
    """The part that grows with the pairs. The rest grows with the profiles."""
    cells: float
    """With the kernel's padding."""
    hits: int
    last_seconds: float
    """The part that comes after the last tile: sorting the hits, and writing them."""


def whole_search(library: Path) -> Whole:
    """From opening the library to the written table."""
    found, tiles, packing = list[int](), list[float](), list[float]()
    with_sequences, last_tile = pipeline.with_sequences, list[float]()

    def until_the_last_tile(*arguments: Any) -> Iterator[Record]:
        yield from with_sequences(*arguments)
        last_tile.append(time.process_time())

    with (
        replaying() as replay,
        tempfile.TemporaryDirectory() as folder,
        patch.object(pipeline, "complete_indexes", side_effect=pipeline.complete_indexes) as begin,
        patch.object(pipeline, "search_tile", timed(pipeline.search_tile, tiles)),
        patch.object(pipeline, "with_sequences", until_the_last_tile),
        patch.object(resident, "placed", timed(resident.placed, packing)),
    ):
        output = Path(folder, "hits.tsv")
        seconds = cpu_seconds(lambda: found.append(len(hbscore.compare(library, output=output, workers=3))), 1)
        last = time.process_time() - last_tile[0]
    return Whole(begin.call_args.args[0], seconds, sum(tiles) - sum(packing), replay.cells, found[0], last)


def quickest_search(library: Path) -> Whole:
    return min((whole_search(library) for _ in range(3)), key=lambda each: each.seconds)


class Sample(NamedTuple):
    pairs: int
    payload: bytes
    reported: int
    near_misses: int
    seconds_a_hit: float
    seconds_a_miss: float
    unlocked_share: float
    """Of these seconds, those in the alignment kernel, which lets other threads run."""
    shares: tuple[float, float]
    """Of the pairs, those that are reported and those that nearly are, at the threshold for `PROFILES`."""


def sampled_tile(search: Search, cells: float) -> Sample:
    (model, index, _), residents = search.indexes[0], resident.Residents()
    lengths, drawn = index.library.lengths, np.random.default_rng(0).permutation(len(index.library))
    size = min(round(math.sqrt(cells) / lengths.mean()), len(drawn) // 2)
    # The longest first, so that a profile's place is its slot.
    members = [own[np.argsort(-lengths[own], kind="stable")] for own in (drawn[:size], drawn[size : 2 * size])]
    queries, targets = (Prepared(index.piece(own), None, model) for own in members)
    bits, nulls = (
        forward_scores(queries.quantised, targets.quantised),
        (each.piece.entries["null"] for each in (queries, targets)),
    )
    least, in_kernel, kernel = least_log_p(bits, *nulls, model.calibration), list[float](), paths.kernel

    with (
        replaying() as replay,
        serial_blas(),
        patch.object(paths, "kernel", lambda recipe: timed(kernel(recipe), in_kernel)),
    ):
        slots = len(residents.get(targets).placed.lengths)

        def run(chosen: np.ndarray, log_p: float = search.criteria.log_p) -> bytes:
            replay.places, in_kernel[:] = np.argwhere(chosen) @ [slots, 1], []
            tile = Tile(queries, targets, TilePairs(*members), model, lambda: residents)
            return to_payload(pipeline.search_tile(tile, search.criteria._replace(log_p=log_p, all_against_all=False)))

        near, hits = least <= search.criteria.log_p, np.zeros(least.shape, bool)
        for record in records_in([payload := run(near)]):
            hits[np.ix_(members[0] == record.query, members[1] == record.target)] = True
        log_p = math.log(EVALUE / PROFILES)
        reported = len(list(records_in([run(least <= log_p, log_p)])))
        shares = reported / least.size, (np.count_nonzero(least <= log_p) - reported) / least.size
        empty, only_hits, both = (cpu_seconds(lambda own=own: run(own)) for own in (near & False, hits, near))
        # The share must come from one run, as the machine's speed varies between them.
        once = cpu_seconds(lambda: run(near), 1)
    count, misses = np.count_nonzero(hits), np.count_nonzero(near & ~hits)
    if not (count and misses):
        raise SystemExit("the sample has too few hits; give a larger library, or more --cells")
    costs = (only_hits - empty) / count, (both - only_hits) / misses, sum(in_kernel) / (once - empty)
    return Sample(least.size, payload, count, misses, *costs, shares)


class Writing(NamedTuple):
    """The seconds that a hit costs after its own tile."""

    meanwhile: float
    """It goes into the journal and the ranking while other tiles run, under Python's lock."""
    afterwards: float


def seconds_to_write(library: Path, payload: bytes) -> Writing:
    runs = []
    for answer in b"[]", payload:
        with patch.object(pipeline, "search_tile", return_value=list(records_in([answer]))):
            runs.append(quickest_search(library))
    empty, full = runs
    afterwards = (full.last_seconds - empty.last_seconds) / full.hits
    return Writing((full.seconds - empty.seconds) / full.hits - afterwards, afterwards)


def main(library: Path, *, cells: float = 2e10, cores: int = 8) -> None:
    """Print the host's costs and the estimate.

    Args:
        library: A large library, as `hbscore build` writes it.
        cells: The size of the sample, which the CPU has to score.
        cores: Those of the estimate's host.
    """
    own_process()
    hbscore.index(library, device="cpu")
    logging.getLogger("hbscore").disabled = True
    whole = quickest_search(library)
    if whole.search.identity["tile_size"] != GPU_TILE_SIZE:
        raise SystemExit(f"{library} is too small to get a GPU's tiles")
    lengths, sample = whole.search.sides.queries.lengths, sampled_tile(whole.search, cells)
    pairs, writing = math.comb(len(lengths), 2), seconds_to_write(library, sample.payload)
    tiles = len(plan_tiles(whole.search))
    padding = whole.cells / ((float(lengths.sum()) ** 2 - float(lengths @ lengths)) / 2)
    print(f"{len(lengths):,} profiles of {lengths.mean():.0f} columns: {pairs:,} pairs in {tiles} tiles")
    print(f"the sample: {sample.pairs:,} pairs, {sample.reported} reported, {sample.near_misses} near misses")
    a_pair, a_profile = whole.tile_seconds / pairs, (whole.seconds - whole.tile_seconds) / len(lengths)
    spread = sample.near_misses * sample.seconds_a_miss / (sample.pairs - sample.reported)
    print_table(
        ["the host's work", "CPU time"],
        [
            ["a pair that the device sets aside", f"{a_pair * 1e9:.1f} ns"],
            ["a profile, once: opening, reading, packing, names", f"{a_profile * 1e3:.2f} ms"],
            ["those two, spread over all pairs", f"{whole.seconds / pairs * 1e9:.1f} ns"],
            ["a near miss: aligned, and then not reported", f"{sample.seconds_a_miss * 1e3:.2f} ms"],
            ["near misses, spread over all pairs that are not reported", f"{spread * 1e9:.0f} ns"],
            ["a reported pair: aligning it", f"{sample.seconds_a_hit * 1e3:.2f} ms"],
            ["a reported pair: storing it, while tiles run", f"{writing.meanwhile * 1e3:.3f} ms"],
            ["a reported pair: sorting and writing it, afterwards", f"{writing.afterwards * 1e3:.3f} ms"],
        ],
    )
    many = math.comb(PROFILES, 2)
    (hits, misses), card_cells = np.multiply(sample.shares, many), many * lengths.mean() ** 2 * padding
    aligning, feeding = (
        hits * sample.seconds_a_hit + misses * sample.seconds_a_miss,
        a_pair * many + a_profile * PROFILES + hits * writing.meanwhile,
    )
    host = max((aligning + feeding) / cores, aligning * (1 - sample.unlocked_share) + feeding)
    terms = {
        f"the card: {card_cells:.2g} cells, with padding of {padding - 1:.0%}, at {A100_CELLS / 1e9:.0f} G a second": (
            card_cells / A100_CELLS
        ),
        "one core: reading, packing, tiles and storing hits": feeding,
        f"one core: aligning {hits:,.0f} hits and {misses:,.0f} near misses": aligning,
        f"those two on {cores} cores, if {1 - sample.unlocked_share:.0%} of aligning holds Python's lock": host,
        "sorting and writing, afterwards": hits * writing.afterwards,
        "in all: the greater of card and host, and then the writing": max(card_cells / A100_CELLS, host)
        + hits * writing.afterwards,
    }
    header = [f"estimate, never measured: {PROFILES:,} such profiles on an A100", "seconds"]
    print_table(header, ([name, f"{seconds:.0f}"] for name, seconds in terms.items()))


if __name__ == "__main__":
    cyclopts.run(main)
