"""The search, step by step: `run_search` is the whole job, and `search_tile` is what is done to each tile of pairs."""

from itertools import chain

import numpy as np

from hbscore.io.mixtures import load_mixture
from hbscore.io.text import PathLike
from hbscore.jobs.run import calling_device, journal_for
from hbscore.kernels.forward import forward_scores
from hbscore.profiles.inputs import Inputs
from hbscore.profiles.sides import Pairs, Targets, open_sides
from hbscore.results.destination import Destination
from hbscore.results.header import search_header
from hbscore.results.hit import Record
from hbscore.results.hits import Hits
from hbscore.runtime import hardware
from hbscore.runtime.parallel import Progress
from hbscore.search.alignments import align_pairs
from hbscore.search.candidates import near_threshold, prefilter
from hbscore.search.criteria import Criteria
from hbscore.search.iterations import run_iterations, stored_tile_count
from hbscore.search.plan import plan_tiles
from hbscore.search.running import decode_waiting, run_tiles, with_sequences
from hbscore.search.setup import complete_indexes, set_up, with_device_for
from hbscore.search.tile import Tile
from hbscore.search.update import earlier_table
from hbscore.settings.config import SearchSettings


def run_search(
    query: Inputs,
    target: Targets | None,
    settings: SearchSettings,
    destination: Destination,
    *,
    pairs: Pairs | None = None,
    update: PathLike | None = None,
    progress: Progress | None = None,
) -> Hits:
    """Search the queries against the targets, or against each other, and write the hits to their destination."""
    # Open the inputs.
    sides = open_sides(query, target, pairs, settings.reading, destination.place)
    settings = with_device_for(sides, settings)
    with calling_device(settings.job):
        # Load the model, and open the indexes that hold the profiles' encoded columns.
        mixture = load_mixture(settings.prior.mixture)
        search = set_up(sides, mixture, settings, self_hits=destination.format == "matrix")
        header = search_header(sides, mixture, settings, search.identity, destination)
        earlier = earlier_table(update, search, header.identity)

        # Plan the tiles. A journal keeps those that are done, so that the job can be resumed or split into shards.
        tiles = plan_tiles(search, known=earlier.count if earlier else 0)
        is_iterated = settings.iterating.iterations > 1
        tile_count = stored_tile_count(search) if is_iterated else len(tiles)
        with journal_for(tile_count, header.stored(), destination.place, settings.job, destination.resume) as journal:
            complete_indexes(search)

            # Prefilter, score, judge and align the pairs of each tile.
            if is_iterated:
                records = run_iterations(search_tile, search, journal, progress)
            else:
                records = decode_waiting(search, run_tiles(search_tile, search, tiles, journal, progress))

            # Rank the hits, and write them.
            hits = Hits(header, with_sequences(chain(records, earlier.records() if earlier else ()), sides))
            if destination.path is not None and not settings.job.shard:
                hits.write(destination.path, destination.format, overwrite=destination.overwrite)
    return hits


def search_tile(tile: Tile, criteria: Criteria) -> list[Record]:
    """Find the hits among a tile's pairs. Each step leaves fewer pairs to the next, which costs more for each."""
    model, wanted = tile.model, tile.pairs.wanted()
    if model.encoder.settings.exact or criteria.log_p >= 0:
        return align_pairs(tile, criteria)

    # The prefilter sets most unrelated pairs aside by their best path, in bytes.
    if criteria.prefilter:
        wanted = prefilter(tile.queries, tile.targets, wanted, model.indexer.prefilter, criteria.prefilter)
        # A few queries leave most targets with no pair, and those need not be unpacked.
        if not len(left := np.flatnonzero(wanted.any(0))):
            return []
        if 2 * len(left) < wanted.shape[1]:
            tile, wanted = tile.with_targets(left), wanted[:, left]

    # The Forward algorithm sums over each pair's alignments. Only those that may be significant go on.
    queries, targets = tile.queries, tile.targets
    if hardware.is_accelerated():
        from hbscore.search.on_device import candidates_on_device

        candidates = candidates_on_device(tile.residents(), queries, targets, wanted, model, criteria.log_p)
    else:
        forward = forward_scores(queries.quantised, targets.quantised, wanted, criteria.method.summed, may_turn=True)
        candidates = near_threshold(forward, queries, targets, wanted, model, criteria.log_p)

    # These are summed again at full precision, given their E-values, and aligned.
    return align_pairs(tile, criteria, candidates)
